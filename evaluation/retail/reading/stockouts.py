"""How much stock each period began with, from a column that may be counted before or after its sales."""

import numpy as np

from evaluation.retail.reading.labels import within_series
from evaluation.retail.reading.names import holds, key, words
from evaluation.retail.reading.questions import Question, UnsettledError
from evaluation.retail.reading.vocabulary import SALES
from pricing_env.arrays import Array, Indices, Mask

_NAMED = {"start": {"opening", "start", "starting", "beginning"}, "end": {"closing", "end", "ending"}}

_FEWEST_STEPS = 8  # from one period to the next, to judge whether a column is stock
_SHRINKAGE = 0.25  # how far a fall in stock may be from the sales, as a share of them
_CLEAR = 3  # standard errors

Counts = dict[str, Array]
"""Each period's stock, as it would be if counted at the `start` and if counted at the `end`."""


def sold_out(units: Array, available: Array) -> Mask:
    return units >= available * (1 - 1e-9)


def is_stock(series: Indices, units: Array, stock: Array, starts: Indices, name: str) -> bool:
    """Whether the column behaves like units on hand. The arguments are those of `opening_stock`."""
    same = np.diff(series) == 0
    counts = _by_period(same, units, stock, starts)
    known = np.isfinite(counts["end"])
    if np.sum(same & known[1:] & known[:-1]) < _FEWEST_STEPS:
        return True
    if np.isin(stock[np.isfinite(stock)], (0, 1)).all() and units.max() > 1:  # a flag
        return False
    for falls, sold in ((-np.diff(counts["end"]), units[1:]), (-np.diff(counts["start"]), units[:-1])):
        selling = same & (sold > 0) & np.isfinite(falls)
        fell = selling & (falls > 0)
        in_step = np.sum(fell & (np.abs(falls - sold) <= _SHRINKAGE * sold))
        if in_step >= max(0.6 * fell.sum(), 0.25 * selling.sum(), 2):
            return True
    # With a delivery every period there is no chain. Opening stock then caps the sales.
    if not np.any(units > counts["start"]) and np.sum((units == counts["start"]) & (units > 0)) >= 2:
        return True
    if key(name) not in " ".join(SALES["stock"].names).split():
        return False
    return holds(name, " ".join(_NAMED["start"] | _NAMED["end"])) or _is_what_sales_leave(
        series[known], units[known], counts["end"][known]
    )


def _is_what_sales_leave(series: Indices, units: Array, stock: Array) -> bool:
    """Closing stock is lower in the periods when a product sold more."""
    sold, left = within_series(units, series), within_series(stock, series)
    return bool(sold @ left < -_CLEAR * np.sqrt(np.sum((sold * left) ** 2)))


def opening_stock(
    series: Indices, units: Array, stock: Array, starts: Indices, at: str | None, name: str, notes: list[str]
) -> Array:
    """`stock` has one entry for each row, and `starts` marks each period's first. Unknown is infinite."""
    same = np.diff(series) == 0
    counts = _by_period(same, units, stock, starts)
    # Sales above the opening stock show a delivery. Only the next opening tells if it all went.
    delivered = units > counts["start"] * (1 + 1e-9)
    emptied = np.append(same & (counts["start"][1:] <= 0), False)
    readings = {
        "start": np.where(delivered, np.where(emptied, units, np.inf), counts["start"]),
        "end": np.maximum(counts["end"], 0) + units,
    }
    if blank := np.count_nonzero(np.isnan(counts["end"])):
        notes.append(f"{blank:,} periods have no stock figure, and are taken as not sold out.")
    reason = "as --stock-at says"
    if at is None and np.array_equal(sold_out(units, readings["start"]), sold_out(units, readings["end"])):
        at = "end"  # it makes no difference
    else:
        at, reason = (at, reason) if at else _infer(same, units, counts, name)
        notes.append(f"Stock is counted at each period's {at}, {reason}.")
    if at == "start" and delivered.any():
        notes.append(
            f"{delivered.sum():,} periods sold more than they opened with, so had a delivery. They count as "
            "sold out only if the next opened empty."
        )
    return np.where(np.isnan(counts["end"]), np.inf, readings[at])


def _votes(same: Mask, units: Array, counts: Counts) -> dict[str, int]:
    """How often stock falls by exactly the sales, in one way and not the other."""
    after = same & np.isclose(-np.diff(counts["end"]), units[1:], rtol=1e-6, atol=0.011)
    before = same & np.isclose(-np.diff(counts["start"]), units[:-1], rtol=1e-6, atol=0.011)
    return {"end": int(np.sum(after & ~before)), "start": int(np.sum(before & ~after))}


def _by_period(same: Mask, units: Array, stock: Array, starts: Indices) -> Counts:
    """Rows in one period may show one running stock, or separate stocks such as sizes."""
    running = {"start": np.fmax.reduceat(stock, starts), "end": np.fmin.reduceat(stock, starts)}
    separate = dict.fromkeys(running, np.add.reduceat(stock, starts))
    one, several = (max(_votes(same, units, counts).values()) for counts in (running, separate))
    if max(one, several) >= max(0.25 * same.sum(), 2):
        return separate if several > one else running
    return separate if np.any(units > running["start"]) and not np.any(units > separate["start"]) else running


def _infer(same: Mask, units: Array, counts: Counts, name: str) -> tuple[str, str]:
    votes = _votes(same, units, counts)
    at = max(votes, key=lambda key: votes[key])
    if votes[at] >= max(3 * min(votes.values()), 0.25 * same.sum(), 2):
        return at, "since it falls in step with sales that way"
    for at, hints in _NAMED.items():
        if hints & set(words(name)):
            return at, "going by the column's name"
    # With a delivery every period there is no chain to follow, but sales cannot exceed opening stock.
    over, equal = int(np.sum(units > counts["start"])), int(np.sum((units == counts["start"]) & (units > 0)))
    if over >= max(2 * equal, 0.02 * len(units), 2):
        return "end", "since sales often exceed it"
    if not over and equal >= max(0.02 * len(units), 2):
        return "start", "since sales often reach it and never exceed it"
    text = f"Cannot tell when '{name}' is counted. Say --stock-at start or --stock-at end."
    raise UnsettledError(Question(text, "stock_at", "end"))
