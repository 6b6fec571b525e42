"""A shop's product file, cell for cell as it was written."""

import codecs
import csv
import io
import re
from collections.abc import Iterable
from dataclasses import dataclass

from evaluation.retail.reading.formats.cells import MAX_BYTES, Likeness, check_size
from evaluation.retail.reading.formats.opening import NOT_TEXT
from evaluation.retail.reading.formats.text import as_lines, top_of
from evaluation.retail.reading.headings import words
from evaluation.retail.reading.layout.roles import listing
from pricing_env.decoding import decode
from pricing_env.errors import InputError, suggest
from pricing_env.files import PathLike, read_bytes

_LINE_END = re.compile(r"\r\n|\r|\n")


@dataclass(frozen=True)
class ShopFile:
    source: str
    header: list[str]
    rows: list[list[str]]
    lines: list[int]
    """The line of the file on which each row begins."""
    delimiter: str
    line_end: str
    encoding: str

    def find(self, *names: str) -> int | None:
        """Return the place of the first of these headings that the file has, in any case and spacing."""
        found = (
            k for name in names for k, heading in enumerate(self.header) if words(heading) == words(name)
        )
        return next(found, None)

    def named(self, name: str) -> int:
        """Return the place of the one column with this heading, or raise `InputError`."""
        if name in self.header and self.header.count(name) == 1:
            return self.header.index(name)
        places = [k for k, heading in enumerate(self.header) if words(heading) == words(name)]
        if not places:
            raise InputError(f"{self.source} has no column '{name}'. {suggest(name, self.header[:50])}")
        if len(places) > 1:
            raise InputError(f"{self.source} has {len(places)} columns named '{name}'.")
        return places[0]

    def column(self, place: int | None) -> list[str]:
        """Return the cells of a column, or blanks if `place` is None."""
        return ["" if place is None else row[place] for row in self.rows]

    def describe(self) -> str:
        return f"The columns of {self.source} are: {listing(self.header)}."

    def written(self, rows: Iterable[list[str]], columns: list[int], encoding: str) -> bytes:
        """Return these rows and columns as a CSV file in the shop's own style.

        Cells get no guard against spreadsheet formulas, since the shop would take it as part of their text.
        """
        text = io.StringIO()
        # The writer quotes a cell with a line break only if its own line end has that character.
        writer = csv.writer(text, delimiter=self.delimiter, lineterminator="\r\n")
        lines = []
        for row in (self.header, *rows):
            writer.writerow([row[place] for place in columns])
            lines.append(text.getvalue().removesuffix("\r\n") + self.line_end)
            text.seek(text.truncate(0))
        try:
            return "".join(lines).encode(encoding)
        except UnicodeError:
            raise InputError(
                f"{self.source} cannot be written again as {encoding}. Name its --encoding."
            ) from None


def read_shop_file(path: PathLike, encoding: str | None, likeness: Likeness) -> ShopFile:
    """Read the shop's file from its header on.

    Any title above that is dropped, since no importer wants it.
    """
    data = read_bytes(path, MAX_BYTES)
    if data.startswith(NOT_TEXT):
        raise InputError(f"{path} is a workbook, or is compressed. Give the shop's own CSV export.")
    text, code_page = decode(data, path, encoding, detect=True)
    check_size(str(path), text.count("\n"), 1)
    csv.field_size_limit(MAX_BYTES)  # a description can hold a whole web page
    top = top_of(as_lines(text), str(path), likeness)
    title_lines = [0, *top.last_lines][top.header]
    if title_lines:
        text = _LINE_END.split(text, maxsplit=title_lines)[-1]
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=top.delimiter, strict=True)
    rows = []
    lines = [title_lines]
    try:
        for row in reader:
            rows.append(row)
            lines.append(title_lines + reader.line_num)
    except csv.Error as error:
        raise InputError(f"{path}, line {lines[-1] + 1}: {error}. Is a quote left open?") from None
    filled = [(before + 1, row) for before, row in zip(lines, rows) if any(cell.strip() for cell in row)]
    if len(filled) < 2:
        raise InputError(f"{path} has no products.")
    (_, header), *filled = filled
    for line, row in filled:
        if any(row[len(header) :]):
            raise InputError(f"{path}, line {line} has {len(row)} cells, but the header has {len(header)}.")
        row[:] = row[: len(header)] + [""] * (len(header) - len(row))
    marks = {codecs.BOM_UTF8: "utf-8-sig", codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}
    own = next(
        (name for mark, name in marks.items() if data.startswith(mark)), encoding or code_page or "utf-8"
    )
    first_end = _LINE_END.search(text)
    return ShopFile(
        source=str(path),
        header=header,
        rows=[row for _, row in filled],
        lines=[line for line, _ in filled],
        delimiter=top.delimiter,
        line_end="\r\n" if first_end and first_end[0] == "\r\n" else "\n",
        encoding=own,
    )
