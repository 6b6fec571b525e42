"""CSV and TSV."""

import csv
import io
import re
from collections.abc import Iterator

from evaluation.retail.reading.formats import rows
from evaluation.retail.reading.formats.rows import Candidate, Rows
from pricing_env.decoding import decode


class _OpenQuoteError(csv.Error):
    """One cell has swallowed whole rows."""

    def __str__(self) -> str:
        return f"the cell on line {self.args[0]} runs on over other rows"


def dialects(data: bytes, source: str, encoding: str | None, notes: list[str]) -> Iterator[Candidate]:
    text, guessed = decode(data, source, encoding, detect=True)
    if guessed:
        notes.append(f"The file is not Unicode, and was read as {guessed} (--encoding names another).")
    content = text.rstrip("\x1a\0").encode(errors="replace")
    # This refuses a far longer file at once. The exact count is taken as the rows are read.
    if content.rstrip().count(b"\n") > rows.MAX_ROWS + rows.HEAD:
        raise rows.too_many_rows(source)
    for delimiter in ",;\t|":
        yield Candidate(delimiter, _split(content, delimiter))


def _split(content: bytes, delimiter: str) -> Rows:
    lines = io.TextIOWrapper(io.BytesIO(content), "utf-8", newline="")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line, rows_inside = 0, re.compile(rf"[\r\n].*(\{delimiter}[^\r\n]*\d){{2}}")
    for row in reader:
        if reader.line_num > line + 1 and any(rows_inside.search(cell) for cell in row):
            raise _OpenQuoteError(line + 1)
        yield line + 1, row
        line = reader.line_num
