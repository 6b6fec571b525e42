"""Data frames and Parquet files. Their rows are numbered from 1."""

import datetime
import decimal
import io
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from agents.extra import MissingExtraError
from evaluation.retail.reading.formats import rows
from evaluation.retail.reading.formats.rows import Rows
from pricing_env.errors import InputError

if TYPE_CHECKING:
    from pandas import DataFrame

_UNNAMED_INDEX = "__index_level_"  # how pandas stores one in Parquet
_CELLS_A_BATCH = 200_000


def from_frame(frame: "DataFrame") -> tuple[list[str], Rows]:
    """The header and the rows. A named index counts as columns."""
    if not hasattr(frame, "columns") or not hasattr(frame, "reset_index"):
        raise InputError(f"Expected a pandas data frame or the path of a file, not a {type(frame).__name__}.")
    if named := [name for name in frame.index.names if name is not None and name not in frame.columns]:
        frame = frame.reset_index(named)
    header = [" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in frame.columns]
    return [name.strip() for name in header], enumerate(_cells(frame), 1)


def from_parquet(data: bytes, source: str) -> tuple[list[str], Rows]:
    try:
        from pyarrow import parquet
    except ImportError:
        raise MissingExtraError(
            f"{source} is a Parquet file. Add the parquet extra: pip install '.[parquet]'"
        ) from None

    def damaged(error: Exception) -> InputError:
        return InputError(f"{source} is a damaged Parquet file ({str(error).strip()[:200]}).")

    try:
        file = parquet.ParquetFile(io.BytesIO(data))
        header = [name for name in file.schema_arrow.names if not name.startswith(_UNNAMED_INDEX)]
        unpacked = sum(file.metadata.row_group(i).total_byte_size for i in range(file.num_row_groups))
    except Exception as error:  # a damaged file can raise nearly anything
        raise damaged(error) from None
    if file.metadata.num_rows > rows.MAX_ROWS:
        raise rows.too_many_rows(source)
    rows.check_unpacked(source, unpacked)

    def batches() -> Iterator["DataFrame"]:
        try:
            for batch in file.iter_batches(math.ceil(_CELLS_A_BATCH / max(len(header), 1)), columns=header):
                yield batch.to_pandas(ignore_metadata=True, integer_object_nulls=True)
        except Exception as error:
            raise damaged(error) from None

    cells = itertools.chain.from_iterable(map(_cells, batches()))
    return [name.strip() for name in header], enumerate(cells, 1)


def _cells(frame: "DataFrame") -> Iterator[Sequence[object]]:
    columns = (column.astype(object).where(column.notna(), "") for _, column in frame.items())
    return zip(*(map(_plain, column) for column in columns))


def _plain(cell: object) -> object:
    """A data frame's cell as one that a workbook could hold."""
    if isinstance(cell, str | float | int | datetime.date):
        return cell
    if isinstance(cell, np.number | np.bool_ | decimal.Decimal):
        return float(cell)
    if isinstance(cell, bytes):
        return cell.decode(errors="replace")
    return getattr(cell, "start_time", None) or str(cell)  # a pandas Period starts on a date
