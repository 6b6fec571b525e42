"""Reading the list of what is in stock. A fault in one row stays in that row."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from evaluation.retail.reading import questions as asking
from evaluation.retail.reading.account import quoted
from evaluation.retail.reading.formats.cells import Cells
from evaluation.retail.reading.formats.opening import Source, open_cells
from evaluation.retail.reading.headings import days_in, holds, names_a_share
from evaluation.retail.reading.layout import content, roles
from evaluation.retail.reading.layout.answers import Answers
from evaluation.retail.reading.layout.roles import STOCK_LIST
from evaluation.retail.reading.tidying import values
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
    category: str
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


def read_stock_list(source: Source, answers: Answers) -> StockList:
    given = roles.by_role(answers.columns, STOCK_LIST)
    cells = open_cells(source, roles.Likeness(STOCK_LIST, given.values()), answers.sheet, answers.encoding)
    if len(cells) > MAX_ITEMS:
        raise InputError(f"{cells.source} has more than the limit of {MAX_ITEMS:,} products.")
    with asking.gathered() as questions:
        found = roles.find(cells, STOCK_LIST, given)
        del found.get("category", [])[1:]  # the first of several will do
        headings = roles.chosen(found, questions)
        for role in (role for role in STOCK_LIST if STOCK_LIST[role].required and role not in headings):
            questions.ask_for_column(role)
        if questions.asked:
            questions.context = " ".join(
                [f"The columns of {cells.source} are: {roles.listing(cells.columns)}.", *cells.notes]
            )
        numbers = {role: headings[role] for role in _NUMBERS if role in headings}
        marks = content.decimal_marks(cells, numbers, answers.decimal, questions)
    for role, heading in numbers.items():
        if role in _AMOUNTS and names_a_share(heading):
            raise InputError(
                f"{cells.source}: '{heading}' is a percentage. Give the {role} as an amount of money."
            )
    span, notes = days_in(headings["periods"]), list(cells.notes)
    items = _items(cells, headings, marks, span)
    if any(item.floor and item.floor < 1 <= (item.price or 0) / 10 for item in items):
        notes.append("Floors below 1 are taken as amounts of money, NOT as shares of the price.")
    unused = [name for name in cells.columns if name not in headings.values()]
    if rules := [name for name in unused if holds(name, _RULE_WORDS)]:
        notes.append(
            f"Caution: NOT applied, though named like a rule: {quoted(rules)}. See --floor and --steps."
        )
    if unused:
        notes.append(f"Columns not used: {roles.listing(unused)}.")
    return StockList(items, {role: headings[role] for role in STOCK_LIST if role in headings}, notes, span)


def _items(
    cells: Cells, headings: dict[str, str], marks: Mapping[str, str], span: float | None
) -> list[Item]:
    columns = {role: cells.columns[heading] for role, heading in headings.items()}
    parsed = {
        role: values.numbers(cells, headings[role], role, marks[headings[role]])
        for role in _NUMBERS
        if role in columns
    }
    for role in parsed.keys() & {"periods at price", "min hold"}:  # whose headings may name other periods
        if span and (days := days_in(headings[role])):
            lengths = parsed[role][0] * days / span
            parsed[role][0][:] = np.ceil(lengths.round(6)) if role == "min hold" else lengths
    items = []
    for row in range(len(cells)):
        cell = {role: column.cells[column.codes[row]] for role, column in columns.items()}
        number: dict[str, Any] = dict.fromkeys(_NUMBERS)
        faults, steps = [], None
        for role, (figures, faulty) in parsed.items():
            if fault := faulty.get(columns[role].codes[row]):
                faults.append(f"'{headings[role]}' {fault}: {str(cell[role])[:40]!r}.")
            elif not math.isnan(figures[row]):
                number[role] = float(figures[row])
            elif STOCK_LIST[role].required:
                faults.append(f"'{headings[role]}' is blank.")
        if (merged := columns["units"].merged) is not None and merged[row]:
            faults.append(
                f"'{headings['units']}' is merged over several rows, so this row's share is not known."
            )
        try:
            steps = None if values.is_blank(cell.get("steps", "")) else discounts(cell["steps"])
        except InputError as error:
            faults.append(str(error))
        names = [values.name_of(cell.get(role, "")) for role in ("product", "store", "category")]
        if any(map(values.is_total, names[:2])):
            faults.append("This is a row of totals.")
        fields = {role.replace(" ", "_"): value for role, value in number.items()}
        items.append(
            Item(names[0], names[1], names[2], **fields, steps=steps, fault=" ".join(faults) or None)
        )
    return items
