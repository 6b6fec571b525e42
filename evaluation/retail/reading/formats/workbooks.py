"""Reading xlsx and ods workbooks, with each cell as its user sees it."""

import io
import zipfile
from dataclasses import replace

import numpy as np

from evaluation.retail.reading.formats import cells
from evaluation.retail.reading.formats.cells import MERGED, Cells, Column, Likeness
from evaluation.retail.reading.formats.survey import Survey, check_span, survey
from pricing_env.arrays import Mask
from pricing_env.errors import InputError, counted, suggest


def from_workbook(data: bytes, source: str, likeness: Likeness, wanted: str | None) -> Cells:
    """Read the sheet that is `wanted`, or else the first visible one with the best header."""
    try:
        return _best_sheet(data, source, likeness, wanted)
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # damage can raise nearly anything, and a panic is not even an `Exception`
        raise InputError(f"{source} is damaged, or is not a workbook ({str(error)[:200]}).") from None


def _best_sheet(data: bytes, source: str, likeness: Likeness, wanted: str | None) -> Cells:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        surveys = {name: found for name, found in survey(archive, source).items() if found.height}
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    if wanted is not None and wanted not in book.sheet_names:
        raise InputError(f"{source} has no sheet '{wanted}'. {suggest(wanted, book.sheet_names)}")
    sheets = {each.name: each.visible for each in book.sheets_metadata if each.name in surveys}
    hidden = [name for name, state in sheets.items() if state != SheetVisibleEnum.Visible and wanted is None]
    notes = [f"Hidden sheets are read only if --sheet names one: {', '.join(hidden)}."] if hidden else []

    def shown(name: str, most_rows: int | None) -> tuple[np.ndarray, Mask]:
        values = book.get_sheet_by_name(name).to_python(skip_empty_area=False, nrows=most_rows)
        return _as_shown(values, surveys[name], most_rows or surveys[name].height)

    names = [name for name in sheets if name not in hidden and wanted in (None, name)]
    headers = {name: cells.find_header(shown(name, cells.HEAD)[0].tolist(), likeness) for name in names}
    best = max((score for score, _ in headers.values()), default=(0, 0))
    if not any(best):
        raise InputError(" ".join([f"{source} holds no table.", *notes]))
    name, *alike = (name for name, (score, _) in headers.items() if score == best)
    skipped = f", and NOT the similar {', '.join(alike)}" if alike else ""
    notes.append(f"Read the sheet '{name}'{skipped} (--sheet names another).")
    grid, merged = shown(name, None)
    _, at = headers[name]
    columns = map(Column.of, grid[at + 1 :].T, merged[at + 1 :].T)
    table = cells.under_header(source, grid[: at + 2].tolist(), at, columns, np.arange(at + 1, len(grid)) + 1)
    if unseen := [line for line in table.lines.tolist() if line - 1 in surveys[name].hidden_rows]:
        notes.append(
            f"The sheet hides {counted(len(unseen), 'row')}, as a filter does, from line {unseen[0]} on. "
            "Hidden rows are read like the others, so delete any that should not count."
        )
    return replace(table, notes=notes, sheet=name if len(sheets) > 1 else None)


def _as_shown(values: list[list], found: Survey, most_rows: int) -> tuple[np.ndarray, Mask]:
    """Return the cells as the user sees them, and a mask of those that are merged with another row's.

    A merged cell's value fills the first column of its block. Percentages and errors become text.
    """
    grid = np.full((min(found.height, most_rows), found.width), "", object)
    for row, given in zip(grid, values):
        row[: len(given)] = given[: found.width]
    for number, row in enumerate(grid):
        for column, mark in found.marks.get(number, {}).items():
            if isinstance(mark, str):
                row[column] = mark
            elif isinstance(row[column], int | float):
                row[column] = f"{row[column] * mark:.12g}%"
    merged = np.zeros(grid.shape, bool)
    blocks = [np.s_[top : bottom + 1, left : right + 1] for top, left, bottom, right in found.merges]
    check_span(found.source, sum(grid[block].size for block in blocks))
    for block in blocks:
        if (part := grid[block]).size:
            value = part[0, 0]
            part[:, 0] = value
            part[:, 1:] = MERGED if value != "" else ""
            merged[block] = len(part) > 1
    return grid, merged
