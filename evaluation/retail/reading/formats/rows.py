"""What every format gives, and the limits that every format keeps."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

from pricing_env.errors import InputError

MAX_BYTES = 300_000_000
"""Of a file, and of its content once unpacked."""
MAX_ROWS, MAX_WORKBOOK_CELLS = 5_000_000, 30_000_000
HEAD = 200
"""The rows that are searched for the header."""

Row: TypeAlias = tuple[int, Sequence[object]]
"""A line's number, and its cells."""
Rows: TypeAlias = Iterator[Row]


class Merge(NamedTuple):
    """A block of merged cells. It counts from 0, and includes its ends."""

    top: int
    left: int
    bottom: int
    right: int


class Candidate(NamedTuple):
    """One way to take a table from a file: a worksheet, or the text split at one delimiter."""

    label: str
    rows: Rows
    merges: Sequence[Merge] = ()


def too_many_rows(source: str) -> InputError:
    return InputError(f"{source} has more than the limit of {MAX_ROWS:,} rows.")


def check_unpacked(source: str, size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"{source} unpacks to more than the limit of {MAX_BYTES / 1e6:g} MB. Save it as CSV."
        )
