"""Tables with periods across the columns, turned into a row for each product and period.

The cells are units sold, unless something names what they measure: their headings (`Price W3`), a second
row of headings, or a column with a row for each measure.
"""

import re
from collections import Counter
from collections.abc import Sequence
from functools import partial

from evaluation.retail.reading import content, periods, values
from evaluation.retail.reading.formats.rows import Rows
from evaluation.retail.reading.names import DAYS_IN, holds, key
from evaluation.retail.reading.sheet import Sheet
from evaluation.retail.reading.vocabulary import SALES
from pricing_env.errors import InputError

_FEWEST_PERIODS, _MOST_MEASURES = 3, 12
_UNITS = "units"
_UNIT_WORDS = "units qty quantity sold sales"
_MEASURE_WORDS = f"{_UNIT_WORDS} price revenue stock inventory discount net gross unit closing opening"
_MEASURE = rf"(?:(?:{'|'.join(_MEASURE_WORDS.split())})(?![a-z])[\W_]*)+"
_MEASURE_FIRST = re.compile(rf"(?P<measure>{_MEASURE})(?P<period>.+)", re.IGNORECASE)
_MEASURE_LAST = re.compile(rf"(?P<period>.+?)[\W_]+(?P<measure>{_MEASURE})", re.IGNORECASE)
_SUMMARIES = "total totals sum average avg mean"

Across = dict[int, tuple[str, str]]
"""The period and any measure of each column that has them."""


def unfold(sheet: Sheet) -> None:
    """Does nothing to a table whose periods run down the rows."""
    across = _across(sheet)
    if not across:
        return
    labels = [i for i, name in enumerate(sheet.header) if i not in across and not holds(name, _SUMMARIES)]
    named = list(dict.fromkeys(measure for _, measure in across.values()))
    by_row = next((i for i in labels if _names_measures(sheet.cells(i))), None) if named == [""] else None
    labels = [i for i in labels if i != by_row and not (by_row is not None and key(sheet.header[i]) == "")]
    header = [sheet.header[i] for i in labels]
    if by_row is None:
        sheet.reshape(
            [*header, "period", *(name or _UNITS for name in named)],
            partial(_from_columns, labels, across, named),
        )
    else:
        named = list(dict.fromkeys(filter(None, map(values.name_of, sheet.cells(by_row)))))
        sheet.reshape([*header, "period", *named], partial(_from_rows, labels, across, by_row, named))
    taken = ", and their cells are taken as units sold" if named == [""] else ""
    sheet.notes.append(f"Periods run across the columns{taken}. Each product and period counts as a row.")


def _across(sheet: Sheet) -> Across:
    for headings in (sheet.header, *(_joined(sheet.header, row) for row in sheet.neighbours)):
        across = {i: parts for i, heading in enumerate(headings) if (parts := _split(heading))}
        counts = Counter(measure for _, measure in set(across.values()))
        is_units = any(
            count >= _FEWEST_PERIODS and (not name or holds(name, _UNIT_WORDS))
            for name, count in counts.items()
        )
        others = {key(name) for i, name in enumerate(sheet.header) if i not in across}
        has_own_units = others & {*" ".join((*SALES["units"].names, *SALES["units"].last_resort)).split()}
        is_dated = all(content.is_date(period) for period, _ in across.values())
        is_second_row = headings is not sheet.header
        if is_second_row and not all(measure for _, measure in across.values()):
            continue
        if is_units and (is_dated or not has_own_units):
            return across
    return {}


def _joined(header: Sequence[str], other: Sequence[object]) -> list[str]:
    """Two rows of headings as one. A heading in either goes on over the blanks to its right."""
    joined, last = [], ["", ""]
    for pair in zip(header, map(str, other)):
        last = [new or old for new, old in zip(pair, last)]
        joined.append(" ".join(last).strip())
    return joined


def _split(heading: str) -> tuple[str, str] | None:
    match = _MEASURE_FIRST.fullmatch(heading) or _MEASURE_LAST.fullmatch(heading)
    period, measure = (match["period"], re.sub(r"[\W_]+$", "", match["measure"])) if match else (heading, "")
    period = re.sub(r"(?i)^(?:w/[ec]|week (?:of|ending|starting))\W*", "", period).strip("() ")
    is_counted = re.fullmatch(rf"(?i)(\d+\W*)?({'|'.join(DAYS_IN)}|period|p|t)?[\W_]*\d+(\.0)?", period)
    is_named = content.is_date(period) or is_counted or periods.names_a_month(f"{period} 2000")
    return (period, measure) if is_named and periods.is_period(period) else None


def _names_measures(cells: Sequence[object]) -> bool:
    names = {values.name_of(cell) for cell in cells} - {""}
    known = [name for name in names if holds(name, _MEASURE_WORDS)]
    return len(names) <= min(_MOST_MEASURES, 2 * len(known)) and any(
        holds(name, _UNIT_WORDS) for name in known
    )


def _from_columns(labels: list[int], across: Across, measures: list[str], body: Rows) -> Rows:
    places: dict[str, dict[str, int]] = {}
    for i, (period, measure) in across.items():
        if places.setdefault(period, {}).setdefault(measure, i) != i:
            raise InputError(f"Two columns are for the period '{period}'. Give each its year, or remove one.")
    for line, row in body:
        # A second row of headings has words where the numbers belong.
        if any(values.looks_numeric(row[i]) and row[i] != "" for i in across):
            for period, place in places.items():
                yield (
                    line,
                    [
                        *(row[i] for i in labels),
                        period,
                        *(row[place[m]] if m in place else "" for m in measures),
                    ],
                )


def _from_rows(labels: list[int], across: Across, by_row: int, measures: list[str], body: Rows) -> Rows:
    """A product's labels may be written on its first row only."""
    groups: dict[tuple[object, ...], tuple[int, dict[str, Sequence[object]]]] = {}
    label: tuple[object, ...] = ("",) * len(labels)
    for line, row in body:
        if measure := values.name_of(row[by_row]):
            label = tuple(row[i] if row[i] != "" else above for i, above in zip(labels, label))
            if groups.setdefault(label, (line, {}))[1].setdefault(measure, row) is not row:
                raise InputError(f"Line {line} is a second row of '{measure}' for one product.")
    for label, (line, found) in groups.items():
        for i, (period, _) in across.items():
            yield line, [*label, period, *(found[name][i] if name in found else "" for name in measures)]
