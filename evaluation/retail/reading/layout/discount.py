"""What a discount column means, and whether the price beside it has it taken off already."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from evaluation.retail.reading.headings import holds, names_a_share, names_money
from evaluation.retail.reading.questions import Questions
from evaluation.retail.reading.tidying.combining import within_series
from evaluation.retail.reading.tidying.price import DISCOUNTS
from pricing_env.arrays import Array, Indices

INCLUDED = "included"
_CENT = 0.011  # a cent and a little over, which is the most by which rounding moves a price
_MOSTLY = 0.9  # of the discounted rows
_NEAR = 0.3  # a slope counts as 0 or 1 within this distance, if twice its standard error is no more
_CLEARLY_FEWER = 0.6  # the right reading has at most this share of the next best one's distinct percentages
_FEWEST_ORDERS = 10  # with several lines and a discount, to show where the discount stands
_SAME_SHARE = 0.02  # shares whose logarithms are this close differ only by rounding


class Discounted(NamedTuple):
    """The evidence on a discount column: its headings, and the rows that have a price and some sales."""

    heading: str
    discount: Array
    has_percent_signs: bool
    has_currency: bool
    price_heading: str
    price: Array
    units: Array
    series: Indices
    paid: Array | None
    """Revenue over units, if the file has that as well."""


def meaning(rows: Discounted, questions: Questions) -> tuple[str, bool]:
    """Return what the discount is, as `INCLUDED` or a key of `DISCOUNTS`, and whether it needs no caution."""
    kinds = _possible_kinds(rows)
    prices = {kind: DISCOUNTS[kind].taken_off(rows.price, rows.discount, rows.units) for kind in kinds}
    if rows.paid is not None:
        on_offer = rows.discount > 0
        for each, price in prices.items():
            if np.mean(np.abs(price - rows.paid)[on_offer] <= _CENT + 0.002 * rows.price[on_offer]) > _MOSTLY:
                return each, True
    feasible = [kind for kind in kinds if np.mean(prices[kind] >= 0) > 0.99]
    kind = _plainest(rows, {kind: prices[kind] for kind in feasible})
    included = _is_included(rows, kinds, kind)
    if included:
        return INCLUDED, True
    if included is None or kind is None:
        doubt = (
            f"whether '{rows.price_heading}' has '{rows.heading}' taken off already"
            if included is None
            else f"how '{rows.heading}' comes off '{rows.price_heading}'"
        )
        text = (
            f"Cannot tell {doubt}. Choose with --discount-as "
            f"{'|'.join([INCLUDED, *(feasible or DISCOUNTS)])}."
        )
        return questions.ask(text, "discount_as", kind or next(iter(feasible), INCLUDED)), True
    return kind, not (kind == "percent" and "per-unit" in feasible)  # 10 and 20 could be money off too


def stands_once_an_order(rows: pd.DataFrame) -> bool:
    """Return whether orders of several lines have their discount only on the first, or only on the last."""
    if "order" not in rows:
        return False
    lines = rows.sort_values(["file", "line"])
    orders = (lines.discount.fillna(0) != 0).groupby(lines.order).agg(["size", "sum", "first", "last"])
    orders = orders[(orders["size"] > 1) & (orders["sum"] > 0)]
    shares = (((orders["sum"] == 1) & orders[end]).mean() for end in ("first", "last"))
    return len(orders) >= _FEWEST_ORDERS and max(shares) > _MOSTLY


def _possible_kinds(rows: Discounted) -> list[str]:
    """Return the keys of `DISCOUNTS` that the column's heading, signs and range leave open."""
    heading, discount = rows.heading, rows.discount
    if rows.has_percent_signs:
        return ["fraction"]
    if not names_a_share(heading) and (
        rows.has_currency or names_money(heading) or holds(heading, "amount amt value total")
    ):
        return ["per-unit"] if holds(heading, "unit each") else ["per-unit", "total"]
    if discount.all() and discount.max() < 1.5 and np.median(discount) > 0.6 and np.any(discount == 1):
        return ["multiplier"]
    if discount.max() <= 1:
        return ["fraction"]
    if names_a_share(heading):
        return ["percent"]
    return ["per-unit"] if holds(heading, "unit each") else ["percent", "per-unit", "total"]


def _is_included(rows: Discounted, kinds: list[str], likeliest: str | None) -> bool | None:
    """Return whether the price has the discount taken off already, or `None` if that is unclear.

    Such a price falls with the discount, one for one, while a list price ignores it.
    """
    verdicts = {_follows(rows, kind) for kind in kinds}
    if True in verdicts or verdicts == {False} or (likeliest and _follows(rows, likeliest) is False):
        return True in verdicts
    if holds(rows.price_heading, "net final paid discounted actual after"):
        return True
    if holds(rows.price_heading, "list original full regular base ticket gross msrp rrp before"):
        return False
    never_moves = np.ptp(within_series(rows.price, rows.series)) < _CENT
    return False if False in verdicts and never_moves else None


def _follows(rows: Discounted, kind: str) -> bool | None:
    """Return whether the price follows a discount of this kind or ignores it, or `None` if it is neither."""
    with np.errstate(divide="ignore", invalid="ignore"):
        factor, amount = DISCOUNTS[kind].terms(rows.discount, rows.units)
        log_share = np.log(rows.price * factor / (rows.price + amount))
    known = np.isfinite(log_share)
    x, y = (within_series(each[known], rows.series[known]) for each in (log_share, np.log(rows.price)))
    if (spread := x @ x) < 1e-9:
        return None
    slope = x @ y / spread
    error = np.sqrt(np.mean((y - slope * x) ** 2) / spread)
    if 2 * error > _NEAR or min(abs(slope), abs(slope - 1)) > _NEAR:
        return None
    return bool(slope > 0.5)


def _plainest(rows: Discounted, prices: dict[str, Array]) -> str | None:
    """Return the kind of discount that gives a few round percentages, as shops use, or `None` if unclear."""
    off = {kind: 100 * (1 - price / rows.price)[rows.discount > 0] for kind, price in prices.items()}
    if len(off) < 2 or all(np.allclose(each, next(iter(off.values()))) for each in off.values()):
        return next(iter(off), None)
    variety = {
        kind: len(np.unique((np.log(each.clip(_CENT)) / _SAME_SHARE).round())) for kind, each in off.items()
    }
    plainest, runner_up, *_ = sorted(variety, key=lambda kind: variety[kind])
    if variety[plainest] <= _CLEARLY_FEWER * variety[runner_up]:
        return plainest
    round_ones = [
        kind for kind, each in off.items() if np.mean(np.isin(each.round(), range(5, 100, 5))) > _MOSTLY
    ]
    return round_ones[0] if len(round_ones) == 1 else None
