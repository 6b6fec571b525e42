"""Exports whose layout is known. They are listed in `exports.toml`."""

import tomllib
from importlib.resources import files
from typing import NamedTuple


class Export(NamedTuple):
    """The layout of one known export. Its headings are written in lower case, without spaces."""

    signature: str = ""
    """Headings that only this export has together."""
    columns: dict[str, str] = {}  # noqa: RUF012
    """The heading for each role, or `none` for a role that no column may take."""
    settings: dict[str, object] = {}  # noqa: RUF012
    has_order_lines: bool = False
    not_products: list[str] = []  # noqa: RUF012


EXPORTS = {
    name: Export(**keys)
    for name, keys in tomllib.loads(files(__package__).joinpath("exports.toml").read_text("utf-8")).items()
}
HISTORY = "the table of an earlier fit"


def export_named(name: str | None) -> Export:
    """Return the export of this name, or an empty one for sales in no known layout."""
    return EXPORTS.get(name or "", Export())
