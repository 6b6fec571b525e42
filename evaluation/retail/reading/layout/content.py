"""What a column holds, whatever its heading says. Most tests judge from a sample of its cells."""

import itertools
import re
from collections.abc import Callable, Mapping
from typing import Literal

import numpy as np

from evaluation.retail.reading.formats.cells import Cells, Column
from evaluation.retail.reading.questions import Questions
from evaluation.retail.reading.tidying import periods, values

_MOST = 0.8  # of the cells that are not blank; the rest may be totals or slips
_FEWEST_PERIODS = 5  # distinct numbers, for a column that counts up to be periods
_ROWS_A_LABEL = 4  # a grouping, such as a store, has at least this many rows for each label on average
_MANY_BLANKS = 1 / 3  # of the rows, for labels to count as written once


def _share(column: Column, test: Callable[[object], object]) -> float:
    """Return the share of the sampled cells, less blanks and errors, that pass. With no cells it is NaN."""
    verdicts = {
        cell: bool(test(cell))
        for cell in set(column.sample)
        if not values.is_blank(cell) and not values.is_error(cell)
    }
    return (
        float(np.mean([verdicts[cell] for cell in column.sample if cell in verdicts])) if verdicts else np.nan
    )


def holds_text(column: Column) -> bool:
    return _share(column, values.looks_numeric) < 1


def holds_dates(column: Column) -> bool:
    return _share(column, periods.is_date) >= _MOST


def may_hold_dates(column: Column) -> bool:
    """Return whether the cells look like serial dates, Unix times, packed dates or counted periods."""
    coded = r"4[0-9]{4}(\.\d+)?|1[2-9]\d{8}(\d{3})?|20[0-3]\d[0-5]\d"
    if _share(column, lambda cell: re.fullmatch(coded, values.name_of(cell))) >= _MOST:
        return True
    names = list(map(values.name_of, column.sample))
    if (
        not all(re.fullmatch(r"\d{1,9}", name) for name in names)
        or not _FEWEST_PERIODS <= len(set(names)) <= len(names) / 2
    ):
        return False
    steps = [int(later) - int(earlier) for earlier, later in itertools.pairwise(names)]
    return steps.count(1) > _MOST * sum(step != 0 for step in steps)


def is_amount(cell: object) -> bool:
    """Return whether the cell is anything but a blank, a zero or a no."""
    return not values.is_blank(cell) and not re.fullmatch(
        r"\W*0*([.,]0+)?\W*|false|no", values.name_of(cell).casefold()
    )


def has_amounts(column: Column) -> bool:
    return any(map(is_amount, column.cells))


def is_grouping(column: Column) -> bool:
    """Return whether the column holds names or whole numbers, each on many rows, as one of stores does."""
    has_decimals = _share(column, lambda cell: re.fullmatch(r"-?\d*[.,]\d+", values.name_of(cell))) != 0
    return len(column.cells) * _ROWS_A_LABEL <= len(column.codes) and not has_decimals


def sameness(labels: Column, figures: Column) -> float:
    """Return the chance that two rows with the same label have the same figure."""

    def pairs(keys: np.ndarray) -> float:
        counts = np.unique(keys, return_counts=True)[1].astype(float)
        return float(counts @ (counts - 1))

    return pairs(labels.codes.astype(int) * len(figures.cells) + figures.codes) / max(pairs(labels.codes), 1)


def is_written_once(column: Column) -> bool:
    """Return whether each label heads a block of rows that are left blank, as in a pivot table."""
    blank = column.where(values.is_empty)
    return bool(
        not blank[0] and blank.mean() > _MANY_BLANKS and not np.any(~blank[1:] & (np.diff(column.codes) == 0))
    )


TESTS: dict[str, Callable[[Column], bool]] = {
    "anything": lambda column: not all(map(values.is_blank, column.cells)),
    "numbers": lambda column: _share(column, values.looks_numeric) != 0,
    "periods": lambda column: _share(column, periods.is_period) != 0,  # a time of day or a weekday is not one
    "flags": lambda column: _share(column, lambda cell: values.number_of(cell).point in (0, 1)) == 1,
    "dates": holds_dates,
    "text": holds_text,
    "amounts": has_amounts,
}


def decimal_marks(
    cells: Cells, headings: Mapping[str, str], given: str | None, questions: Questions
) -> dict[str, Literal[".", ","]]:
    """Return the decimal mark of each of these columns, by heading.

    A column's mark is the one that its own cells show or, failing that, the one that the other columns show.
    """
    both = {role: values.both_readings(cells.columns[heading], role) for role, heading in headings.items()}
    # A cell votes for a mark if it is a number with that mark and not with the other.
    votes = {role: (~np.isnan(pair) & np.isnan(pair[::-1])).sum(axis=1) for role, pair in both.items()}
    shared = sum(votes.values(), np.zeros(2))
    marks: dict[str, Literal[".", ","]] = {}
    for role, (point, comma) in both.items():
        is_unclear = (point != comma) & ~np.isnan(point + comma)
        first = np.argmax(is_unclear)
        others = point[~is_unclear & ~np.isnan(point)]
        comma_is_larger = abs(comma[first]) > abs(point[first])
        thousands_fit_better = comma_is_larger and len(others) and np.median(others) >= 100  # 1.250 among 875
        if given:
            use_comma = given == ","
        elif votes[role].any():
            use_comma = votes[role][1] > votes[role][0]
        elif not is_unclear.any() or (shared.any() and not shared.all()):
            use_comma = shared[1] > shared[0]
        elif cells.delimiter in (",", None) and not shared.any() and not thousands_fit_better:
            use_comma = False
        elif role in ("units", "stock") and not is_unclear.all():  # 1.234 among 987 and 45 is a thousand
            use_comma = comma_is_larger
        else:
            text = (
                f"{cells.place(headings[role], cells.columns[headings[role]].codes == first)} could be "
                f"{point[first]:g} or {comma[first]:g}. Say --decimal . or --decimal , to name the decimal "
                "mark."
            )
            use_comma = questions.ask(text, "decimal", "," if cells.delimiter == ";" else ".") == ","
        marks[headings[role]] = "," if use_comma else "."
    return marks
