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
    """Count the periods missing between each row and the next of its series. The rows must be sorted."""
    skipped = (np.rint(np.diff(time, append=0.0)) - 1).clip(0)
    return np.where(np.diff(series, append=-1) == 0, skipped, 0).astype(int)


def with_zeros(rows: pd.DataFrame, calendar: Calendar, whole_span: bool) -> pd.DataFrame:
    """Add rows of zero sales, so that every size has one for each period of its product's life.

    With `whole_span`, the rows cover all of the file's periods, and `while_on_sale` trims them later.
    """
    time = pd.Series(calendar.time(rows.period), rows.index)
    spans = time.groupby(np.zeros(len(rows)) if whole_span else [rows[name] for name in STYLE], observed=True)
    is_first = np.diff(rows.series, prepend=-1) != 0
    is_last = np.diff(rows.series, append=-1) != 0
    before = np.where(is_first, np.rint(time - spans.transform("min")).to_numpy(int), 0)
    to_end = np.rint(spans.transform("max") - time).to_numpy(int)
    after = np.where(is_last, to_end, skipped_after(rows.series, time))
    if (copies := before + 1 + after).sum() > 2 * MAX_ROWS:
        raise InputError(
            f"--gaps zero would add {copies.sum() - len(rows):,} periods. Look for a mistyped date, sum the "
            "sales by week, or split the file."
        )
    filled = rows.iloc[np.repeat(np.arange(len(rows)), copies)].reset_index(drop=True)
    later = np.arange(len(filled)) - np.repeat(np.cumsum(copies) - 1 - after, copies)
    filled["period"] = calendar.after(filled.period.to_numpy(), later)
    filled.loc[later != 0, filled.columns.intersection(["units", "returned", "rows", "line"])] = 0
    filled.loc[
        later != 0, filled.columns.intersection([*PRICE_SOURCES, "discount", "stock", "in stock", "sold out"])
    ] = np.nan
    return filled


def while_on_sale(rows: pd.DataFrame, account: Account) -> pd.DataFrame:
    """Drop the rows from before a product's release, and the added zeros from when it was not on sale.

    Before a product's first row in the file and after its last, only its stock or release shows it on sale.
    """
    if "release" in rows:
        rows = account.without(rows, rows.period < rows.release, "before release")
    if rows["rows"].all():
        return rows
    listed = rows.period.where(rows["rows"] > 0).groupby([rows[name] for name in STYLE], observed=True)
    unknown = pd.Series(np.nan, rows.index)
    stock, stock_now, release = (rows.get(role, unknown) for role in ("stock", "stock now", "release"))
    has_begun = (rows.period >= listed.transform("min")) | (stock > 0) | release.notna()
    is_left = stock_now.groupby([rows[name] for name in STYLE], observed=True).transform("max") > 0
    return rows[has_begun & ((rows.period <= listed.transform("max")) | (stock > 0) | is_left)]
