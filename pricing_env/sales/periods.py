"""Cells as periods: dates in their many spellings, or numbered weeks and months."""

import datetime
import re
from typing import Any, NamedTuple

import numpy as np

from pricing_env.arrays import Array
from pricing_env.errors import InputError
from pricing_env.sales.headers import words
from pricing_env.sales.sheet import Column
from pricing_env.sales.values import is_blank

_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_MONTHS = (
    "jan ene gen", "feb fev", "mar mrz mrt maa", "apr avr abr", "may mai mei mag", "jun juin giu",
    "jul juil lug", "aug aou ago", "sep set", "oct okt out ott", "nov", "dec dez dic",
)  # fmt: skip
_TIME = re.compile(r"(?:T|[\s,]+)\d{1,2}:\d\d.*$")
_COUNTED = re.compile(
    r"(?:(\d{4})\W*)?(?:week|wk|w|kw|cw|period|p|month|m|day|d|quarter|q|t)\W*(\d+)(?:\W+(\d{4}))?", re.I
)


class Periods(NamedTuple):
    order: Array
    """One for each row: equal within a period, and greater for a later one. NaN for a blank."""
    dated: bool
    """Whether `order` counts days."""
    note: str | None = None


def _counted(cell: Any) -> float:
    """For 7, `Week 7` or `2024-W07`."""
    if isinstance(cell, int | float):
        return float(cell)
    text = str(cell).strip()
    if re.fullmatch(r"[+-]?\d{1,3}(,\d{3})+", text):
        return float(text.replace(",", ""))
    if re.fullmatch(r"[+-]?\d+([.,]0+)?", text):
        return float(text.replace(",", "."))
    if match := re.fullmatch(r"(\d{4})[-/ ](\d{1,2})", text):
        return int(match[1]) * 1000.0 + int(match[2])
    match = _COUNTED.fullmatch(text.replace("_", " "))
    return int(match[1] or match[3] or 0) * 1000.0 + int(match[2]) if match else np.nan


def _day(cell: Any, order: str) -> float:
    """The day's number, reading ambiguous fields in this order. A time of day is dropped."""
    if isinstance(cell, datetime.date):
        return cell.toordinal()
    text = _TIME.sub("", str(cell)[:80].strip())
    fields = re.findall(r"\d+", text)
    named = [
        m
        for word in words(re.sub(r"\d", " ", text))
        for m, stems in enumerate(_MONTHS, 1)
        if word.startswith((*stems.split(),))
    ]
    if len(fields) == 2 - bool(named) and (named or 4 in map(len, fields)):  # a month, as its first day
        fields, order = ["1", *sorted(fields, key=len)], "dmy"
    elif fields and len(fields[0]) == 4:
        order = "ymd"
    elif len(fields) == 3 and len(fields[2]) == 4 and order == "ymd":
        return np.nan
    elif named:
        order = "dmy"
    if len(fields) != 3 - bool(named):
        return np.nan
    parts = dict(zip(order.replace("m", "") if named else order, map(int, fields)))
    year = parts["y"] + (0 if parts["y"] > 99 else 2000 if parts["y"] < 70 else 1900)
    try:
        return datetime.date(year, named[-1] if named else parts["m"], parts["d"]).toordinal()
    except (ValueError, OverflowError):
        return np.nan


def periods(column: Column, used: Array, date_order: str | None, source: str) -> Periods:
    """Only the cells of the `used` rows have to make sense."""
    matters = np.isin(np.arange(len(column.cells)), column.codes[used]) & [
        not is_blank(cell) for cell in column.cells
    ]
    counted = np.array([_counted(cell) for cell in column.cells])
    if not np.isnan(counted[matters]).any():
        return Periods(counted[column.codes], False)
    readings = {
        order: np.array([_day(cell, order) for cell in column.cells])
        for order in ([date_order] if date_order else _ORDERS)
    }
    valid = {order: days for order, days in readings.items() if not np.isnan(days[matters]).any()}
    if not valid:
        nearest = min(*readings.values(), counted, key=lambda days: np.isnan(days[matters]).sum())
        place = column.place(int(np.argmax(np.isnan(nearest) & matters)))
        raise InputError(
            f"{source}, {place} is not a date or period number like the others. Correct it, or use --period."
        )
    if all(
        np.array_equal(days[matters], other[matters]) for days in valid.values() for other in valid.values()
    ):
        return Periods(next(iter(valid.values()))[column.codes], True)
    # A real calendar has even gaps, and a misread one has leaps.
    gaps = {order: np.diff(np.unique(days[matters])) for order, days in valid.items()}
    even = [
        order
        for order, gap in gaps.items()
        if not len(gap) or (gap.max() <= 4 * np.median(gap) and np.median(gap) < 100)
    ]
    if len(even) == 1:
        note = f"Dates were read {_ORDERS[even[0]]}, which spaces them evenly (--date-order overrides)."
        return Periods(valid[even[0]][column.codes], True, note)
    ranks = [np.unique(valid[order][matters], return_inverse=True)[1] for order in even or valid]
    if all(np.array_equal(rank, ranks[0]) for rank in ranks):  # the order is all that the fit needs
        return Periods(valid[(even or [*valid])[0]][column.codes], False)
    first, second, *_ = valid.values()
    raise InputError(
        f"{source}, {column.place(int(np.argmax((first != second) & matters)))} could be "
        f"{' or '.join(_ORDERS[order] for order in valid)}. Choose with --date-order {'|'.join(valid)}."
    )
