"""The table of cells that every format is read into, and the limits on its size."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self, TypeAlias, TypeVar, cast

import numpy as np
import pandas as pd

from pricing_env.arrays import Indices, Mask
from pricing_env.errors import InputError

MAX_BYTES = 300_000_000
"""The limit on a file's size, and on its size once unpacked."""
MAX_ROWS, MAX_CELLS, MAX_WORKBOOK_CELLS = 5_000_000, 100_000_000, 30_000_000
HEAD = 200
"""The header is looked for in this many rows at the top of a file."""
_SAMPLE = 1000  # the rows from which a column's content is judged

UNCALCULATED = "#UNCALCULATED!"
"""Stands for a formula with no saved value."""
MERGED = "#MERGED!"
"""Stands for a cell that a merged cell from another column covers, so that it has no value of its own."""

Likeness: TypeAlias = Callable[[Sequence[str]], int]
"""Scores a row by how many of the wanted headings it has."""
Converted = TypeVar("Converted")


@dataclass(frozen=True)
class Column:
    """A column's distinct cells, and which of them each row has.

    Only the distinct cells are ever converted, so a million rows cost little more than their distinct values.
    """

    cells: list[object]
    codes: Indices
    """Each row's index into `cells`."""
    merged: Mask | None = None
    """The rows that share one merged cell with another row."""
    _converted: dict[object, object] = field(default_factory=dict, repr=False)

    @classmethod
    def of(cls, values: "np.ndarray | pd.Series", merged: Mask | None = None) -> Self:
        """Build a column from one value for each row."""
        codes, distinct = pd.factorize(values)
        cells = list(distinct) if codes.min(initial=0) == 0 else [*distinct, ""]  # a missing value is blank
        return cls(cells, np.where(codes < 0, len(distinct), codes).astype(np.int32), merged)

    @classmethod
    def stacked(cls, parts: Sequence["Column"]) -> Self:
        """Join several columns end to end."""
        distinct = cls.of(np.array([cell for part in parts for cell in part.cells], object))
        starts = np.cumsum([0, *(len(part.cells) for part in parts)])
        codes = np.concatenate([distinct.codes[start + part.codes] for start, part in zip(starts, parts)])
        merged = [np.zeros(len(part.codes), bool) if part.merged is None else part.merged for part in parts]
        return cls(distinct.cells, codes, np.concatenate(merged))

    def converted(self, convert: Callable[[object], Converted]) -> list[Converted]:
        """Return `convert` of each distinct cell. The result is kept for later calls."""
        if convert not in self._converted:
            self._converted[convert] = list(map(convert, self.cells))
        return cast(list[Converted], self._converted[convert])

    def where(self, test: Callable[[object], bool]) -> Mask:
        """Return a mask of the rows whose cell passes the test."""
        return np.array(self.converted(test), bool)[self.codes]

    def take(self, rows: Indices) -> Self:
        """Return a column of only these rows."""
        used, codes = np.unique(self.codes[rows], return_inverse=True)
        merged = None if self.merged is None else self.merged[rows]
        return type(self)([self.cells[code] for code in used.tolist()], codes, merged)

    @cached_property
    def sample(self) -> list[object]:
        """The cells of the first rows, from which the column's content is judged."""
        return [self.cells[code] for code in self.codes[:_SAMPLE].tolist()]


@dataclass(frozen=True)
class Cells:
    """A table as it was written. Several files of one kind may be stacked in it."""

    sources: list[str]
    columns: dict[str, Column]
    """The columns, by heading."""
    lines: Indices
    """Each row's line in its file, from 1."""
    files: Indices
    """Each row's index into `sources`."""
    notes: list[str] = field(default_factory=list)
    encoding: str | None = None
    delimiter: str | None = None
    sheet: str | None = None
    beside_header: Sequence[Sequence[str]] = ()
    """The rows just above and below the header, which may be a second row of headings."""

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def source(self) -> str:
        return self.sources[0] if len(self.sources) == 1 else f"{self.sources[0]} and the files after it"

    def place(self, heading: str, rows: Mask) -> str:
        """Name the file, line, column and text of the first of these rows, to begin a message."""
        row, column = int(np.argmax(rows)), self.columns[heading]
        text = str(column.cells[column.codes[row]])[:40]
        return f"{self.sources[self.files[row]]}, line {self.lines[row]}, column '{heading}': {text!r}"

    def take(self, rows: Indices) -> Self:
        """Return a table of only these rows."""
        columns = {heading: column.take(rows) for heading, column in self.columns.items()}
        return replace(self, columns=columns, lines=self.lines[rows], files=self.files[rows])


def check_size(source: str, rows: int, columns: int = 1) -> None:
    if rows > MAX_ROWS:
        raise InputError(f"{source} has more than the limit of {MAX_ROWS:,} rows.")
    if rows * columns > MAX_CELLS:
        raise InputError(f"{source} has more than the limit of {MAX_CELLS:,} cells. Leave out some columns.")


def check_unpacked(source: str, size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"{source} unpacks to more than the limit of {MAX_BYTES / 1e6:g} MB. Save it as CSV."
        )


def heading_of(cell: object) -> str:
    return "" if cell == MERGED else str(cell).strip()


def find_header(head: Sequence[Sequence[object]], likeness: Likeness) -> tuple[tuple[int, int], int]:
    """Return the best score of any row as a header, and the index of the first row that has it.

    A score is the row's likeness and then, to break ties, whether it has no, one or several filled cells.
    """
    scores = []
    for row in head or [[]]:
        headings = list(filter(None, map(heading_of, row)))
        scores.append((likeness(headings) if len(headings) > 1 else 0, min(len(headings), 2)))
    return max(scores), scores.index(max(scores))


def under_header(
    source: str, head: Sequence[Sequence[object]], at: int, columns: Iterable[Column], lines: Indices
) -> Cells:
    """Build the table whose header is `head[at]`, without its empty rows and any repeats of the header."""
    named: dict[str, Column] = {}
    beside: list[list[str]] = [[], []]
    empty: Indices = np.arange(len(lines))
    repeats = empty
    for i, column in enumerate(columns):
        above, heading, below = (
            heading_of(head[k][i]) if 0 <= k < len(head) and i < len(head[k]) else ""
            for k in (at - 1, at, at + 1)
        )
        if not heading and not any(map(heading_of, column.cells)):
            continue
        empty = _holding(column, empty, "")
        repeats = _holding(column, repeats, heading)
        is_unique = heading and heading not in named
        named[heading if is_unique else f"{heading} (column {i + 1})".strip()] = column
        beside[0].append(above)
        beside[1].append(below)
    cells = Cells([source], named, lines, np.zeros(len(lines), int), beside_header=beside)
    if len(empty) or len(repeats):
        cells = cells.take(np.delete(np.arange(len(lines)), np.append(empty, repeats)))
    if not len(cells):
        raise InputError(f"{source} has no rows under its header.")
    return cells


def _holding(column: Column, rows: Indices, text: str) -> Indices:
    """Return those of `rows` in which the column has this text."""
    codes = [
        code for code in pd.unique(column.codes[rows]).tolist() if heading_of(column.cells[code]) == text
    ]
    return rows[np.isin(column.codes[rows], codes)]
