"""The price that was paid for one unit: from a price column, from revenue, or from a price and a discount."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from evaluation.retail.reading.account import Account
from evaluation.retail.reading.settings import PRICE_SOURCES, Settings
from pricing_env.arrays import Array, Values
from pricing_env.errors import InputError, counted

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
    "order": Discount("an amount for the whole order", lambda share, _: (1 - share, 0.0)),
}
_MISSED_UNITS = 10  # a product that would have sold this many in a run of blank prices was not on sale


def per_unit(rows: pd.DataFrame, role: str) -> Array:
    """Return the price of one unit that this role's column gives, before any discount column comes off."""
    if role not in TOTALS:
        return rows[role].to_numpy()
    units = rows.units - rows.get("returned", 0) if role == "revenue" else rows.units  # revenue is net
    return (rows[role] / units.where(units > 0)).round(DIGITS).to_numpy()


def discounts(rows: pd.DataFrame) -> Array:
    """Return the discounts with blanks as 0, and with no sign, since some exports write them as negative."""
    return rows.discount.fillna(0).abs().to_numpy()


def _share_of_order(rows: pd.DataFrame, price: Array) -> Array:
    """Return each order's discount as a share of its worth. The discount stands on one line, or on each."""
    if "order" not in rows:
        raise InputError("--discount-as order needs a column of orders, with a heading such as 'order id'.")
    lines = pd.DataFrame({"off": discounts(rows), "worth": price * rows.units.to_numpy()})
    orders = lines.groupby(rows.order.to_numpy())
    return (orders.off.transform("max") / orders.worth.transform("sum")).fillna(0).to_numpy()


def _priced_by_a_sale(rows: pd.DataFrame) -> pd.Series:
    """Mark the periods that have no price only because nothing sold, and so are real periods of no sales.

    That is not so if other such periods do have a price, or if the product sells too fast to miss by chance.
    """
    is_zero = (rows.units == 0) & (rows["rows"] > 0)
    is_blank = is_zero & (rows.price.isna() | (rows.price == 0))
    if is_blank.sum() <= is_zero.sum() / 2:
        return is_blank & False
    run = ((is_blank != is_blank.shift()) | (rows.series != rows.series.shift())).cumsum()
    missed = rows.units.groupby(rows.series).transform("mean") * is_blank.groupby(run).transform("size")
    return is_blank & (missed < _MISSED_UNITS)


def priced(rows: pd.DataFrame, settings: Settings, account: Account) -> pd.DataFrame:
    """Work out the `price` that was paid in each row, and leave out the rows where it is not known."""
    source = next(role for role in PRICE_SOURCES if role in rows)
    price = per_unit(rows, source)
    is_derived = source != "price"
    if source == "price" and "list price" in rows:  # a sale price is left blank, or 0, while there is no sale
        price = np.where(price > 0, price, rows["list price"])
    if "discount" in rows and settings.discount_as in DISCOUNTS:
        discount = DISCOUNTS[settings.discount_as]
        off = _share_of_order(rows, price) if settings.discount_as == "order" else discounts(rows)
        price = discount.taken_off(price, off, rows.units.to_numpy()).round(DIGITS)
        is_derived = True
    rows = rows.drop(columns=[*PRICE_SOURCES, "discount", "order"], errors="ignore").assign(price=price)
    sold_nothing = rows.units <= rows.get("returned", 0)
    unknown = rows.price.isna() & sold_nothing & (is_derived | (rows["rows"] == 0))
    unknown |= (is_blank := _priced_by_a_sale(rows) & ~unknown)
    if unknown.any() and source in settings.sales.columns:
        known = rows.price.where(np.isfinite(rows.price) & (rows.price > 0)).groupby(rows.series)
        before, after = known.ffill(), known.bfill()
        # Blanks between two prices may have had either. Always one would bias the slope, so runs take turns.
        is_between = is_blank & (before != after) & after.notna()
        takes_the_later = is_between & ((is_between & ~is_between.shift(fill_value=False)).cumsum() % 2 == 0)
        rows["price"] = rows.price.mask(unknown, before.fillna(after).mask(takes_the_later, after))
        count = int(unknown.sum())
        verb = "takes" if count == 1 else "take"
        taken = (
            "a price from the periods on either side" if is_blank.any() else "the last price that was paid"
        )
        account.notes.append(f"{counted(count, 'period')} sold nothing, and {verb} {taken}.")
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
