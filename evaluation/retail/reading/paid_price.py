"""The price that was paid for one unit: from a price column, from revenue, or from a price and a discount."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from evaluation.retail.reading import discount
from evaluation.retail.reading.account import Reading
from evaluation.retail.reading.names import holds, key
from evaluation.retail.reading.questions import Question, UnsettledError
from evaluation.retail.reading.sheet import Column
from evaluation.retail.reading.values import Numbers
from pricing_env.arrays import Array, Indices, Mask
from pricing_env.errors import InputError

SOURCES = ("price", "revenue", "gross", "list price")
"""The roles that can give a price, the best first."""
_TOTALS = ("revenue", "gross")
_OFFER_WORDS = "sale promo special offer reduced discounted markdown"
_CLEARLY_MORE = 1.5  # distinct amounts, under the wrong reading of a price or a total
_FEWEST_ROWS = 20
_DIGITS = 8  # kept of a quotient, so that equal prices stay equal
_NOTICEABLY_LESS, _MANY_ROWS = 0.97, 0.1  # the evidence that revenue shows discounts which a price does not
_LARGEST_LOG, _FEWEST_PRICES, _MOST_CHANCE = 15, 4, 0.2  # for telling logarithms from prices


def source_of(roles: Collection[str], given: Collection[str]) -> str | None:
    """A list price alone says nothing of what was paid."""
    present = [role for role in SOURCES if role in roles and (role != "list price" or "discount" in roles)]
    return next((role for role in present if role in given), next(iter(present), None))


@dataclass(frozen=True)
class Money:
    """A file's parsed columns. `sold` marks the usable rows with sales."""

    columns: Mapping[str, Column]
    numbers: Mapping[str, Numbers]
    series: Indices
    sold: Mask
    given: Collection[str]
    reading: Reading

    def paid(self, source: str, discount_as: str | None) -> Array:
        """NaN where it is not known, as for revenue with no sales. The reading gains the columns used."""
        if source == "price":
            self._check_not_logged()
            source = self._price_or_revenue()
        name, price = self.columns[source].name, self._per_unit(source)
        self.reading.columns[source] = name
        if source in _TOTALS:
            self._check_not_a_unit_price(source, price)
            self.reading.notes.append(f"Price is '{name}' over '{self.columns['units'].name}'.")
        elif source == "price":
            self._check_not_a_total(price)
            price = self._or_list_price(price)
        if not self._has_discounts():
            return price
        if source == "revenue" and holds(name, "net") and discount_as is None:
            discount_as = discount.INCLUDED
        return self._less_discount(source, price, discount_as)

    def _per_unit(self, role: str) -> Array:
        values, units = self.numbers[role].values, self.numbers["units"].values
        if role not in _TOTALS:
            return values
        return (values / np.where(units == 0, np.nan, units)).round(_DIGITS)

    def _has_discounts(self) -> bool:
        """A column of only 0 and 1 is a flag."""
        if "discount" not in self.numbers:
            return False
        return not np.isin(np.nan_to_num(self.numbers["discount"].values), (0, 1)).all()

    def _price_or_revenue(self) -> str:
        """Revenue wins over a price that is blank, or that never moves while less is often paid."""
        if "revenue" not in self.numbers or "price" in self.given:
            return "price"
        price, paid = self._per_unit("price"), self._per_unit("revenue")
        if np.isnan(price).all():
            return "revenue"
        rows = self.sold & (price > 0) & (paid > 0)
        if self._has_discounts() or not rows.any():
            return "price"
        share = paid[rows] / price[rows]  # tax moves it from 1, but alike in all of a product's rows
        np.maximum.at(top := np.zeros(self.series.max() + 1), self.series[rows], share)
        if (
            not 0.5 < np.median(top[top > 0]) < 1.5
            or np.mean(share < _NOTICEABLY_LESS * top[self.series[rows]]) < _MANY_ROWS
        ):
            return "price"
        if self._distinct(price, rows) == np.count_nonzero(top):
            return "revenue"
        names = self.columns["price"].name, self.columns["revenue"].name
        self.reading.cautions.append(
            "'{1}' is often less than '{0}' times the units, as if discounts came off it. The fit uses "
            "'{0}'. To use what was paid, name '{1}' with --revenue.".format(*names)
        )
        return "price"

    def _distinct(self, values: Array, rows: Mask) -> int:
        """How many different amounts the series have between them."""
        return len(np.unique(self.series[rows] + 1j * values[rows].round(2)))

    def _check_not_a_unit_price(self, role: str, price: Array) -> None:
        """Dividing one by the units would scatter its few values."""
        rows, name = self.sold & np.isfinite(price), self.columns[role].name
        if role not in self.given and _CLEARLY_MORE * self._distinct(
            self.numbers[role].values, rows
        ) < self._distinct(price, rows):
            text = (
                f"'{name}' looks like the price of one unit. Name it with --price if so, and with --revenue "
                "if not."
            )
            raise UnsettledError(Question(text, "price", name))

    def _check_not_a_total(self, price: Array) -> None:
        rows, name = self.sold & np.isfinite(price), self.columns["price"].name
        each = price / np.where(rows, self.numbers["units"].values, 1)
        if rows.sum() < _FEWEST_ROWS or not np.allclose(each[rows], each[rows].round(2), rtol=1e-3, atol=0):
            return
        if "price" not in self.given and _CLEARLY_MORE * self._distinct(each, rows) < self._distinct(
            price, rows
        ):
            text = (
                f"'{name}' looks like each row's total. Name it with --revenue if so, and with --price if "
                "not."
            )
            raise UnsettledError(Question(text, "revenue", name))

    def _or_list_price(self, price: Array) -> Array:
        """A sale price is left blank, or 0, while there is no sale."""
        name, absent = (
            self.columns["price"].name,
            ~(price > 0) & ~np.isin(self.columns["price"].codes, list(self.numbers["price"].faults)),
        )
        if "list price" not in self.numbers or not holds(name, _OFFER_WORDS) or not absent.any():
            return price
        self.reading.columns["list price"] = self.columns["list price"].name
        self.reading.notes.append(
            f"Where there is no '{name}', the price is '{self.columns['list price'].name}'."
        )
        return np.where(absent, self.numbers["list price"].values, price)

    def _less_discount(self, source: str, price: Array, kind: str | None) -> Array:
        column, parsed, units = (
            self.columns["discount"],
            self.numbers["discount"],
            self.numbers["units"].values,
        )
        off = np.where(
            np.isin(column.codes, list(parsed.faults)), np.nan, np.abs(np.nan_to_num(parsed.values))
        )
        has_percent_signs = any(str(cell).strip().endswith("%") for cell in column.cells)
        name, rows, is_sure = self.columns[source].name, self.sold & (price > 0) & np.isfinite(off), True
        if kind is None and not off[rows].any():
            return price
        if kind is None:
            paid = (
                self._per_unit("revenue")[rows] if source != "revenue" and "revenue" in self.numbers else None
            )
            described = column.name, off[rows], has_percent_signs, bool(parsed.currency)
            kind, is_sure = discount.meaning(
                discount.Discounted(*described, name, price[rows], units[rows], self.series[rows], paid)
            )
        self.reading.columns["discount"] = column.name
        if kind == discount.INCLUDED:
            self.reading.notes.append(f"'{name}' has '{column.name}' taken off already (--discount-as).")
            return price
        kind = "fraction" if kind == "percent" and has_percent_signs else kind
        said = (
            f"'{column.name}' is read as {discount.KINDS[kind].description}, and taken off '{name}' "
            "(--discount-as)."
        )
        if is_sure:
            self.reading.notes.append(said)
        else:
            self.reading.cautions.append(f"{said} It could also be an amount of money.")
        return discount.after(kind, price, off, np.where(units == 0, np.nan, units)).round(_DIGITS)

    def _check_not_logged(self) -> None:
        for role in ("price", "units"):
            name, values = self.columns[role].name, self.numbers[role].values
            values = values[np.isfinite(values)]
            if not len(values) or values.max() > _LARGEST_LOG or not np.any(values % 1):
                continue
            is_named = holds(name, "log ln log10 logged") or key(name) in (
                f"{x}price" for x in ("l", "ln", "log")
            )
            if is_named or (role == "price" and role not in self.given and _are_logs(np.unique(values))):
                raise InputError(
                    f"'{name}' holds logarithms, which would give a wrong elasticity. Give the {role} as "
                    "plain numbers."
                )


def _are_logs(values: Array) -> bool:
    """They are not whole cents themselves, but their exponentials are, or many are negative."""
    digits = next(
        (k for k in range(_DIGITS) if np.allclose(values, values.round(k), rtol=0, atol=1e-9)), _DIGITS - 1
    )
    if digits <= 2 or len(values) < _FEWEST_PRICES:
        return False
    for base in (np.e, 10.0):
        prices = base**values
        rounding = 0.6 * 10.0**-digits * np.log(base) * prices
        for step, slack in ((0.01, 0.0), (1.0, 0.01)):  # whole cents; or whole amounts, and those less a cent
            testable = 2 * (rounding + slack) < _MOST_CHANCE * step
            misses = np.abs(prices - step * (prices / step).round()) > rounding + slack
            if testable.sum() >= max(_FEWEST_PRICES, len(values) / 2) and misses[testable].mean() < 0.1:
                return True
    return bool(np.mean(values < 0) > 0.25 and not np.isin(-values[values < 0], values).any())


def carried(price: Array, unknown: Mask, series: Indices, order: Array) -> Array:
    """Each `unknown` price as its series' last known one, or failing that its first."""
    by_time = np.lexsort((order, series))
    prices, series, place = price[by_time], series[by_time], np.arange(len(price))
    known = prices > 0
    before = np.maximum.accumulate(np.where(known, place, 0))
    later = np.minimum.accumulate(np.where(known, place, place[-1])[::-1])[::-1]
    source = np.where(known[before] & (series[before] == series), before, later)
    filled = np.empty(len(price))
    filled[by_time] = np.where(known[source] & (series[source] == series), prices[source], np.nan)
    return np.where(unknown, filled, price)
