"""What every kind of noise offers."""

from typing import ClassVar

import numpy as np

from pricing_env.arrays import Array, Values
from pricing_env.schema import Positive, ScenarioTable


class Noise(ScenarioTable):
    """A family of demand distributions, one for each `mean`: the `[noise]` table of a scenario.

    In the methods, `spread` multiplies the noise's own standard deviation, and `None` leaves it as it is.

    Attributes:
        kind: The family's name.
        spread_when_empty: The spread when no stock is left. It runs in a straight line from 1 at full stock.
        spread_at_lowest_price: The spread at the lowest price. It runs in a straight line from 1 at the
            highest.
    """

    kind: str
    spread_when_empty: Positive = 1.0
    spread_at_lowest_price: Positive = 1.0

    whole: ClassVar[bool] = False
    """Whether demand comes in whole units."""

    @property
    def varies(self) -> bool:
        """Whether the spread depends on the state."""
        return self.spread_when_empty != 1 or self.spread_at_lowest_price != 1

    @property
    def widest(self) -> float:
        """The largest spread in any state."""
        return max(self.spread_when_empty, 1) * max(self.spread_at_lowest_price, 1)

    @property
    def narrowest(self) -> float:
        """The smallest spread in any state."""
        return min(self.spread_when_empty, 1) * min(self.spread_at_lowest_price, 1)

    def spread(self, share_sold: Values, discount: Values) -> Values:
        """Return the spread in a state. `discount` runs from 0 at the highest price to 1 at the lowest."""
        by_stock = 1 + (self.spread_when_empty - 1) * share_sold
        return by_stock * (1 + (self.spread_at_lowest_price - 1) * discount)

    def draw(self, mean: Values, shock: Values, spread: Values | None = None) -> Values:
        """Return demand's quantile at a standard normal `shock`, so a larger shock never gives less."""
        raise NotImplementedError

    def cdf(self, mean: Values, units: Values, spread: Values | None = None) -> Array:
        """Return P(demand <= units)."""
        raise NotImplementedError

    def unsold(
        self, mean: Values, stock: Values, spread: Values | None = None, *, tails: bool = False
    ) -> Array:
        """Return E[max(stock - demand, 0)]. `tails` asks for relative accuracy even where that is tiny."""
        raise NotImplementedError

    def support(self, mean: Values) -> tuple[Values, Values]:
        """Return bounds that demand passes with a probability of about 1e-12 or less, at any spread."""
        raise NotImplementedError

    def variance_terms(self) -> tuple[float, float]:
        """Return (a, b) such that demand's variance is `a * mean + b * mean ** 2`."""
        raise NotImplementedError

    def deviation(self, mean: Values) -> Values:
        """Return demand's standard deviation at a spread of 1."""
        linear, square = self.variance_terms()
        return np.sqrt(linear * mean + square * mean**2)
