"""The price that was paid for one unit: from a price column, from revenue, or from a price and a discount."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from evaluation.retail.reading.account import Account
from evaluation.retail.reading.settings import PRICE_SOURCES, Settings
from pricing_env.arrays import Array, Values
from pricing_env.errors import counted

TOTALS = ("revenue", "gross")
DIGITS = 8
"""The decimal places that are kept of a computed price, so that equal prices stay equal."""


class Discount(NamedTuple):
    """One way in which a discount comes off a price, leaving `factor * price - amount`."""

    description: str
    terms: Callable[[Array, Array], tuple[Values, Values]]
    """Computes the factor and the amount from the discount and the units."""

    def taken_off(self, price: Array, discount: Array, units: Array) -> Array:
        """Return the price of one unit after the discount."""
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
    """Return the price of one unit that this role's column gives, before any discount column comes off."""
    if role not in TOTALS:
        return rows[role].to_numpy()
    units = rows.units - rows.get("returned", 0) if role == "revenue" else rows.units  # revenue is net
    return (rows[role] / units.where(units > 0)).round(DIGITS).to_numpy()


def discounts(rows: pd.DataFrame) -> Array:
    """Return the discounts with blanks as 0, and with no sign, since some exports write them as negative."""
    return rows.discount.fillna(0).abs().to_numpy()


def priced(rows: pd.DataFrame, settings: Settings, account: Account) -> pd.DataFrame:
    """Work out the `price` that was paid in each row, and leave out the rows where it is not known."""
    source = next(role for role in PRICE_SOURCES if role in rows)
    price = per_unit(rows, source)
    is_derived = source != "price"
    if source == "price" and "list price" in rows:  # a sale price is left blank, or 0, while there is no sale
        price = np.where(price > 0, price, rows["list price"])
    if "discount" in rows and settings.discount_as in DISCOUNTS:
        discount = DISCOUNTS[settings.discount_as]
        price = discount.taken_off(price, discounts(rows), rows.units.to_numpy()).round(DIGITS)
        is_derived = True
    rows = rows.drop(columns=[*PRICE_SOURCES, "discount"], errors="ignore").assign(price=price)
    sold_nothing = rows.units <= rows.get("returned", 0)
    unknown = rows.price.isna() & sold_nothing & (is_derived | (rows["rows"] == 0))
    if unknown.any() and source in settings.sales.columns:
        known = rows.price.where(np.isfinite(rows.price) & (rows.price > 0)).groupby(rows.series)
        rows["price"] = rows.price.mask(unknown, known.ffill().fillna(known.bfill()))
        count = int(unknown.sum())
        verb = "takes" if count == 1 else "take"
        account.notes.append(
            f"{counted(count, 'period')} sold nothing, and {verb} the last price that was paid."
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
