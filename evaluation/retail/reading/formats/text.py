"""Reading CSV and TSV files."""

import contextlib
import csv
import io
import itertools
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from evaluation.retail.reading.formats import cells
from evaluation.retail.reading.formats.cells import Cells, Column, Likeness
from pricing_env.arrays import Indices
from pricing_env.decoding import decode
from pricing_env.errors import InputError

_DELIMITERS = ",;\t|"


class Top(NamedTuple):
    """The first rows of a delimited text, among which is its header."""

    delimiter: str
    rows: list[list[str]]
    last_lines: list[int]
    """The line on which each of those rows ends."""
    header: int
    """The header's place among them."""


def as_lines(text: str) -> bytes:
    """Return the text as UTF-8, with one kind of line end and no NUL."""
    content = text.rstrip("\x1a\0\r\n").encode(errors="replace").replace(b"\0", b"")
    return content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def top_of(content: bytes, source: str, likeness: Likeness) -> Top:
    """Find the header of a text from `as_lines`. The delimiter is the one that gives the best header."""
    heads = {each: dict(itertools.islice(_rows(content, each), cells.HEAD)) for each in _DELIMITERS}
    delimiter = max(heads, key=lambda each: cells.find_header([*heads[each].values()], likeness)[0])
    rows = list(heads[delimiter].values())
    score, header = cells.find_header(rows, likeness)
    if not any(score):
        raise InputError(f"{source} holds no table.")
    return Top(delimiter, rows, list(heads[delimiter]), header)


def from_text(data: bytes, source: str, likeness: Likeness, encoding: str | None, usual: str | None) -> Cells:
    """Read delimited text."""
    text, code_page = decode(data, source, encoding, detect=True, usual=usual)
    content = as_lines(text)
    del text
    delimiter, head, last_lines, at = top_of(content, source, likeness)
    header_line, width = last_lines[at], len(head[at])
    body = b"".join(content.split(b"\n", header_line)[header_line:])
    cells.check_size(source, body.count(b"\n") + 1, width)
    columns = _columns(body, delimiter, width, source, header_line)
    breaks = np.zeros(len(columns[0].codes), int)  # the line breaks within each row's quoted cells
    if b'"' in body:
        for column in columns:
            breaks += np.array([str(cell).count("\n") for cell in column.cells], int)[column.codes]
    lines = header_line + 1 + np.arange(len(breaks)) + np.cumsum(breaks) - breaks
    if breaks.any():
        _check_quotes(columns, lines, delimiter, source)
    note = f"{source} is not Unicode, and was read as {code_page} (--encoding names another)."
    table = cells.under_header(source, head, at, columns, lines)
    return replace(
        table, notes=[note] if code_page else [], encoding=encoding or code_page, delimiter=delimiter
    )


def _check_quotes(columns: list[Column], lines: Indices, delimiter: str, source: str) -> None:
    """Refuse a cell that seems to hold other rows, as it does when a quote is left open."""
    rows_inside = re.compile(rf"\n.*(\{delimiter}.*\d){{2}}")
    for column in columns:
        swallowed = column.where(lambda cell: bool(rows_inside.search(str(cell))))
        if swallowed.any():
            line = lines[swallowed][0]
            raise InputError(f"{source}, line {line}: a cell runs on over other rows. Is a quote left open?")


def _rows(content: bytes, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Yield each row with the line on which it ends. A fault just stops it, as the delimiter may be wrong."""
    lines = io.TextIOWrapper(io.BytesIO(content), "utf-8", newline="")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    with contextlib.suppress(csv.Error):
        yield from ((reader.line_num, row) for row in reader)


def _columns(body: bytes, delimiter: str, width: int, source: str, lines_before: int) -> list[Column]:
    """Parse the rows under the header. They may be short or end in spare delimiters, but not be too long."""
    for trims_rows in (False, True):  # trimming the spare delimiters is slow, and seldom needed
        if trims_rows:
            body = re.sub(rf"(?m)(?<![\{delimiter} ])[\{delimiter} ]++$".encode(), b"", body)
        full_row = delimiter.join("x" * width).encode() + b"\n"  # from which pandas takes the width
        with contextlib.suppress(pd.errors.ParserError):
            grid = pd.read_csv(
                io.BytesIO(full_row + body),
                sep=delimiter,
                header=None,
                dtype=object,
                na_filter=False,
                skip_blank_lines=False,
                skipinitialspace=True,
                low_memory=False,
            )
            return [Column.of(grid.pop(i).to_numpy()[1:]) for i in range(width)]
    for line, row in _rows(body, delimiter):
        if len(row) > width:
            raise InputError(
                f"{source}, line {lines_before + line}: {len(row)} cells under a header of {width}. A name "
                f"or number that holds {delimiter!r} needs quotes around it."
            )
    raise InputError(f"{source} has a cell that runs on to the end of the file. Is a quote left open?")
