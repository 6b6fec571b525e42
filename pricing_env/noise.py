"""How demand scatters around its mean: what every kind of noise offers."""

from typing import ClassVar

import numpy as np

from pricing_env.arrays import Values
from pricing_env.schema import Positive, Table


class Noise(Table):
    """A family of demand distributions, one for each `mean`.

    `spread` multiplies the noise's own standard deviation; `None` leaves it as it is. It rises
    in a straight line from 1 at full stock to `spread_when_empty`, and from 1 at the highest
    price to `spread_at_lowest_price`.
    """

    kind: str
    spread_when_empty: Positive = 1.0
    spread_at_lowest_price: Positive = 1.0

    whole: ClassVar[bool] = False
    """Whether demand comes in whole units."""

    @property
    def varies(self) -> bool:
        return self.spread_when_empty != 1 or self.spread_at_lowest_price != 1

    @property
    def widest(self) -> float:
        """The largest spread in any state."""
        return max(self.spread_when_empty, 1) * max(self.spread_at_lowest_price, 1)

    def spread(self, share_sold: Values, discount: Values) -> Values:
        by_stock = 1 + (self.spread_when_empty - 1) * share_sold
        return by_stock * (1 + (self.spread_at_lowest_price - 1) * discount)

    def draw(self, mean: Values, luck: Values, spread: Values = None) -> Values:
        """Demand's quantile at the standard normal score `luck`: more luck never gives less."""
        raise NotImplementedError

    def chance(self, mean: Values, units: Values, spread: Values = None) -> Values:
        """P(demand <= units)."""
        raise NotImplementedError

    def unsold(self, mean: Values, stock: Values, spread: Values = None, *, tails: bool = False) -> Values:
        """E[(stock - demand)+]. `tails` asks for relative accuracy where that is tiny."""
        raise NotImplementedError

    def reach(self, mean: Values) -> tuple[Values, Values]:
        """Bounds that demand passes with a chance of about 1e-12 or less, at any spread."""
        raise NotImplementedError

    def variance_terms(self) -> tuple[float, float]:
        """(a, b) such that demand's variance is `a * mean + b * mean ** 2`."""
        raise NotImplementedError

    def deviation(self, mean: Values) -> Values:
        linear, square = self.variance_terms()
        return np.sqrt(linear * mean + square * mean**2)
