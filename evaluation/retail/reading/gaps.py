"""Periods that have no row, between a product's first and last."""

from dataclasses import replace

import numpy as np

from agents.estimation.history import History
from evaluation.retail.reading.account import Reading
from evaluation.retail.reading.sheet import MAX_ROWS
from pricing_env.arrays import Array
from pricing_env.errors import InputError


def with_gaps(history: History, period: Array, dated: bool, meaning: str | None, reading: Reading) -> History:
    """A gap's `meaning` is `zero` sales, or `unknown`. Dates also give the reading its period's length."""
    same = np.diff(history.series) == 0
    if dated and same.any():  # products may keep different calendars
        reading.period_days = float(np.quantile(np.diff(period)[same], 0.1, method="lower"))
        steps = np.rint(np.diff(period) / reading.period_days)
    elif not np.any(period % 1) and period.max() < 1000 and "month" not in reading.columns:
        steps = np.diff(period)  # numbered, with no year or month to leap over
    else:
        steps = np.diff(np.unique(period, return_inverse=True)[1])
    skipped = np.append((steps - 1).clip(0) * same, 0).astype(int)
    missing, units = int(skipped.sum()), history.units
    if not missing:
        return history
    # Single units are common and zeros absent: the mark of an export that lists only what sold.
    if meaning is None and missing > 0.1 * len(units) and units.all() and np.mean(units == 1) > 0.15:
        raise InputError(
            f"{missing:,} periods have no row, and no row has zero sales. If nothing sold in those periods, "
            "say --gaps zero. If they are just not recorded, say --gaps unknown."
        )
    if meaning != "zero":
        reading.notes.append(
            f"{missing:,} periods with no usable row count as unknown, not as zero (--gaps)."
        )
        return history
    if len(units) + missing > 2 * MAX_ROWS:
        raise InputError(
            f"--gaps zero would add {missing:,} periods. Sum the sales by week, or split the file."
        )
    reading.notes.append(f"{missing:,} periods with no usable row count as no sales, at the price before.")
    source = np.repeat(np.arange(len(units)), skipped + 1)
    real, filled = np.diff(source, prepend=-1) > 0, history.only(source)
    available = np.where(real, filled.available, filled.available - filled.units)
    return replace(filled, units=filled.units * real, rows=filled.rows * real, available=available)
