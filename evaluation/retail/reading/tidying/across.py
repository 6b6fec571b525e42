"""Tables with periods across the columns, turned into a row for each product and period.

What the cells measure may be named by their headings (`Price W3`), by a second row of headings, or by a
column with a row for each measure.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from evaluation.retail.reading.formats.cells import Cells, Column, check_size
from evaluation.retail.reading.headings import DAYS_IN, holds, key
from evaluation.retail.reading.tidying import periods, values
from pricing_env.errors import InputError

UNIT_WORDS = "units qty quantity sold sales"
_MEASURE_WORDS = f"{UNIT_WORDS} price revenue stock inventory discount net gross unit closing opening"
_MEASURE = rf"(?:(?:{'|'.join(_MEASURE_WORDS.split())})(?![a-z])[\W_]*)+"
_MEASURE_FIRST = re.compile(rf"(?P<measure>{_MEASURE})(?P<period>.+)", re.IGNORECASE)
_MEASURE_LAST = re.compile(rf"(?P<period>.+?)[\W_]+(?P<measure>{_MEASURE})", re.IGNORECASE)
_SUMMARIES = "total totals sum average avg mean"
_MOST_MEASURES = 12
_PLACE = re.compile(r" ?\(column \d+\)$")  # added to a heading that is blank or repeated


def period_columns(cells: Cells) -> dict[str, tuple[str, str]]:
    """Return the period and the measure, which may be blank, of each heading that names a period.

    A heading may name them by itself, or together with a second row of headings.
    """
    header = [_PLACE.sub("", heading) for heading in cells.columns]
    for row in cells.beside_header:
        found = {
            name: parts for name, text in zip(cells.columns, _joined(header, row)) if (parts := _split(text))
        }
        if len(found) > 1 and all(measure for _, measure in found.values()) and found.keys() != _whole(cells):
            return found
    return {name: parts for name, text in zip(cells.columns, header) if (parts := _split(text))}


def _whole(cells: Cells) -> set[str]:
    """Return the headings that name both a period and a measure by themselves."""
    return {name for name in cells.columns if (parts := _split(name)) and parts[1]}


def _joined(header: Sequence[str], other: Sequence[str]) -> list[str]:
    """Join two rows of headings into one. A heading in either row extends over the blanks to its right."""
    return [f"{first} {second}".strip() for first, second in zip(_filled_right(header), _filled_right(other))]


def _filled_right(row: Sequence[str]) -> list[str]:
    filled = list(row)
    for i in range(1, len(filled)):
        filled[i] = filled[i] or filled[i - 1]
    return filled


def _split(heading: str) -> tuple[str, str] | None:
    """Split a heading such as `Price W3` into its period and its measure, if it has a period."""
    match = _MEASURE_FIRST.fullmatch(heading[:80]) or _MEASURE_LAST.fullmatch(heading[:80])
    period, measure = (match["period"], re.sub(r"[\W_]+$", "", match["measure"])) if match else (heading, "")
    period = re.sub(r"(?i)^(?:w/[ec]|week (?:of|ending|starting))\W*", "", period).strip("() ")
    is_counted = re.fullmatch(rf"(?i)(\d+\W*)?({'|'.join(DAYS_IN)}|period|p|t)?[\W_]*\d+(\.0)?", period)
    is_named = periods.is_date(period) or is_counted or periods.names_a_month(f"{period} 2000")
    return (period, measure) if is_named and periods.is_period(period) else None


def unfolded(cells: Cells, measure: str) -> Cells:
    """Return the table with a row for each product and period, and a column for each measure.

    `measure` is what the cells hold if nothing in the file says so.
    """
    across = period_columns(cells)
    if not across:
        raise InputError(f"{cells.source} no longer has its periods across the columns.")
    if len(set(across.values())) < len(across):
        period = next(parts[0] for parts in across.values() if list(across.values()).count(parts) > 1)
        raise InputError(f"Two columns are for the period '{period}'. Give each its year, or remove one.")
    # A second row of headings has words where the numbers belong.
    cells = cells.take(
        np.flatnonzero(np.any([cells.columns[name].where(_is_figure) for name in across], axis=0))
    )
    labels = {
        name: each
        for name, each in cells.columns.items()
        if name not in across and not holds(name, _SUMMARIES)
    }
    times = list(dict.fromkeys(period for period, _ in across.values()))
    by_row = next((name for name, column in labels.items() if _names_measures(column)), None)
    rows = np.arange(len(cells))
    blank = Column([""], np.zeros(len(cells), int))
    measures = {}
    if by_row is None or any(name for _, name in across.values()):
        headings = {(period, name or measure): heading for heading, (period, name) in across.items()}
        for name in dict.fromkeys(name for _, name in headings):
            measures[name] = Column.stacked(
                [cells.columns.get(headings.get((t, name), ""), blank) for t in times]
            )
    else:  # a product's labels may be written on its first row only
        names = np.array(labels.pop(by_row).converted(values.name_of))[cells.columns[by_row].codes]
        labels = {name: values.filled_down(column) for name, column in labels.items() if key(name)}
        keys = pd.DataFrame({"": blank.codes} | {name: column.codes for name, column in labels.items()})
        group = keys.groupby(list(keys), sort=False).ngroup().to_numpy()
        if (again := pd.DataFrame({"group": group, "name": names}).duplicated() & (names != "")).any():
            raise InputError(f"{cells.place(by_row, again.to_numpy())} is a second such row for one product.")
        rows = np.unique(group, return_index=True)[1]
        grid = Column.stacked([*(cells.columns[name] for name in across), blank])
        for name in filter(None, pd.unique(names).tolist()):
            places = np.full((len(times), len(rows)), -1)  # the grid's last cell, which is blank
            places[:, group[names == name]] = np.add.outer(
                len(cells) * np.arange(len(times)), np.flatnonzero(names == name)
            )
            measures[name] = grid.take(places.ravel())
    check_size(cells.source, len(rows) * len(times))
    long = replace(cells, columns=labels).take(np.tile(rows, len(times)))
    when = Column(list(times), np.repeat(np.arange(len(times)), len(rows)))
    return replace(long, columns=long.columns | {"period": when} | measures)


def _is_figure(cell: object) -> bool:
    return cell != "" and values.looks_numeric(cell)


def _names_measures(column: Column) -> bool:
    """Return whether a column says what each row measures, such as units or price."""
    names = set(map(values.name_of, column.sample)) - {""}
    known = [name for name in names if holds(name, _MEASURE_WORDS)]
    return len(names) <= min(_MOST_MEASURES, 2 * len(known)) and any(
        holds(name, UNIT_WORDS) for name in known
    )
