"""Sort the rows of a stock list into the groups that share a price."""

from collections import defaultdict
from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

from evaluation.retail.advice.listing.faults import fault_of
from evaluation.retail.advice.listing.shop_rules import ShopRules
from evaluation.retail.reading.stock_list import Item, StockList
from evaluation.retail.shelf_prices import shelf_decimals

_NOISE = 1e-7  # a smaller change to a price only drops floating-point error


class Listing(NamedTuple):
    stock: StockList
    """The list, with its overrides rounded to prices that can be charged."""
    rules: ShopRules
    groups: list[list[int]]
    """The rows that share each price."""
    faults: dict[int, str]
    """For each row that cannot be planned whatever its demand, the reason."""
    rounded: dict[int, str]
    """A flag for each row whose override was rounded."""


def listing_of(stock: StockList, rules: ShopRules) -> Listing:
    items, rounded = list(stock.items), {}
    groups, faults = defaultdict(list), {}
    for row, item in enumerate(stock.items):
        if item.override_price and item.price:  # a formula may have left finer digits than a cent
            override = round(item.override_price, shelf_decimals(item.price, rules.endings))
            items[row] = item._replace(override_price=override)
            if abs(override - item.override_price) > _NOISE:
                rounded[row] = f"Its override of {item.override_price:.10g} is rounded to {override:.10g}."
        groups[_price_key(row, item)].append(row)
        if fault := fault_of(items[row]):
            faults[row] = fault
    return Listing(replace(stock, items=items), rules, list(groups.values()), faults, rounded)


def _price_key(row: int, item: Item) -> Hashable:
    """Return a key that is the same for the rows that share a price."""
    if item.price_group:
        return item.price_group
    return (item.product, item.store, None) if item.size and not item.is_total else row
