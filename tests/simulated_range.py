"""A simulated range of products in categories, whose demand is a formula that each test can vary."""

import warnings
from unittest import mock

import numpy as np
import pandas as pd

from evaluation.retail import fit

ELASTICITIES = {"coats": 1.2, "dresses": 3.0}
FIRST_MONDAY = "2024-01-01"


def range_sales(seed=0, weeks=40, each=10, elasticities=ELASTICITIES, lift=None, season=None, substitution=0):
    """Products sell 60 a week at their full price of 50.

    `lift(share of the full price, elasticity)` replaces the power curve, and `season(category, product,
    weeks)` multiplies demand. A category's markdowns tend to come in the same weeks.
    """
    generator, frames, week = np.random.default_rng(seed), [], np.arange(weeks)
    for category, elasticity in elasticities.items():
        on_sale = generator.random((each, weeks)) < generator.choice([0.1, 0.8], weeks)
        share = np.where(on_sale, generator.choice([0.85, 0.7, 0.55, 0.4], on_sale.shape), 1)
        lifts = lift(share, elasticity) if lift else share**-elasticity
        means = 60 * lifts * lifts.mean(axis=0) ** -substitution
        for i in range(each):
            mean = means[i] * (season(category, i, week) if season else 1)
            columns = {
                "date": pd.date_range(FIRST_MONDAY, periods=weeks, freq="7D"),
                "product": f"{category} {i}",
                "category": category,
                "price": 50 * share[i],
                "units": generator.poisson(mean * generator.gamma(100, 0.01, weeks)),
            }
            frames.append(pd.DataFrame(columns))
    return pd.concat(frames, ignore_index=True)


def stock_rows(*products, units=1e6, weeks=1, price=50, **columns):
    """By default the stock is ample and the floor is the price, so that profit is price times demand."""
    usual = {"units": units, "weeks left": weeks, "current price": price, "floor": price}
    return pd.DataFrame({"product": products, **usual, **columns})


def quick_fit(sales, **options):
    """With no backtest, which takes five sixths of the time and changes no forecast."""
    with mock.patch("agents.estimation.backtest.MOST_ORIGINS", 0), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The fit is unchecked")
        return fit(sales, **options)
