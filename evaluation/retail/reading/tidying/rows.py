"""One file's cells as typed rows, with a column for each role. Rows that are no sales are left out."""

from dataclasses import replace

import numpy as np
import pandas as pd

from evaluation.retail.reading.account import Account
from evaluation.retail.reading.formats.cells import UNCALCULATED, Cells, Column
from evaluation.retail.reading.headings import holds
from evaluation.retail.reading.settings import CONTROL, FLAG, KEY, PRICE_SOURCES, SERIES, UNUSED, FileSettings
from evaluation.retail.reading.tidying import periods, values
from evaluation.retail.reading.tidying.exports import Export
from pricing_env.arrays import Array, Mask
from pricing_env.errors import InputError

NUMBER_ROLES = (
    "units",
    "returned",
    *PRICE_SOURCES,
    "discount",
    "stock",
    "sold out",
    "in stock",
    "share",
    "silent",
    CONTROL,
    FLAG,
)
"""The roles whose cells are numbers, and the prefixes of such roles."""
_NOT_SALES = {"refund", "refunded", "return", "returned", "cancelled", "canceled", "void", "voided", "failed"}
# In a ledger or a log of events, the words for a sale, and for the other things that happen to a product.
_SALE_WORDS = "sale sales sold sell verkauf vente venta venda"
_EVENT_WORDS = """transfer transfers receipt receipts received receive adjustment adjust adjustments restock
    replenishment inbound shrinkage shrink waste damage damaged writeoff stocktake count correction purchase
    view click cart umlagerung wareneingang inventur"""


def columns_of(cells: Cells, file: FileSettings) -> dict[str, Column]:
    """Return the file's columns by role, with blanks filled in where they stand for a value above."""
    columns = {role: cells.columns[heading] for role, heading in file.columns.items()}
    for role, column in columns.items():
        if file.columns[role] in file.filled_down:
            columns[role] = values.filled_down(column)
        elif "order" in columns and role in ("period", "store", "status", "cancelled"):
            orders = values.filled_down(columns["order"]).codes
            _, first_lines, order = np.unique(orders, return_index=True, return_inverse=True)
            codes = np.where(column.where(values.is_empty), column.codes[first_lines][order], column.codes)
            columns[role] = replace(column, codes=codes)
    return columns


def labelled(cells: Cells, file: FileSettings, export: Export, account: Account) -> pd.DataFrame:
    """Return the names on each row that is a sale, leaving out totals, refunds and the like.

    The index is each row's place among the cells.
    """
    columns = columns_of(cells, file)
    labels = {}
    for role in (*SERIES, *(role for role in columns if role.startswith(("category", KEY)))):
        column = columns.get(role, Column(["all" if role == "product" else ""], np.zeros(len(cells), int)))
        labels[role] = values.labels(column.converted(values.label_of), column.codes)
    rows = pd.DataFrame({"file": cells.files, "line": cells.lines, "rows": 1, **labels})
    if "name" in columns and (rows["product"] == "").any():
        rows["product"] = _or_name(rows["product"], columns)
    tests = [("totals", role, values.is_total) for role in (*SERIES, "period", "category")]
    tests += [
        ("totals", role, _is_all)
        for role in ("store", "size")
        if role in columns and len(columns[role].cells) > 2
    ]
    tests.append(("cancelled orders", "cancelled", lambda cell: not values.is_blank(cell)))
    tests.append(
        ("refunds and cancellations", "status", lambda cell: str(cell).strip().casefold() in _NOT_SALES)
    )
    if "status" in columns and (others := _other_events(columns["status"])):
        tests.append(("events that are no sales", "status", lambda cell: cell in others))
    for reason, role, test in tests:
        if role in columns:
            rows = account.without(rows, columns[role].where(test)[rows.index], reason)
    names = rows["product"].cat.categories.tolist()
    for reason, unwanted in {
        "totals": list(filter(values.is_total, names)),
        "blank cells": [name for name in names if not name],
        "not products": [name for name in names if name.casefold() in export.not_products],
    }.items():
        if unwanted:
            rows = account.without(rows, rows["product"].isin(unwanted), reason)
    return rows


def _other_events(status: Column) -> set[object]:
    """Return the statuses that are no sales, if the column shows that it lists other events too.

    Where none is called a sale, a purchase is the customer's.
    """
    events = {cell for cell in status.cells if holds(str(cell), _EVENT_WORDS)}
    for sale_words in (_SALE_WORDS, "purchase"):
        if sales := {cell for cell in status.cells if holds(str(cell), sale_words)}:
            return events - sales
    return events if 1 < len(events) < len(status.cells) else set()


def _or_name(codes: pd.Series, columns: dict[str, Column]) -> pd.Categorical:
    """Give each row with no product code its name: `Coat`, or `Coat (Large)` if it has several variations."""
    name, variation = (
        pd.Series(np.array(column.converted(values.label_of), object)[column.codes], dtype=object)
        for column in (columns["name"], columns.get("variation", columns["name"]))
    )
    several = (variation.groupby(name).transform("nunique") > 1) & (name != "") & (variation != "")
    name[several] += " (" + variation[several] + ")"
    places, names = pd.factorize(name.where(codes == "", codes.astype(object)))
    return values.labels(list(names), places)


def typed(cells: Cells, file: FileSettings, export: Export, account: Account) -> pd.DataFrame:
    """Return the rows that are sales, with their names, numbers and periods, in a column for each role.

    A number is NaN where its cell is blank, and infinite where it is an error such as `#REF!`. Any other cell
    that is not a number raises an error.
    """
    rows = labelled(cells, file, export, account)
    columns = columns_of(cells, file)
    is_kept = np.isin(np.arange(len(cells)), rows.index)

    def refuse(role: str, faulty: np.ndarray, fault: str) -> None:
        if (faulty & is_kept).any():
            raise InputError(f"{cells.place(file.columns[role], faulty & is_kept)} {fault}")

    found: dict[str, Array] = {}
    for role, column in columns.items():
        heading = file.columns[role]
        if role.startswith((*NUMBER_ROLES, "period")) and UNCALCULATED in column.cells:
            uncalculated = column.codes == column.cells.index(UNCALCULATED)
            refuse(role, uncalculated, "is a formula with no saved value. Open the workbook and save it.")
        if (
            role in ("units", "revenue", "gross")
            and column.merged is not None
            and (column.merged & is_kept).any()
        ):
            raise InputError(
                f"{cells.source}, line {cells.lines[column.merged & is_kept][0]}: '{heading}' is merged over "
                "several rows, so each row's share is not known. Give each row its own figure."
            )
        if role.startswith(CONTROL) and holds_codes(column):
            found[role] = _roughly(column)
        elif role.startswith(NUMBER_ROLES):
            found[role], faults = values.numbers(cells, heading, role, file.decimal_marks.get(heading, "."))
            slips = np.isin(
                column.codes, [code for code in faults if not values.is_error(column.cells[code])]
            )
            refuse(
                role,
                slips,
                f"{faults.get(column.codes[np.argmax(slips & is_kept)])}. Correct it or leave it blank.",
            )
            if role.startswith(CONTROL) and np.all(np.nan_to_num(found[role], nan=1) == 1):
                found[role] = np.nan_to_num(found[role])  # a flag that is either set or blank
        elif role.startswith(UNUSED):
            found[role] = _roughly(column)
    if columns.keys() >= {"order", "discount"}:
        orders = values.filled_down(columns["order"]).codes
        found["order"] = orders + len(columns["order"].cells) * cells.files.astype(float)
    if "period" in columns:
        found |= periods_of(columns, file.period_form)
        is_written = ~columns["period"].where(values.is_blank) & ~columns["period"].where(values.is_error)
        unlike = f"is not a date or period number like the others, which are read as {file.period_form}."
        refuse(
            "period",
            is_written & np.isnan(found["period"]),
            f"{unlike} Write dates as 2024-01-31, or number the periods.",
        )
        found["moment"] = np.array(columns["period"].converted(periods.minute_of))[columns["period"].codes]
    for role in columns.keys() & {"release", "until"}:
        found[role] = periods.days_of(columns[role], file.release_form or "ymd")[columns[role].codes]
    kept = {role: figures[rows.index] for role, figures in found.items()}
    rows = pd.concat([rows, pd.DataFrame(kept, rows.index)], axis=1)
    if "period" in kept:
        rows = account.without(rows, np.isnan(kept["period"] + kept["month"] + kept["year"]), "no date")
    return rows


def _is_all(cell: object) -> bool:
    return str(cell).strip().casefold() in ("all", "(all)", "all sizes")


def holds_codes(column: Column) -> bool:
    """Return whether a column has names of things, such as promotions, and no number, yes or no."""
    return not all(map(values.is_blank, column.cells)) and bool(
        np.isnan(values.both_readings(column, CONTROL)).all()
    )


def plain_code(column: Column) -> Mask:
    """Mark the rows of a column of codes that count as 0: the blank ones, or else the commonest."""
    is_blank = column.where(values.is_blank)
    return is_blank if is_blank.any() else column.codes == np.bincount(column.codes).argmax()


def _roughly(column: Column) -> Array:
    """Read a column as numbers, whatever it holds. Codes count as 1, but for the plain one."""
    figures = np.fmax(*values.both_readings(column, CONTROL))
    if np.isfinite(figures).any():
        return np.nan_to_num(figures, posinf=0, neginf=0)[column.codes]
    return (~plain_code(column)).astype(float)


def periods_of(columns: dict[str, Column], form: str) -> dict[str, Array]:
    """Return each row's `period`, a date or a number, and its `month` and `year`, or 0 if not needed."""
    column = columns["period"]
    if form in periods.DATE_FORMS:
        days = periods.days_of(column, form)[column.codes]
        return {"period": days, "month": np.zeros(len(days)), "year": np.zeros(len(days))}
    number, month, year, _ = np.array(column.converted(periods.numbered), float)[column.codes].T
    if form == "yyyyww":
        year, number = np.divmod(number, 100)
    if "month" in columns:
        month = np.array(columns["month"].converted(periods.month_of), float)[columns["month"].codes]
    if "year" in columns:
        year = np.array(columns["year"].converted(periods.year_of), float)[columns["year"].codes]
    if form == "day of month":
        dates, place = np.unique(np.nan_to_num([year, month, number]), axis=1, return_inverse=True)
        number = np.array([periods.ordinal(*each) for each in dates.T])[place.ravel()]
        month = year = np.zeros(len(number))  # both are now part of the date
    return {"period": number, "month": month, "year": year}
