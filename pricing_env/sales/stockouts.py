"""Which periods sold out, and whether a stock column is counted before or after the period's sales."""

import numpy as np

from pricing_env.arrays import Array
from pricing_env.errors import InputError
from pricing_env.sales.headers import words

_NAMED = {"start": {"opening", "start", "starting", "beginning"}, "end": {"closing", "end", "ending"}}


def opening_stock(
    series: Array, units: Array, most: Array, least: Array, at: str | None, name: str, notes: list[str]
) -> Array:
    """`most` and `least` are the extremes of stock among each period's rows; NaN if it is blank."""
    readings = {"start": np.maximum(most, units), "end": np.maximum(least, 0) + units}
    if blank := np.count_nonzero(np.isnan(most)):
        notes.append(f"{blank:,} periods have no stock figure, and are taken as not sold out.")
    if at:
        notes.append(f"Stock is counted at each period's {at}, as --stock-at says.")
    elif np.array_equal(sold_out(units, readings["start"]), sold_out(units, readings["end"])):
        at = "end"  # it makes no difference
    else:
        at, reason = _infer(series, units, most, least, name)
        notes.append(f"Stock is counted at each period's {at}, {reason}.")
    return np.where(np.isnan(most), np.inf, readings[at])


def sold_out(units: Array, available: Array) -> Array:
    return units >= available * (1 - 1e-9)


def _infer(series: Array, units: Array, most: Array, least: Array, name: str) -> tuple[str, str]:
    same = np.diff(series) == 0
    after = same & np.isclose(-np.diff(least), units[1:], rtol=1e-6, atol=0.011)
    before = same & np.isclose(-np.diff(most), units[:-1], rtol=1e-6, atol=0.011)
    votes = {"end": int(np.sum(after & ~before)), "start": int(np.sum(before & ~after))}
    at = max(votes, key=lambda key: votes[key])
    if votes[at] >= max(3 * min(votes.values()), 0.25 * same.sum(), 2):
        return at, "since it falls in step with sales that way"
    for at, hints in _NAMED.items():
        if hints & set(words(name)):
            return at, "going by the column's name"
    # With a delivery every period there is no chain to follow, but sales cannot exceed opening stock.
    over, equal = int(np.sum(units > most)), int(np.sum((units == most) & (units > 0)))
    if over >= max(2 * equal, 0.02 * len(units), 2):
        return "end", "since sales often exceed it"
    if not over and equal >= max(0.02 * len(units), 2):
        return "start", "since sales often reach it and never exceed it"
    raise InputError(f"Cannot tell when '{name}' is counted. Say --stock-at start or --stock-at end.")
