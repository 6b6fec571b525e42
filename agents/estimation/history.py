"""A sales history: one observation for each product, store, period and price."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from pricing_env.arrays import Array, Indices, Mask

_DELIVERY = 0.25  # of the most stock so far: a smaller rise is returns or a recount, and refills no sizes
_BY_OBSERVATION = (
    "series",
    "time",
    "price",
    "units",
    "sold_out",
    "available",
    "controls",
    "rows",
    "exposure",
    "places",
)


@dataclass(frozen=True)
class History:
    """Sales as arrays with an entry for each observation, sorted by series and then by time.

    A series is one product in one store.
    """

    products: list[str]
    stores: list[str]
    """The store of each series."""
    product_of: Indices
    """The product of each series."""
    series: Indices
    time: Array
    """The time in periods, on a clock that all series share."""
    price: Array
    units: Array
    sold_out: Mask
    """Whether the stock ran out, so that demand was `units` or more."""
    available: Array
    """The stock at the period's start; infinite if it is unknown."""
    controls: Array
    """The user's own columns, with shape (observations, controls)."""
    rows: Indices
    """How many of the file's rows went into each observation."""
    period_days: float | None = None
    has_calendar: bool = False
    """Whether equal times are the same date, and the length of a period is known."""
    exposure: Array = field(default_factory=lambda: np.ones(0))
    """The share of its period's customers that each observation met, such as a half in a price test."""

    categories: list[str] = field(default_factory=lambda: [""])
    """The categories' names. Products with no category are in the one whose name is empty."""
    category_of: Indices = field(default_factory=lambda: np.zeros(0, int))
    """The category of each product."""
    places: Indices = field(default_factory=lambda: np.zeros(0, int))
    """Each observation's index in the whole history, which stays with it when a part is taken."""

    def __post_init__(self) -> None:
        count = len(self.series)
        usual = {
            "exposure": np.ones(count),
            "places": np.arange(count),
            "category_of": np.zeros(len(self.products), int),
        }
        for name, value in usual.items():
            if not len(getattr(self, name)):
                object.__setattr__(self, name, value)

    def __len__(self) -> int:
        return len(self.series)

    @cached_property
    def product(self) -> Indices:
        return self.product_of[self.series]

    @cached_property
    def category(self) -> Indices:
        return self.category_of[self.product]

    @cached_property
    def is_first(self) -> Mask:
        """Whether each observation is the first of its series."""
        return np.diff(self.series, prepend=-1) != 0

    @cached_property
    def is_last(self) -> Mask:
        return np.diff(self.series, append=-1) != 0

    @cached_property
    def first(self) -> Indices:
        """For each observation, the index of its series' first one."""
        return np.maximum.accumulate(np.where(self.is_first, np.arange(len(self)), 0))

    @cached_property
    def age(self) -> Array:
        """Periods since the series' first observation."""
        return self.time - self.time[self.first]

    @property
    def empty(self) -> Mask:
        """Whether there was nothing to sell, so that the observation says nothing of demand."""
        return self.sold_out & (self.units == 0)

    @cached_property
    def _delivered(self) -> Mask:
        """Whether the period is a series' first, or follows a large delivery."""
        stock = np.nan_to_num(self.available, posinf=0)
        rise = stock - np.roll(np.maximum(stock - self.units, 0), 1)
        was_known = np.roll(np.isfinite(self.available), 1)
        is_large = rise > _DELIVERY * _running_maximum(stock, self.is_first)
        return self.is_first | (is_large & was_known)

    @cached_property
    def full_stock(self) -> Array:
        """The most stock since the last large delivery: what a full range of sizes was. 0 if unknown."""
        return _running_maximum(np.nan_to_num(self.available, posinf=0), self._delivered)

    @cached_property
    def log_stock_bought(self) -> Array:
        """The mean log stock that each observation's series had after a delivery, or NaN if unknown."""
        counted = self._delivered & np.isfinite(self.available) & (self.available > 0)
        total, count = self.by_series(np.log(np.where(counted, self.available, 1))), self.by_series(counted)
        return np.divide(total, count, out=np.full(len(count), np.nan), where=count > 0)[self.series]

    @cached_property
    def stock_share(self) -> Array:
        """The stock at the period's start as a share of `full_stock`, or 1 if unknown."""
        known = np.isfinite(self.available) & (self.full_stock > 0)
        return np.divide(self.available, self.full_stock, out=np.ones(len(self)), where=known)

    def only(self, rows: Mask | Indices) -> Self:
        """Return the history of these observations alone. Products and series keep their numbers."""
        return replace(self, **{name: getattr(self, name)[rows] for name in _BY_OBSERVATION})

    def by_series(self, values: Array | Mask) -> Array:
        """Return the sum of `values` over each series' observations."""
        return np.bincount(self.series, values, len(self.stores)).astype(float)

    def by_product(self, values: Array | Mask) -> Array:
        """Return the sum of `values` over each product's observations."""
        return np.bincount(self.product, values, len(self.products)).astype(float)

    def series_mean(self, values: Array) -> Array:
        """Return, for each observation, the mean of `values` over its series."""
        return self.by_series(values)[self.series] / np.bincount(self.series)[self.series]

    @property
    def usual_units(self) -> Array:
        """The mean sales of each observation's series. If that is 0, the mean of all sales, or else 1."""
        own = self.series_mean(self.units)
        return np.where(own > 0, own, self.units.mean() or 1.0)

    def at_series(self, rows: Mask, values: Array) -> Array:
        """Return each series' value at its one observation in `rows`, or NaN if it has none."""
        gathered = np.full((len(self.stores), *values.shape[1:]), np.nan)
        gathered[self.series[rows]] = values[rows]
        return gathered

    def with_last_sellouts(self, may_have: Mask) -> Self:
        """Return the history with a series taken to have sold out, if it stops while most others go on.

        That applies only to the rows that `may_have`, and where the stock is not known. Such a period is
        often cut short at the series' deepest discount, which would flatten the slope.
        """
        _, period = np.unique(self.time, return_inverse=True)
        most_go_on = np.bincount(period, ~self.is_last) > np.bincount(period) / 2
        stops = (
            self.is_last & ~self.is_first & most_go_on[period] & np.isinf(self.available) & (self.units > 0)
        )
        return replace(self, sold_out=self.sold_out | (stops & may_have))

    def measurable(self) -> Self:
        """Return the history without its empty periods, and series that never sold or always sold out."""
        bounded = (self.by_series(self.units) > 0) & (self.by_series(~self.sold_out) > 0)
        return self.only(bounded[self.series] & ~self.empty)

    def sample(self, size: int) -> Self:
        """Return about `size` observations: whole series at random, or the latest part of a very long one."""
        if len(self) <= size:
            return self
        lengths = self.by_series(np.ones(len(self))).astype(int)
        order = np.random.default_rng(0).permutation(np.flatnonzero(lengths))
        chosen = order[: 1 + np.cumsum(lengths[order]).searchsorted(size)]
        to_go = np.cumsum(lengths)[self.series] - np.arange(len(self))
        return self.only(np.isin(self.series, chosen) & (to_go <= size))


def _running_maximum(values: Array, restarts: Mask) -> Array:
    return pd.Series(values).groupby(np.cumsum(restarts)).cummax().to_numpy()
