"""The steps of tidying, in their order."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from evaluation.retail.reading.account import Account, quoted
from evaluation.retail.reading.formats.cells import Cells
from evaluation.retail.reading.settings import CONTROL, FLAG, SERIES, FileSettings, Settings
from evaluation.retail.reading.tidying import combining, gaps, sizes, stacking
from evaluation.retail.reading.tidying.calendar import Calendar, on_one_clock
from evaluation.retail.reading.tidying.combining import in_order, series_of
from evaluation.retail.reading.tidying.exports import HISTORY, Export, export_named
from evaluation.retail.reading.tidying.joining import joined
from evaluation.retail.reading.tidying.price import priced
from evaluation.retail.reading.tidying.rows import typed
from evaluation.retail.reading.tidying.table import SalesTable
from pricing_env.errors import InputError

FEWEST_IN_A_TOTAL = 5
"""Rows that usually have fewer units than this may be single orders, and not a period's totals."""
_FEW_MERGED = 0.3  # if less than this share of the rows share a period, that is not the file's usual layout


class Files(NamedTuple):
    """The cells of the sales, stacked, and of each joined file. Periods run down the rows in all of them."""

    sales: Cells
    joins: list[Cells]

    def beside(self, settings: Settings) -> list[tuple[Cells, FileSettings]]:
        """Pair each file with its own settings, the sales first."""
        return list(zip((self.sales, *self.joins), (settings.sales, *settings.joins)))


def tidy(files: Files, settings: Settings, account: Account) -> SalesTable:
    """Turn the files into one row for each product, store, period and price, as the settings say."""
    rows = gaps.while_on_sale(all_rows(files, settings, account), account)
    rows = priced(rows, settings, account)
    controls = [role for role in rows if role.startswith((CONTROL, FLAG))]
    if controls:
        rows = account.without(rows, ~np.isfinite(rows[controls].sum(axis=1, skipna=False)), "blank cells")
    check_any(rows, account)
    if settings.export != HISTORY:
        flags = [role for role in controls if rows[role].isin((0, 1)).all()]
        rows = rows.rename(columns={role: FLAG + role.removeprefix(CONTROL) for role in flags})
    _report_merges(rows, settings, account)
    rows = combining.by_period(rows, settings)
    calendar = Calendar.of(settings)
    mixes = sizes.as_written(files.sales, settings.sales)
    if "size" in settings.sales.columns:
        mixes = sizes.mixes(rows, calendar)
        rows = sizes.by_style(rows)
    return SalesTable(rows.reset_index(drop=True), calendar, settings.gaps == "zero", mixes)


def _report_merges(rows: pd.DataFrame, settings: Settings, account: Account) -> None:
    """Note the rows that share a period and will be summed.

    If only a few do, among totals that otherwise have one row a period, they may be copies and get a caution.
    """
    if not np.any((np.diff(rows.series) == 0) & (np.diff(rows.period) == 0)):
        return
    same_price = rows[rows.duplicated(["series", "period", "price"], keep=False)]
    is_test = settings.several_prices == "apart"
    shared = same_price if is_test else rows[rows.duplicated(["series", "period"], keep=False)]
    if export_named(settings.export).has_order_lines or not len(shared):
        return
    if (
        0 < len(same_price) <= len(shared) < _FEW_MERGED * len(rows)
        and rows.units.median() >= FEWEST_IN_A_TOTAL
    ):
        products = same_price["product"].unique()
        account.caution(
            f"Most periods have one row, but there are several at one price for {quoted(products)} "
            f"({account.lines(same_price)}). They were summed. If one corrects or repeats another, "
            "delete it.",
            products,
        )
    account.notes.append(
        f"{len(shared):,} rows share a period with another, and were summed ({account.lines(shared)}). If "
        "they belong to different products, stores or years, name that column with --product, --store or "
        "--year."
    )


def check_any(rows: pd.DataFrame, account: Account) -> None:
    """Raise an error, with the reasons, if every row has been left out."""
    if not len(rows):
        reasons = "; ".join(f"{reason}: {count:,}" for reason, count in account.left_out.items())
        raise InputError(f"{account.sources[0]} has no usable row. Left out, {reasons}.")


def all_rows(files: Files, settings: Settings, account: Account) -> pd.DataFrame:
    """Return the typed rows of the sales, with the joined files' columns and any zeros for their gaps."""
    rows = typed(files.sales, settings.sales, export_named(settings.export), account)
    others = []
    for cells, file in zip(files.joins, settings.joins):
        own_account = Account(cells.sources)
        others.append(typed(cells, file, Export(), own_account))
        check_any(others[-1], own_account)
    check_any(rows, account)
    rows = stacking.in_one_case(rows, account) if settings.letter_case == "ignored" else rows
    rows, *others = on_one_clock([rows if "period" in rows else _in_steps(rows), *others], settings, account)
    rows = _sales_only(stacking.without_overlaps(rows, account), settings, account)
    rows = _in_order(rows)
    if settings.gaps == "zero":
        whole_span = "release" in settings.columns or any("stock" in file.columns for file in settings.joins)
        rows = gaps.with_zeros(rows, Calendar.of(settings), whole_span)
    for other, cells, file in zip(others, files.joins, settings.joins):
        rows = joined(rows, other, cells, file, settings, account)
    if "product" in settings.columns.keys() - settings.sales.columns.keys():
        rows = _in_order(account.without(rows, rows["product"] == "", "no product to join"))
    return rows


def _in_steps(rows: pd.DataFrame) -> pd.DataFrame:
    """Number the periods of sales that have none.

    Each row is one period, and all series end together. But if there are several files, and none has two rows
    of a series, each file is one period.
    """
    steps = rows.groupby(SERIES, observed=True).cumcount(ascending=False)
    by_file = rows.file.nunique() > 1 and not rows.duplicated([*SERIES, "file"]).any()
    return rows.assign(
        period=(rows.file if by_file else steps.max() - steps) + 1.0, month=0.0, year=0.0, moment=0
    )


def _sales_only(rows: pd.DataFrame, settings: Settings, account: Account) -> pd.DataFrame:
    """Add any returned units back, and leave out repeated rows, blank units and rows of returns."""
    if "returned" in rows:
        rows = rows.assign(returned=rows.returned.fillna(0).abs())
        rows["units"] += rows.returned
    if settings.repeated_rows == "once":
        rows = account.without(rows, rows.duplicated(rows.columns.difference(["line"])), "repeated rows")
    rows = account.without(rows, ~np.isfinite(rows.units), "blank cells")
    rows = account.without(rows, rows.units < 0, "returns")
    check_any(rows, account)
    return rows


def _in_order(rows: pd.DataFrame) -> pd.DataFrame:
    """Number the series, each of which is a size of a product in a store, and sort by series and period."""
    series = series_of(rows, SERIES)
    return in_order(rows.assign(series=series), [series, rows.period.to_numpy()]).reset_index(drop=True)
