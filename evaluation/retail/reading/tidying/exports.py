"""Exports whose layout is known. They are listed in `exports.toml`."""

import tomllib
from importlib.resources import files
from typing import NamedTuple


class Export(NamedTuple):
    """Headings are in lower case, without spaces."""

    signature: str = ""
    """Headings that only this export has together."""
    columns: dict[str, str] = {}  # noqa: RUF012
    """By role. `none` stands for a role that no column may take."""
    settings: dict[str, object] = {}  # noqa: RUF012
    has_order_lines: bool = False
    not_products: list[str] = []  # noqa: RUF012


EXPORTS = {
    name: Export(**keys)
    for name, keys in tomllib.loads(files(__package__).joinpath("exports.toml").read_text("utf-8")).items()
}
HISTORY = "the table of an earlier fit"


def export_named(name: str | None) -> Export:
    return EXPORTS.get(name or "", Export())
