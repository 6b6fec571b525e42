"""Reading the list of what is in stock. A fault in one row stays in that row."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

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
from pricing_env.errors import InputError, counted

MAX_ITEMS, MAX_STEPS = 1_000_000, 30
_NUMBERS = (
    *("units", "periods", "price", "floor", "salvage", "weekly sales", "full price", "unit cost"),
    *("changes made", "periods at price", "max changes", "min hold", "change cost", "target sell through"),
    *("override price", "elasticity"),
)
"""The roles whose cells are numbers, in the order of an `Item`'s fields."""
_NAMES = ("product", "store", "category", "size", "description")
_AMOUNTS = ("floor", "salvage", "change cost", "full price", "unit cost", "override price")
_RULE_WORDS = "floor min minimum lowest max maximum deepest limit cap"
USUAL_DISCOUNTS = "10,20,30,40"
Value = TypeVar("Value")


class Item(NamedTuple):
    """One row of a stock list. A number is `None` if its cell is blank or faulty."""

    product: str
    store: str
    category: str
    size: str
    description: str
    price_group: tuple[str, ...]
    """The row's cells in the columns that --one-price-for names. It is empty if any of them is blank."""
    units: float | None
    periods: float | None
    price: float | None
    floor: float | None
    salvage: float | None
    weekly_sales: float | None
    full_price: float | None
    unit_cost: float | None
    changes_made: float | None
    periods_at_price: float | None
    """This and `min_hold` are in the same unit as `periods`, whatever unit their headings name."""
    max_changes: float | None
    min_hold: float | None
    change_cost: float | None
    target_sell_through: float | None
    override_price: float | None
    elasticity: float | None
    steps: tuple[float, ...] | None
    fault: str | None
    is_total: bool


@dataclass(frozen=True)
class StockList:
    items: list[Item]
    columns: dict[str, str]
    notes: list[str]
    period_days: float | None
    """The days in a period, if a heading such as `weeks left` says so."""
    one_price_for: list[str]
    """The headings of the columns whose rows share a price."""


def as_share(target: float) -> float:
    """Return a target as a share, so that 80 and 0.8 both give 0.8."""
    return target / 100 if target > 1 else target


def discounts(cell: object) -> tuple[float, ...]:
    """Read discount steps such as `10;20;30`, `10% 20%` or `0.1|0.2` as sorted shares of the price."""
    text = str(cell).strip(" []()")
    if re.fullmatch(r"[1-9]\d,\d", text):
        raise InputError(f"The discount steps {text!r} could be one or two. Separate steps with semicolons.")
    has_other_separators = re.search(r"[;|/]|[\d%] +\d", text)
    if has_other_separators or re.fullmatch(r"0,\d+%?|\d+,\d%?", text):  # then commas are decimal marks
        text = re.sub(r"(?<=\d),(?=\d)", ".", text)
    try:
        steps = [abs(float(part)) for part in re.split(r"[\s;|/,%]+", text) if part]
    except ValueError:
        steps = []
    if "%" in text or any(step >= 1 for step in steps):
        steps = [step / 100 for step in steps]
    if not 0 < len(steps) <= MAX_STEPS or not all(step < 1 for step in steps):
        raise InputError(
            f"Discount steps must be percentages below 100, such as 10;20;30, and there can be at most "
            f"{MAX_STEPS} of them. Found {text[:40]!r}."
        )
    return tuple(sorted(set(steps)))


def read_stock_list(
    source: Source,
    answers: Answers,
    one_price_for: Sequence[str] | str = (),
    fitted: Mapping[str, str] | None = None,
) -> StockList:
    """Read a stock list.

    `fitted` has the headings of the sales that were fitted, by role. If those had sizes, the product and the
    size are looked for under the same headings.
    """
    given = roles.by_role(answers.columns, STOCK_LIST)
    cells = open_cells(source, roles.Likeness(STOCK_LIST, given.values()), answers.sheet, answers.encoding)
    if len(cells) > MAX_ITEMS:
        raise InputError(f"{cells.source} has more than the limit of {MAX_ITEMS:,} rows.")
    if fitted and "size" in fitted:  # then a code that looks like the product's may be a size's
        as_fitted = {
            role: like[0] for role in ("product", "size") if (like := roles.like(cells, fitted.get(role, "")))
        }
        taken = {heading for name in given.values() for heading in roles.like(cells, name)}
        given = {role: heading for role, heading in as_fitted.items() if heading not in taken} | given
    with asking.gathered() as questions:
        found = roles.find(cells, STOCK_LIST, given)
        for role in ("category", "description"):  # the first of several will do
            del found.get(role, [])[1:]
        headings = roles.chosen(found, questions)
        for role in STOCK_LIST:
            if STOCK_LIST[role].required and role not in headings:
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
    period_days = days_in(headings["periods"])
    notes = list(cells.notes)
    keys = _price_keys(cells, headings, one_price_for)
    items = _items(cells, headings, marks, period_days, keys, notes)
    if keys and (blank := sum(not item.price_group and not item.is_total for item in items)):
        outcome = "that row is" if blank == 1 else "those are"
        notes.append(
            f"Caution: {quoted(keys)} is blank in {counted(blank, 'row')}, so {outcome} priced apart."
        )
    if any(item.floor and item.floor < 1 <= (item.price or 0) / 10 for item in items):
        notes.append("Floors below 1 are taken as amounts of money, NOT as shares of the price.")
    unused = [name for name in cells.columns if name not in (*headings.values(), *keys)]
    if rules := [name for name in unused if holds(name, _RULE_WORDS)]:
        notes.append(
            f"Caution: NOT applied, though named like a rule: {quoted(rules)}. See --floor and --steps."
        )
    if unused:
        notes.append(f"Columns not used: {roles.listing(unused)}.")
    return StockList(
        items, {role: headings[role] for role in STOCK_LIST if role in headings}, notes, period_days, keys
    )


def _price_keys(cells: Cells, headings: Mapping[str, str], names: Sequence[str] | str) -> list[str]:
    """Return the headings that --one-price-for names, by role or by heading, in a list or with commas."""
    listed = names.split(",") if isinstance(names, str) else names
    keys = [
        headings.get(name.strip().casefold()) or roles.named(cells, name.strip()) for name in listed if name
    ]
    if headings.get("size") in keys:
        raise InputError(
            "Sizes always share a price, so --one-price-for cannot name them. If they are at different "
            "prices already, name the column of the current price."
        )
    return keys


def _items(
    cells: Cells,
    headings: dict[str, str],
    marks: Mapping[str, str],
    period_days: float | None,
    keys: list[str],
    notes: list[str],
) -> list[Item]:
    """Build an `Item` from each row, with its faults. A caution about the unit costs is added to `notes`."""
    faults: dict[int, list[str]] = defaultdict(list)
    blank = [None] * len(cells)

    def each(heading: str | None, convert: Callable[[object], Value]) -> list[Value]:
        """Convert every row's cell under this heading. With no such column, every cell is blank."""
        if heading is None:
            return [convert("")] * len(cells)
        converted = cells.columns[heading].converted(convert)
        return [converted[code] for code in cells.columns[heading].codes.tolist()]

    def numbers(role: str) -> Sequence[float | None]:
        """Return every row's number for this role, and record why any of them is unusable."""
        heading = headings[role]
        column = cells.columns[heading]
        figures, faulty = values.numbers(cells, heading, role, marks[heading])
        if role in ("periods at price", "min hold") and period_days and (days := days_in(heading)):
            figures = figures * days / period_days  # as with `days held` beside `weeks left`
            if role == "min hold":
                figures = np.ceil(figures.round(6))
        is_faulty = np.isin(column.codes, list(faulty))
        if role == "unit cost":  # it moves no price, so a fault in it costs only the margin
            is_faulty |= figures < 0
            if is_faulty.any():
                notes.append(
                    f"Caution: {cells.place(heading, is_faulty)} is no cost, so its margin is left blank."
                )
        else:
            for row in np.flatnonzero(is_faulty).tolist():
                code = column.codes[row]
                faults[row].append(f"'{heading}' {faulty[code]}: {str(column.cells[code])[:40]!r}.")
        if STOCK_LIST[role].required:
            for row in np.flatnonzero(np.isnan(figures) & ~is_faulty).tolist():
                faults[row].append(f"'{heading}' is blank.")
        figures = np.where(is_faulty, np.nan, figures)
        return [None if math.isnan(figure) else figure for figure in figures.tolist()]

    by_role = [numbers(role) if role in headings else blank for role in _NUMBERS]
    if (merged := cells.columns[headings["units"]].merged) is not None:
        for row in np.flatnonzero(merged).tolist():
            faults[row].append(
                f"'{headings['units']}' is merged over several rows, so this row's share is not known."
            )
    steps = each(headings.get("steps"), _steps_or_fault)
    names = [_in_one_case(each(headings.get(role), values.name_of), role, notes) for role in _NAMES]
    is_total = np.any(
        [each(headings.get(role), values.is_total) for role in ("product", "store", "size")], axis=0
    )
    groups = (
        zip(*(each(key, lambda cell: values.name_of(cell).casefold()) for key in keys))
        if keys
        else [()] * len(cells)
    )
    items = []
    for row, (named, group, figures, own_steps) in enumerate(zip(zip(*names), groups, zip(*by_role), steps)):
        if isinstance(own_steps, str):
            faults[row].append(own_steps)
            own_steps = None
        if is_total[row]:
            faults[row].append("This is a row of totals.")
        fault = " ".join(faults.get(row, ())) or None
        price_group = group if all(group) and not is_total[row] else ()
        items.append(Item._make((*named, price_group, *figures, own_steps, fault, bool(is_total[row]))))
    return items


def _in_one_case(names: list[str], role: str, notes: list[str]) -> list[str]:
    """Give names that differ only by case one spelling, as in the sales, and note any that are nearly alike.

    Otherwise a size whose store is spelt `city` would not share the price of those in `City`.
    """
    if role == "description":
        return names
    commonest = values.commonest_spellings(Counter(names))
    if respelt := [name for name, usual in commonest.items() if name != usual]:
        notes.append(f"Names that differ only by case count as one {role}: {quoted(respelt)}.")
    alike = defaultdict(set)
    for name in commonest.values() if role in ("product", "store") else ():
        alike[values.plain_spelling(name).lstrip("0")].add(name)
    if suspects := [name for spellings in alike.values() if len(spellings) > 1 for name in sorted(spellings)]:
        notes.append(
            f"Caution: some names are nearly the same, but each is priced as a {role} of its own: "
            f"{quoted(suspects)}. If they mean one {role}, give it one spelling."
        )
    return [commonest[name] for name in names]


def _steps_or_fault(cell: object) -> tuple[float, ...] | str | None:
    """Return the discount steps in a cell, `None` if it is blank, or a message if they cannot be read."""
    try:
        return None if values.is_blank(cell) else discounts(cell)
    except InputError as error:
        return str(error)
