"""Find the rows of a shop's file that belong to each row of a price list."""

from collections import defaultdict
from typing import NamedTuple, TypeAlias

import numpy as np

from evaluation.retail.exporting.shop import Key, Shop
from evaluation.retail.reading.account import listed, quoted
from evaluation.retail.reading.tidying.values import matched, name_of, number_of
from evaluation.retail.saved.decisions import Decided
from evaluation.retail.saved.record import Rows, is_same_price
from pricing_env.errors import InputError

_NO_OPTIONS = "Default Title"  # as Shopify writes it

Index: TypeAlias = dict[str, set[int]]
"""For each name in the list, the shop's rows that have it."""


class Matches(NamedTuple):
    listed_row: dict[int, int]
    """For each of the shop's rows that was matched, its row in the price list."""
    unmatched: dict[int, str]
    """For each row of the price list that was not matched, the reason."""
    has_any_name: bool
    """Whether the shop's file has any of the list's products, even if all are held back."""
    other_variants: list[int]
    """The shop's rows that match no row of the list, though other variants of their product do."""
    but_for_zeros: list[str]
    """The products that matched only once leading zeros were ignored."""
    told_apart: list[str]
    """The products whose code is shared in the shop, and which were found by something else."""
    columns: set[int]
    """The columns by which rows were found."""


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
        self._shop, self._rows = shop, rows
        priced = [k for k, row in enumerate(shop.file.rows) if shop.current(row)]
        names = {*rows.product, *rows.size}

        def indexed(keys: list[Key]) -> list[tuple[Key, Index]]:
            return [(key, _index(key.names, priced, names, zeros_count=True)) for key in keys]

        self._by_key = indexed(shop.keys)
        if not any(product in index for _, index in self._by_key for product in rows.product):
            self._by_key += indexed(shop.ids())
        self.but_for_zeros = {
            name: found
            for name, found in _index(shop.keys[0].names, priced, set(rows.product)).items()
            if not any(name in index for _, index in self._by_key)
        }
        """The products that are found only if leading zeros are ignored.

        A spreadsheet may have dropped those. Such a match is the last resort, and is reported.
        """
        self._by_key.append((shop.keys[0], self.but_for_zeros))
        sizes = shop.sizes()
        self._by_size = [_index(cells, priced, set(rows.size)) for cells in sizes]
        self._has_size = {k for cells in sizes for k in priced if cells[k].strip() not in ("", _NO_OPTIONS)}
        self._families, self._titles = shop.families(), shop.titles()
        stores = shop.stores()
        self._variants = list(zip(*sizes, stores or [""] * len(shop.file.rows)))
        self.by_store = None if stores is None else _index(stores, priced, set(rows.store))
        self.seen: set[int] = set()
        """All the rows of the products that were found."""
        self.columns: set[int] = set()
        self.shared: set[str] = set()
        """The products whose code or name several of the shop's products have."""

    def find(self, row: int) -> set[int] | str:
        """Return the shop's rows for one row of the list, or the reason that there are none."""
        product, size, store = self._rows.product[row], self._rows.size[row], self._rows.store[row]
        code, by_code = self._by_key[0]
        is_size_a_code = size in by_code and not size.isdigit()  # the variant's own
        name = size if is_size_a_code else product
        key, places = next(
            ((key, index[name]) for key, index in self._by_key if name in index), (code, set())
        )
        if not places:
            return "the shop's file has no such product"
        if key.column is not None:
            self.columns.add(key.column)
        if self.by_store is not None and store and not (places := places & self.by_store.get(store, set())):
            return "the shop's file does not have it in that store"
        candidates = self._products_in(places)
        if len(candidates) > 1:
            self.shared.add(product)
            if not (places := self._told_apart(candidates, row)):
                twins = (
                    f"'{self._titles[min(each)]}' on line {self._shop.file.lines[min(each)]}"
                    for each in candidates
                )
                return f"it could be any of the shop's products {listed(list(twins))}, so all are held back"
        if is_size_a_code:
            return places
        self.seen |= places
        is_one_variant = key is code and len(places) == 1 and self._families
        if size and not is_one_variant and not places.isdisjoint(self._has_size):
            places = self._of_size(places, size)
        return places or "the shop's file has no such size"

    def _of_size(self, places: set[int], size: str) -> set[int]:
        return {k for index in (*self._by_size, self._by_key[0][1]) for k in places & index.get(size, set())}

    def _products_in(self, places: set[int]) -> list[set[int]]:
        """Divide rows that have one code or name into the shop's products.

        If the file does not group its variants, rows that differ in size or store count as one product, and
        so do rows with one title.
        """
        if not self._families and len({self._variants[k] for k in places}) == len(places):
            return [places]
        products = defaultdict(set)
        for place in sorted(places):
            products[(self._families or self._titles)[place]].add(place)
        return list(products.values())

    def _told_apart(self, candidates: list[set[int]], row: int) -> set[int]:
        """Return the one product that has the row's current price, size and description, or else no rows."""
        shop, rows = self._shop, self._rows
        if not shop.has_own_keys:
            return set()

        def has_its_price(place: int) -> bool:
            # A product whose "was" price is the list's may have been marked down since the list was made.
            cells = shop.file.rows[place]
            prices = [*shop.current(cells), *([] if shop.was is None else [cells[shop.was]])]
            readings = (each for cell in prices for each in number_of(cell)[:2])
            return any(is_same_price(each, rows.current_price[row] or 0) for each in readings)

        description = rows.description[row].casefold() if rows.description else ""
        # Each test that some product passes rules out the rest. If two tests disagree, no product is left.
        tests = (
            [any(map(has_its_price, each)) for each in candidates],
            [bool(rows.size[row] and self._of_size(each, rows.size[row])) for each in candidates],
            [
                bool(description) and name_of(self._titles[min(each)]).casefold() == description
                for each in candidates
            ],
        )
        left = [each for k, each in enumerate(candidates) if all(test[k] for test in tests if any(test))]
        return left[0] if len(left) == 1 else set()


def match(decided: Decided, shop: Shop, store: str | None) -> Matches:
    """Match the list's prices to the shop's rows. A doubtful row is held back, and does not stop the rest."""
    rows = decided.saved.rows
    finder = _Finder(shop, rows)
    unmatched: dict[int, str] = {}
    claims = defaultdict(list)
    for row in _listed_rows(decided, store):
        places = finder.find(row)
        if isinstance(places, str):
            unmatched[row] = places
            continue
        for place in places:
            claims[place].append(row)
    listed_row = {}
    for place, claimants in claims.items():
        if conflict := _conflict(decided, claimants, shop.file.lines[place]):
            unmatched |= dict.fromkeys(claimants, conflict)
        else:
            listed_row[place] = claimants[0]
    found = {rows.product[row] for row in listed_row.values()}
    return Matches(
        listed_row=listed_row,
        unmatched=unmatched,
        has_any_name=bool(finder.shared or claims),
        other_variants=sorted(finder.seen - claims.keys()) if finder.by_store is None else [],
        but_for_zeros=sorted(finder.but_for_zeros),
        told_apart=sorted(finder.shared & found),
        columns=finder.columns,
    )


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


def _conflict(decided: Decided, claimants: list[int], line: int) -> str | None:
    """Return the reason to hold back a row of the shop that these rows of the list would price differently.

    Raises `InputError` if they are in different stores, since the whole list then needs a choice of store.
    """
    prices, stores, one = decided.prices, decided.saved.rows.store, claimants[0]
    other = next((row for row in claimants if not is_same_price(prices[row], prices[one])), None)
    if other is None:
        return None
    conflict = (
        f"line {line} of the shop's file would get two prices, {prices[one]:g} for {label(decided, one)} and "
        f"{prices[other]:g} for {label(decided, other)}"
    )
    if stores[one] != stores[other]:
        raise InputError(
            f"Nothing was written, since {conflict}. Choose one store's prices with --store, or run "
            "recommend with --one-price-for product."
        )
    return f"{conflict}, so it is held back"
