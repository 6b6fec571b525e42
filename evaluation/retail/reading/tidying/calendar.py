"""Periods on one clock, which all products and all files share."""

import datetime
from typing import Literal, NamedTuple, Self

import numpy as np
import pandas as pd

from agents.estimation.time_effects import DAYS_IN_A_YEAR
from evaluation.retail.reading.account import Account
from evaluation.retail.reading.headings import MONTH, QUARTER, WEEK
from evaluation.retail.reading.settings import SERIES, Settings
from evaluation.retail.reading.tidying.periods import DATE_FORMS, NO_YEAR, ordinal
from pricing_env.arrays import Array, Indices
from pricing_env.errors import InputError

_MOST_WEEKS_A_MONTH = 6
_EPOCH = datetime.date(1970, 1, 1).toordinal()
_NEW_YEAR = 0.85  # a fall by this share of a year, from one row to the next, is a new one beginning
_OFF_SEASON = 0.25  # of a year: a longer break in periods with no year comes before the first of them


def as_dates(days: Array) -> np.ndarray:
    """Convert days, as `datetime.date.toordinal` numbers them, to NumPy dates."""
    return (np.asarray(days, int) - _EPOCH).astype("datetime64[D]")


def as_days(dates: np.ndarray) -> Array:
    """Convert NumPy dates to days, as `datetime.date.toordinal` numbers them."""
    return dates.astype("datetime64[D]").astype(float) + _EPOCH


class Calendar(NamedTuple):
    """The kind of the periods, and their length in days if it is known.

    A period is a date's ordinal, a number on a calendar that has no dates, or a step in a plain sequence.
    """

    kind: Literal["dates", "numbers", "steps"]
    days: float | None

    @classmethod
    def of(cls, settings: Settings) -> Self:
        form = settings.sales.period_form
        is_dated = form in (*DATE_FORMS, "day of month")
        return cls("dates" if is_dated else "steps" if form == "steps" else "numbers", settings.period_days)

    def time(self, periods: Array) -> Array:
        """Return each period's time, counted in periods since the earliest of them."""
        elapsed = np.asarray(periods) - np.min(periods)
        if self.kind != "dates" or not self.days:
            return elapsed
        return np.rint(elapsed / self.days) if self.days in (MONTH, QUARTER) else elapsed / self.days

    def after(self, periods: Array, count: Indices | int) -> Array:
        """Return the periods that come `count` later. A month keeps its day, or stays on its last day."""
        if self.kind != "dates":
            return periods + count
        if self.days not in (MONTH, QUARTER):
            return periods + np.rint(count * (self.days or 1))
        month = as_dates(periods).astype("datetime64[M]")
        later = month + count * round(self.days / MONTH)
        same_day = as_days(later) + periods - as_days(month)
        last_day = as_days(later + 1) - 1
        return np.where(periods == as_days(month + 1) - 1, last_day, np.minimum(same_day, last_day))

    def name(self, period: float) -> str:
        """Return a period as a message names it: `2025-01-06` or `period 7`."""
        return str(datetime.date.fromordinal(int(period))) if self.kind == "dates" else f"period {period:g}"


def on_one_clock(files: list[pd.DataFrame], settings: Settings, account: Account) -> list[pd.DataFrame]:
    """Work any year and month into the periods, so that those of the sales and of joined files compare.

    `files` has the rows of each file, the sales first. They are returned in the same order.
    """
    timed = [rows for rows in files if "period" in rows]
    number, month, year = (
        np.concatenate([rows[part] for rows in timed]) for part in ("period", "month", "year")
    )
    calendar = Calendar.of(settings)
    if year.any() and not year.all():
        raise InputError("Some periods have a year and others have none. Write them all in the same way.")
    if year.any():
        is_after_new_year = (month if month.any() else number) < _first_of_year(files[0])
        year = np.where(is_after_new_year, year + 1, year)
    weeks = pd.DataFrame({"year": year, "number": number, "month": month})
    if month.any() and weeks.drop_duplicates().duplicated(["year", "number"]).any():
        # The weeks start again in each month or quarter.
        are_months = number.max() <= _MOST_WEEKS_A_MONTH
        length = MONTH if are_months else QUARTER
        in_a_year = max(month.max(), 12) if are_months else 4
        number = _end_to_end((year - year.min()) * in_a_year + month, number, length // WEEK, length / WEEK)
    elif calendar.kind == "numbers" and year.any():
        in_a_year = round(DAYS_IN_A_YEAR / calendar.days) if calendar.days else number.max()
        number = _end_to_end(year, number, in_a_year, in_a_year)
    elif calendar.kind != "steps":
        number = _across_new_year(number, files[0], calendar, settings.columns["period"], account)
    parts = iter(np.split(number, np.cumsum([len(rows) for rows in timed])))
    return [
        rows.drop(columns=["month", "year"]).assign(period=next(parts)) if "period" in rows else rows
        for rows in files
    ]


def _first_of_year(sales: pd.DataFrame) -> float:
    """Return the month or week in which a financial year starts, or 0 if years are calendar years.

    In a year that runs from April to March, the rows go from December to January while the year stays the
    same.
    """
    part = sales.month if sales.month.any() else sales.period
    steps = (
        pd.DataFrame({"part": part, "year": sales.year})
        .groupby([sales[name] for name in SERIES], observed=True)
        .diff()
    )
    falls = steps.part[(steps.part < 0) & (steps.year == 0)]
    if not len(falls) or part.max() < 12 or (falls != 1 - part.max()).any() or (steps.year < 0).any():
        return 0
    return float(part[steps.year > 0].min() if (steps.year > 0).any() else part.iloc[0])


def _end_to_end(blocks: Array, number: Array, usual: float, if_absent: float) -> Array:
    """Turn numbers that start again in each block, such as a year or a month, into one running count.

    A block has `usual` periods unless its numbers show more, as in a year of 53 weeks. A block with no rows
    counts as `if_absent` periods.
    """
    distinct, place = np.unique(blocks, return_inverse=True)
    lengths = np.full(len(distinct), float(usual))
    count = np.where(number >= usual, number + 1, number) if number.min() == 0 else number  # if from 0
    np.maximum.at(lengths, place, count)
    skipped = np.rint((np.diff(distinct, prepend=distinct[0] - 1) - 1) * if_absent)
    return (np.cumsum(lengths + skipped) - lengths)[place] + number


def _across_new_year(
    periods: Array, sales: pd.DataFrame, calendar: Calendar, name: str, account: Account
) -> Array:
    """Put periods that have no year, such as weeks 51, 52, 1 and 2, in the order that the rows show."""
    if calendar.kind == "dates":
        start, length = ordinal(NO_YEAR, 1, 1), 366
    else:
        start, length = 1, round(DAYS_IN_A_YEAR / (calendar.days or WEEK))
        if periods.max() == start + length:  # a week 53
            length += 1
    distinct = np.unique(periods)
    if distinct[0] < start or distinct[-1] >= start + length or np.ptp(distinct) <= _NEW_YEAR * length:
        return periods

    def steps(first: float) -> Array:
        """Return the steps between each series' rows, if the periods before `first` are in the next year."""
        shifted = sales.period.mask(sales.period < first, sales.period + length)
        return shifted.groupby([sales[name] for name in SERIES], observed=True).diff().dropna().to_numpy()

    breaks = np.diff(distinct)
    as_written = steps(start)
    is_split = (calendar.kind == "dates" or bool(calendar.days)) and breaks.max() > _OFF_SEASON * length
    is_split &= np.any(np.abs(as_written) >= breaks.max())  # some product has rows on both sides of it
    forward = as_written * (1 if np.sum(as_written > 0) >= np.sum(as_written < 0) else -1)
    if not is_split and (
        not np.any(forward < -_NEW_YEAR * length) or np.any(abs(forward + length / 4) < length / 4)
    ):
        return periods  # they never wrap around, or the rows are in no order
    for first in (distinct[np.argmax(breaks) + 1], sales.period.iloc[0], sales.period.iloc[-1]):
        if is_split or np.all(steps(first) >= 0) or np.all(steps(first) <= 0):
            account.notes.append(f"'{name}' has no year, and is taken to run on past New Year.")
            return np.where(periods < first, periods + length, periods)
    raise InputError(f"'{name}' starts again each year. Add a column for the year, or name it with --year.")
