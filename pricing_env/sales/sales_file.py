"""Reading a sales export into a history, and accounting for every row."""

from collections.abc import Mapping, Sequence

import numpy as np

from pricing_env.arrays import Array, Values
from pricing_env.errors import InputError
from pricing_env.files import PathLike
from pricing_env.sales import headers, values
from pricing_env.sales.combining import combined
from pricing_env.sales.headers import Finder, Role
from pricing_env.sales.history import History, Reading
from pricing_env.sales.periods import periods
from pricing_env.sales.sheet import Column, ReadOptions, Sheet
from pricing_env.sales.vocabulary import SALES

MAX_CONTROLS = 20
_TOTALS = {"total", "totals", "grand total", "subtotal", "sum", "summe", "gesamt"}


def read_sales(
    path: PathLike,
    given: Mapping[str, str | None],
    controls: Sequence[str],
    stock_at: str | None,
    options: ReadOptions,
) -> tuple[History, Reading]:
    if len(controls) > MAX_CONTROLS:
        raise InputError(f"Give at most {MAX_CONTROLS} control columns.")
    extra = {f"control {i}": name for i, name in enumerate(controls, 1)}
    finder = Finder(SALES | dict.fromkeys(extra, Role(())), {**given, **extra})
    sheet = Sheet(path, options, finder.likeness)
    places = finder.find(sheet)
    if "product" not in places and "store" in places and not (given.get("product") or given.get("store")):
        places["product"] = places.pop("store")
    columns = sheet.columns(places)
    count = len(columns["price"].codes)
    taken = {role: column.name for role, column in columns.items() if role != "year"}
    reading, kept = Reading(taken, count, notes=sheet.notes), np.ones(count, bool)

    def leave_out(reason: str, rows: Values) -> None:
        if found := int(np.count_nonzero(rows & kept)):
            reading.left_out[reason] = reading.left_out.get(reason, 0) + found
        kept[rows] = False

    for column in (columns[role] for role in ("product", "store", "period") if role in columns):
        totals = np.array([str(cell).strip(" :").casefold() in _TOTALS for cell in column.cells])
        leave_out("totals", totals[column.codes])
    numeric = {role: columns[role] for role in ("price", "units", "stock", *extra) if role in columns}
    number = _numbers(sheet, numeric, kept, options, given)
    product, store = _names(columns.get("product"), count, "all"), _names(columns.get("store"), count, "")
    leave_out("blank cells", np.isnan([number[role] for role in ("price", "units", *extra)]).any(axis=0))
    leave_out("blank cells", np.array([not name for name in product[0]])[product[1]])
    number["period"] = _period_order(sheet, columns, kept, options, reading)
    leave_out("blank cells", np.isnan(number["period"]))
    leave_out("returns", number["units"] < 0)
    leave_out("zero or negative prices", number["price"] <= 0)
    if not kept.any():
        reasons = "; ".join(f"{reason}: {rows:,}" for reason, rows in reading.left_out.items())
        raise InputError(f"{path} has no usable row. Left out, {reasons}.")
    if "product" not in places and not given.get("product"):
        distinct = np.unique([number["period"][kept], store[1][kept]], axis=1).shape[1]
        _check_one_product(sheet, places, periods_repeat=bool(distinct < kept.sum()))
    return combined(np.flatnonzero(kept), product, store, number, stock_at, reading), reading


def _numbers(
    sheet: Sheet,
    columns: dict[str, Column],
    kept: Array,
    options: ReadOptions,
    given: Mapping[str, str | None],
) -> dict[str, Array]:
    parsed = values.numbers(columns, options.decimal, sheet.delimiter, sheet.source)
    for role, (_, faults, currency) in parsed.items():
        if len(faulty := columns[role].codes[kept & np.isin(columns[role].codes, list(faults))]):
            raise InputError(
                f"{sheet.source}, {columns[role].place(faulty[0])} {faults[faulty[0]]}. Correct it or leave "
                "it blank."
            )
        if role == "units" and currency and given.get("units") is None:
            raise InputError(
                f"{sheet.source}: '{columns[role].name}' holds money, not units. Name the units with "
                "--units COLUMN."
            )
    return {role: column.values for role, column in parsed.items()}


def _names(column: Column | None, count: int, default: str) -> tuple[list[str], Array]:
    if column is None:
        return [default], np.zeros(count, int)
    cleaned = [values.name_of(cell) for cell in column.cells]
    names = {
        name: i
        for i, name in enumerate(sorted(set(cleaned), key=lambda name: (len(name) * name.isdigit(), name)))
    }
    return list(names), np.array([names[name] for name in cleaned])[column.codes]


def _period_order(
    sheet: Sheet, columns: dict[str, Column], kept: Array, options: ReadOptions, reading: Reading
) -> Array:
    if "period" not in columns:
        reading.notes.append("With no period column, each row is one period, in the file's order.")
        return np.arange(len(kept), dtype=float)
    order, dated, note = periods(columns["period"], kept, options.date_order, sheet.source)
    reading.notes += [note] if note else []
    distinct = np.unique(order[kept & ~np.isnan(order)])
    if dated and len(distinct) > 1:
        reading.period_days = float(np.median(np.diff(distinct)))
    elif "year" in columns and distinct.max(initial=0) < 1000:  # week numbers start again each year
        reading.columns["year"] = columns["year"].name
        order = order + 1000 * periods(columns["year"], kept, None, sheet.source).order
    return order


def _check_one_product(sheet: Sheet, places: dict[str, int], periods_repeat: bool) -> None:
    """Taking many products for one would give a confident and wrong answer."""
    for i, name in enumerate(sheet.header):
        cells = [row[i] for _, row in sheet.sample if i < len(row)]
        if (
            name
            and i not in places.values()
            and (periods_repeat or not all(map(values.looks_numeric, cells)) or "period" not in places)
        ):
            raise InputError(
                f"{sheet.source}: found no product column. Name it with --product COLUMN, or say --product "
                f"none if all rows are one product. {headers.listing(sheet)}"
            )
