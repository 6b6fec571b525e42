"""Read the prices that were decided on: those recommended, with the changes in `decisions.csv`."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from evaluation.retail.reading import questions as asking
from evaluation.retail.reading.account import quoted
from evaluation.retail.reading.formats.cells import Cells
from evaluation.retail.reading.formats.opening import open_cells
from evaluation.retail.reading.layout import content, roles
from evaluation.retail.reading.tidying import values
from evaluation.retail.saved import record
from evaluation.retail.saved.edits import check_unedited
from evaluation.retail.saved.record import SavedList
from pricing_env.arrays import Array
from pricing_env.errors import InputError, counted
from pricing_env.files import PathLike, check_format

FORMAT, NAME = 1, "decisions.csv"
_HEADINGS = ("group", "new_price", "list", "format")
_LATER_SAVES = (
    "decisions?*.csv"  # browsers name them `decisions (1).csv`, `decisions(1).csv` or `decisions-2.csv`
)


class Decided(NamedTuple):
    saved: SavedList
    prices: Array
    """The decided price of each row, or NaN if it has none."""
    note: str
    """A sentence that says where the prices came from."""
    cautions: list[str]


def inputs_of(folder: PathLike, decisions: PathLike | None) -> list[PathLike]:
    """Return the files of a price list, which no output may replace."""
    return [
        *(Path(folder, name) for name in (record.NAME, NAME, "prices.csv", "forecast.csv")),
        *filter(None, [decisions]),
    ]


def read_decided(folder: PathLike, decisions: PathLike | None = None) -> Decided:
    """Load a price list and apply the decisions, which by default are any that are in its folder."""
    saved = record.load_list(folder)
    recommended = np.array(saved.rows.price_now, float)
    cautions = check_unedited(Path(folder, "prices.csv"), saved.rows)
    saves = _saves(Path(folder) if decisions is None else Path(decisions).parent, saved)
    if decisions is None and not saves:
        note = f"The prices are as recommended, since {folder} has no {NAME}."
        return Decided(saved, recommended, note, cautions)
    path = saves[-1] if decisions is None else Path(decisions)
    prices = _read(path, saved)
    if decisions is None:
        _check_agree(saves, prices, saved)
    elif later := [each for each in saves if each.stat().st_mtime > path.stat().st_mtime]:
        cautions.append(f"{later[-1]} is newer than {path}, and is not used.")
    is_changed = ~np.isnan(prices) & (prices != recommended)
    count = len(set(np.array(saved.rows.group)[is_changed].tolist()))
    return Decided(saved, prices, f"{path} changes {counted(count, 'recommended price')}.", cautions)


def _saves(folder: Path, saved: SavedList) -> list[Path]:
    """Return the folder's files of decisions on this list, the newest last.

    If there is none, a `decisions.csv` that is faulty or from another list is returned, so that it is
    refused.
    """
    found, first = [], folder / NAME
    for path in (first, *folder.glob(_LATER_SAVES)):
        is_another_lists = not path.is_file()
        with suppress(InputError):
            cells = _opened(path, _HEADINGS)
            is_another_lists = not any(saved.id in column.cells for column in cells.columns.values())
        if not is_another_lists:
            found.append(path)
    return sorted(found, key=lambda path: path.stat().st_mtime) or ([first] if first.exists() else [])


def _check_agree(saves: list[Path], newest: Array, saved: SavedList) -> None:
    """Refuse to choose among saves that differ.

    A file's time changes when it is copied, so it is no proof.
    """
    if not all(np.array_equal(_read(path, saved), newest, equal_nan=True) for path in saves[:-1]):
        raise InputError(
            f"{saves[-1].parent} has different decisions on this list, in "
            f"{quoted(each.name for each in saves)}. The newest file is '{saves[-1].name}'. Name the right "
            "one with --decisions, or delete the others."
        )


def _opened(path: PathLike, headings: Sequence[str]) -> Cells:
    return open_cells(path, roles.Likeness({}, headings), None, None)


def _figures(cells: Cells, name: str, usual: Array | None = None) -> Array:
    """Read a column of numbers as a stock list's are read. A faulty cell is infinite, and a blank one NaN.

    A spreadsheet may have saved the file again with decimal commas, so that `7.200` is 7.2 or 7,200. If
    there is such a cell, the reading that is nearer to each row's `usual` figure decides.
    """
    heading = roles.named(cells, name)
    column = cells.columns[heading]
    both = values.both_readings(column, "price")[:, column.codes]
    mark = None
    if usual is not None and (is_unclear := (both[0] != both[1]) & (both.min(axis=0) * usual > 0)).any():
        distances = np.abs(np.log(both[:, is_unclear] / usual[is_unclear])).sum(axis=1)
        mark = "." if distances[0] <= distances[1] else ","
    with asking.gathered() as questions:
        marks = content.decimal_marks(cells, {"price": heading}, mark, questions)
    return values.numbers(cells, heading, "price", marks[heading])[0]


def _read(path: PathLike, saved: SavedList) -> Array:
    """Return each row's price under a file of decisions."""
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
    rows = saved.rows
    groups = _figures(cells, "group", np.full(len(cells), len(rows.group)))
    current = dict(zip(rows.group, rows.current_price))
    prices = _figures(cells, "new_price", np.array([current.get(group) for group in groups.tolist()], float))
    is_repeated = np.ones(len(groups), bool)
    is_repeated[np.unique(groups, return_index=True)[1]] = False
    faults = (
        ("group", ~np.isin(groups, saved.rows.group), "is not a group of this price list."),
        ("group", is_repeated, "is listed twice."),
        (
            "new_price",
            ~(np.isfinite(prices) & (prices > 0)),
            "must be a price above 0, written as the others are.",
        ),
    )
    for heading, is_faulty, fault in faults:
        if is_faulty.any():
            raise InputError(f"{cells.place(roles.named(cells, heading), is_faulty)} {fault}")
    by_group = np.full(max(rows.group) + 1, np.nan)
    by_group[groups.astype(int)] = prices
    own = by_group[rows.group]
    return np.where(np.isnan(own), np.array(rows.price_now, float), own)
