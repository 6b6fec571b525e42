"""The rules that a product's price must keep."""

from functools import cached_property
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from pricing_env.arrays import Array, Indices, Periods, Values, clip, minimum
from pricing_env.schema import NonNegative, Table

MAX_RUNGS = 1000
_NARROWEST_RANGE = 1e-9  # as a share of its top; a narrower one would be lost in rounding


class Prices(Table):
    """The `[prices]` table of a scenario: a range or a ladder, and the rules on it.

    Attributes:
        min: The lowest price of a range.
        max: The highest price of a range.
        ladder: In place of a range, the allowed prices, in any order.
        markdown_only: Whether a price may never exceed the previous period's.
        opening: The first period's price, if that is fixed.
    """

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
            if self.min >= self.max * (1 - _NARROWEST_RANGE):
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
        """The lowest price, of a range or a ladder."""
        return min(self.ladder) if self.ladder else self.min or 0.0

    @cached_property
    def highest(self) -> float:
        """The highest price, of a range or a ladder."""
        return max(self.ladder) if self.ladder else self.max or 0.0

    @cached_property
    def _rungs(self) -> tuple[Array, Indices, Array]:
        """The ladder as given, its order from low to high, and the midpoints in that order."""
        rungs = np.array(self.ladder)
        order = np.argsort(rungs)
        return rungs, order, (rungs[order][1:] + rungs[order][:-1]) / 2

    def rung(self, price: Values) -> Indices:
        """The place in the ladder of the nearest rung."""
        _, order, midpoints = self._rungs
        return order[midpoints.searchsorted(price, side="right")]

    def nearest(self, price: Values) -> Values:
        """The nearest price in the range or on the ladder."""
        if self.ladder:
            return self._rungs[0][self.rung(price)]
        return clip(price, self.lowest, self.highest)

    def ceiling(self, last_price: Values) -> Values:
        """The highest price that may follow `last_price`."""
        return last_price if self.markdown_only else self.highest

    def allowed(self, period: Periods, last_price: Values, price: Values) -> Values:
        """The nearest price that keeps every rule."""
        price = self.nearest(price)
        if self.markdown_only:
            price = minimum(price, last_price)
        if self.opening is not None:
            price = np.where(period == 0, self.opening, price)[()]
        return price
