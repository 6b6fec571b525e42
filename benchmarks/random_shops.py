"""fit and recommend on simulated shops with random traits: python random_shops.py [FIRST [COUNT]]

A manager runs last year, or the first weeks of this one. From then on the shop is refitted and repriced every
week, and is measured against a seller who knows all future mean demand and meets the same random draws. The
interval, the verdict and the totals are those of one week, which is drawn at random too.
"""

import sys
import warnings
from contextlib import nullcontext
from unittest import mock

import numpy as np
import pandas as pd
from drawn_shops import DrawnShop
from joblib import Parallel, delayed
from shops import SALVAGE, SHARES
from timing import report

from evaluation.retail import fit, recommend

WEEKS_TO_LEARN_FROM, WEEKS_AFTER = 9, 5


def run(seed: int) -> dict[str, object]:
    warnings.simplefilter("ignore")  # a fit's cautions
    shop = DrawnShop(seed)
    last_year, season, has_last_year = shop.last_year, shop.season, shop.traits.features.has_last_year
    history = [shop.file(last_year, last_year.play(shop.manager(last_year)))] if has_last_year else []
    first_week, manager = 0 if has_last_year else WEEKS_TO_LEARN_FROM, shop.manager(season)
    checked_week = np.random.default_rng([seed, 2]).integers(
        max(first_week, 1), shop.shop.weeks - WEEKS_AFTER + 1
    )
    found, managed = {}, {}

    def choose(week, stock, rung, sales):
        if week < first_week:
            managed[week] = manager(week, stock, rung, sales)
            return managed[week]
        if (listed := shop.stock_list(week, stock, rung)).empty:
            return rung
        known = pd.concat([*history, *(shop.file(season, each) for each in sales if len(each))])
        no_backtest = mock.patch(
            "agents.estimation.backtest.MOST_ORIGINS", 0
        )  # it is slow, and moves no price
        with nullcontext() if week == checked_week else no_backtest:
            model = fit(known.reset_index(drop=True), controls=shop.controls)
        options = {
            "discounts": 100 - 100 * SHARES[1:],
            "start": season.monday(week),
            "one_price_for": "product",
        }
        prices = recommend(model, listed, **options)
        if week == checked_week:
            low, high = model.pooled_elasticity_ci
            planned = prices.set_axis(listed.index).dropna(subset="expected_profit")
            found.update(prices.attrs["totals"], trust=model.trust, cautions=model.cautions, planned=planned)
            found.update(
                elasticity=model.pooled_elasticity, low=low, high=high, true=shop.true_elasticity(known)
            )
        by_style = prices.price_now.groupby(listed.index.to_numpy()).first().reindex(range(season.count))
        return np.abs((by_style / season.full_price).fillna(1).to_numpy()[:, None] - SHARES).argmin(axis=1)

    sales, clairvoyant = season.play(choose), season.clairvoyant()
    best = season.play(lambda week, *state: managed[week] if week in managed else clairvoyant(week, *state))
    planned = found.pop("planned")
    later = sales[(sales.date >= season.monday(checked_week)) & sales.index.isin(planned.index)]
    left = np.bincount(planned.index, planned.units, season.count) - np.bincount(
        later.index, later.units, season.count
    )
    profit = later.price @ later.units + SALVAGE * season.full_price @ left
    lost = 1 - season.profit(sales) / season.profit(best)
    return found | {"seed": seed, "lost": lost, "real_profit": profit, "real_units": later.units.sum()}


def summarise(runs: pd.DataFrame) -> None:
    fifth_worst = runs.lost.quantile(0.96, interpolation="nearest")
    met = runs.lost.mean() <= 0.02 and fifth_worst <= 0.05
    report(
        "Revenue lost", f"{runs.lost.mean():.2%} on average, {fifth_worst:.2%} in the fifth worst of 100", met
    )
    covered = runs.true.between(runs.low, runs.high).mean()
    report("The elasticity's 95% interval covers", f"{covered:.0%}", covered >= 0.88)
    for name in ("profit", "units"):
        covered = runs[f"real_{name}"].between(runs[f"{name}_q05"], runs[f"{name}_q95"]).mean()
        report(f"The 90% range of total {name} covers", f"{covered:.0%}", 0.8 <= covered <= 0.97)
    good = (runs.trust == "good").groupby(runs.lost < 0.02).mean()
    figures = f"{good[True]:.0%} where under 2% is lost, and {good.get(False, np.nan):.0%} elsewhere"
    report("Trust is good in", figures, good[True] >= 0.85)


if __name__ == "__main__":
    first, count = [*map(int, sys.argv[1:]), *(0, 100)[len(sys.argv) - 1 :]]
    runs = pd.DataFrame(Parallel(-1)(delayed(run)(seed) for seed in range(first, first + count)))
    print(
        runs.nlargest(5, "lost")[["seed", "lost", "elasticity", "true", "trust"]]
        .round(3)
        .to_string(index=False)
    )
    summarise(runs)
