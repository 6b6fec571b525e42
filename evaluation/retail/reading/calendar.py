"""Each row's place in time, from its period and any columns for the month and the year."""

import datetime
from collections.abc import Mapping

import numpy as np

from evaluation.retail.reading.account import Reading
from evaluation.retail.reading.periods import NO_YEAR, YEAR, Periods, periods
from evaluation.retail.reading.sheet import Column
from pricing_env.arrays import Array, Indices, Mask
from pricing_env.errors import InputError

_MONTH = 40  # like `YEAR`: more than any month's days
_MOST_DAYS, _MOST_WEEKS_A_MONTH = 31, 6
_NEW_YEAR = 0.85  # a fall by this share of a year, from one row to the next, is a new one beginning


def row_periods(
    columns: Mapping[str, Column],
    usable: Mask,
    series: Indices,
    date_order: str | None,
    source: str,
    reading: Reading,
) -> Periods:
    """The reading gains the columns that were used."""
    found = periods(columns["period"], usable, date_order, source)
    order, parts = found.order, {}
    # Numbers start again each year, and a day's or a week's may start again each month.
    in_a_month = _MOST_DAYS if found.days == 1 else _MOST_WEEKS_A_MONTH
    for role, most, size in (("month", in_a_month, _MONTH), ("year", YEAR - 1, YEAR)):
        if role in columns and not found.dated and np.nanmax(order[usable], initial=0) <= most:
            reading.columns[role] = columns[role].name
            parts[role] = periods(columns[role], usable, None, source).order
            order = order + size * parts[role]
    if found.days == 1 and "month" in parts:
        found = Periods(
            _dates(parts.get("year", NO_YEAR + 0 * order), parts["month"], found.order), dated=True
        )
    else:
        found = found._replace(order=order)
    if np.isnan(found.order[usable]).all():
        return found
    return _across_new_year(found, usable & ~np.isnan(found.order), series, columns["period"].name, reading)


def _dates(years: Array, months: Array, days: Array) -> Array:
    """As ordinals; NaN where there is no such date."""

    def ordinal(year: float, month: float, day: float) -> float:
        try:
            return datetime.date(int(year) + NO_YEAR * (year < 100), int(month), int(day)).toordinal()
        except (ValueError, OverflowError):
            return np.nan

    distinct, place = np.unique(np.nan_to_num([years, months, days]), axis=1, return_inverse=True)
    return np.array([ordinal(*each) for each in distinct.T], float)[place.ravel()]


def _across_new_year(found: Periods, rows: Mask, series: Indices, name: str, reading: Reading) -> Periods:
    """Periods with no year, such as weeks 51, 52, 1 and 2, are put in the order of the file's rows."""
    by_series = np.flatnonzero(rows)[np.argsort(series[rows], kind="stable")]
    order, same = found.order[by_series], np.diff(series[by_series]) == 0
    if found.dated:
        start, length = datetime.date(NO_YEAR, 1, 1).toordinal(), 366
    else:
        start, length = 1, round(365 / (found.days or 7))
    length += order.max() == start + length and not found.dated  # a week 53
    steps = np.diff(order)[same]
    is_one_year = start <= order.min() and order.max() < start + length
    if (
        not is_one_year
        or not np.any(steps < -_NEW_YEAR * length)
        or np.any((steps < 0) & (steps >= -length / 2))
    ):
        return found
    distinct = np.unique(order)
    for first in (distinct[np.argmax(np.diff(distinct)) + 1], found.order[rows][0]):
        shifted = found.order + length * (found.order < first)
        if np.all(np.diff(shifted[by_series])[same] >= 0):
            reading.notes.append(
                f"'{name}' has no year, and is taken to run on past New Year, as the rows do."
            )
            return found._replace(order=shifted)
    raise InputError(f"'{name}' starts again each year. Add a column for the year, or name it with --year.")
