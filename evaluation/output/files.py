"""The JSON and CSV files that commands write."""

import codecs
import csv
import json
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any

from evaluation.output.text import cell
from pricing_env.files import PathLike, replacing, write_file


def write_json(path: PathLike, content: dict[str, Any]) -> None:
    write_file(path, json.dumps(content, indent=2, allow_nan=False) + "\n")


def write_csv(
    path: PathLike, header: Sequence[str], rows: Iterable[Sequence[object]], *, marked: bool = False
) -> None:
    """Write a CSV file in which numbers keep every digit, `None` is empty, and no text is a formula.

    `marked` starts the file with a byte-order mark, without which Excel does not read it as UTF-8.
    """
    with replacing(path) as file:
        if marked:
            file.write(codecs.BOM_UTF8)
        writer = csv.writer(codecs.getwriter("utf-8")(file, "backslashreplace"))
        writer.writerow(map(cell, header))
        as_text = lru_cache(maxsize=None)(cell)
        writer.writerows([as_text(item) if isinstance(item, str) else item for item in row] for row in rows)
