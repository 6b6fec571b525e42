"""A sales history: one observation for each product, store and period."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pricing_env.arrays import Array, Indices, Mask


@dataclass(frozen=True)
class History:
    """A series is one product in one store. Observations are sorted by series, then by period."""

    products: list[str]
    stores: list[str]
    """One for each series."""
    product_of: Indices
    """One for each series."""
    series: Indices
    price: Array
    units: Array
    sold_out: Mask
    """Where true, demand was `units` or more."""
    available: Array
    """The stock at the period's start; infinite if it is unknown."""
    controls: Array
    """(observations, controls), measured from the level that forecasts assume."""
    rows: Indices
    """How many of the file's rows went into each observation."""

    @property
    def product(self) -> Indices:
        return self.product_of[self.series]

    def only(self, rows: Mask | Indices) -> Self:
        names = ("series", "price", "units", "sold_out", "available", "controls", "rows")
        return replace(self, **{name: getattr(self, name)[rows] for name in names})

    def by_series(self, values: Array | Mask) -> Array:
        return np.bincount(self.series, values, len(self.stores)) * 1.0

    def by_product(self, values: Array | Mask) -> Array:
        return np.bincount(self.product_of, self.by_series(values), len(self.products)) * 1.0

    def measurable(self) -> Self:
        """Without periods that had no stock, and series that never sold or always sold out."""
        bounded = (self.by_series(self.units) > 0) & (self.by_series(~self.sold_out) > 0)
        return self.only(bounded[self.series] & ~self.empty)

    @property
    def empty(self) -> Mask:
        return self.sold_out & (self.units == 0)
