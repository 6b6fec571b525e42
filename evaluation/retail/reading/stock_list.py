"""Reading the list of what is in stock. A fault in one row stays in that row."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import repeat
from types import MappingProxyType
from typing import NamedTuple, TypeVar, cast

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
from evaluation.retail.rules import RULES, Rule
from pricing_env.errors import InputError, counted

MAX_ITEMS = 1_000_000
_NAMES = ("product", "store", "category", "size", "description")
_NUMBERS = {
    "units": "number",
    "periods": "number",
    "price": "number",
    "salvage": "money",
    "weekly sales": "number",
    "full price": "money",
    "unit cost": "money",
    "changes made": "number",
    "periods at price": "time",
    "override price": "money",
    "elasticity": "number",
}
"""The roles of an `Item`'s numbers, each with its unit as a rule's `Column` has it.

`time` may be a fraction.
"""
_RULE_OF = {rule.column.role: rule for rule in RULES if rule.column}
_UNITS = _NUMBERS | {rule.column.role: rule.column.unit for rule in RULES if rule.column}
_RULE_WORDS = "floor min minimum lowest max maximum deepest limit cap"
Value = TypeVar("Value")


class Item(NamedTuple):
    """One row of a stock list. A number is `None` if its cell is blank or faulty."""

    product: str
    store: str = ""
    category: str = ""
    size: str = ""
    description: str = ""
    price_group: tuple[str, ...] = ()
    """The row's cells in the columns that --one-price-for names. It is empty if any of them is blank."""
    units: float | None = None
    periods: float | None = None
    price: float | None = None
    salvage: float | None = None
    weekly_sales: float | None = None
    full_price: float | None = None
    unit_cost: float | None = None
    changes_made: float | None = None
    periods_at_price: float | None = None
    """This is in the same unit as `periods`, whatever unit its heading names."""
    override_price: float | None = None
    elasticity: float | None = None
    rules: Mapping[str, object] = MappingProxyType({})
    """The row's own value for each rule that it has one for, by the rule's name."""
    fault: str | None = None
    is_total: bool = False


@dataclass(frozen=True)
class StockList:
    items: list[Item]
    columns: dict[str, str]
    notes: list[str]
    period_days: float | None
    """The days in a period, if a heading such as `weeks left` says so."""
    one_price_for: list[str]
    """The headings of the columns whose rows share a price."""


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
        numbers = {
            role: headings[role] for role, unit in _UNITS.items() if role in headings and unit != "text"
        }
        marks = content.decimal_marks(cells, numbers, answers.decimal, questions)
    for role, heading in numbers.items():
        if _UNITS[role] == "money" and names_a_share(heading):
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
    floors = ((cast(float, item.rules.get("floor", 0)), item.price or 0) for item in items)
    if any(0 < floor < 1 <= price / 10 for floor, price in floors):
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

    def each(heading: str, convert: Callable[[object], Value]) -> list[Value]:
        """Convert every row's cell under this heading."""
        converted = cells.columns[heading].converted(convert)
        return [converted[code] for code in cells.columns[heading].codes.tolist()]

    def numbers(role: str) -> Sequence[float | None]:
        """Return every row's number for this role, and record why any of them is unusable."""
        heading = headings[role]
        column = cells.columns[heading]
        figures, faulty = values.numbers(cells, heading, role, marks[heading])
        if _UNITS[role] in ("time", "periods") and period_days and (days := days_in(heading)):
            figures = figures * days / period_days  # as with `days held` beside `weeks left`
            if _UNITS[role] == "periods":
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

    def parsed(role: str, rule: Rule) -> Sequence[object]:
        """Return every row's value for a rule whose cells are text, and record why any is unusable."""
        found = each(headings[role], partial(_value_or_error, rule))
        for row, value in enumerate(found):
            if isinstance(value, ValueError):
                faults[row].append(str(value))
        return [None if isinstance(value, ValueError) else value for value in found]

    fields: dict[str, Sequence[object]] = {}
    own_rules: dict[str, Sequence[object]] = {}
    for role in (role for role in _UNITS if role in headings):
        if rule := _RULE_OF.get(role):
            own_rules[rule.name] = parsed(role, rule) if _UNITS[role] == "text" else numbers(role)
        else:
            fields[role.replace(" ", "_")] = numbers(role)
    if (merged := cells.columns[headings["units"]].merged) is not None:
        for row in np.flatnonzero(merged).tolist():
            faults[row].append(
                f"'{headings['units']}' is merged over several rows, so this row's share is not known."
            )
    for role in (role for role in _NAMES if role in headings):
        fields[role] = _in_one_case(each(headings[role], values.name_of), role, notes)
    named = (headings[role] for role in ("product", "store", "size") if role in headings)
    is_total = np.any([each(heading, values.is_total) for heading in named], axis=0)
    for row in np.flatnonzero(is_total).tolist():
        faults[row].append("This is a row of totals.")
    fields["is_total"] = is_total.tolist()
    fields["fault"] = [" ".join(faults.get(row, ())) or None for row in range(len(cells))]
    if keys:
        groups = zip(*(each(key, lambda cell: values.name_of(cell).casefold()) for key in keys))
        fields["price_group"] = [
            group if all(group) and not total else () for group, total in zip(groups, is_total)
        ]
    if own_rules:
        fields["rules"] = [
            {name: value for name, value in zip(own_rules, row) if value is not None}
            for row in zip(*own_rules.values())
        ]
    in_order = (
        fields[name] if name in fields else repeat(Item._field_defaults[name]) for name in Item._fields
    )
    return list(map(Item._make, zip(*in_order)))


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


def _value_or_error(rule: Rule, cell: object) -> object:
    """Return the rule's value in a cell, `None` if it is blank, or the error if it cannot be read."""
    try:
        return None if values.is_blank(cell) else rule.parse(cell)
    except ValueError as error:
        return error
