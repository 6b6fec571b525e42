"""Find the rows of a shop's file that belong to each row of a price list."""

from collections import defaultdict
from typing import NamedTuple, TypeAlias

import numpy as np

from evaluation.retail.exporting.shops import Shop
from evaluation.retail.reading.account import quoted
from evaluation.retail.reading.tidying.values import matched, name_of
from evaluation.retail.saved.decisions import SAME_PRICE, Decided
from evaluation.retail.saved.record import Rows
from pricing_env.errors import InputError

_NO_OPTIONS = "Default Title"  # as Shopify writes it

Index: TypeAlias = dict[str, set[int]]
"""For each name in the list, the shop's rows that have it."""


class Matches(NamedTuple):
    listed_row: dict[int, int]
    """For each of the shop's rows that was matched, its row in the price list."""
    unmatched: dict[int, str]
    """For each row of the price list that was not matched, the reason."""
    other_variants: list[int]
    """The shop's rows that match no row of the list, though other variants of their product do."""
    but_for_zeros: list[str]
    """The products that matched only once leading zeros were ignored."""


def label(decided: Decided, row: int) -> str:
    """Return a row's name for a message, as in `coat (Leeds, M)`."""
    rows = decided.saved.rows
    details = ", ".join(filter(None, (rows.store[row], rows.size[row])))
    return f"{rows.product[row]} ({details})" if details else rows.product[row]


def _index(cells: list[str], rows: list[int], wanted: set[str], zeros_count: bool = False) -> Index:
    """Return the `rows` whose cell has each of the `wanted` names.

    Letter case is ignored, and so are leading zeros unless `zeros_count`.
    """
    places = defaultdict(set)
    for row in rows:
        if name := name_of(cells[row]):
            places[name].add(row)
    names = list(wanted)
    pairs = zip(names, matched(names, places))
    return {
        name: places[own]
        for name, own in pairs
        if own in places and not (zeros_count and len(own) != len(name))
    }


class _Finder:
    """Looks up the rows of a price list in the shop's file, by the surest key that has them."""

    def __init__(self, shop: Shop, rows: Rows) -> None:
        priced = [k for k, row in enumerate(shop.file.rows) if shop.current(row)]
        names = {*rows.product, *rows.size}
        self._by_key = [_index(cells, priced, names, zeros_count=True) for cells in shop.keys]
        if not any(product in index for index in self._by_key for product in rows.product):
            self._by_key += [_index(cells, priced, names, zeros_count=True) for cells in shop.ids()]
        self.but_for_zeros = _index(shop.keys[0], priced, set(rows.product))
        """The products that are found only if leading zeros are ignored.

        A spreadsheet may have dropped those. Such a match is the last resort, and is reported.
        """
        for index in self._by_key:
            self.but_for_zeros = {
                name: found for name, found in self.but_for_zeros.items() if name not in index
            }
        self._by_size = [_index(cells, priced, set(rows.size)) for cells in shop.options()]
        self._has_size = {
            k for cells in shop.options() for k in priced if cells[k].strip() not in ("", _NO_OPTIONS)
        }
        self._families = shop.families()
        stores = shop.stores()
        self.by_store = None if stores is None else _index(stores, priced, set(rows.store))
        self.seen: set[int] = set()
        """All the rows of the products that were found."""

    def find(self, product: str, size: str, store: str) -> set[int] | str:
        """Return the shop's rows for one row of the list, or the reason that there are none."""
        by_code = self._by_key[0]
        if size in by_code and not size.isdigit():  # the size is a variant's own code
            places = by_code[size]
        else:
            places = next(
                (index[product] for index in (*self._by_key, self.but_for_zeros) if product in index), set()
            )
            if not places:
                return "the shop's file has no such product"
            is_by_code = product in by_code or product in self.but_for_zeros
            if self._families and not is_by_code and len({self._families[k] for k in places}) > 1:
                return "several of the shop's products have that name"
            self.seen |= places
            is_one_variant = is_by_code and len(places) == 1 and self._families
            if size and not is_one_variant and not places.isdisjoint(self._has_size):
                places = {k for index in (*self._by_size, by_code) for k in places & index.get(size, set())}
        if self.by_store is not None and store:
            return (
                places & self.by_store.get(store, set()) or "the shop's file does not have it in that store"
            )
        return places or "the shop's file has no such size"


def match(decided: Decided, shop: Shop, store: str | None) -> Matches:
    """Match the list's prices to the shop's rows. Raises `InputError` if a row would get two prices."""
    rows = decided.saved.rows
    finder = _Finder(shop, rows)
    found = Matches({}, {}, [], [])
    for row in _listed_rows(decided, store):
        places = finder.find(rows.product[row], rows.size[row], rows.store[row])
        if isinstance(places, str):
            found.unmatched[row] = places
            continue
        for place in places:
            _check_agree(decided, found.listed_row.setdefault(place, row), row, shop.file.lines[place])
    if finder.by_store is None:
        found.other_variants.extend(sorted(finder.seen - found.listed_row.keys()))
    found.but_for_zeros.extend(sorted(finder.but_for_zeros))
    return found


def _listed_rows(decided: Decided, store: str | None) -> list[int]:
    """Return the list's rows that have a price, in the chosen store if there is one."""
    stores = decided.saved.rows.store
    rows = np.flatnonzero(~np.isnan(decided.prices)).tolist()
    if store is None:
        return rows
    if (own := matched([store], stores)[0]) not in stores:
        known = sorted(set(stores) - {""})
        raise InputError(
            f"The price list has no store '{store}'. It has {quoted(known) if known else 'none'}."
        )
    return [row for row in rows if stores[row] == own]


def _check_agree(decided: Decided, one: int, other: int, line: int) -> None:
    if abs(decided.prices[one] - decided.prices[other]) > SAME_PRICE:
        stores = decided.saved.rows.store
        fix = "Choose one store's prices with --store, or run" if stores[one] != stores[other] else "Run"
        raise InputError(
            f"Line {line} of the shop's file would get two prices: {decided.prices[one]:g} for "
            f"{label(decided, one)}, and {decided.prices[other]:g} for {label(decided, other)}. {fix} "
            "recommend with --one-price-for product."
        )
