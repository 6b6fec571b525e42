"""The hidden level of demand, and what a seller's own sales say about it.

The estimate is a weighted mean of the prior's 1 and each period's sales / forecast, weighted by
precision. For Poisson demand the weight is the forecast itself, and estimate and weight are the
exact gamma posterior's mean and rate. For other noise this is the best linear estimate.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from pricing_env.arrays import NEGLIGIBLE, TINY, Array, Values
from pricing_env.model.noise.family import Noise
from pricing_env.model.noise.multipliers import Gamma

LEAST_VARIANCE = 1e-8
"""The relative variance that noise-free demand is given, since its evidence would be infinite."""


class Belief(NamedTuple):
    estimate: Values
    """The level's mean, given the sales so far."""
    evidence: Values
    """The weight of those sales. With Poisson noise, the mean demand offered so far."""


class HiddenLevel:
    """A gamma multiplier on a whole season's mean demand, seen only through `noise`."""

    def __init__(self, prior: Gamma, noise: Noise) -> None:
        self._prior, self._noise = prior, noise
        self.std = prior.std
        self.prior_weight = prior.std**-2
        """The prior's shape and rate, in the units of `Belief.evidence`."""

    def draw(self, shock: Values) -> Array:
        """Return the prior's quantile at a standard normal shock."""
        return np.asarray(self._prior.draw(1.0, shock))

    def draw_given(self, shock: Values, belief: Belief) -> Array:
        """Return the belief's quantile at a standard normal shock."""
        shape = self.gamma_shape(belief)
        return special.gammaincinv(shape, special.ndtr(shock)) * belief.estimate / np.maximum(shape, TINY)

    def gamma_shape(self, belief: Belief) -> Values:
        """Return the shape of the gamma distribution that stands for a belief, exactly under Poisson noise.

        Counts pin a high level down more closely than a low one. A multiplier's error is in proportion.
        """
        weight = self.prior_weight + belief.evidence
        return weight * belief.estimate if self._noise.whole else weight

    def poisson_mean(self, sold: Values, evidence: Values) -> Values:
        """Return the level's mean under Poisson noise, given the units sold and the mean demand offered."""
        return (self.prior_weight + sold) / (self.prior_weight + evidence)

    @property
    def evidence_a_period(self) -> float:
        """The evidence that each period with any demand adds, under noise that multiplies demand."""
        return float(self.updated(Belief(1.0, 0.0), 1.0, 1.0, 0.0).evidence)

    def updated(self, belief: Belief, forecast: Values, stock: Values, sales: Values) -> Belief:
        """Return the belief after a period whose mean demand at a level of 1 was `forecast`.

        A sell-out leaves the belief as it was, since with no stock left it no longer matters.
        """
        new_weight, weighted_sales = self._evidence_in(forecast, stock, sales)
        old_weight = self.prior_weight + belief.evidence
        weighted_sum = old_weight * belief.estimate + weighted_sales
        return Belief(weighted_sum / (old_weight + new_weight), belief.evidence + new_weight)

    def after(self, forecast: Array, stock: Array, sales: Array) -> Belief:
        """Return the belief that the prior becomes after all the periods on the arrays' last axis."""
        weight, weighted_sales = (np.sum(each, axis=-1) for each in self._evidence_in(forecast, stock, sales))
        return Belief((self.prior_weight + weighted_sales) / (self.prior_weight + weight), weight)

    def _evidence_in(self, forecast: Values, stock: Values, sales: Values) -> tuple[Values, Values]:
        """Return a period's weight, and that weight times sales / forecast. Both are 0 at a sell-out."""
        linear, square = self._noise.variance_terms()
        square = max(square, 0 if linear else LEAST_VARIANCE)
        level_mean_square = 1 + 1 / self.prior_weight
        variance_to_mean = np.maximum(linear + square * level_mean_square * forecast, NEGLIGIBLE)
        uncensored = sales < stock
        return uncensored * forecast / variance_to_mean, uncensored * sales / variance_to_mean
