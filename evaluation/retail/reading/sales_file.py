"""Reading a sales export into a history, and accounting for every row."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from agents.estimation.history import History
from evaluation.retail.reading import headers, values
from evaluation.retail.reading.account import Reading
from evaluation.retail.reading.combining import combined
from evaluation.retail.reading.headers import Finder
from evaluation.retail.reading.periods import YEAR, periods
from evaluation.retail.reading.sheet import Column, ReadOptions, Sheet, Source, check_choice
from evaluation.retail.reading.timeline import with_gaps, with_timeline
from evaluation.retail.reading.vocabulary import SALES
from pricing_env.arrays import Array, Indices, Mask
from pricing_env.errors import InputError

MAX_CONTROLS = 20
_TOTALS = {"total", "totals", "grand total", "subtotal", "sum", "summe", "gesamt"}


@dataclass(frozen=True)
class SalesOptions(ReadOptions):
    controls: Sequence[str] = ()
    date_order: str | None = None
    stock_at: str | None = None
    gaps: str | None = None
    period_days: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("date_order", self.date_order, ("dmy", "mdy", "ymd"))
        check_choice("stock_at", self.stock_at, ("start", "end"))
        check_choice("gaps", self.gaps, ("zero", "unknown"))


def read_sales(
    source: Source, given: Mapping[str, str | None], options: SalesOptions
) -> tuple[History, Reading]:
    """`given` maps roles to the columns that the user has named."""
    if len(options.controls) > MAX_CONTROLS:
        raise InputError(f"Give at most {MAX_CONTROLS} control columns.")
    if options.period_days is not None and not 0 < options.period_days < 1000:
        raise InputError("--period-days must be above 0 and below 1,000.")
    finder = Finder(SALES, given)
    sheet = Sheet(source, options, finder.likeness)
    extra = {f"control {i}": headers.named(sheet, name) for i, name in enumerate(options.controls, 1)}
    places = finder.find(sheet) | extra
    named_product = "product" in places or given.get("product")
    if not named_product and "store" in places and not given.get("store"):
        places["product"] = places.pop("store")
    columns = sheet.columns(places)
    count = len(columns["price"].codes)
    taken = {role: column.name for role, column in columns.items() if role not in ("month", "year")}
    reading, usable = Reading(taken, count, notes=sheet.notes), np.ones(count, bool)

    def leave_out(reason: str, rows: Mask) -> None:
        if found := int(np.count_nonzero(rows & usable)):
            reading.left_out[reason] = reading.left_out.get(reason, 0) + found
        usable[rows] = False

    for column in (columns[role] for role in ("product", "store", "period") if role in columns):
        totals = np.array([str(cell).strip(" :").casefold() in _TOTALS for cell in column.cells])
        leave_out("totals", totals[column.codes])
    numeric = {role: columns[role] for role in ("price", "units", "stock", *extra) if role in columns}
    number = _numbers(sheet, numeric, usable, options, given)
    product, store = _names(columns.get("product"), count, "all"), _names(columns.get("store"), count, "")
    leave_out("blank cells", np.isnan(np.sum([number[role] for role in ("price", "units", *extra)], axis=0)))
    leave_out("blank cells", np.array([not name for name in product[0]])[product[1]])
    number["period"], dated = _period_order(sheet, columns, usable, options, reading)
    leave_out("blank cells", np.isnan(number["period"]))
    leave_out("returns", number["units"] < 0)
    leave_out("zero or negative prices", number["price"] <= 0)
    if not usable.any():
        reasons = "; ".join(f"{reason}: {rows:,}" for reason, rows in reading.left_out.items())
        raise InputError(f"{sheet.source} has no usable row. Left out, {reasons}.")
    if not named_product:
        distinct = np.unique([number["period"][usable], product[1][usable], store[1][usable]], axis=1).shape[
            1
        ]
        _check_one_product(sheet, places, periods_repeat=bool(distinct < usable.sum()))
    if not given.get("units"):
        _check_not_revenue(columns["units"].name, number["units"][usable], number["price"][usable])
    history = combined(np.flatnonzero(usable), product, store, number, options.stock_at, reading)
    history = with_gaps(with_timeline(history, dated, options.period_days, reading), options.gaps, reading)
    days = reading.period_days
    length = (
        f"is about {days:g} day(s)"
        if days
        else "is of unknown length, so stock lists must count in the same ones"
    )
    reading.notes.append(f"A period {length} (--period-days).")
    headers.note_unused(sheet, {role: places[role] for role in reading.columns})
    return history, reading


def _numbers(
    sheet: Sheet,
    columns: dict[str, Column],
    usable: Mask,
    options: ReadOptions,
    given: Mapping[str, str | None],
) -> dict[str, Array]:
    parsed = values.numbers(columns, options.decimal, sheet.delimiter, sheet.source)
    for role, (cells, faults, currency) in parsed.items():
        if len(faulty := columns[role].codes[usable & np.isin(columns[role].codes, list(faults))]):
            raise InputError(
                f"{sheet.source}, {columns[role].place(faulty[0])} {faults[faulty[0]]}. Correct it or leave "
                "it blank."
            )
        if role == "units" and currency and given.get("units") is None:
            raise InputError(
                f"{sheet.source}: '{columns[role].name}' holds money, not units. Name the units with "
                "--units COLUMN."
            )
        if role.startswith("control") and np.isin(np.nan_to_num(cells, nan=1), 1).all():
            np.nan_to_num(cells, copy=False)  # a flag that is either set or blank
    return {role: column.values for role, column in parsed.items()}


def _check_not_revenue(name: str, units: Array, price: Array) -> None:
    """A column of money is a whole number of times the price in every row."""
    times = (units / price)[(units > 0) & (price > 2)]
    if len(times) >= 10 and np.mean((np.abs(times - np.rint(times)) < 0.005) & (times > 0.5)) > 0.9:
        raise InputError(f"'{name}' looks like money, not units. Name the units with --units COLUMN.")


def _names(column: Column | None, count: int, default: str) -> tuple[list[str], Indices]:
    if column is None:
        return [default], np.zeros(count, int)
    cleaned = [values.name_of(cell) for cell in column.cells]
    names = {
        name: i
        for i, name in enumerate(sorted(set(cleaned), key=lambda name: (len(name) * name.isdigit(), name)))
    }
    return list(names), np.array([names[name] for name in cleaned])[column.codes]


def _period_order(
    sheet: Sheet, columns: dict[str, Column], usable: Mask, options: SalesOptions, reading: Reading
) -> tuple[Array, bool]:
    """Each row's place in time, and whether that counts days."""
    if "period" not in columns:
        reading.notes.append("With no period column, each row is one period, in the file's order.")
        return np.arange(len(usable), dtype=float), False
    order, dated, reading.period_days, note = periods(
        columns["period"], usable, options.date_order, sheet.source
    )
    reading.notes += [note] if note else []
    # Numbers start again each year, and a day's or a week's may start again each month.
    for role, most, size in (("month", 31 if reading.period_days == 1 else 6, 40), ("year", YEAR - 1, YEAR)):
        if role in columns and not dated and np.nanmax(order[usable], initial=0) <= most:
            reading.columns[role] = columns[role].name
            order = order + size * periods(columns[role], usable, None, sheet.source).order
    return order, dated


def _check_one_product(sheet: Sheet, places: dict[str, int], periods_repeat: bool) -> None:
    """Taking many products for one would give a confident and wrong answer."""
    for i, name in enumerate(sheet.header):
        cells = [row[i] for _, row in sheet.sample if i < len(row)]
        suspect = not all(map(values.looks_numeric, cells)) or "period" not in places
        if name and i not in places.values() and (periods_repeat or (suspect and "product" not in places)):
            raise InputError(
                f"{sheet.source}: found no product column. Name it with --product COLUMN, or say --product "
                f"none if all rows are one product. {headers.listing(sheet)}"
            )
