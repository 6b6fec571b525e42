"""Simulated sales for the tests of reading, and a way to read them with the flags as arguments."""

import numpy as np
import pandas as pd

from evaluation.retail.reading.layout.answers import Answers
from evaluation.retail.reading.sales import read_sales


def read_file(source, given=None, join=(), pinned=None, **flags):
    """The history that would be fitted, and the whole reading."""
    sources = source if isinstance(source, list) else [source]
    reading = read_sales(sources, Answers(given or {}, **flags), join, pinned)
    return reading.table.history, reading


def shop(seed=0, periods=20, products=3, usual=30, frequency="7D", start="2025-01-06"):
    """The elasticity is 2, and `usual` is the mean demand at the full price of 50."""
    generator, count = np.random.default_rng(seed), periods * products
    price = generator.choice([50.0, 45.0, 40.0, 35.0], count)
    return pd.DataFrame(
        {
            "date": np.tile(pd.date_range(start, periods=periods, freq=frequency), products),
            "product": np.repeat([f"item {i}" for i in range(products)], periods),
            "price": price,
            "units": generator.poisson(usual * (price / 50) ** -2 * generator.gamma(100, 1 / 100, count)),
        }
    )
