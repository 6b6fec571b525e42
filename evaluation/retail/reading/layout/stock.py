"""Whether a column is the units in stock, and when in each period it is counted."""

import numpy as np

from evaluation.retail.reading.headings import holds
from evaluation.retail.reading.layout.roles import SALES
from evaluation.retail.reading.questions import Questions
from evaluation.retail.reading.settings import Settings
from evaluation.retail.reading.tidying.combining import (
    Groups,
    flagged_out,
    is_sold_out,
    opening_stock,
    stock_counts,
    within_series,
)
from pricing_env.arrays import Array, Indices

_WORDS = {"start": "opening start starting beginning", "end": "closing end ending"}
_FEWEST_STEPS = 8  # it takes this many steps between periods to doubt that a column is stock
_SHRINKAGE = 0.25  # how far a fall in stock may be from the sales, as a share of them
_MOST_WHILE_OUT = 0.5  # of their usual sales, that periods which are flagged as out of stock may have
_CLEAR = 3  # standard errors by which closing stock must be lower when more is sold

Counts = dict[str, Array]
"""Each period's stock, as it would be if counted at the `start` and if counted at the `end`."""


def settle_stock(periods: Groups, settings: Settings, questions: Questions) -> None:
    """Settle how a period's rows share their stock and when it is counted, or drop it if it is not stock."""
    series = periods.each(np.minimum, "series").astype(int)
    units = periods.each(np.add, "units")
    name = settings.columns["stock"]
    running, separate = (stock_counts(periods, how) for how in ("running", "separate"))
    for_running, for_separate = (
        max(_votes(series, units, counts).values()) for counts in (running, separate)
    )
    if "stock" not in settings.sales.columns:  # a joined figure is the same on every row
        is_separate = False
    elif for_running or for_separate:
        is_separate = for_separate > for_running
    else:
        is_separate = bool(np.any(units > running["start"]) and not np.any(units > separate["start"]))
    settings.stock_rows = "separate" if is_separate else "running"
    counts = separate if is_separate else running
    if settings.stock_at:
        return
    if "stock" not in settings.named and not _is_stock(series, units, counts, name):
        settings.drop(["stock"])
        settings.cautions.append(
            f"'{name}' does not fall in step with sales, so it is not taken as stock. If it is the units in "
            "stock, name it with --stock; if not, say --stock none."
        )
        return
    at = _counted_at(series, units, counts, name)
    early, late = (is_sold_out(units, opening_stock(series, units, counts[when], when)) for when in _WORDS)
    if not at and np.any(early != late):
        questions.ask(
            f"Cannot tell when '{name}' is counted. Say --stock-at start or --stock-at end.",
            "stock_at",
            "end",
        )
    settings.choose(stock_at=at or "end")


def settle_flags(periods: Groups, settings: Settings) -> None:
    """Take a column of stock that is only ever 0 or 1 as a flag. Drop a flag that the sales contradict."""
    rows = periods.rows
    is_open = "stock" in settings.sales.columns and not settings.stock_at
    if is_open and rows.stock.dropna().isin((0, 1)).all() and rows.units.quantile(0.75) > 1:
        settings.sales.columns["in stock"] = settings.sales.columns.pop("stock")
        periods.rows = rows.drop(columns="stock").assign(**{"in stock": rows.stock})
    flags = [role for role in ("in stock", "sold out") if role in periods.rows]
    if not flags or not (is_out := flagged_out(periods)).any():
        return
    units, series = periods.each(np.add, "units"), periods.each(np.minimum, "series").astype(int)
    usual = np.bincount(series, units * ~is_out) / np.maximum(np.bincount(series, ~is_out), 1)
    is_comparable = is_out & (usual[series] > 0)
    if is_comparable.sum() < is_out.sum() / 2 or ("stock" in periods.rows and "stock" in settings.columns):
        settings.drop(flags)  # it is today's status of each product, or the stock itself says more
    elif "in stock" in flags and units[is_out].sum() > _MOST_WHILE_OUT * usual[series][is_out].sum():
        settings.cautions.append(
            f"Products sell as usual while '{settings.columns['in stock']}' says that they are out of stock, "
            "so it is not used."
        )
        settings.drop(flags)


def _is_stock(series: Indices, units: Array, counts: Counts, name: str) -> bool:
    """Return whether the column moves with sales as stock does. With too few periods to judge, it passes."""
    same = np.diff(series) == 0
    known = np.isfinite(counts["end"])
    if np.sum(same & known[1:] & known[:-1]) < _FEWEST_STEPS:
        return True
    if np.isin(counts["start"][known], (0, 1)).all() and units.max() > 1:  # a flag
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
    # Or the closing stock is lower in the periods when a product sold more.
    sold = within_series(units[known], series[known])
    left = within_series(counts["end"][known], series[known])
    is_what_sales_leave = bool(sold @ left < -_CLEAR * np.sqrt(np.sum((sold * left) ** 2)))
    return SALES["stock"].is_named(name) and (holds(name, " ".join(_WORDS.values())) or is_what_sales_leave)


def _votes(series: Indices, units: Array, counts: Counts) -> dict[str, int]:
    """Count the falls in stock that equal the sales only if it is counted at the start, or only at the end.

    Both counts are 0 if such falls are too rare to be evidence.
    """
    same = np.diff(series) == 0
    after = same & np.isclose(-np.diff(counts["end"]), units[1:], rtol=1e-6, atol=0.011)
    before = same & np.isclose(-np.diff(counts["start"]), units[:-1], rtol=1e-6, atol=0.011)
    votes = {"end": int(np.sum(after & ~before)), "start": int(np.sum(before & ~after))}
    enough = max(0.25 * np.sum(same & (units[1:] != units[:-1]) & np.isfinite(np.diff(counts["end"]))), 2)
    return votes if max(votes.values()) >= enough else dict.fromkeys(votes, 0)


def _counted_at(series: Indices, units: Array, counts: Counts, name: str) -> str | None:
    """Return whether stock is counted at each period's `start` or `end`, or `None` if nothing shows it."""
    votes = _votes(series, units, counts)
    if max(votes.values()) >= max(3 * min(votes.values()), 1):
        return max(votes, key=lambda at: votes[at])
    if named := [at for at, words in _WORDS.items() if holds(name, words)]:
        return named[0]
    # With a delivery every period there is no chain to follow, but sales cannot exceed opening stock.
    over = int(np.sum(units > counts["start"]))
    equal = int(np.sum((units == counts["start"]) & (units > 0)))
    if over >= max(2 * equal, 0.02 * len(units), 2):
        return "end"
    return "start" if not over and equal >= max(0.02 * len(units), 2) else None
