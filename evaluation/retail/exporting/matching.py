"""Finding the rows of a shop's file that each row of a price list is about."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from evaluation.retail.exporting.shops import Shop
from evaluation.retail.reading.account import quoted
from evaluation.retail.reading.tidying.values import matched, name_of
from evaluation.retail.saved.decisions import SAME_PRICE, Decided
from pricing_env.errors import InputError


class Matches(NamedTuple):
    listed_row: dict[int, int]
    """By the shop's row."""
    unmatched: dict[int, str]
    """By the list's row: why."""
    other_variants: list[int]
    """The shop's rows that no row of the list is about, though it has others of their product."""


def label(decided: Decided, row: int) -> str:
    rows = decided.saved.rows
    details = ", ".join(filter(None, (rows.store[row], rows.size[row])))
    return f"{rows.product[row]} ({details})" if details else rows.product[row]


def _index(cells: list[str], rows: list[int], wanted: set[str]) -> dict[str, set[int]]:
    """For each wanted name, the rows that have it, apart from letter case and leading zeros."""
    places = defaultdict(set)
    for row in rows:
        if name := name_of(cells[row]):
            places[name].add(row)
    names = list(wanted)
    return {name: places[own] for name, own in zip(names, matched(names, places)) if own in places}


def match(decided: Decided, shop: Shop, store: str | None) -> Matches:
    listed, rows = _listed_rows(decided, store), decided.saved.rows
    priced = [k for k, row in enumerate(shop.file.rows) if shop.current(row)]
    by_key = [_index(cells, priced, {*rows.product, *rows.size}) for cells in shop.keys]
    by_size = [_index(cells, priced, set(rows.size)) for cells in shop.options()]
    stores, families = shop.stores(), shop.families()
    by_store = None if stores is None else _index(stores, priced, set(rows.store))
    found, seen = Matches({}, {}, []), set()
    for row in listed:
        product, size = rows.product[row], rows.size[row]
        places = next((index[product] for index in by_key if product in index), set())
        why = "the shop's file has no such product"
        if families and places and product not in by_key[0] and len({families[k] for k in places}) > 1:
            places, why = set(), "several of the shop's products have that name"
        seen |= places
        if size and (any(by_size) or len(places) != 1):  # the size may be a variant's own code
            sized = {k for index in (*by_size, by_key[0]) if size in index for k in places & index[size]}
            if not places and size in by_key[0] and not size.isdigit():
                sized = by_key[0][size]
            if places and not sized:
                why = "the shop's file has no such size"
            has_no_sizes = len(places) == 1 and not any(
                places & each for index in by_size for each in index.values()
            )
            places = sized or (places if has_no_sizes and not families else set())
        if places and by_store is not None and rows.store[row]:
            places, why = places & by_store.get(rows.store[row], set()), "the shop's file has no such store"
        if not places:
            found.unmatched[row] = why
        for place in places:
            _check_agree(decided, found.listed_row.setdefault(place, row), row, shop.file.lines[place])
    if by_store is None:
        found.other_variants.extend(sorted(seen - found.listed_row.keys()))
    return found


def _listed_rows(decided: Decided, store: str | None) -> list[int]:
    """Those with a price, in the chosen store."""
    stores, rows = decided.saved.rows.store, np.flatnonzero(~np.isnan(decided.prices)).tolist()
    if store is None:
        return rows
    if (own := matched([store], stores)[0]) not in stores:
        raise InputError(
            f"The price list has no store '{store}'. It has {quoted(sorted(set(stores) - {''})) or 'none'}."
        )
    return [row for row in rows if stores[row] == own]


def _check_agree(decided: Decided, one: int, other: int, line: int) -> None:
    if abs(decided.prices[one] - decided.prices[other]) > SAME_PRICE:
        stores = decided.saved.rows.store
        fix = "Choose one store's prices with --store, or run" if stores[one] != stores[other] else "Run"
        raise InputError(
            f"Line {line} of the shop's file would get two prices: {decided.prices[one]:g} for "
            f"{label(decided, one)}, "
            f"and {decided.prices[other]:g} for {label(decided, other)}. {fix} recommend with "
            "--one-price-for product."
        )
