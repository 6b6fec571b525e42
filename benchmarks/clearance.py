"""fit and recommend on simulated shops, refitted and repriced every week: python clearance.py [SEEDS [ROW]]

A manager runs the first season. The product prices the second, whose styles are all new, and is measured
against a seller who knows all future mean demand and meets the same random draws.
"""

import sys
import warnings
from functools import partial
from unittest import mock

import numpy as np
import pandas as pd
from chains import FEATURES, TIED_ROWS, TiedSeason
from joblib import Parallel, delayed
from shops import HARDER_ROWS, ROWS, SALVAGE, SHARES, Season, Shop
from timing import report

from evaluation.retail import fit, recommend

WEEKS_TO_LEARN_FROM = 9
MOST_LOST = dict(zip(ROWS, [0.010, 0.013, 0.011, 0.007, 0.016]))
MOST_LOST |= dict(zip([*HARDER_ROWS, *TIED_ROWS], [0.012, 0.012, 0.018, None, 0.015, 0.018]))


def with_outcomes(prices: pd.DataFrame, season: Season, sales: pd.DataFrame) -> pd.DataFrame:
    """Each row of one week's price list, with the profit and the markdown spend that followed."""
    later, keys = sales[sales.date >= season.monday(prices.week.iloc[0])], ["product", "store"]
    later = later.assign(store=later.get("store", ""), revenue=later.price * later.units)
    sold, revenue = (
        later.groupby(keys)[["units", "revenue"]]
        .sum()
        .reindex(pd.MultiIndex.from_frame(prices[keys]), fill_value=0)
        .to_numpy()
        .T
    )
    full_price = season.full_price[prices.index]
    real = revenue + SALVAGE * full_price * (prices.units.to_numpy() - sold)
    return prices.assign(real=real, real_spend=full_price * sold - revenue)


def run(row: str, seed: int) -> dict[str, float]:
    warnings.simplefilter("ignore")  # a fit's cautions
    shop, advice, elasticities = Shop((ROWS | HARDER_ROWS).get(row, FEATURES), seed), [], []
    kind = partial(TiedSeason, **TIED_ROWS[row]) if row in TIED_ROWS else Season
    last_year, season = kind(shop, 0), kind(shop, 1)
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
        listed = season.stock_list(week, stock, rung)
        prices = recommend(
            model,
            listed,
            discounts=100 - 100 * SHARES[1:],
            start=season.monday(week),
            one_price_for="product",
        )
        prices = prices.set_axis(listed.index).dropna(subset="price_now")
        advice.append(prices.assign(week=week))
        prices = prices[~prices.index.duplicated()]
        share = (prices.price_now.reindex(range(season.count)) / season.full_price).fillna(1).to_numpy()
        return np.abs(share[:, None] - SHARES).argmin(axis=1)

    sales, best = season.play(choose), season.play(season.clairvoyant())
    advice = pd.concat(with_outcomes(each, season, sales) for each in advice if len(each))
    slack = 0.005 * advice.units  # prices are rounded to cents
    return {
        "elasticity": elasticities[-1],
        "lost": 1 - season.profit(sales) / season.profit(best),
        "promised": advice.expected_profit.sum() / advice.real.sum() - 1,
        "spend": advice.markdown_spend.sum() / advice.real_spend.sum() - 1,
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
            for key in ("lost", "promised", "spend", "covered")
        ]
        if MOST_LOST[row] is None:
            met = mean.covered >= 0.75
        else:
            met = mean.lost <= MOST_LOST[row] and abs(mean.promised) <= 0.05 and mean.covered >= 0.85
        report(row, ", ".join(figures), met)
