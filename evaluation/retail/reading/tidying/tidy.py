"""The steps of tidying, in their order."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from evaluation.retail.reading.account import Account, quoted
from evaluation.retail.reading.formats.cells import Cells
from evaluation.retail.reading.settings import CONTROL, FLAG, SERIES, Settings
from evaluation.retail.reading.tidying import combining, gaps, sizes, stacking
from evaluation.retail.reading.tidying.calendar import Calendar, on_one_clock
from evaluation.retail.reading.tidying.combining import in_order, series_of
from evaluation.retail.reading.tidying.exports import HISTORY, Export, export_named
from evaluation.retail.reading.tidying.joining import joined
from evaluation.retail.reading.tidying.price import priced
from evaluation.retail.reading.tidying.rows import typed
from evaluation.retail.reading.tidying.table import Table
from pricing_env.errors import InputError

FEWEST_IN_A_TOTAL = 5
"""Rows whose usual units are fewer may be single orders."""
_FEW_MERGED = 0.3  # of the rows


class Files(NamedTuple):
    """Each with a row for each period, and the sales files stacked."""

    sales: Cells
    joins: list[Cells]


def tidy(files: Files, settings: Settings, account: Account) -> Table:
    rows = priced(gaps.while_on_sale(all_rows(files, settings, account), account), settings, account)
    controls = [role for role in rows if role.startswith((CONTROL, FLAG))]
    rows = account.without(rows, ~np.isfinite(rows[controls].sum(axis=1, skipna=False)), "blank cells")
    check_any(rows, account)
    if settings.export != HISTORY:
        flags = [role for role in controls if rows[role].isin((0, 1)).all()]
        rows = rows.rename(columns={role: FLAG + role.removeprefix(CONTROL) for role in flags})
    _report_merges(rows, settings, account)
    rows = combining.by_period(rows, settings)
    calendar, mixes = Calendar.of(settings), sizes.as_written(files.sales, settings.sales)
    if "size" in settings.sales.columns:
        rows, mixes = sizes.by_style(rows), sizes.mixes(rows, calendar)
    return Table(rows.reset_index(drop=True), calendar, settings.gaps == "zero", mixes)


def _report_merges(rows: pd.DataFrame, settings: Settings, account: Account) -> None:
    """A few second rows, among totals that otherwise have one for each period, may be copies."""
    if not np.any((np.diff(rows.series) == 0) & (np.diff(rows.period) == 0)):
        return
    shared, same_price = (
        rows[rows.duplicated(["series", "period", *more], keep=False)] for more in ([], ["price"])
    )
    shared = same_price if settings.several_prices == "apart" else shared
    if export_named(settings.export).has_order_lines or not len(shared):
        return
    if (
        0 < len(same_price) <= len(shared) < _FEW_MERGED * len(rows)
        and rows.units.median() >= FEWEST_IN_A_TOTAL
    ):
        account.caution(
            f"Most periods have one row, but {quoted(same_price['product'].unique())} has several at one "
            f"price ({account.lines(same_price)}). They were summed. If one corrects or repeats another, "
            "delete it.",
            same_price["product"].unique(),
        )
    account.notes.append(
        f"{len(shared):,} rows share a period with another, and were summed ({account.lines(shared)}). If "
        "they belong to different products, stores or years, name that column with --product, --store or "
        "--year."
    )


def check_any(rows: pd.DataFrame, account: Account) -> None:
    if not len(rows):
        reasons = "; ".join(f"{reason}: {count:,}" for reason, count in account.left_out.items())
        raise InputError(f"{account.sources[0]} has no usable row. Left out, {reasons}.")


def all_rows(files: Files, settings: Settings, account: Account) -> pd.DataFrame:
    """The rows of the sales, with any for their gaps, and with the columns of the joined files."""
    rows, others = typed(files.sales, settings.sales, export_named(settings.export), account), []
    for cells, file in zip(files.joins, settings.joins):
        others.append(typed(cells, file, Export(), own := Account(cells.sources)))
        check_any(others[-1], own)
    check_any(rows, account)
    rows = stacking.in_one_case(rows, account) if settings.letter_case == "ignored" else rows
    rows, *others = on_one_clock([rows if "period" in rows else _in_steps(rows), *others], settings, account)
    rows = _sales_only(stacking.without_overlaps(rows, account), settings, account)
    rows, calendar = _in_order(rows), Calendar.of(settings)
    if settings.gaps == "zero":
        joins = {role for file in settings.joins for role in file.columns}
        rows = gaps.with_zeros(rows, calendar, whole_span="release" in settings.columns or "stock" in joins)
    for other, cells, file in zip(others, files.joins, settings.joins):
        rows = joined(rows, other, cells, file, settings, account)
    if "product" in settings.columns.keys() - settings.sales.columns.keys():
        rows = _in_order(account.without(rows, rows["product"] == "", "no product to join"))
    return rows


def _in_steps(rows: pd.DataFrame) -> pd.DataFrame:
    """With no periods, each row is one, and all series end together. Or each file is one, if it can be."""
    steps = rows.groupby(SERIES, observed=True).cumcount(ascending=False)
    by_file = rows.file.nunique() > 1 and not rows.duplicated([*SERIES, "file"]).any()
    return rows.assign(
        period=(rows.file if by_file else steps.max() - steps) + 1.0, month=0.0, year=0.0, moment=0
    )


def _sales_only(rows: pd.DataFrame, settings: Settings, account: Account) -> pd.DataFrame:
    if "returned" in rows:
        rows = rows.assign(returned=rows.returned.fillna(0).abs())
        rows["units"] += rows.returned
    if settings.repeated_rows == "once":
        rows = account.without(rows, rows.duplicated(rows.columns.difference(["line"])), "repeated rows")
    rows = account.without(rows, ~np.isfinite(rows.units), "blank cells")
    check_any(rows := account.without(rows, rows.units < 0, "returns"), account)
    return rows


def _in_order(rows: pd.DataFrame) -> pd.DataFrame:
    """By series, which is a size of a product in a store, and then by period."""
    series = series_of(rows, SERIES)
    return in_order(rows.assign(series=series), [series, rows.period.to_numpy()]).reset_index(drop=True)
