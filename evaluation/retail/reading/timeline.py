"""Periods on one clock, and the periods that have no row between a product's first and last."""

from dataclasses import replace

import numpy as np

from agents.estimation.history import History
from agents.estimation.time_effects import DAYS_IN_A_YEAR
from evaluation.retail.reading.account import Reading
from evaluation.retail.reading.formats.rows import MAX_ROWS
from evaluation.retail.reading.periods import YEAR
from evaluation.retail.reading.questions import Question, UnsettledError
from pricing_env.arrays import Array, Indices
from pricing_env.errors import InputError

_SHORT_GAP = 0.1  # the quantile of the gaps between dates that is a period: longer ones may skip some
_MONTH_LENGTHS = (DAYS_IN_A_YEAR / 12, DAYS_IN_A_YEAR / 4)  # and quarters', which vary from one to the next
_MONTH_TOLERANCE = 0.085
# The evidence that an export lists only what sold. The first three are shares of its rows.
_MANY_GAPS, _FEW_ZEROS, _MANY_SINGLES = 0.1, 0.02, 0.15
_SMALL_COUNT, _FEWEST_BREAKS = 10, 3
_MANY_BREAKS = 0.25  # more than weekends would explain
_MOSTLY = 0.8


def with_timeline(history: History, dated: bool, period_days: float | None, reading: Reading) -> History:
    """On entry, `history.time` only puts the periods in order. It counts days if they are `dated`.

    `period_days` is the user's own word on a period's length. The reading gains what was settled.
    """
    order, gaps = history.time, np.diff(history.time)[~history.is_first[1:]]
    if "period" not in reading.columns:
        place = np.arange(len(history)) * 1.0
        time = place - history.at_series(history.is_last, place)[history.series]  # all series end together
    elif dated and len(gaps):
        reading.period_days = days = _period_length(gaps)
        is_months = _even_length(days) != days and not np.all(gaps % days == 0)
        time = (
            np.rint((order - order.min()) / _even_length(days)) if is_months else (order - order.min()) / days
        )
        reading.last_day = int(order.max())
    else:
        time = _numbered(order, period_days or reading.period_days, "month" in reading.columns)
    reading.period_days = period_days or reading.period_days
    length = reading.period_days and _even_length(reading.period_days)
    has_calendar = "period" in reading.columns and length is not None
    return replace(history, time=time - time.min(), period_days=length, has_calendar=has_calendar)


def _period_length(gaps: Array) -> float:
    """In days. Sales on scattered dates are daily, however far apart they are."""
    short, lower, upper = np.quantile(gaps, [_SHORT_GAP, 0.25, 0.75], method="lower")
    is_scattered = (
        upper >= 2 * lower and np.mean(gaps % short == 0) < _MOSTLY and _even_length(short) == short
    )
    return float(np.gcd.reduce(gaps.astype(int)) if is_scattered else short)


def _even_length(days: float) -> float:
    return next((length for length in _MONTH_LENGTHS if abs(days / length - 1) < _MONTH_TOLERANCE), days)


def _numbered(order: Array, days: float | None, within_months: bool) -> Array:
    """Numbers that start again each year are laid end to end. Any stranger kind is only ranked."""
    year, number = np.divmod(order, YEAR)
    in_a_year = round(DAYS_IN_A_YEAR / days) if days else None
    if within_months or np.any(order % 1):
        return np.unique(order, return_inverse=True)[1] * 1.0
    if not year.any() or not year.all():
        return order
    if in_a_year is None or number.max() > in_a_year + 1:
        return np.unique(order, return_inverse=True)[1] * 1.0
    year = (year - year.min()).astype(int)
    if year.max() > YEAR:
        return np.unique(order, return_inverse=True)[1] * 1.0
    lengths = np.full(year.max() + 1, float(in_a_year))
    np.maximum.at(
        lengths, year, number + (number.min() == 0) * (number >= in_a_year)
    )  # some years have a week 53
    return (np.cumsum(lengths) - lengths)[year] + number


def with_gaps(history: History, meaning: str | None, reading: Reading) -> History:
    """A gap's `meaning` is `zero` sales, or `unknown`."""
    skipped = ((np.rint(np.diff(history.time, append=0.0)) - 1).clip(0) * ~history.is_last).astype(int)
    missing, units = int(skipped.sum()), history.units
    if not missing:
        return history
    if meaning is None and _lists_only_sales(units, skipped):
        text = (
            f"{missing:,} periods have no row, and the rows all but never show zero sales. If nothing sold "
            "in those periods, say --gaps zero. If they are just not recorded, say --gaps unknown."
        )
        raise UnsettledError(Question(text, "gaps", "zero"))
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
    if missing > len(units):
        reading.cautions.append(
            "Most periods have no sale, so their prices are not known. A markdown is seen only at its first "
            "sale, which makes demand look more sensitive to price. Shelf prices for every period would "
            "mend that."
        )
    source = np.repeat(np.arange(len(units)), skipped + 1)
    since = np.arange(len(source)) - source.searchsorted(source)
    real, filled = since == 0, history.only(source)
    available = np.where(real, filled.available, filled.available - filled.units)
    return replace(
        filled,
        time=filled.time + since,
        units=filled.units * real,
        rows=filled.rows * real,
        available=available,
    )


def _lists_only_sales(units: Array, skipped: Indices) -> bool:
    """Many gaps and next to no zeros, with sales so few or so scattered that zeros were to be expected."""
    if skipped.sum() <= _MANY_GAPS * len(units) or np.mean(units == 0) >= _FEW_ZEROS:
        return False
    breaks = np.count_nonzero(skipped)
    many = _MANY_GAPS if np.median(units) < _SMALL_COUNT else _MANY_BREAKS
    return bool(np.mean(units == 1) > _MANY_SINGLES or breaks >= max(many * len(units), _FEWEST_BREAKS))
