"""The rules that a product's price must keep."""

from functools import cached_property
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from pricing_env.arrays import Array, Indices, Mask, Periods, Values, clip, minimum
from pricing_env.schema import NonNegative, ScenarioTable, Whole

MAX_RUNGS = 1000
MAX_HORIZON = 10_000
_NARROWEST_RANGE = 1e-9  # as a share of its top; a narrower one would be lost in rounding


class Counters(NamedTuple):
    """The state that limits on changes need, beside the last price."""

    changes_made: Indices
    hold_left: Indices
    """Periods for which the last price must still stay."""


class Prices(ScenarioTable):
    """The `[prices]` table of a scenario: a range or a ladder, and the rules on it.

    Attributes:
        min: The lowest price of a range.
        max: The highest price of a range.
        ladder: In place of a range, the allowed prices, in any order.
        markdown_only: Whether a price may never exceed the previous period's.
        opening: The first period's price, or `None` if the agent chooses it.
        max_changes: On a ladder, how often the price may differ from the previous period's. The first
            period's price is no change.
        min_hold: On a ladder, the fewest periods for which each price must stay, including the first price.
        change_cost: On a ladder, the cost for each unit in stock when the price changes.
    """

    min: NonNegative | None = None
    max: NonNegative | None = None
    ladder: Annotated[tuple[NonNegative, ...], Field(min_length=1, max_length=MAX_RUNGS)] | None = None
    markdown_only: bool = False
    opening: NonNegative | None = None
    max_changes: Annotated[Whole, Field(ge=0, le=MAX_HORIZON)] | None = None
    min_hold: Annotated[Whole, Field(ge=1, le=MAX_HORIZON)] = 1
    change_cost: NonNegative = 0.0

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
        if self.limits_changes and self.ladder is None:
            raise ValueError("max_changes, min_hold and change_cost need a ladder, not a range.")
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
    def limits_changes(self) -> bool:
        """Whether any of `max_changes`, `min_hold` and `change_cost` applies."""
        return self.max_changes is not None or self.min_hold > 1 or self.change_cost > 0

    @cached_property
    def _rungs(self) -> tuple[Array, Indices, Array]:
        """The ladder as given, its order from low to high, and the midpoints in that order."""
        rungs = np.array(self.ladder)
        order = np.argsort(rungs)
        return rungs, order, (rungs[order][1:] + rungs[order][:-1]) / 2

    def rung(self, price: Values) -> Indices:
        """Return the index of the nearest rung, in the ladder as it was given."""
        _, order, midpoints = self._rungs
        return order[midpoints.searchsorted(price, side="right")]

    def nearest(self, price: Values) -> Values:
        """Return the nearest price in the range or on the ladder."""
        if self.ladder:
            return self._rungs[0][self.rung(price)]
        return clip(price, self.lowest, self.highest)

    def ceiling(self, last_price: Values) -> Values:
        """Return the highest price that may follow `last_price`."""
        return last_price if self.markdown_only else self.highest

    def may_change(self, counters: Counters) -> Mask:
        """Return whether `min_hold` and `max_changes` leave the price free to change."""
        most = np.inf if self.max_changes is None else self.max_changes
        return (counters.hold_left == 0) & (counters.changes_made < most)

    def counted(self, counters: Counters, changed: bool | Mask, is_new: bool | Mask) -> Counters:
        """Return the counters after a period. A price `is_new` if it changed, or is the season's first."""
        hold_left = np.where(is_new, self.min_hold - 1, np.maximum(counters.hold_left - 1, 0))
        return Counters(counters.changes_made + changed, hold_left)

    def allowed(
        self, period: Periods, last_price: Values, price: Values, is_free: Mask | None = None
    ) -> Values:
        """Return the nearest price that keeps every rule. Where `is_free` is false, the last price stays."""
        price = self.nearest(price)
        if self.markdown_only:
            price = minimum(price, last_price)
        if is_free is not None:
            price = np.where(is_free, price, last_price)[()]
        if self.opening is not None:
            price = np.where(period == 0, self.opening, price)[()]
        return price
