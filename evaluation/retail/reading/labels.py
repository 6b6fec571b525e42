"""The product and the store of each row."""

from collections import defaultdict
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from evaluation.retail.reading import values
from evaluation.retail.reading.sheet import Column
from pricing_env.arrays import Array, Indices, Mask

_MANY_BLANKS = 1 / 3


class Names(NamedTuple):
    names: list[str]
    """The distinct ones, in order."""
    codes: Indices
    """Each row's place among them."""

    def among(self, wanted: Collection[str]) -> Mask:
        """`wanted` is in lower case."""
        return np.array([name.casefold() in wanted for name in self.names])[self.codes]


def names_in(column: Column | None, count: int, default: str = "") -> Names:
    if column is None:
        return Names([default], np.zeros(count, int))
    return _sorted(
        [values.name_of(cell) * (not values.is_error(cell)) for cell in column.cells], column.codes
    )


def _sorted(names: list[str], codes: Indices) -> Names:
    ordered = sorted(set(names), key=lambda name: (len(name) * name.isdigit(), name))
    places = {name: i for i, name in enumerate(ordered)}
    return Names(ordered, np.array([places[name] for name in names])[codes])


def or_else(first: Names, second: Names) -> Names:
    """`second` where `first` is blank."""
    codes = np.where(first.among(("",)), len(first.names) + second.codes, first.codes)
    return _sorted(first.names + second.names, codes)


def with_variations(items: Names, variations: Names) -> Names:
    """`Coat (Large)` for an item that comes in several, and `Coat` for any other."""
    pairs, codes = np.unique(items.codes * len(variations.names) + variations.codes, return_inverse=True)
    parts = [(items.names[i], variations.names[k]) for i, k in zip(*np.divmod(pairs, len(variations.names)))]
    counts: defaultdict[str, int] = defaultdict(int)
    for item, _ in parts:
        counts[item] += 1
    return _sorted(
        [f"{item} ({kind})" if item and kind and counts[item] > 1 else item for item, kind in parts], codes
    )


def filled_within(column: Column, orders: Column) -> Column:
    """Blank cells take the value on their order's first line."""
    first_lines = np.unique(orders.codes, return_index=True)[1]
    return column._replace(
        codes=np.where(_blanks(column), column.codes[first_lines][orders.codes], column.codes)
    )


def is_written_once(column: Column) -> bool:
    """Whether each label heads a block of rows that are left blank."""
    blank = _blanks(column)
    repeats = ~blank[1:] & (np.diff(column.codes) == 0)
    return bool(not blank[0] and blank.mean() > _MANY_BLANKS and not repeats.any())


def filled_down(column: Column) -> Column:
    above = np.maximum.accumulate(np.where(_blanks(column), 0, np.arange(len(column.codes))))
    return column._replace(codes=column.codes[above])


def _blanks(column: Column) -> Mask:
    return np.array([values.is_blank(cell) for cell in column.cells])[column.codes]


def series_of(product: Names, store: Names) -> Indices:
    """A number for each product in each store."""
    return np.unique(product.codes * len(store.names) + store.codes, return_inverse=True)[1]


def within_series(figures: Array, series: Indices) -> Array:
    """Each figure less its series' mean."""
    return figures - (np.bincount(series, figures) / np.maximum(np.bincount(series), 1))[series]
