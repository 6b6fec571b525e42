"""The JSON and CSV files that commands write."""

import csv
import io
import json
from collections.abc import Iterable, Sequence
from typing import Any

from evaluation.text import cell
from pricing_env.files import PathLike, write_file


def write_json(path: PathLike, content: dict[str, Any]) -> None:
    write_file(path, json.dumps(content, indent=2, allow_nan=False) + "\n")


def write_csv(path: PathLike, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Numbers keep every digit, `None` is an empty cell, and text cannot become a formula."""
    buffer = io.BytesIO()
    text = io.TextIOWrapper(buffer, encoding="utf-8", errors="backslashreplace", newline="")
    writer = csv.writer(text)
    writer.writerow(map(cell, header))
    writer.writerows([cell(item) if isinstance(item, str) else item for item in row] for row in rows)
    text.flush()
    write_file(path, buffer.getvalue())
