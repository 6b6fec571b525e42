"""CSV, TSV and xlsx files as a header and columns of raw cells."""

import csv
import datetime
import decimal
import io
import itertools
import os
import re
import zipfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from pricing_env.arrays import Indices
from pricing_env.decoding import decode
from pricing_env.errors import InputError, suggest
from pricing_env.files import PathLike, read_bytes

if TYPE_CHECKING:
    from pandas import DataFrame

MAX_BYTES = 300_000_000
"""Of a file, and of a workbook's content once unpacked."""
MAX_ROWS, MAX_WORKBOOK_CELLS = 5_000_000, 30_000_000
_HEAD = 200  # rows searched for the header, which also serve as a sample

Source: TypeAlias = "PathLike | DataFrame"
Rows = Iterator[tuple[int, Sequence[object]]]


@dataclass(frozen=True)
class ReadOptions:
    """Answers to what a file can leave open."""

    encoding: str | None = None
    sheet: str | None = None
    decimal: str | None = None

    def __post_init__(self) -> None:
        check_choice("decimal", self.decimal, (".", ","))


def check_choice(name: str, value: str | None, choices: tuple[str, ...]) -> None:
    if value is not None and value not in choices:
        raise InputError(f"{name} must be {' or '.join(map(repr, choices))}, not {value!r}.")


class Column(NamedTuple):
    """Each distinct cell once, so that a million rows cost little more than their distinct values."""

    name: str
    cells: list[object]
    codes: Indices
    lines: Indices

    def place(self, code: int) -> str:
        line = self.lines[np.argmax(self.codes == code)]
        return f"line {line}, column '{self.name}': {str(self.cells[code])[:40]!r}"


class _OpenQuoteError(csv.Error):
    """One cell has swallowed whole rows."""

    def __str__(self) -> str:
        return f"the cell on line {self.args[0]} runs on over other rows"


class Sheet:
    """`likeness` counts the wanted column names in a row. The header is the first row with the most."""

    def __init__(
        self, source: Source, options: ReadOptions, likeness: Callable[[Sequence[object]], int]
    ) -> None:
        self.notes: list[str] = []
        self.delimiter = ""
        if isinstance(source, str | os.PathLike):
            self.source = str(source)
            self._open_file(source, options, likeness)
        else:
            self.source = "the data frame"
            self._open_frame(source)

    def _open_frame(self, frame: "DataFrame") -> None:
        """Its rows are numbered from 1, and a named index counts as columns."""
        if not hasattr(frame, "columns") or not hasattr(frame, "reset_index"):
            raise InputError(
                f"Expected a pandas data frame or the path of a file, not a {type(frame).__name__}."
            )
        if named := [name for name in frame.index.names if name is not None and name not in frame.columns]:
            frame = frame.reset_index(named)
        self.header = [str(name).strip() for name in frame.columns]
        cells = (column.astype(object).where(column.notna(), "") for _, column in frame.items())
        self._rest: Rows = enumerate(zip(*(map(_plain, column) for column in cells)), 1)
        self.sample = list(itertools.islice(self._rest, _HEAD))

    def _open_file(
        self, path: PathLike, options: ReadOptions, likeness: Callable[[Sequence[object]], int]
    ) -> None:
        data = read_bytes(path, MAX_BYTES)
        if data.startswith((b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
            raise InputError(
                f"{path} is an old or protected workbook, or is compressed. Save it as xlsx or CSV."
            )
        workbook = data.startswith(b"PK\x03\x04")
        readings = (
            self._worksheets(data, options.sheet) if workbook else self._dialects(data, options.encoding)
        )
        best: tuple[int, int] = (-1, 0)
        tables = []
        for label, rows in readings:
            head: list[tuple[int, Sequence[object]]] = []
            try:
                for numbered in itertools.islice(rows, _HEAD):
                    head.append(numbered)
            except csv.Error as error:  # a fault only if this reading turns out to be the right one
                rows = _failing(error)
            for i, (_, row) in enumerate(head):
                width = sum(cell != "" for cell in row)
                rank = likeness(row) * (width > 1), min(width, 2)
                tables.append((label, rank))
                if rank > best and width:
                    best, self.delimiter, self.header = rank, label, [str(cell).strip() for cell in row]
                    self.sample, self._rest = head[i + 1 :], rows
        if best[0] < 0:
            raise InputError(f"{path} holds no table.")
        if workbook:
            alike = ", ".join({name: 0 for name, rank in tables if rank == best and name != self.delimiter})
            skipped = f", and NOT the similar {alike}" if alike else ""
            self.notes.append(f"Read the sheet '{self.delimiter}'{skipped} (--sheet names another).")
            self.delimiter = ""

    def _dialects(self, data: bytes, encoding: str | None) -> Iterator[tuple[str, Rows]]:
        text, guessed = decode(data, self.source, encoding, detect=True)
        if guessed:
            self.notes.append(
                f"The file is not Unicode, and was read as {guessed} (--encoding names another)."
            )
        content = text.rstrip("\x1a\0").encode(errors="replace")
        if content.count(b"\n") > MAX_ROWS:
            raise InputError(f"{self.source} has more than the limit of {MAX_ROWS:,} rows.")
        for delimiter in ",;\t|":
            lines = io.TextIOWrapper(io.BytesIO(content), "utf-8", newline="")
            reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
            yield delimiter, _numbered(reader)

    def _worksheets(self, data: bytes, wanted: str | None) -> Iterator[tuple[str, Rows]]:
        from python_calamine import CalamineWorkbook

        try:
            _check_workbook(data, self.source)
            book = CalamineWorkbook.from_filelike(io.BytesIO(data))
            if wanted is not None and wanted not in book.sheet_names:
                raise InputError(
                    f"{self.source} has no sheet '{wanted}'. {suggest(wanted, book.sheet_names)}"
                )
            for name in book.sheet_names if wanted is None else [wanted]:
                sheet = book.get_sheet_by_name(name)
                if sheet.height:
                    yield name, enumerate(sheet.iter_rows(), 1)
        except InputError:
            raise
        except Exception as error:  # a damaged archive can raise nearly anything
            raise InputError(f"{self.source} is damaged, or is not a workbook ({error}).") from None

    def columns(self, places: dict[str, int]) -> dict[str, Column]:
        """Read the rest of the file, once. Empty rows and repeats of the header are passed over."""
        width, lines = len(self.header), []
        while not self.header[width - 1] and width > 1 + max(places.values()):
            width -= 1
        found: list[tuple[int, dict[object, int], list[int]]] = [(place, {}, []) for place in places.values()]
        first, line = found[0][0], 0
        try:
            for line, row in itertools.chain(self.sample, self._rest):
                if len(row) != width:
                    if self.delimiter and "".join(map(str, row[len(self.header) :])).strip():
                        raise InputError(
                            f"{self.source}, line {line}: {len(row)} cells under a header of {width}. A "
                            f"name or number that holds {self.delimiter!r} needs quotes around it."
                        )
                    row = [*row, *[""] * width]
                key = row[first]
                if isinstance(key, str) and key.strip() in ("", self.header[first]):
                    text = [str(cell).strip() for cell in row[:width]]
                    if not any(text) or text == self.header[:width]:
                        continue
                lines.append(line)
                for place, distinct, codes in found:
                    codes.append(distinct.setdefault(row[place], len(distinct)))
        except csv.Error as error:
            raise InputError(f"{self.source}, after line {line}: {error}. Is a quote left open?") from None
        if not 0 < len(lines) <= MAX_ROWS:
            raise InputError(f"{self.source} must have from 1 to {MAX_ROWS:,} rows under its header.")
        at = np.array(lines)
        return {
            role: Column(self.header[p], list(cells), np.array(codes), at)
            for role, (p, cells, codes) in zip(places, found)
        }


def _plain(cell: object) -> object:
    """A data frame's cell as one that a workbook could hold."""
    if isinstance(cell, str | float | int | datetime.date):
        return cell
    if isinstance(cell, np.number | np.bool_ | decimal.Decimal):
        return float(cell)
    return getattr(cell, "start_time", None) or str(cell)  # a pandas Period starts on a date


def _failing(error: Exception) -> Rows:
    yield from ()
    raise error


def _numbered(reader: Any) -> Rows:
    line, rows_inside = 0, re.compile(rf"[\r\n].*(\{reader.dialect.delimiter}[^\r\n]*\d){{2}}")
    for row in reader:
        if reader.line_num > line + 1 and any(rows_inside.search(cell) for cell in row):
            raise _OpenQuoteError(line + 1)
        yield line + 1, row
        line = reader.line_num


def _check_workbook(data: bytes, source: str) -> None:
    """A small file can unpack to gigabytes, and one far-off cell makes the reader fill all those between."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > MAX_BYTES:
            raise InputError(
                f"{source} unpacks to more than the limit of {MAX_BYTES / 1e6:g} MB. Save it as CSV."
            )
        for name in archive.namelist():
            if "worksheets/" in name and name.endswith(".xml"):
                content = archive.read(name)
                wide = set(re.findall(rb' r="([A-Z]{2,3})\d+"[^>/]*>', content))
                width = max(
                    (sum((c - 64) * 26**i for i, c in enumerate(reversed(w))) for w in wide), default=26
                )
                height = max(map(int, re.findall(rb'row [^>]*?\br="(\d+)"', content)), default=0)
                if width * height > MAX_WORKBOOK_CELLS:
                    raise InputError(
                        f"{source} has a sheet that spans more than {MAX_WORKBOOK_CELLS:,} cells."
                    )
