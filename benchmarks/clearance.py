"""fit and recommend on simulated shops, refitted and repriced every week: python clearance.py [SEEDS [ROW]]

A manager runs the first season. The product prices the second, whose styles are all new, and is measured
against a seller who knows all future mean demand and meets the same random draws.
"""

import sys
import warnings
from unittest import mock

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from shops import HARDER_ROWS, ROWS, SALVAGE, SHARES, Season, Shop
from timing import report

from evaluation.retail import fit, recommend

WEEKS_TO_LEARN_FROM = 9
MOST_LOST = dict(zip([*ROWS, *HARDER_ROWS], [0.010, 0.013, 0.011, 0.007, 0.016, 0.012, 0.012, 0.018, None]))


def run(row: str, seed: int) -> dict[str, float]:
    warnings.simplefilter("ignore")  # a fit's cautions
    shop = Shop((ROWS | HARDER_ROWS)[row], seed)
    last_year, season, advice, elasticities = Season(shop, 0), Season(shop, 1), [], []
    history = [last_year.play(last_year.manager())] if shop.features.has_last_year else []
    first_week, manager = 0, None
    if not history:  # the manager runs the weeks until some prices have moved
        first_week, manager = WEEKS_TO_LEARN_FROM, season.manager()

    def choose(week, stock, rung, sales):
        if week < first_week:
            return manager(week, stock, rung, sales)
        with mock.patch("agents.estimation.backtest.MOST_ORIGINS", 0):  # it is slow, and moves no price
            model = fit(pd.concat([*history, *sales]).reset_index(drop=True))
        elasticities.append(model.pooled_elasticity)
        live = np.flatnonzero((season.launch <= week) & (stock > 0))
        listed = pd.DataFrame(
            {
                "product": season.names,
                "units": stock,
                "weeks left": shop.weeks - week,
                "current price": season.full_price * SHARES[rung],
                "full price": season.full_price,
                "salvage value": SALVAGE * season.full_price,
                **season.attributes,
            }
        )
        prices = (
            recommend(model, listed.iloc[live], discounts=100 - 100 * SHARES[1:], start=season.monday(week))
            .set_axis(live)
            .dropna(subset="price_now")
        )
        advice.append(prices.assign(week=week))
        share = (prices.price_now.reindex(range(season.count)) / season.full_price).fillna(1).to_numpy()
        return np.abs(share[:, None] - SHARES).argmin(axis=1)

    sales, best = season.play(choose), season.play(season.clairvoyant())
    advice = pd.concat(
        each.assign(real=season.profit(sales, each.week.iloc[0])[each.index]) for each in advice if len(each)
    )
    slack = 0.005 * advice.units  # prices are rounded to cents
    return {
        "elasticity": elasticities[-1],
        "lost": 1 - season.profit(sales).sum() / season.profit(best).sum(),
        "promised": advice.expected_profit.sum() / advice.real.sum() - 1,
        "covered": advice.real.between(advice.profit_q05 - slack, advice.profit_q95 + slack).mean(),
    }


if __name__ == "__main__":
    seeds = range(int(sys.argv[1]) if len(sys.argv) > 1 else 6)
    for row in (row for row in MOST_LOST if row.startswith(tuple(sys.argv[2:]) or "")):
        runs = pd.DataFrame(Parallel(-1)(delayed(run)(row, seed) for seed in seeds))
        mean, low, high = runs.mean(), runs.min(), runs.max()
        figures = [f"elasticity {mean.elasticity:.2f} ({low.elasticity:.2f} to {high.elasticity:.2f})"]
        figures += [
            f"{key} {mean[key]:.1%} ({low[key]:.1%} to {high[key]:.1%})"
            for key in ("lost", "promised", "covered")
        ]
        if MOST_LOST[row] is None:
            met = mean.covered >= 0.75
        else:
            met = mean.lost <= MOST_LOST[row] and abs(mean.promised) <= 0.05 and mean.covered >= 0.85
        report(row, ", ".join(figures), met)
