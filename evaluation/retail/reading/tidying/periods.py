"""Cells as periods: dates in their many spellings, or numbered weeks and months."""

import contextlib
import datetime
import re
from functools import lru_cache
from typing import NamedTuple, get_args

import numpy as np

from evaluation.retail.reading.formats.cells import Column
from evaluation.retail.reading.headings import DAYS_IN, MONTH, words
from evaluation.retail.reading.settings import DateForm
from evaluation.retail.reading.tidying.values import name_of
from pricing_env.arrays import Array

NO_YEAR = 2000
"""The year given to a date that has none. It is a leap year, so that 29 February is in it."""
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
_UNIX_TIME = re.compile(r"(1\d{9})(\d{3}|\.\d+)?")
_SECONDS_A_DAY = 86_400
_FULL_MONTH = re.compile(r"march|april|august|\w+(uary?|ber|bre|bro)")
_MONTH_BETWEEN = re.compile(r"\D*\d\d\W*[^\W\d]+\W*\d\d?")  # in `24-Jan-01`, either number can be the year
_SERIAL_ORIGIN = datetime.date(1899, 12, 30)  # spreadsheets store a date as the days since this one
_SERIALS = (30_000, 60_000)  # the range of those that is taken for dates: 1982 to 2064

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
    """Read a cell such as `7`, `2024-W07` or `March` as a numbered period. Any other has the number NaN."""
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
    """Return a cell's time of day in minutes since midnight, or 0 if it has none."""
    time = _TIME_OF_DAY.search(str(cell))
    if not time:
        return 0
    hour = int(time[1]) % 12 + (12 if time[3].lower() == "p" else 0) if time[3] else int(time[1])
    return 60 * hour + int(time[2])


def year_of(cell: object) -> float:
    """Return the year in a cell such as `2020`, `FY20` or `2020/21`, or NaN if it has no digits."""
    digits = re.search(r"\d+", name_of(cell)[:80].replace(",", ""))
    return float(digits[0]) if digits else np.nan


def month_of(cell: object) -> float:
    """Return the month's number in a cell such as `3`, `P03` or `March 2020`."""
    return _month(name_of(cell)) or (cell.month if isinstance(cell, datetime.date) else numbered(cell).number)


def _month(text: str) -> int | None:
    """Return the number of the last month that the text names, in any of several languages."""
    found = words(re.sub(r"\d", " ", text))
    months = [m for word in found for m, stems in enumerate(_MONTHS, 1) if word.startswith((*stems.split(),))]
    return months[-1] if months else None


def names_a_month(text: str) -> bool:
    """Return whether the text is a date with a month's name, like `3 March 2025` but not `Marine blue 12`.

    It needs a number, and may have one other word before the month, such as a weekday.
    """
    text = _without_time(text)
    names = [word for word in words(re.sub(r"\d+(st|nd|rd|th)?", " ", text)) if word not in ("de", "of")]
    is_month = bool(names) and _month(names[-1]) and (len(names[-1]) <= 4 or _FULL_MONTH.fullmatch(names[-1]))
    return bool(is_month and len(names) <= 2 and re.search(r"\d\d", text))


def is_period(cell: object) -> bool:
    """Return whether the cell can be read as a date or as a numbered period."""
    return not np.isnan(numbered(cell).number) or any(
        not np.isnan(_day(_date_text(cell), order)) for order in ORDERS
    )


def is_date(cell: object) -> bool:
    """Return whether the cell is surely a date, and not a plain number that could be read as one."""
    text = name_of(cell)[:80]
    shapes = (
        r"(19|20)\d\d[01]\d[0-3]\d(T.*)?",
        r"(\d\d?:\S+ )?\d{1,4}([-/.])\d\d?\2\d{1,4}([T ,/].*)?",
        r"(FY ?)?(19|20)\d\d(-|/|[-_ ]?[WMQ])\d\d?(-\d)?|(W|KW)? ?\d\d?[-/](19|20)\d\d|FY ?\d+\W*[PWM]\d.*",
    )
    is_shaped = any(re.fullmatch(shape, text, re.IGNORECASE) for shape in shapes) or names_a_month(text)
    return isinstance(cell, datetime.date) or (is_shaped and is_period(cell))


def _without_time(text: str) -> str:
    """Strip the time of day from a date, and reduce a span of dates to one.

    A span counts as its first date, unless only its last has the year. The year is kept even if it follows
    the time, as in `Mon Jan 01 00:00:00 UTC 2024`.
    """
    if (end := _RANGE_END.search(text)) and (parts := len(re.findall(r"\w+", text[: end.start()]))) > 1:
        text = text[: end.start()] if parts > 2 else end[0].split(maxsplit=1)[-1]
    text = _TIME_FIRST.sub("", text)
    date = _TIME_AFTER.sub("", text)
    year = _YEAR_AFTER_TIME.search(text, len(date))
    return f"{date} {year[1]}" if year and len(re.findall(r"\d+", date)) == 1 and _month(date) else date


def ordinal(y: float, m: float, d: float) -> float:
    """Return a date's ordinal, or NaN if there is no such date. The year may have two digits."""
    try:
        return datetime.date(int(y) + (0 if y > 99 else 2000 if y < 70 else 1900), int(m), int(d)).toordinal()
    except (ValueError, OverflowError):
        return np.nan


def days_of(column: Column, form: str) -> Array:
    """Return the ordinal of each distinct cell's date, or NaN. `form` settles which field is the day."""
    dates = Column.of(np.array(column.converted(_date_text), object))  # order lines have many times a day
    return np.array([_day(str(text), form) for text in dates.cells], float)[dates.codes]


def _date_text(cell: object) -> str:
    return str(cell)[:10] if isinstance(cell, datetime.date) else _without_time(name_of(cell)[:80])


@lru_cache(maxsize=16_384)  # the same dates are read in settling a file, and again in tidying it
def _day(text: str, order: str) -> float:
    """Return the ordinal of a date that has no time of day, or NaN if it cannot be read in this order."""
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
    fields = [*filter(None, packed.groups())] if packed else re.findall(r"\d+", text)
    month = _month(text)
    needed = 2 if month else 3  # numbers, for a whole date
    if not month and re.search(r"[wqp]\W*\d|fy", text, re.IGNORECASE):
        return np.nan
    if month and len(fields) == 1 and len(fields[0]) < 4 and order != "ymd":  # `08-Jan`, with no year
        fields, order = [fields[0], str(NO_YEAR)], "dmy"
    elif len(fields) == needed - 1 and (month or 4 in map(len, fields)):  # a month, as its first day
        fields, order = ["1", *sorted(fields, key=len)], "dmy"
    elif fields and len(fields[0]) == 4:
        order = "ymd"
    elif month and not (order == "ymd" and _MONTH_BETWEEN.fullmatch(text)):
        order = "dmy"
    if len(fields) != needed or (order == "ymd" and len(fields[-1]) == 4):
        return np.nan
    parts = dict(zip(order.replace("m", "") if month else order, map(int, fields)))
    return ordinal(parts["y"], month or parts["m"], parts["d"])
