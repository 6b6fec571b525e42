"""Cells as periods: dates in their many spellings, or numbered weeks and months."""

import datetime
import math
import re
from typing import NamedTuple

import numpy as np

from evaluation.retail.reading.names import DAYS_IN, words
from evaluation.retail.reading.questions import Question, UnsettledError
from evaluation.retail.reading.sheet import Column
from evaluation.retail.reading.values import is_blank, is_error, name_of
from pricing_env.arrays import Array, Mask
from pricing_env.errors import InputError

YEAR = 1000
"""Numbered periods are put in order as `year * YEAR + number`."""

NO_YEAR = 2000
"""Given to a date that has none. It is a leap year, so that every day is in it."""

_MOST_WEEKS = 53
_RANGE_END = re.compile(
    r"(?<=\w)\s+(?:-|\u2013|to)\s+(?!\d\d?:\d\d).*\d.*$"
)  # a span of dates counts as its first
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_MONTHS = (
    "jan ene gen", "feb fev", "mar mrz mrt maa", "apr avr abr", "may mai mei mag", "jun juin giu",
    "jul juil lug", "aug aou ago", "sep set", "oct okt out ott", "nov", "dec dez dic",
)  # fmt: skip
_TIME_FIRST = re.compile(r"^\d{1,2}:\d\d(:\d\d)? ?([ap]m)?[\s,]+(?=\S*[-/.]|\w+ )", re.IGNORECASE)
_TIME_AFTER = re.compile(r"(?:(?:T|[\s,:]+?(?:at )?)\d{1,2}:\d\d|(?<=\d{8})[T ]\d{4}).*$")
_YEAR_AFTER_TIME = re.compile(r"\s((?:19|20)\d\d)(?:\s+[A-Z+-]\S*)?$")
_UNIX_TIME, _SECONDS_A_DAY = re.compile(r"(1\d{9})(\d{3}|\.\d+)?"), 86_400
_FULL_MONTH = re.compile(r"march|april|august|\w+(uary?|ber|bre|bro)")
_COUNTED = re.compile(
    rf"(?:(?:fy\W*)?(\d{{4}}|\d\d)\W*)?({'|'.join(DAYS_IN)}|period|p|t)\W*(\d+)(?:\W+(\d{{4}}))?",
    re.IGNORECASE,
)
_SERIALS, _SERIAL_ORIGIN = (30_000, 60_000), datetime.date(1899, 12, 30)  # how spreadsheets store dates


class Periods(NamedTuple):
    order: Array
    """One for each row: equal within a period, and greater for a later one. NaN for a blank."""
    dated: bool = False
    """Whether `order` counts days."""
    days: float | None = None
    """The length of a numbered period, if the cells or the heading name it."""
    note: str | None = None


def days_in(heading: str) -> float | None:
    """From a heading such as `Week` or `weeks left`."""
    bare = (
        re.sub(r"^(?:iso|cal|fiscal)?(?:year|yr|yyyy|jahr)?|(?:no|num|number|id)$", "", word)
        for word in words(heading)
    )
    named = (DAYS_IN.get(word) or DAYS_IN.get(word.removesuffix("s")) for word in bare if len(word) > 1)
    return next(filter(None, named), None)


def _month(text: str) -> int | None:
    found = words(re.sub(r"\d", " ", text))
    months = [m for word in found for m, stems in enumerate(_MONTHS, 1) if word.startswith((*stems.split(),))]
    return months[-1] if months else None


def _counted(cell: object) -> tuple[float, float | None]:
    """The place and any length of 7, `Week 7`, `2024-W07`, `13/2024` or `January`."""
    text = name_of(cell).replace("_", " ")
    if re.fullmatch(r"[+-]?\d{1,3}(,\d{3})+", text):
        return float(text.replace(",", "")), None
    if re.fullmatch(r"[+-]?\d+([.,]0+)?", text):
        return float(text.replace(",", ".")), None
    if re.fullmatch(r"\d{4}[-/. ]\d\d?|\d\d?[-/. ]\d{4}", text):
        number, year = sorted(re.findall(r"\d+", text), key=len)
        return int(year) * float(YEAR) + int(number), DAYS_IN["week"] if int(number) > 12 else None
    if match := _COUNTED.fullmatch(text):
        return int(match[1] or match[4] or 0) * float(YEAR) + int(match[3]), DAYS_IN.get(match[2].lower())
    if text.isalpha() and (month := _month(text)):
        return month, DAYS_IN["month"]
    return np.nan, None


def names_a_month(text: str) -> bool:
    """With a number, and no other word but a weekday's: `3 March 2025`, and not `Marine blue 12`."""
    text = _without_time(text)
    names = [word for word in words(re.sub(r"\d+(st|nd|rd|th)?", " ", text)) if word not in ("de", "of")]
    is_month = bool(names) and _month(names[-1]) and (len(names[-1]) <= 4 or _FULL_MONTH.fullmatch(names[-1]))
    return bool(is_month and len(names) <= 2 and re.search(r"\d\d", text))


def is_period(cell: object) -> bool:
    return not math.isnan(_counted(cell)[0]) or any(not math.isnan(_day(cell, order)) for order in _ORDERS)


def _first_of_range(text: str) -> str:
    """`1 Jan - 7 Jan 2024` has its year only at the end, so there the last date serves."""
    if not (end := _RANGE_END.search(text)) or len(re.findall(r"\w+", first := text[: end.start()])) < 2:
        return text
    return first if len(re.findall(r"\w+", first)) > 2 else end[0].split(maxsplit=1)[1]


def _without_time(text: str) -> str:
    """The year is kept even if it comes last, as in `Mon Jan 01 00:00:00 UTC 2024`."""
    date = _TIME_AFTER.sub("", text := _TIME_FIRST.sub("", _first_of_range(text)))
    year = _YEAR_AFTER_TIME.search(text, len(date))
    return f"{date} {year[1]}" if year and len(re.findall(r"\d+", date)) == 1 and _month(date) else date


def _day(cell: object, order: str) -> float:
    """The day's number, reading ambiguous fields in this order. A time of day is dropped."""
    if isinstance(cell, datetime.date):
        return cell.toordinal()
    text = _without_time(name_of(cell)[:80])
    if unix := _UNIX_TIME.fullmatch(text):
        return datetime.date(1970, 1, 1).toordinal() + int(unix[1]) // _SECONDS_A_DAY
    if re.fullmatch(r"\d{5}(\.\d+)?", text) and _SERIALS[0] < float(text) < _SERIALS[1]:
        return _SERIAL_ORIGIN.toordinal() + int(float(text))
    packed = re.fullmatch(r"((?:19|20)\d\d)(\d\d)(\d\d)?", text)
    fields, month = [*filter(None, packed.groups())] if packed else re.findall(r"\d+", text), _month(text)
    if not month and re.search(r"[wq]\W*\d", text, re.IGNORECASE):
        return np.nan
    if month and len(fields) == 1 and len(fields[0]) < 4 and order != "ymd":  # `08-Jan`, with no year
        fields, order = [fields[0], str(NO_YEAR)], "dmy"
    elif len(fields) == 2 - bool(month) and (month or 4 in map(len, fields)):  # a month, as its first day
        fields, order = ["1", *sorted(fields, key=len)], "dmy"
    elif fields and len(fields[0]) == 4:
        order = "ymd"
    elif month:
        order = "dmy"
    if len(fields) != 3 - bool(month) or (order == "ymd" and len(fields[-1]) == 4):
        return np.nan
    parts = dict(zip(order.replace("m", "") if month else order, map(int, fields)))
    year = parts["y"] + (0 if parts["y"] > 99 else 2000 if parts["y"] < 70 else 1900)
    try:
        return datetime.date(year, month or parts["m"], parts["d"]).toordinal()
    except (ValueError, OverflowError):
        return np.nan


def periods(column: Column, used: Mask, date_order: str | None, source: str) -> Periods:
    """Only the cells of the `used` rows have to make sense."""
    matters = np.isin(np.arange(len(column.cells)), column.codes[used])
    matters &= [not is_blank(cell) and not is_error(cell) for cell in column.cells]
    counted, lengths = np.array([_counted(cell) for cell in column.cells], float).T
    orders = [date_order] if date_order else _ORDERS
    readings = {order: np.array([_day(cell, order) for cell in column.cells]) for order in orders}
    valid = {order: days for order, days in readings.items() if not np.isnan(days[matters]).any()}
    named = days_in(column.name)
    year, week = np.divmod(counted, 100)
    is_year = ((year >= 1900) & (year < 2100)) | (
        (named == DAYS_IN["week"] and not valid) & (year >= 10) & (year < 200) & (week > 0)
    )
    if matters.any() and np.all((is_year & (week <= _MOST_WEEKS))[matters]):  # 202401, or 2401
        in_weeks = named == DAYS_IN["week"] or week[matters].max() > 12
        if in_weeks and not np.any(lengths[matters] > 0):
            return Periods((year * YEAR + week)[column.codes], days=DAYS_IN["week"])
    weeks = named == DAYS_IN["week"] and (counted[matters] % 100 <= 12).all()  # `2024-07` under `week`
    if not np.isnan(counted[matters]).any() and (
        not valid or (weeks and counted[matters].max(initial=0) < 1e7)
    ):
        return Periods(
            counted[column.codes], days=next(iter(lengths[matters & (lengths > 0)].tolist()), named)
        )
    if not valid:
        nearest = min(*readings.values(), counted, key=lambda days: np.isnan(days[matters]).sum())
        raise InputError(
            f"{source}, {column.place(int(np.argmax(np.isnan(nearest) & matters)))} is not a date or period "
            "number like the others. Write dates as 2024-01-31, or number the periods."
        )
    return _choose_order(column, matters, valid, source)


def _choose_order(column: Column, matters: Mask, valid: dict[str, Array], source: str) -> Periods:
    first, *others = valid.values()
    if all(np.array_equal(first[matters], other[matters]) for other in others):
        return Periods(first[column.codes], dated=True)
    # A real calendar has even gaps, and a misread one has leaps.
    gaps = {order: np.diff(np.unique(days[matters])) for order, days in valid.items()}
    usual = {order: float(np.median(gap)) if len(gap) else 1.0 for order, gap in gaps.items()}
    even = [order for order, gap in gaps.items() if gap.max(initial=0) <= 4 * usual[order] < 400]
    named = days_in(column.name)
    even = [order for order in even if named and abs(usual[order] / named - 1) < 0.1] or even
    if len(even) == 1:
        note = f"Dates were read {_ORDERS[even[0]]}, which spaces them evenly (--date-order overrides)."
        return Periods(valid[even[0]][column.codes], dated=True, note=note)
    likely = even or list(valid)
    ranks = [np.unique(valid[order][matters], return_inverse=True)[1] for order in likely]
    if all(np.array_equal(rank, ranks[0]) for rank in ranks):  # then only the periods' length is in doubt
        alike = max(usual[order] for order in likely) < 1.1 * min(usual[order] for order in likely)
        return Periods(valid[likely[0]][column.codes], dated=bool(alike))
    differs = np.any([first != other for other in others], axis=0) & matters
    text = (
        f"{source}, {column.place(int(np.argmax(differs)))} could be "
        f"{' or '.join(_ORDERS[order] for order in valid)}. Choose with --date-order {'|'.join(valid)}."
    )
    raise UnsettledError(Question(text, "date_order", likely[0]))
