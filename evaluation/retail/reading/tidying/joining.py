"""Adding prices, stock or attributes from another file, by the keys that it shares with the sales."""

import numpy as np
import pandas as pd

from evaluation.retail.reading.account import Account, quoted
from evaluation.retail.reading.formats.cells import Cells
from evaluation.retail.reading.settings import CONTROL, UNUSED, FileSettings, Settings
from evaluation.retail.reading.tidying import values
from evaluation.retail.reading.tidying.calendar import Calendar
from pricing_env.errors import InputError, counted

_FEW_MATCHED = 0.9  # a join that matches less than this share of the sales rows gets a caution


def joined(
    rows: pd.DataFrame,
    other: pd.DataFrame,
    cells: Cells,
    file: FileSettings,
    settings: Settings,
    account: Account,
) -> pd.DataFrame:
    """Return the sales `rows` with the columns of a joined file, and report how many rows matched.

    `other` has that file's typed rows. Stock that has no period becomes the column `stock now`.
    """
    names = [key for key in file.keys if key != "period"]
    by = quoted(file.columns[key] for key in file.keys)
    _check_unique(other, cells, file.keys, by)
    brought = [role for role in file.columns if role in other and role not in file.keys]
    series, own_series = _key_codes(rows, other, names)
    right = other[brought].assign(series=own_series, source=1.0, period=other.get("period", 0.0))
    left = pd.DataFrame(
        {"series": series, "period": rows.period.to_numpy() if "period" in file.keys else 0.0}
    )
    if "until" in right:
        brought.remove("until")
    if file.period_match == "same":
        found = left.merge(_by_period(right, left, settings), "left", ["series", "period"])
    else:
        way = "backward" if file.period_match == "from then on" else "forward"
        left = left.sort_values("period")
        reach = file.holds_for and file.holds_for - 0.5
        found = pd.merge_asof(
            left, right.sort_values("period"), on="period", by="series", direction=way, tolerance=reach
        )
        found = found.set_axis(left.index).sort_index()
        found = found[~(found.period > found.get("until", np.inf))].reindex(found.index)
    is_sale = rows["rows"].to_numpy() > 0
    is_matched = found.source.notna().to_numpy()
    count, total = int(np.sum(is_sale & is_matched)), int(is_sale.sum())
    if not count:
        raise InputError(
            f"No row of {cells.source} matches the sales by {by}. Check how both files write those."
        )
    adds = [file.columns[role] for role in brought if not role.startswith(UNUSED)]
    text = f"Joined {cells.source} by {by}: {count:,} of {counted(total, 'sales row')} matched."
    text += f" It gives {quoted(adds)}." if adds else " It has no column that the fit uses."
    if count < total:
        missed = rows[is_sale & ~is_matched]
        others = "The other is" if len(missed) == 1 else "The others are"
        text += f" {others} for {quoted(missed['product'].unique())} ({account.lines(missed)})."
    # A file may list only when a flag is set.
    flags = [
        role
        for role in brought
        if role.startswith(UNUSED) or (role.startswith(CONTROL) and (other[role] == 1).all())
    ]
    lists_offers = ("until" in right or file.holds_for) and (
        "price" not in brought or "list price" in settings.columns
    )
    if count < _FEW_MATCHED * total and brought != flags and not lists_offers:
        account.caution(text)
    else:
        account.notes.append(text)
    found = found.set_axis(rows.index)
    for role in brought:
        if role in flags:
            found[role] = found[role].fillna(0)
        elif role.startswith(CONTROL) and "until" in right:
            found[role] = found[role].where(is_matched, 0)
        elif isinstance(found[role].dtype, pd.CategoricalDtype):
            found[role] = values.labels([*found[role].cat.categories, ""], found[role].cat.codes.to_numpy())
    renamed = {} if "period" in file.keys else {"stock": "stock now"}
    return rows.assign(**{renamed.get(role, role): found[role] for role in brought})


def _check_unique(other: pd.DataFrame, cells: Cells, keys: list[str], by: str) -> None:
    """Refuse a file in which two different rows have the same keys. Exact copies are harmless."""
    shared = other[other.duplicated(keys, keep=False)]
    content = pd.DataFrame({name: column.codes[shared.index] for name, column in cells.columns.items()})
    distinct = shared[~content.duplicated().to_numpy()]
    if (again := distinct.duplicated(keys)).any():
        same = distinct.merge(distinct.loc[again, keys].head(1))
        raise InputError(
            f"Joining {cells.source} would multiply rows: its lines {same.line.iloc[0]} and "
            f"{same.line.iloc[1]} have the same {by}, which is all that it shares with the sales. Keep one "
            "row for each, or give the sales the column that tells them apart."
        )


def _key_codes(rows: pd.DataFrame, other: pd.DataFrame, names: list[str]) -> list[np.ndarray]:
    """Number the rows of both tables, so that rows with the same names in these columns share a number."""
    codes = np.zeros(len(rows) + len(other), int)
    for name in names:
        known = rows[name].cat.categories
        places = known.get_indexer(pd.Index(values.matched(other[name].cat.categories, known), object))
        both = np.append(rows[name].cat.codes, places[other[name].cat.codes])
        codes = pd.factorize(codes * (len(known) + 1) + both + 1)[0]
    return np.split(codes, [len(rows)])


def _by_period(right: pd.DataFrame, left: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """Reduce the joined rows to one for each of the sales' periods, averaging any daily figures within it."""
    calendar = Calendar.of(settings)
    right = right.sort_values("period", kind="stable")
    if calendar.kind != "dates" or calendar.days == 1 or right.period.isin(left.period).all():
        return right.drop_duplicates(["series", "period"])
    dates = np.unique(left.period)
    starts = dates if settings.dated_by == "start" else calendar.after(dates, -1) + 1
    place = np.maximum(starts.searchsorted(right.period, "right") - 1, 0)
    within = right.assign(period=dates[place])[
        (right.period >= starts[place]) & (right.period < calendar.after(starts[place], 1))
    ]
    figures = within.select_dtypes("number").columns.difference(["series", "period", "stock", "release"])
    how = dict.fromkeys(within.columns.difference(["series", "period"]), "first")
    how |= dict.fromkeys(figures, "mean")
    return within.groupby(["series", "period"], as_index=False).agg(how)
