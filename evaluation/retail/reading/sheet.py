"""A file or a data frame as a header and columns of raw cells."""

import csv
import itertools
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from evaluation.retail.reading.formats import frames, rows, text, workbooks
from evaluation.retail.reading.formats.rows import Candidate, Merge, Row, Rows
from pricing_env.arrays import Indices
from pricing_env.errors import InputError
from pricing_env.files import PathLike, read_bytes

if TYPE_CHECKING:
    from pandas import DataFrame

_SAMPLE = 1000  # the rows from which a column's content is judged
_ZIP, _PARQUET, _OLD_WORKBOOK, _GZIP = b"PK\x03\x04", b"PAR1", b"\xd0\xcf\x11\xe0", b"\x1f\x8b"

Source: TypeAlias = "PathLike | DataFrame"
Likeness: TypeAlias = Callable[[Sequence[object]], int]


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
    merged_lines: frozenset[int] = frozenset()
    """Those that share one merged cell with another line."""

    def place(self, code: int) -> str:
        line = self.lines[np.argmax(self.codes == code)]
        return f"line {line}, column '{self.name}': {str(self.cells[code])[:40]!r}"


class Sheet:
    """`likeness` counts the wanted column names in a row. The header is the first row with the most."""

    def __init__(self, source: Source, options: ReadOptions, likeness: Likeness) -> None:
        self.notes: list[str] = []
        self.delimiter = ""
        self.neighbours: list[Sequence[object]] = []
        """The rows just above and below the header, which may be a second row of headings."""
        self._merges: Sequence[Merge] = ()
        if isinstance(source, str | os.PathLike):
            self.source = str(source)
            self._open(read_bytes(source, rows.MAX_BYTES), options, likeness)
        else:
            self.source = "the data frame"
            self._hold(*frames.from_frame(source))

    def _hold(self, header: list[str], body: Rows) -> None:
        self.header = header
        self.sample, self._rest = _first(body, _SAMPLE)

    def _open(self, data: bytes, options: ReadOptions, likeness: Likeness) -> None:
        if data.startswith((_OLD_WORKBOOK, _GZIP)):
            raise InputError(
                f"{self.source} is an old or protected workbook, or is compressed. Save it as xlsx or CSV."
            )
        if data.startswith(_PARQUET):
            self._hold(*frames.from_parquet(data, self.source))
        elif data.startswith(_ZIP):
            sheets = workbooks.worksheets(data, self.source, options.sheet, self.notes)
            name, *alike = self._choose(sheets, likeness)
            skipped = f", and NOT the similar {', '.join(alike)}" if alike else ""
            self.notes.append(f"Read the sheet '{name}'{skipped} (--sheet names another).")
        else:
            dialects = text.dialects(data, self.source, options.encoding, self.notes)
            self.delimiter = self._choose(dialects, likeness)[0]

    def _choose(self, candidates: Iterable[Candidate], likeness: Likeness) -> list[str]:
        """Hold the table with the best header. Returns its label, and those of any that are as good."""
        best = (-1, 0)
        labels: list[str] = []
        for label, body, merges in candidates:
            head, rest = _first(body, rows.HEAD)
            headings = [_headings(row) for _, row in head]
            widths = [sum(map(bool, row)) for row in headings]
            ranks = [(likeness(row) * (width > 1), min(width, 2)) for row, width in zip(headings, widths)]
            if not any(widths) or max(ranks) < best:
                continue
            if max(ranks) > best:
                best, labels, at = max(ranks), [], ranks.index(max(ranks))
                self.neighbours, self._merges = [headings[max(at - 1, 0)], *headings[at + 1 : at + 2]], merges
                self._hold(headings[at], itertools.chain(head[at + 1 :], rest))
            labels.append(label)
        if not labels:
            raise InputError(" ".join([f"{self.source} holds no table.", *self.notes]))
        return labels

    def cells(self, place: int) -> list[object]:
        """One column of the sample."""
        return [row[place] for _, row in self.sample if place < len(row)]

    def reshape(self, header: list[str], change: Callable[[Rows], Rows]) -> None:
        self._merges = ()
        self._hold(header, change(self._body(len(self.header))))

    def _body(self, least_width: int) -> Rows:
        """The rows, once, each with at least that many cells."""
        header, delimiter, numbered = self.header, self.delimiter, itertools.chain(self.sample, self._rest)

        def checked() -> Rows:
            line = 0
            try:
                for line, row in numbered:
                    if len(row) < least_width:
                        row = [*row, *[""] * least_width]
                    elif (
                        len(row) > len(header) and delimiter and "".join(map(str, row[len(header) :])).strip()
                    ):
                        raise InputError(
                            f"{self.source}, line {line}: {len(row)} cells under a header of {len(header)}. "
                            f"A name or number that holds {delimiter!r} needs quotes around it."
                        )
                    yield line, row
            except csv.Error as error:
                raise InputError(
                    f"{self.source}, after line {line}: {error}. Is a quote left open?"
                ) from None

        return checked()

    def columns(self, places: Mapping[str, int]) -> dict[str, Column]:
        """Read the rest of the file, once. Empty rows and repeats of the header are passed over."""
        width, lines = len(self.header), []
        while not self.header[width - 1] and width > 1 + max(places.values()):
            width -= 1
        found: list[tuple[int, dict[object, int], list[int]]] = [(place, {}, []) for place in places.values()]
        first = found[0][0]
        for line, row in self._body(width):
            key = row[first]
            if isinstance(key, str) and key.strip() in ("", self.header[first], workbooks.MERGED):
                headings = _headings(row[:width])
                if not any(headings) or headings == self.header[:width]:
                    continue
            lines.append(line)
            if len(lines) > rows.MAX_ROWS:
                raise rows.too_many_rows(self.source)
            for place, distinct, codes in found:
                codes.append(distinct.setdefault(row[place], len(distinct)))
        if not lines:
            raise InputError(f"{self.source} has no rows under its header.")
        at = np.array(lines)
        return {
            role: Column(self.header[place], list(cells), np.array(codes), at, self._merged(place, lines[-1]))
            for role, (place, cells, codes) in zip(places, found)
        }

    def _merged(self, place: int, last_line: int) -> frozenset[int]:
        tall = (merge for merge in self._merges if merge.left == place and merge.bottom > merge.top)
        return frozenset(
            line for merge in tall for line in range(merge.top + 1, min(merge.bottom + 1, last_line) + 1)
        )


def _headings(row: Sequence[object]) -> list[str]:
    return ["" if cell == workbooks.MERGED else str(cell).strip() for cell in row]


def _first(body: Rows, count: int) -> tuple[list[Row], Rows]:
    """Some rows, and the rest. A fault in the text waits, since this may be the wrong delimiter."""
    head: list[Row] = []
    try:
        for row in itertools.islice(body, count):
            head.append(row)
    except csv.Error as error:
        return head, _failing(error)
    return head, body


def _failing(error: Exception) -> Rows:
    yield from ()
    raise error
