"""The rules that a product's price must keep."""

from functools import cached_property
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from pricing_env.arrays import Array, Values, clip, lesser
from pricing_env.schema import NonNegative, Table

MAX_RUNGS = 1000


class Prices(Table):
    """A range from `min` to `max`, or a `ladder` of allowed prices in any order."""

    min: NonNegative | None = None
    max: NonNegative | None = None
    ladder: Annotated[tuple[NonNegative, ...], Field(min_length=1, max_length=MAX_RUNGS)] | None = None
    markdown_only: bool = False
    opening: NonNegative | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.ladder is None:
            if self.min is None or self.max is None:
                raise ValueError("give both min and max, or a ladder.")
            if self.min >= self.max * (1 - 1e-9):
                raise ValueError(f"the price range is empty: min {self.min:g} is not below max {self.max:g}.")
        elif self.min is not None or self.max is not None:
            raise ValueError("give either a ladder or min and max, not both.")
        elif len(set(self.ladder)) < len(self.ladder):
            raise ValueError("the ladder has a price twice.")
        elif self.highest == 0:
            raise ValueError("the ladder needs a price above 0.")
        if self.opening is not None and self.nearest(self.opening) != self.opening:
            raise ValueError(f"the opening price {self.opening:g} is not one of the allowed prices.")
        return self

    @cached_property
    def lowest(self) -> float:
        return min(self.ladder) if self.ladder else self.min or 0.0

    @cached_property
    def highest(self) -> float:
        return max(self.ladder) if self.ladder else self.max or 0.0

    @cached_property
    def _rungs(self) -> tuple[Array, Array, Array]:
        """The ladder as given, its order from low to high, and the midpoints in that order."""
        rungs = np.array(self.ladder)
        order = np.argsort(rungs)
        return rungs, order, (rungs[order][1:] + rungs[order][:-1]) / 2

    def rung(self, price: Values) -> Values:
        """The place in the ladder of the nearest rung."""
        _, order, midpoints = self._rungs
        return order[midpoints.searchsorted(price, side="right")]

    def nearest(self, price: Values) -> Values:
        """The nearest price in the range or on the ladder."""
        if self.ladder:
            return self._rungs[0][self.rung(price)]
        return clip(price, self.min, self.max)

    def allowed(self, period: Values, last_price: Values, price: Values) -> Values:
        """The nearest price that keeps every rule."""
        price = self.nearest(price)
        if self.markdown_only:
            price = lesser(price, last_price)
        if self.opening is not None:
            price = np.where(period == 0, self.opening, price)[()]
        return price
