"""Sort the rows of a stock list into the groups that share a price."""

from collections import defaultdict
from collections.abc import Hashable
from typing import NamedTuple

from evaluation.retail.advice.groups import Group, Lot
from evaluation.retail.advice.matching import Matcher
from evaluation.retail.advice.rules import NO_STOCK, TOO_EXTREME, ShopRules, fault_of, line_of
from evaluation.retail.reading.stock_list import Item, StockList
from pricing_env.errors import InputError, counted

MAX_LOTS = 20_000
"""The most lots in one group: 2,000 stores with ten sizes each."""


class Grouped(NamedTuple):
    groups: list[Group]
    reasons: dict[int, str]
    """For each row that gets no plan, the reason."""
    flags: dict[int, list[str]]
    followers: dict[int, int]
    """For each row with no stock or no forecast that takes a group's price, the place of that group."""


def price_key(row: int, item: Item) -> Hashable:
    """Return a key that is the same for the rows that share a price."""
    if item.price_group:
        return item.price_group
    return (item.product, item.store, None) if item.size and not item.is_total else row


def grouped(stock: StockList, rules: ShopRules, matcher: Matcher) -> Grouped:
    """Return the groups of the stock list, with the reasons and flags that its rows got on the way."""
    members = defaultdict(list)
    found = Grouped([], {}, {}, {})
    for row, item in enumerate(stock.items):
        members[price_key(row, item)].append(row)
        if fault := fault_of(item):
            found.reasons[row] = fault
    for rows in members.values():
        try:
            _add_group(found, {row: stock.items[row] for row in rows}, rules, matcher)
        except InputError as error:
            found.reasons.update({row: str(error) for row in rows if row not in found.reasons})
    return found


def _add_group(found: Grouped, items: dict[int, Item], rules: ShopRules, matcher: Matcher) -> None:
    """Add to `found` the group of these rows, which share a price.

    A row that cannot be priced is left out, though its floor or override still holds for the rest.
    """
    lots, ranges = [], []
    for row, item in items.items():
        if row in found.reasons:
            continue
        try:
            match = matcher.match(item, is_alone=len(items) == 1)
        except InputError as error:
            found.reasons[row] = str(error)
            continue
        except ArithmeticError:
            found.reasons[row] = TOO_EXTREME
            continue
        store, salvage = matcher.names.store[item.store], item.salvage or 0.0
        lots += [Lot(row, item.product, store, units, salvage, demand) for units, demand in match.parts]
        found.flags[row] = match.flags
        if match.price_range:
            ranges.append(match.price_range)
    if not lots:
        return
    if len(lots) > MAX_LOTS:
        raise InputError(
            f"At most {MAX_LOTS:,} rows can share a price. A row with no store counts once for each store."
        )
    priced = [row for row in items if row not in found.reasons]
    others = [item for row, item in items.items() if row in found.reasons]
    line = line_of([items[row] for row in priced], others, rules)
    matcher.clock.span(line.limits.horizon)  # raises if the plan is too long
    left_out = [row for row in items if found.reasons.get(row, NO_STOCK) != NO_STOCK and items[row].units]
    if left_out:
        flag = f"Its plan leaves out {counted(len(left_out), 'row')} that should share its price."
        for row in priced:
            found.flags[row].append(flag)
    for row, item in items.items():
        if row in found.reasons and item.price == line.price and fault_of(item) in (None, NO_STOCK):
            found.followers[row] = len(found.groups)
    seen = (min(low for low, _ in ranges), max(high for _, high in ranges)) if ranges else None
    found.groups.append(Group(line, lots, seen))
