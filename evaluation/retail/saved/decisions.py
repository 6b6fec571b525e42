"""Read the prices that were decided on: those recommended, with the changes in `decisions.csv`."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from evaluation.retail.reading.formats.cells import Cells
from evaluation.retail.reading.formats.opening import open_cells
from evaluation.retail.reading.layout import roles
from evaluation.retail.reading.tidying import values
from evaluation.retail.saved import record
from evaluation.retail.saved.record import SavedList
from pricing_env.arrays import Array
from pricing_env.errors import InputError, counted
from pricing_env.files import PathLike, check_format

FORMAT, NAME = 1, "decisions.csv"
_HEADINGS = ("group", "new_price", "list", "format")
SAME_PRICE = 0.0051
"""Two prices that differ by less than this are the same price, rounded."""


class Decided(NamedTuple):
    saved: SavedList
    prices: Array
    """The decided price of each row, or NaN if it has none."""
    note: str
    """A sentence that says where the prices came from."""


def inputs_of(folder: PathLike, decisions: PathLike | None) -> list[PathLike]:
    """Return the files of a price list, which no output may replace."""
    return [
        *(Path(folder, name) for name in (record.NAME, NAME, "prices.csv", "forecast.csv")),
        *filter(None, [decisions]),
    ]


def read_decided(folder: PathLike, decisions: PathLike | None = None) -> Decided:
    """Load a price list and apply the decisions, which by default are any that are in its folder."""
    saved = record.load_list(folder)
    prices = np.array(saved.rows.price_now, float)
    _check_unedited(Path(folder, "prices.csv"), prices)
    if decisions is None and not Path(folder, NAME).exists():
        return Decided(saved, prices, f"The prices are as recommended, since {folder} has no {NAME}.")
    decisions = decisions or Path(folder, NAME)
    groups, chosen = _read(decisions, saved)
    by_group = np.full(max(saved.rows.group) + 1, np.nan)
    by_group[groups] = chosen
    own = by_group[saved.rows.group]
    is_changed = ~np.isnan(own) & (own != prices)
    count = len(set(np.array(saved.rows.group)[is_changed].tolist()))
    return Decided(
        saved,
        np.where(is_changed, own, prices),
        f"{decisions} changes {counted(count, 'recommended price')}.",
    )


def _opened(path: PathLike, headings: Sequence[str]) -> Cells:
    return open_cells(path, roles.Likeness({}, headings), None, None)


def _figures(cells: Cells, heading: str) -> Array:
    """Return a column as numbers. A spreadsheet may have saved the file again, with decimal commas."""
    heading = roles.named(cells, heading)
    point, comma = values.both_readings(cells.columns[heading], "price")
    return np.where(np.isfinite(point), point, comma)[cells.columns[heading].codes]


def _check_unedited(path: Path, prices: Array) -> None:
    """Refuse a `prices.csv` whose prices were edited, since the edits would be ignored in silence.

    Sorting or deleting rows does not count as an edit.
    """
    if not path.exists() or not roles.like(cells := _opened(path, ["product", "price_now"]), "price_now"):
        return
    written = _figures(cells, "price_now")
    written, saved = np.sort(written[~np.isnan(written)]), np.sort(prices[~np.isnan(prices)])
    if len(cells) == len(prices):
        is_edited = len(written) != len(saved) or bool(np.any(np.abs(written - saved) > SAME_PRICE))
    else:
        is_edited = not np.isin(written.round(2), saved.round(2)).all()
    if is_edited:
        raise InputError(
            f"The prices in {path} are no longer the recommended ones, and edits there are not read. Choose "
            "prices on the page and save the decisions, or give an 'override price' and run recommend "
            "again."
        )


def _read(path: PathLike, saved: SavedList) -> tuple[np.ndarray, Array]:
    """Return the groups that a file of decisions lists, and their new prices."""
    cells = _opened(path, _HEADINGS)
    if not all(roles.like(cells, heading) for heading in _HEADINGS):
        raise InputError(
            f"{path} is not a file of decisions from the page, which has the columns {', '.join(_HEADINGS)}."
        )
    list_ids = cells.columns[roles.named(cells, "list")]
    is_added = list_ids.where(lambda cell: not str(cell).strip())
    if is_added.any():
        raise InputError(
            f"Line {cells.lines[is_added.argmax()]} of {path} was not saved by the page, since its 'list' "
            "cell is blank. If it is a totals row or a note, delete it."
        )
    for number in np.unique(_figures(cells, "format")).tolist():
        check_format(int(number) if number % 1 == 0 else None, FORMAT, path)
    if list_ids.where(lambda cell: cell != saved.id).any():
        raise InputError(
            f"{path} was saved from another price list. Save the decisions from this list's page, or remove "
            "the file."
        )
    groups, prices = _figures(cells, "group"), _figures(cells, "new_price")
    is_repeated = np.ones(len(groups), bool)
    is_repeated[np.unique(groups, return_index=True)[1]] = False
    faults = (
        ("group", ~np.isin(groups, saved.rows.group), "is not a group of this price list."),
        ("group", is_repeated, "is listed twice."),
        ("new_price", ~(np.isfinite(prices) & (prices > 0)), "must be a price above 0."),
    )
    for heading, is_faulty, fault in faults:
        if is_faulty.any():
            raise InputError(f"{cells.place(roles.named(cells, heading), is_faulty)} {fault}")
    return groups.astype(int), prices
