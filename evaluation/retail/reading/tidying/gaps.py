"""Rows for the periods in which a product sold nothing, in a file that lists only what sold."""

import numpy as np
import pandas as pd

from evaluation.retail.reading.account import Account
from evaluation.retail.reading.formats.cells import MAX_ROWS
from evaluation.retail.reading.settings import PRICE_SOURCES
from evaluation.retail.reading.tidying.calendar import Calendar
from pricing_env.arrays import Indices
from pricing_env.errors import InputError

STYLE = ["product", "store"]


def skipped_after(series: Indices, time: np.ndarray) -> Indices:
    """The periods with no row between each row and the next of its series. The rows are in that order."""
    return ((np.rint(np.diff(time, append=0.0)) - 1).clip(0) * (np.diff(series, append=-1) == 0)).astype(int)


def with_zeros(rows: pd.DataFrame, calendar: Calendar, whole_span: bool) -> pd.DataFrame:
    """Every size gets a row for each period of its style's life, or of the file's `whole_span`."""
    time = pd.Series(calendar.time(rows.period), rows.index)
    spans = time.groupby(np.zeros(len(rows)) if whole_span else [rows[name] for name in STYLE], observed=True)
    first, last = (np.diff(rows.series, **{end: -1}) != 0 for end in ("prepend", "append"))
    before = np.rint(time - spans.transform("min")).to_numpy(int) * first
    after = np.rint(spans.transform("max") - time).to_numpy(int) * last + skipped_after(rows.series, time)
    if (copies := before + 1 + after).sum() > 2 * MAX_ROWS:
        raise InputError(
            f"--gaps zero would add {copies.sum() - len(rows):,} periods. Look for a mistyped date, sum the "
            "sales by week, or split the file."
        )
    filled = rows.iloc[np.repeat(np.arange(len(rows)), copies)].reset_index(drop=True)
    later = np.arange(len(filled)) - np.repeat(np.cumsum(copies) - 1 - after, copies)
    filled["period"] = calendar.after(filled.period.to_numpy(), later)
    filled.loc[later != 0, filled.columns.intersection(["units", "returned", "rows", "line"])] = 0
    filled.loc[later != 0, filled.columns.intersection([*PRICE_SOURCES, "discount", "stock"])] = np.nan
    return filled


def while_on_sale(rows: pd.DataFrame, account: Account) -> pd.DataFrame:
    """Before a style's first row and after its last, a period counts only if something shows it on sale."""
    if "release" in rows:
        rows = account.without(rows, rows.period < rows.release, "before release")
    if rows["rows"].all():
        return rows
    listed = rows.period.where(rows["rows"] > 0).groupby([rows[name] for name in STYLE], observed=True)
    stock, stock_now, release = (
        rows.get(role, rows.units * np.nan) for role in ("stock", "stock now", "release")
    )
    has_begun = (rows.period >= listed.transform("min")) | (stock > 0) | release.notna()
    is_left = stock_now.groupby([rows[name] for name in STYLE], observed=True).transform("max") > 0
    return rows[has_begun & ((rows.period <= listed.transform("max")) | (stock > 0) | is_left)]
