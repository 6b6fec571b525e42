"""Simulated sales for the tests of reading, and a way to read them with the flags as arguments."""

import datetime

import numpy as np
import pandas as pd

from evaluation.retail.reading.layout.answers import Answers
from evaluation.retail.reading.sales import read_sales


def read_file(source, given=None, join=(), pinned=None, **flags):
    """Read one source or a list of them. Return the history that would be fitted, and the whole reading."""
    sources = source if isinstance(source, list) else [source]
    reading = read_sales(sources, Answers(given or {}, **flags), join, pinned)
    return reading.table.history, reading


def shop(seed=0, periods=20, products=3, usual=30, frequency="7D", start="2025-01-06"):
    """Simulate tidy sales. The elasticity is 2, and `usual` is the mean demand at the full price of 50."""
    generator = np.random.default_rng(seed)
    count = periods * products
    price = generator.choice([50.0, 45.0, 40.0, 35.0], count)
    return pd.DataFrame(
        {
            "date": np.tile(pd.date_range(start, periods=periods, freq=frequency), products),
            "product": np.repeat([f"item {i}" for i in range(products)], periods),
            "price": price,
            "units": generator.poisson(usual * (price / 50) ** -2 * generator.gamma(100, 1 / 100, count)),
        }
    )


FULL_PRICES = {"boot": 120.0, "coat": 80.0, "scarf": 30.0}


def markdowns(seed=0, weeks=12, usual=4):
    """Simulate three products' weekly sales, with each row's `full` price and the percentage `off` it."""
    generator = np.random.default_rng(seed)
    table = pd.DataFrame(
        [
            (datetime.date(2024, 11, 4) + datetime.timedelta(weeks=week), name, full, off)
            for name, full in FULL_PRICES.items()
            for week, off in enumerate(generator.permutation(np.resize([0, 20, 30, 40], weeks)))
        ],
        columns=["date", "product", "full", "off"],
    )
    table["price"] = table.full * (100 - table.off) / 100
    table["units"] = 1 + generator.poisson(usual * (table.price / table.full) ** -2.5)
    return table


def with_columns(table, **columns):
    """Return the dates, products and units of `markdowns`, with these columns beside them."""
    return pd.DataFrame({"date": table.date, "product": table["product"], "units": table.units} | columns)


def tidy(table):
    return with_columns(table, price=table.price)


def one_line_a_unit(table):
    return table.loc[table.index.repeat(table.units)].reset_index(drop=True)


def dated(table, form, heading="date"):
    """Return the tidy table with its dates written in this `strftime` form."""
    return (
        tidy(table).assign(date=[day.strftime(form) for day in table.date]).rename(columns={"date": heading})
    )


def read_as_csv(table, given=None, **options):
    """Write the table to `sales.csv`, and read that."""
    table.to_csv("sales.csv", index=False)
    return read_file("sales.csv", given, **options)
