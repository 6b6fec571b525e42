"""What a column holds, judged from a sample of its cells whatever its heading says."""

import datetime
import itertools
import re
from collections.abc import Callable, Sequence

from evaluation.retail.reading import periods, values

_MOST = 0.8  # of the cells that are not blank; the rest may be totals or slips
_FEWEST_PERIODS = 5
_ROWS_A_LABEL = 4  # the fewest on average, for a column to be a grouping such as a store


def _share(cells: Sequence[object], test: Callable[[object], bool]) -> float | None:
    """`None` if all are blank."""
    filled = [cell for cell in cells if not values.is_blank(cell) and not values.is_error(cell)]
    verdicts = {cell: test(cell) for cell in set(filled)}
    return sum(verdicts[cell] for cell in filled) / len(filled) if filled else None


def is_filled(cells: Sequence[object]) -> bool:
    return not all(map(values.is_blank, cells))


def may_hold_numbers(cells: Sequence[object]) -> bool:
    return _share(cells, values.looks_numeric) != 0


def may_hold_periods(cells: Sequence[object]) -> bool:
    """Times of day and the names of weekdays cannot."""
    return _share(cells, periods.is_period) != 0


def holds_text(cells: Sequence[object]) -> bool:
    return not all(map(values.looks_numeric, set(cells)))


def holds_dates(cells: Sequence[object]) -> bool:
    return (_share(cells, is_date) or 0) >= _MOST


def holds_coded_dates(cells: Sequence[object]) -> bool:
    """Plain numbers that could be a spreadsheet's days, Unix times, or a year with its week or month."""
    coded = r"4[0-9]{4}(\.\d+)?|1[2-9]\d{8}(\d{3})?|20[0-3]\d[0-5]\d"
    return (_share(cells, lambda cell: bool(re.fullmatch(coded, values.name_of(cell)))) or 0) >= _MOST


def counts_up(cells: Sequence[object]) -> bool:
    """Whole numbers that repeat, and seldom fall from one row to the next, as numbered periods do."""
    names = list(map(values.name_of, cells))
    if (
        not all(name.isdecimal() and len(name) < 10 for name in names)
        or not _FEWEST_PERIODS <= len(set(names)) <= len(names) / 2
    ):
        return False
    steps = [int(later) - int(earlier) for earlier, later in itertools.pairwise(names)]
    return steps.count(1) > _MOST * sum(step != 0 for step in steps)


def has_amounts(cells: Sequence[object]) -> bool:
    """Anything but blanks, zeros and noes."""
    return any(
        not values.is_blank(cell)
        and not re.fullmatch(r"\W*0*([.,]0+)?\W*|false|no", values.name_of(cell).casefold())
        for cell in set(cells)
    )


def is_date(cell: object) -> bool:
    """Surely so: it names a year and a part of that year."""
    if isinstance(cell, datetime.date):
        return True
    text = values.name_of(cell)[:80]
    shapes = (
        r"(19|20)\d\d[01]\d[0-3]\d(T.*)?",
        r"(\d\d?:\S+ )?\d{1,4}([-/.])\d\d?\2\d{1,4}([T ,].*)?",
        r"(FY ?)?(19|20)\d\d(-|/|[-_ ]?[WMQ])\d\d?|(W|KW)? ?\d\d?[-/](19|20)\d\d",
    )
    if not any(re.fullmatch(shape, text, re.IGNORECASE) for shape in shapes) and not periods.names_a_month(
        text
    ):
        return False
    return periods.is_period(cell)


def is_grouping(cells: Sequence[object]) -> bool:
    """A few names or whole numbers, each on many rows."""
    distinct = set(cells)
    is_label = not any(re.fullmatch(r"-?\d*[.,]\d+", values.name_of(cell)) for cell in distinct)
    return is_label and len(distinct) * _ROWS_A_LABEL <= len(cells) and is_filled(cells)
