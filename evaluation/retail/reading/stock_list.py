"""Reading the list of what is in stock. A fault in one row stays in that row."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from evaluation.retail.reading import headers, values
from evaluation.retail.reading.headers import Finder
from evaluation.retail.reading.names import holds, names_a_share
from evaluation.retail.reading.periods import days_in
from evaluation.retail.reading.questions import UnsettledError
from evaluation.retail.reading.sheet import ReadOptions, Sheet, Source
from evaluation.retail.reading.vocabulary import STOCK_LIST, TOTALS
from pricing_env.errors import InputError

MAX_ITEMS, MAX_STEPS = 200_000, 30
_NUMBERS = (
    *("units", "periods", "price", "floor", "salvage", "weekly sales", "full price"),
    *("changes made", "periods at price", "max changes", "min hold", "change cost", "target sell through"),
)
_AMOUNTS = ("floor", "salvage", "change cost", "full price")
_RULE_WORDS = "floor min minimum lowest max maximum deepest limit cap"
USUAL_DISCOUNTS = "10,20,30,40"


@dataclass(frozen=True)
class Item:
    """Numbers that are blank or faulty are `None`."""

    product: str
    store: str
    units: float | None
    periods: float | None
    price: float | None
    floor: float | None
    salvage: float | None
    weekly_sales: float | None
    full_price: float | None
    changes_made: float | None
    periods_at_price: float | None
    """In the periods of `periods`."""
    max_changes: float | None
    min_hold: float | None
    change_cost: float | None
    target_sell_through: float | None
    steps: tuple[float, ...] | None
    fault: str | None


@dataclass(frozen=True)
class StockList:
    items: list[Item]
    columns: dict[str, str]
    notes: list[str]
    period_days: float | None
    """If the heading of the periods left says what they are."""


def as_share(target: float) -> float:
    """80 and 0.8 are both 80%."""
    return target / 100 if target > 1 else target


def discounts(cell: object) -> tuple[float, ...]:
    """Shares off a price, from `10;20;30`, `10% 20%` or `0.1|0.2`."""
    text = str(cell).strip(" []()")
    if re.fullmatch(r"[1-9]\d,\d", text):
        raise InputError(f"The discount steps {text!r} could be one or two. Separate steps with semicolons.")
    if re.search(r"[;|/]|[\d%] +\d", text) or re.fullmatch(
        r"0,\d+%?|\d+,\d%?", text
    ):  # commas are decimal marks
        text = re.sub(r"(?<=\d),(?=\d)", ".", text)
    try:
        steps = [abs(float(part)) for part in re.split(r"[\s;|/,%]+", text) if part]
    except ValueError:
        steps = []
    if "%" in text or any(step >= 1 for step in steps):
        steps = [step / 100 for step in steps]
    if not 0 < len(steps) <= MAX_STEPS or not all(step < 1 for step in steps):
        raise InputError(
            f"Discount steps must be percentages below 100, such as 10;20;30, and at most {MAX_STEPS}. "
            f"Found {text[:40]!r}."
        )
    return tuple(sorted(set(steps)))


def read_stock_list(source: Source, given: Mapping[str, str | None], options: ReadOptions) -> StockList:
    finder = Finder(STOCK_LIST, given)
    sheet = Sheet(source, options, finder.likeness)
    places, choices = finder.find(sheet)
    absent = [
        headers.missing(name) for name, role in STOCK_LIST.items() if role.required and name not in places
    ]
    if choices or absent:
        raise UnsettledError(*choices.values(), *absent, context=headers.listing(sheet))
    for role in set(places) & set(_AMOUNTS):
        if names_a_share(heading := sheet.header[places[role]]):
            raise InputError(
                f"{sheet.source}: '{heading}' is a percentage. Give the {role} as an amount of money."
            )
    columns = sheet.columns(places)
    count = len(columns["product"].codes)
    if count > MAX_ITEMS:
        raise InputError(f"{sheet.source} has more than the limit of {MAX_ITEMS:,} products.")
    parsed = values.numbers(
        {r: c for r, c in columns.items() if r in _NUMBERS}, options.decimal, sheet.delimiter, sheet.source
    )
    span = days_in(columns["periods"].name)
    for role in set(columns) & {"periods at price", "min hold"}:  # whose headings may name other periods
        if span and (days := days_in(columns[role].name)):
            lengths = parsed[role].values * days / span
            parsed[role].values[:] = np.ceil(lengths.round(6)) if role == "min hold" else lengths
    items = []
    for row in range(count):
        cell = {role: column.cells[column.codes[row]] for role, column in columns.items()}
        number: dict[str, Any] = dict.fromkeys(_NUMBERS)
        faults, steps = [], None
        for role, read in parsed.items():
            if fault := read.faults.get(columns[role].codes[row]):
                faults.append(f"'{columns[role].name}' {fault}: {str(cell[role])[:40]!r}.")
            elif not math.isnan(read.values[row]):
                number[role] = float(read.values[row])
            elif STOCK_LIST[role].required:
                faults.append(f"'{columns[role].name}' is blank.")
        if columns["units"].lines[row] in columns["units"].merged_lines:
            faults.append(
                f"'{columns['units'].name}' is merged over several rows, so this row's share is not known."
            )
        try:
            steps = None if values.is_blank(cell.get("steps", "")) else discounts(cell["steps"])
        except InputError as error:
            faults.append(str(error))
        names = values.name_of(cell["product"]), values.name_of(cell.get("store", ""))
        if any(name.strip(" :").casefold() in TOTALS for name in names):
            faults.append("This is a row of totals.")
        fields = {role.replace(" ", "_"): value for role, value in number.items()}
        items.append(Item(*names, **fields, steps=steps, fault=" ".join(faults) or None))
    if any(item.floor and item.floor < 1 <= (item.price or 0) / 10 for item in items):
        sheet.notes.append("Floors below 1 are taken as amounts of money, NOT as shares of the price.")
    unused = (name for i, name in enumerate(sheet.header) if i not in places.values())
    if rules := [f"'{name[:40]}'" for name in unused if holds(name, _RULE_WORDS)]:
        sheet.notes.append(
            f"Caution: NOT applied, though named like a rule: {', '.join(rules[:10])}. See --floor and "
            "--steps."
        )
    sheet.notes += headers.unused_note(sheet, places.values())
    return StockList(items, {role: column.name for role, column in columns.items()}, sheet.notes, span)
