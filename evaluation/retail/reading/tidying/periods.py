"""Cells as periods: dates in their many spellings, or numbered weeks and months."""

import contextlib
import datetime
import re
from typing import NamedTuple, get_args

import numpy as np

from evaluation.retail.reading.formats.cells import Column
from evaluation.retail.reading.headings import DAYS_IN, MONTH, words
from evaluation.retail.reading.settings import DateForm
from evaluation.retail.reading.tidying.values import name_of
from pricing_env.arrays import Array

NO_YEAR = 2000
"""Given to a date that has none. It is a leap year, so that every day is in it."""
DATE_FORMS = get_args(DateForm)
ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}

_MONTHS = (
    "jan ene gen", "feb fev", "mar mrz mrt maa", "apr avr abr", "may mai mei mag", "jun juin giu",
    "jul juil lug", "aug aou ago", "sep set", "oct okt out ott", "nov", "dec dez dic",
)  # fmt: skip
_RANGE_END = re.compile(r"(?<=\w)\s+(?:-|\u2013|to)\s+(?!\d\d?:\d\d).*\d.*$|(?<=\d-\d\d-\d\d)/(?=\d{4}-).*")
_TIME_FIRST = re.compile(r"^\d{1,2}:\d\d(:\d\d)? ?([ap]m)?[\s,]+(?=\S*[-/.]|\w+ )", re.IGNORECASE)
_TIME_AFTER = re.compile(r"(?:(?:T|[\s,:]+?(?:at )?)\d{1,2}:\d\d|(?<=\d{8})[T ]\d{4}).*$")
_TIME_OF_DAY = re.compile(r"(\d\d?):(\d\d)(?::[\d.]+)? ?(?:([ap])m)?", re.IGNORECASE)
_YEAR_AFTER_TIME = re.compile(r"\s((?:19|20)\d\d)(?:\s+[A-Z+-]\S*)?$")
_UNIX_TIME, _SECONDS_A_DAY = re.compile(r"(1\d{9})(\d{3}|\.\d+)?"), 86_400
_FULL_MONTH = re.compile(r"march|april|august|\w+(uary?|ber|bre|bro)")
_SERIALS, _SERIAL_ORIGIN = (30_000, 60_000), datetime.date(1899, 12, 30)  # how spreadsheets store dates

_YEAR = r"(?:[fc]y\W*)?(?P<year>\d{4}|\d\d)"
_IN_YEAR = (
    rf"(?:(?:p|per|period|m|month|q)\W*(?P<month>\d\d?)\W*)?(?P<unit>{'|'.join(DAYS_IN)}|period|p|t)\W*"
)
_CALENDARS = [
    re.compile(spelling, re.IGNORECASE)
    for spelling in (
        r"(?P<number>[+-]?\d{1,3}(?:,\d{3})+|[+-]?\d+)(?:[.,]0{1,2})?",  # 7
        rf"(?=[fc]y|\d{{4}}){_YEAR}[-/. ](?P<number>\d\d?)",  # 2024-07
        r"(?P<number>\d\d?)[-/. ](?P<year>\d{4})",  # 13/2024
        rf"(?:{_YEAR}\W*(?:q\d\W+(?=[pm]))?)?{_IN_YEAR}(?P<number>\d+)",  # Week 7, 2024-W07, FY24 P01 W1
        rf"{_IN_YEAR}(?P<number>\d+)\W+{_YEAR}",  # W7 2024
    )
]


class Numbered(NamedTuple):
    """A period that has no date. The year, the month and the length in days are 0 if they are not written."""

    number: float
    month: float = 0
    year: float = 0
    days: float = 0


def numbered(cell: object) -> Numbered:
    text = name_of(cell)[:80].replace("_", " ")
    if text.isalpha() and (month := _month(text)):
        return Numbered(month, days=MONTH)
    match = next(filter(None, (spelling.fullmatch(text) for spelling in _CALENDARS)), None)
    parts = match.groupdict("") if match else {"number": "nan"}
    number, in_month, year = (
        float(parts.get(name, "").replace(",", "") or 0) for name in ("number", "month", "year")
    )
    return Numbered(number, in_month, year, DAYS_IN.get(parts.get("unit", "").lower(), 0))


def minute_of(cell: object) -> int:
    """Since midnight, which is also the time of a cell that has none."""
    time = _TIME_OF_DAY.search(str(cell))
    if not time:
        return 0
    hour = int(time[1]) % 12 + (12 if time[3].lower() == "p" else 0) if time[3] else int(time[1])
    return 60 * hour + int(time[2])


def year_of(cell: object) -> float:
    """From `2020`, `FY20` or `2020/21`."""
    digits = re.search(r"\d+", name_of(cell)[:80].replace(",", ""))
    return float(digits[0]) if digits else np.nan


def month_of(cell: object) -> float:
    """From `3`, `P03` or `March 2020`."""
    return _month(name_of(cell)) or (cell.month if isinstance(cell, datetime.date) else numbered(cell).number)


def _month(text: str) -> int | None:
    found = words(re.sub(r"\d", " ", text))
    months = [m for word in found for m, stems in enumerate(_MONTHS, 1) if word.startswith((*stems.split(),))]
    return months[-1] if months else None


def names_a_month(text: str) -> bool:
    """With a number, and no other word but a weekday's: `3 March 2025`, and not `Marine blue 12`."""
    text = _without_time(text)
    names = [word for word in words(re.sub(r"\d+(st|nd|rd|th)?", " ", text)) if word not in ("de", "of")]
    is_month = bool(names) and _month(names[-1]) and (len(names[-1]) <= 4 or _FULL_MONTH.fullmatch(names[-1]))
    return bool(is_month and len(names) <= 2 and re.search(r"\d\d", text))


def is_period(cell: object) -> bool:
    return not np.isnan(numbered(cell).number) or any(
        not np.isnan(_day(_date_text(cell), order)) for order in ORDERS
    )


def is_date(cell: object) -> bool:
    """Surely so: it names a year and a part of that year."""
    text = name_of(cell)[:80]
    shapes = (
        r"(19|20)\d\d[01]\d[0-3]\d(T.*)?",
        r"(\d\d?:\S+ )?\d{1,4}([-/.])\d\d?\2\d{1,4}([T ,/].*)?",
        r"(FY ?)?(19|20)\d\d(-|/|[-_ ]?[WMQ])\d\d?(-\d)?|(W|KW)? ?\d\d?[-/](19|20)\d\d|FY ?\d+\W*[PWM]\d.*",
    )
    is_shaped = any(re.fullmatch(shape, text, re.IGNORECASE) for shape in shapes) or names_a_month(text)
    return isinstance(cell, datetime.date) or (is_shaped and is_period(cell))


def _without_time(text: str) -> str:
    """A span of dates counts as its first, unless only its last has the year.

    The year is kept even if it follows the time, as in `Mon Jan 01 00:00:00 UTC 2024`.
    """
    if (end := _RANGE_END.search(text)) and (parts := len(re.findall(r"\w+", text[: end.start()]))) > 1:
        text = text[: end.start()] if parts > 2 else end[0].split(maxsplit=1)[-1]
    date = _TIME_AFTER.sub("", text := _TIME_FIRST.sub("", text))
    year = _YEAR_AFTER_TIME.search(text, len(date))
    return f"{date} {year[1]}" if year and len(re.findall(r"\d+", date)) == 1 and _month(date) else date


def ordinal(y: float, m: float, d: float) -> float:
    """The day's number, or NaN if there is no such date. A year may have two digits."""
    try:
        return datetime.date(int(y) + (0 if y > 99 else 2000 if y < 70 else 1900), int(m), int(d)).toordinal()
    except (ValueError, OverflowError):
        return np.nan


def days_of(column: Column, form: str) -> Array:
    """Each distinct cell's day, with fields that could be either taken in the order of `form`."""
    dates = Column.of(np.array(column.converted(_date_text), object))  # order lines have many times a day
    return np.array([_day(str(text), form) for text in dates.cells], float)[dates.codes]


def _date_text(cell: object) -> str:
    return str(cell)[:10] if isinstance(cell, datetime.date) else _without_time(name_of(cell)[:80])


def _day(text: str, order: str) -> float:
    if order not in ORDERS:  # digits alone, which may have lost a leading zero
        digits = re.fullmatch(r"(\d\d?)(\d\d)(\d\d|(?:19|20)\d\d)", text)
        return _day("/".join(digits.groups()), order[::2]) if digits else np.nan
    if unix := _UNIX_TIME.fullmatch(text):
        return ordinal(1970, 1, 1) + int(unix[1]) // _SECONDS_A_DAY
    if re.fullmatch(r"\d{5}(\.\d+)?", text) and _SERIALS[0] < float(text) < _SERIALS[1]:
        return _SERIAL_ORIGIN.toordinal() + int(float(text))
    if re.fullmatch(r"\d{4}-?W\d\d-?[1-7]", text):
        with contextlib.suppress(ValueError):
            return datetime.date.fromisoformat(text).toordinal()
    packed = re.fullmatch(r"((?:19|20)\d\d)(\d\d)(\d\d)?", text)
    fields, month = [*filter(None, packed.groups())] if packed else re.findall(r"\d+", text), _month(text)
    if not month and re.search(r"[wqp]\W*\d|fy", text, re.IGNORECASE):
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
    return ordinal(parts["y"], month or parts["m"], parts["d"])
