"""Telling a file's format from its content."""

import os
from typing import Protocol, TypeAlias

from evaluation.retail.reading.formats import cells, frames, text, workbooks
from evaluation.retail.reading.formats.cells import Cells, Likeness
from pricing_env.errors import InputError
from pricing_env.files import PathLike, read_bytes

_ZIP, _PARQUET, _OLD_WORKBOOK, _GZIP = b"PK\x03\x04", b"PAR1", b"\xd0\xcf\x11\xe0", b"\x1f\x8b"
NOT_TEXT = (_ZIP, _PARQUET, _OLD_WORKBOOK, _GZIP)
"""The bytes with which the formats that are not text begin."""


class Frame(Protocol):
    """A data frame of pandas, Polars or any other library that Narwhals knows."""

    @property
    def columns(self) -> object: ...


Source: TypeAlias = PathLike | Frame


def open_cells(
    source: Source,
    likeness: Likeness,
    sheet: str | None,
    encoding: str | None,
    usual_encoding: str | None = None,
) -> Cells:
    """Open a file, a folder or a data frame, and return the table in it.

    `likeness` picks out the header. `encoding` is used whatever the text looks like, and `usual_encoding`
    only in place of a guess, for text that is not Unicode.
    """
    if not isinstance(source, str | os.PathLike):
        return frames.from_frame(source, "the data frame")
    if os.path.isdir(source):
        return frames.from_parquet(None, str(source))
    data = read_bytes(source, cells.MAX_BYTES)
    if data.startswith((_OLD_WORKBOOK, _GZIP)):
        raise InputError(
            f"{source} is an old or protected workbook, or is compressed. Save it as xlsx or CSV."
        )
    if data.startswith(_PARQUET):
        return frames.from_parquet(data, str(source))
    if data.startswith(_ZIP):
        return workbooks.from_workbook(data, str(source), likeness, sheet)
    return text.from_text(data, str(source), likeness, encoding, usual_encoding)
