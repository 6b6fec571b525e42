"""The price that was paid for one unit: from a price column, from revenue, or from a price and a discount."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from evaluation.retail.reading.account import Account
from evaluation.retail.reading.settings import PRICE_SOURCES, Settings
from pricing_env.arrays import Array, Values

TOTALS = ("revenue", "gross")
DIGITS = 8
"""Kept of a quotient, so that equal prices stay equal."""


class Discount(NamedTuple):
    """A price after the discount is `factor * price - amount`."""

    description: str
    terms: Callable[[Array, Array], tuple[Values, Values]]
    """The factor and the amount, from the discount and the units."""

    def taken_off(self, price: Array, discount: Array, units: Array) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):
            factor, amount = self.terms(discount, np.where(units == 0, np.nan, units))
            return factor * price - amount


DISCOUNTS = {
    "percent": Discount("a percentage", lambda off, _: (1 - off / 100, 0.0)),
    "fraction": Discount("a share of the price", lambda off, _: (1 - off, 0.0)),
    "multiplier": Discount("the share that is paid", lambda off, _: (np.where(off, off, 1), 0.0)),
    "per-unit": Discount("an amount for each unit", lambda off, _: (1.0, off)),
    "total": Discount("an amount for the whole row", lambda off, units: (1.0, off / units)),
}


def per_unit(rows: pd.DataFrame, role: str) -> Array:
    """Net revenue goes with the units less returns."""
    units = rows.units - (rows.get("returned", 0) if role == "revenue" else 0)
    return (
        (rows[role] / units.where(units > 0)).round(DIGITS).to_numpy()
        if role in TOTALS
        else rows[role].to_numpy()
    )


def discounts(rows: pd.DataFrame) -> Array:
    """Some exports write them as negative amounts."""
    return rows.discount.fillna(0).abs().to_numpy()


def priced(rows: pd.DataFrame, settings: Settings, account: Account) -> pd.DataFrame:
    """The rows whose price is known, with that as their `price`."""
    source = next(role for role in PRICE_SOURCES if role in rows)
    price, is_derived = per_unit(rows, source), source != "price"
    if source == "price" and "list price" in rows:  # a sale price is left blank, or 0, while there is no sale
        price = np.where(price > 0, price, rows["list price"])
    if "discount" in rows and settings.discount_as in DISCOUNTS:
        price = (
            DISCOUNTS[settings.discount_as]
            .taken_off(price, discounts(rows), rows.units.to_numpy())
            .round(DIGITS)
        )
        is_derived = True
    rows = rows.drop(columns=[*PRICE_SOURCES, "discount"], errors="ignore").assign(price=price)
    sold_nothing = rows.units <= rows.get("returned", 0)
    unknown = rows.price.isna() & sold_nothing & (is_derived | (rows["rows"] == 0))
    if unknown.any() and source in settings.sales.columns:
        known = rows.price.where(np.isfinite(rows.price) & (rows.price > 0)).groupby(rows.series)
        rows["price"] = rows.price.mask(unknown, known.ffill().fillna(known.bfill()))
        account.notes.append(
            f"{unknown.sum():,} periods sold nothing, and take the last price that was paid."
        )
        if np.sum(rows["rows"] == 0) > len(rows) / 2:
            account.caution(
                "Most periods have no sale, so their prices are not known. A markdown is seen only at its "
                "first sale, which makes demand look more sensitive to price. To mend that, --join a file of "
                "shelf prices, or sum the sales with --every week."
            )
        rows = account.without(rows, unknown & rows.price.isna(), "never sold")
    rows = account.without(
        rows,
        ~np.isfinite(rows.price),
        "blank cells" if source in settings.sales.columns else "no price to join",
    )
    return account.without(rows, rows.price <= 0, "zero or negative prices")
