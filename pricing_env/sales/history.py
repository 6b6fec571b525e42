"""A sales history: one observation for each product, store and period."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from pricing_env.arrays import Array


@dataclass(frozen=True)
class History:
    """A series is one product in one store. Observations are sorted by series, then by period."""

    products: list[str]
    stores: list[str]
    """One for each series."""
    product_of: Array
    """One for each series."""
    series: Array
    price: Array
    units: Array
    sold_out: Array
    """Where true, demand was `units` or more."""
    available: Array
    """The stock at the period's start; infinite if it is unknown."""
    controls: Array
    """(observations, controls), measured from the level that forecasts assume."""
    rows: Array
    """How many of the file's rows went into each observation."""

    @property
    def product(self) -> Array:
        return self.product_of[self.series]

    def only(self, kept: Array) -> Self:
        names = ("series", "price", "units", "sold_out", "available", "controls", "rows")
        return replace(self, **{name: getattr(self, name)[kept] for name in names})

    def by_series(self, values: Array) -> Array:
        return np.bincount(self.series, values, len(self.stores))

    def by_product(self, values: Array) -> Array:
        return np.bincount(self.product_of, self.by_series(values), len(self.products))

    def measurable(self) -> Self:
        """Without periods that had no stock, and series that never sold or always sold out."""
        bounded = (self.by_series(self.units) > 0) & (self.by_series(~self.sold_out) > 0)
        return self.only(bounded[self.series] & ~self.empty)

    @property
    def empty(self) -> Array:
        return self.sold_out & (self.units == 0)


@dataclass
class Reading:
    """What was made of a file."""

    columns: dict[str, str]
    rows_read: int
    left_out: dict[str, int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    period_days: float | None = None
    baselines: dict[str, float] = field(default_factory=dict)
    """Each control's level in forecasts: 0 for a flag, and otherwise its mean."""
