"""The worth of ending a season with a given shortfall."""

from typing import NamedTuple

import numpy as np

from agents.objective import Objective
from pricing_env.arrays import Array
from pricing_env.model.one_product import OneProductMarket
from pricing_env.model.variables import Snapshot

ROUNDING = 1e-9
"""Profits this close, as a share of stock × top price, are the same."""


class Utility(NamedTuple):
    """An objective's function of the shortfall, plus `mean_weight` times the profit.

    CVaR at level a is the most, over thresholds y, of y - E[max(y - profit, 0)] / a. That is Rockafellar and
    Uryasev's formula. A small weight on the mean settles ties, and a larger one traces the frontier.
    """

    objective: Objective
    mean_weight: float
    market: OneProductMarket

    def __call__(self, shortfall: Array) -> Array:
        below, above = self.slopes
        if self.objective.kind == "target":  # in money, so that the weight on the mean has no unit
            return self.market.scale * (shortfall <= ROUNDING * self.market.scale) + below * shortfall
        worth = below * shortfall
        return np.minimum(worth, above * shortfall, out=worth)

    @property
    def slopes(self) -> tuple[float, float]:
        """Its slopes in the shortfall where the threshold is sure to be met, and where it is out of reach."""
        missed = 0.0 if self.objective.kind == "target" else 1 / self.objective.level
        return -self.mean_weight, -self.mean_weight - missed

    def in_last_period(self, stock: Array, price: Array, excess: Array, past: Snapshot) -> Array:
        """Return its expected value in closed form. The arrays need only broadcast together.

        `excess` is how far a sell-out would pass the threshold. A unit must be worth more sold than left.
        """
        market, period = self.market, self.market.horizon - 1
        margin = price + market.carrying_cost(period)
        mean, spread = np.asarray(market.mean(period, price, stock, past)), market.spread(price, stock)
        mean_shortfall = margin * market.noise.unsold(mean, stock, spread) - excess
        excess = excess + ROUNDING * market.scale * (self.objective.kind == "target")
        needed = stock - np.maximum(excess, 0.0) / margin  # the demand below which the shortfall grows
        may_miss = (needed > market.noise.support(mean)[0]) & (
            (excess >= 0) | (self.objective.kind == "cvar")
        )
        missed = np.zeros(needed.shape)
        cases = (
            (mean + missed)[may_miss],
            needed[may_miss],
            None if spread is None else (spread + missed)[may_miss],
        )
        if self.objective.kind == "target":
            missed[may_miss] = market.noise.cdf(*cases)
            own = market.scale * (excess >= 0) * (1 - missed)
        else:
            missed[may_miss] = market.noise.unsold(*cases)
            own = (np.minimum(excess, 0.0) - margin * missed) / self.objective.level
        return own - self.mean_weight * mean_shortfall
