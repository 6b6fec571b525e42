"""Reading data frames, and Parquet files and folders. Their rows are numbered from 1."""

import datetime
import decimal
import io
from dataclasses import replace

import narwhals.stable.v1 as narwhals
import numpy as np
import pandas as pd

from agents.extra import MissingExtraError
from evaluation.retail.reading.formats import cells
from evaluation.retail.reading.formats.cells import Cells, Column
from pricing_env.errors import InputError


def from_frame(given: object, source: str) -> Cells:
    """Read a data frame. Its index counts as a column if it has a name or holds dates."""
    frame: pd.DataFrame = given if isinstance(given, pd.DataFrame) else _as_pandas(given, source)
    cells.check_size(source, *frame.shape)
    header, series = [], []
    for i, name in enumerate(frame.index.names):
        level = frame.index.get_level_values(i)
        is_dated = level.inferred_type in ("datetime64", "datetime", "date", "period")
        if (name is not None or is_dated) and name not in frame.columns:
            header.append("date" if name is None else name)
            series.append(level.to_series())
    header += [" ".join(map(str, name)) if isinstance(name, tuple) else name for name in frame.columns]
    series += [column for _, column in frame.items()]
    return cells.under_header(source, [header], 0, map(_column, series), np.arange(1, len(frame) + 1))


def _as_pandas(frame: object, source: str) -> pd.DataFrame:
    """Convert a frame of another library, such as Polars. A lazy one is collected only up to the limit."""
    other = narwhals.from_native(frame, pass_through=True)
    if isinstance(other, narwhals.LazyFrame):
        other = other.head(cells.MAX_ROWS + 1).collect()
    if not isinstance(other, narwhals.DataFrame):
        raise InputError(f"Expected a data frame or the path of a file, not a {type(frame).__name__}.")
    cells.check_size(source, *other.shape)
    return pd.DataFrame(other.to_dict(as_series=False), dtype=object)


def from_parquet(data: bytes | None, source: str) -> Cells:
    """Read a Parquet file's bytes or, if `data` is `None`, the folder `source` with any partitions in it."""
    try:
        import pyarrow
        from pyarrow import parquet
    except ImportError:
        raise MissingExtraError(
            f"To read {source} as Parquet, add the extra: pip install '.[parquet]'"
        ) from None
    try:
        dataset = parquet.ParquetDataset(source if data is None else pyarrow.BufferReader(data))
        parts = [fragment.metadata for fragment in dataset.fragments]
        cells.check_size(source, sum(part.num_rows for part in parts), len(dataset.schema))
        groups = (part.row_group(i) for part in parts for i in range(part.num_row_groups))
        cells.check_unpacked(source, sum(group.total_byte_size for group in groups))
        frame = pd.read_parquet(
            source if data is None else io.BytesIO(data),
            dtype_backend="numpy_nullable",  # so that long codes keep their digits beside a blank
            read_dictionary=[each.name for each in dataset.schema if "string" in str(each.type)],
        )
    except InputError:
        raise
    except Exception as error:  # a damaged file can raise nearly anything
        kind = "a damaged Parquet file" if data else "a folder, but not one of Parquet files alone"
        raise InputError(f"{source} is {kind} ({str(error).strip()[:200]}).") from None
    return from_frame(frame, source)


def _column(series: pd.Series) -> Column:
    try:
        column = Column.of(series)
    except TypeError:  # its cells are lists, or the like
        column = Column.of(series.astype(str))
    return replace(column, cells=list(map(_plain, column.cells)))


def _plain(cell: object) -> object:
    """Convert a data frame's cell to a type that a workbook could hold. Whole numbers keep every digit."""
    if isinstance(cell, np.number | np.bool_):
        return cell.item()
    if isinstance(cell, str | float | int | datetime.date):
        return cell
    if isinstance(cell, decimal.Decimal):
        return int(cell) if cell.is_finite() and cell == int(cell) else float(cell)
    if isinstance(cell, bytes):
        return cell.decode(errors="replace")
    return cell.start_time if isinstance(cell, pd.Period) else str(cell)
