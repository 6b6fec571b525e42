"""xlsx and ods workbooks, with each cell as its user sees it."""

import contextlib
import io
import itertools
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from typing import TYPE_CHECKING

from evaluation.retail.reading.formats.rows import Candidate, Merge, Rows
from evaluation.retail.reading.formats.survey import Survey, check_span, survey
from pricing_env.errors import InputError, suggest

if TYPE_CHECKING:
    from python_calamine import CalamineSheet

MERGED = "#MERGED!"
"""Stands for a cell that is covered by one from another column, whose value is not its own."""


def worksheets(data: bytes, source: str, wanted: str | None, notes: list[str]) -> Iterator[Candidate]:
    """The visible sheets, or the one that is `wanted`."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    with _damage_reported(source):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            surveys = survey(archive, source)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        if wanted is not None and wanted not in book.sheet_names:
            raise InputError(f"{source} has no sheet '{wanted}'. {suggest(wanted, book.sheet_names)}")
        sheets = [
            sheet for sheet in book.sheets_metadata if sheet.name in surveys and surveys[sheet.name].height
        ]
        hidden = [sheet.name for sheet in sheets if sheet.visible != SheetVisibleEnum.Visible]
        if hidden and wanted is None:
            notes.append(f"Hidden sheets are read only if --sheet names one: {', '.join(hidden)}.")
        for name in (sheet.name for sheet in sheets):
            if name == wanted or (wanted is None and name not in hidden):
                yield Candidate(
                    name, _rows(book.get_sheet_by_name(name), surveys[name]), surveys[name].merges
                )


@contextlib.contextmanager
def _damage_reported(source: str) -> Iterator[None]:
    """A damaged archive can raise nearly anything, and the reader's panics are not even an `Exception`."""
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:
        raise InputError(f"{source} is damaged, or is not a workbook ({str(error)[:200]}).") from None


def _rows(sheet: "CalamineSheet", found: Survey) -> Rows:
    """A merged cell's value fills its own column. Percentages and errors become text."""
    starting: defaultdict[int, list[Merge]] = defaultdict(list)
    covered = 0
    for top, left, bottom, right in found.merges:
        if 0 <= left < found.width and top < found.height:
            merge = Merge(top, left, min(bottom, found.height - 1), min(right, found.width - 1))
            starting[top].append(merge)
            covered += abs((merge.bottom - top + 1) * (merge.right - left + 1))
    check_span(found.source, covered)
    open_merges: list[tuple[Merge, object]] = []
    with _damage_reported(found.source):
        values = sheet.to_python(skip_empty_area=False)
        for number, cells in itertools.zip_longest(range(found.height), values[: found.height], fillvalue=()):
            assert isinstance(number, int)
            row: list[object] = [*cells, *[""] * (found.width - len(cells))]
            for column, mark in found.marks.get(number, {}).items():
                row[column] = _shown(row[column], mark)
            open_merges = [each for each in open_merges if each[0].bottom >= number]
            open_merges += [(merge, row[merge.left]) for merge in starting.get(number, ())]
            for merge, value in open_merges:
                row[merge.left] = value
                for column in range(merge.left + 1, merge.right + 1):
                    row[column] = MERGED if value != "" else ""
            yield number + 1, row


def _shown(value: object, mark: str | float) -> object:
    if isinstance(mark, str):
        return mark
    return f"{value * mark:.12g}%" if isinstance(value, int | float) else value
