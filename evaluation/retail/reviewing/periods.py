"""Line up the periods of new sales with those of a price list."""

import datetime
from typing import NamedTuple

import numpy as np
import pandas as pd

from agents.estimation.time_effects import DAYS_IN_A_YEAR
from evaluation.retail.reading.headings import MONTH, QUARTER, WEEK
from evaluation.retail.reading.sales import Reading
from evaluation.retail.reading.tidying.calendar import Calendar
from evaluation.retail.saved.record import Timing
from pricing_env.arrays import Array
from pricing_env.errors import InputError

_SLACK = 0.11  # of a period, since months differ in length


class Spans(NamedTuple):
    """The stretches of time that are compared: the list's periods, or the sales' own if those are longer."""

    rows: pd.DataFrame
    """The sales that lie within the plans, with the number of their `span`."""
    starts: Array
    ends: Array
    """Starts and ends are counted in the list's periods, from the beginning of its first."""
    notes: list[str]
    cautions: list[str]


def spans_of(reading: Reading, timing: Timing, horizon: int) -> Spans:
    """Return the spans of the sales that lie within the list's `horizon` periods.

    Sales and list are lined up by their dates, or else by their periods' numbers. Failing both, the sales are
    taken to begin with the list.
    """
    rows, calendar, source = reading.table.rows, reading.table.calendar, reading.account.sources[0]
    periods = np.unique(rows.period)
    notes, cautions = [], []
    # `length` is that of one period of the sales, in the list's periods.
    length = (
        calendar.days / timing.period_days if calendar.days and timing.period_days else 1 / timing.stretch
    )
    length = 1.0 if abs(length - 1) < _SLACK else length
    first, last = calendar.name(periods[0]), calendar.name(periods[-1])
    if calendar.kind == "dates" and timing.first_day and timing.period_days:
        days = periods + (1 - round(calendar.days or 1) if reading.settings.dated_by == "end" else 0)
        starts = _periods_since(timing, days)
        begins = f"on {timing.first_day}"
    elif (
        calendar.kind == "numbers"
        and timing.first_number is not None
        and (periods[-1] >= timing.first_number or periods[0] != 1 or "year" in reading.settings.columns)
    ):
        number = timing.first_number
        in_a_year = round(DAYS_IN_A_YEAR / (calendar.days or WEEK))
        if periods[-1] < number - in_a_year / 2:  # the history's numbers ran on from one year into the next
            number -= in_a_year * round((number - periods[0]) / in_a_year)
            cautions.append(
                f"The list is taken to begin in period {number:g} of the year. Give the whole history to be "
                "sure."
            )
        starts = (periods - number) * length
        begins = f"in period {number:g}"
    elif len(periods) * length <= horizon + _SLACK:
        starts = calendar.time(periods) * length
        begins = "with the sales"
        cautions.append(
            f"The sales and the list share no dates, so {first} is taken as the list's first period."
        )
    else:
        raise InputError(
            f"{source} and the price list share no dates or numbered periods. Give only the sales since the "
            "list, or date both the fitted sales and these."
        )
    if length == 1:  # a week may be dated by its last day, with nothing to say so
        starts = np.where(np.abs(starts - np.rint(starts)) < _SLACK, np.rint(starts), starts)
        starts = np.floor(starts) if starts[-1] % 1 > 1 - 2 * _SLACK else starts
    is_within = (starts > -_SLACK * length) & (starts + length < horizon + _SLACK * length)
    if not is_within.any():
        hint = " If its dates are misread, say --date-order." if calendar.kind == "dates" else ""
        raise InputError(
            f"No period of {source}, which runs from {first} to {last}, lies within the plans, which begin "
            f"{begins}.{hint}"
        )
    periods, starts = periods[is_within], starts[is_within].clip(0)
    span = (
        np.unique(np.floor(starts + 1e-6), return_inverse=True)[1] if length < 1 else np.arange(len(starts))
    )
    edges = pd.Series(starts).groupby(span).agg(["min", "max"])
    begin, end = edges["min"].to_numpy(), edges["max"].to_numpy() + length
    if length < 1:  # days with no row are within the span, unless they lie beyond the file's ends
        covered = _covered(reading, timing, starts, length)
        period_start = np.floor(begin + 1e-6)
        begin = np.maximum(period_start, covered[0])
        end = np.minimum(period_start + 1, covered[1])
        if np.any(end - begin < 1 - _SLACK):
            notes.append(
                "The sales cover only part of a period, and are compared with that share of its forecast."
            )
    if len(np.unique(rows.period)) == 1 and calendar.kind == "dates" and (calendar.days or 0) > 1:
        notes.append(
            f"The sales have one date, which is taken to stand for {calendar.days:.0f} days (--period-days)."
        )
    compared = " to ".join(dict.fromkeys(map(calendar.name, periods[[0, -1]])))
    notes.insert(0, f"The sales of {compared} are compared.")
    rows = rows[rows.period.isin(periods)]
    rows = rows.assign(span=span[periods.searchsorted(rows.period)])
    return Spans(rows, begin, np.minimum(end, horizon), notes, cautions)


def _covered(reading: Reading, timing: Timing, starts: Array, length: float) -> tuple[float, float]:
    """Return the start of the file's first day and the end of its last, in the list's periods."""
    periods = reading.table.rows.period
    if reading.table.calendar.kind == "dates" and timing.first_day:
        first, last = _periods_since(timing, np.array([periods.min(), periods.max()]))
        return first, last + length
    return starts[0], starts[-1] + length


def _periods_since(timing: Timing, days: Array) -> Array:
    """Return how many of the list's periods lie between its first day and each of `days`."""
    assert isinstance(timing.first_day, datetime.date) and timing.period_days
    first = timing.first_day.toordinal()
    if timing.period_days not in (MONTH, QUARTER):
        return (days - first) / timing.period_days
    counts = np.arange(
        (days.min() - first) // timing.period_days - 2, (days.max() - first) // timing.period_days + 3
    )
    edges = Calendar("dates", timing.period_days).after(
        np.full(len(counts), first, float), counts.astype(int)
    )
    return np.interp(days, edges, counts)
