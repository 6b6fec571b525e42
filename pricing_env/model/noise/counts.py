"""Noise in whole units."""

from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator
from scipy import special

from pricing_env.arrays import NEGLIGIBLE, Array, Indices, Values
from pricing_env.model.noise.family import Noise
from pricing_env.model.noise.tabulation import MAX_SHOCK, SAFE_SHOCK
from pricing_env.schema import LARGEST, Positive

# `support` reaches this many standard deviations from the mean. A small count has a longer upper tail
# than a normal variable, so the upper end adds this many times the ratio of variance to mean.
_SUPPORT_DEVIATIONS, _SUPPORT_SKEW = 8, 30
_BEYOND_ANY_STOCK = 2 * LARGEST  # a search stops here, before floats cease to count in ones
_NEARLY_POISSON = 1e6  # a dispersion above which shape / (shape + mean) would round towards 1


def count_probabilities(mean: Array, relative_variance: Values, count: int) -> Array:
    """Return P(D = k) for each k below `count`, on a new last axis.

    D is negative binomial: Poisson with a gamma multiplier, whose variance is `relative_variance`.
    """
    if isinstance(relative_variance, np.ndarray) and relative_variance.ndim:
        variance = np.maximum(relative_variance, NEGLIGIBLE)[..., None]
        k = np.arange(count)
        # Each probability is the one before it times a ratio. That spares a logarithm for each, which
        # `probabilities_of` can share between the means only if they have one variance.
        ratios = (
            (1 + variance * (k - 1)) / np.maximum(k, 1) * (mean[..., None] / (1 + variance * mean[..., None]))
        )
        ratios[..., :1] = np.exp(-np.log1p(variance * mean[..., None]) / variance)
        return np.cumprod(ratios, axis=-1)
    each = np.arange(mean.size).reshape(*mean.shape, 1)
    return probabilities_of(np.arange(count), mean.ravel(), each, float(relative_variance))


def probabilities_of(counts: Indices, means: Array, which: Indices, relative_variance: float) -> Array:
    """Return the negative binomial probability of each of `counts`, at the mean `means[which]`."""
    variance = max(relative_variance, NEGLIGIBLE)
    k = np.arange(1, counts.max() + 1)
    log_none = -np.log1p(variance * means) / variance
    log_ways = np.append(0.0, np.cumsum(np.log((1 + variance * (k - 1)) / k)))
    log_rate = np.log(np.maximum(means, NEGLIGIBLE) / (1 + variance * means))
    return np.exp(log_none[which] + log_ways[counts] + counts * log_rate[which])


class Count(Noise):
    """Noise under which demand is a whole number of units."""

    whole: ClassVar[bool] = True

    def _count_cdf(
        self, mean: Values, count: Values, spread: Values | None, *, biased: bool = False
    ) -> Array:
        """Return P(D <= count), for a count of 0 or more.

        If `biased`, return E[D; D <= count + 1] / mean instead, which comes from the size-biased
        distribution.
        """
        raise NotImplementedError

    def cdf(self, mean: Values, units: Values, spread: Values | None = None) -> Array:
        return self._count_cdf(mean, np.floor(np.maximum(units, 0)), spread) * (units >= 0)

    def unsold(
        self, mean: Values, stock: Values, spread: Values | None = None, *, tails: bool = False
    ) -> Array:
        count = np.floor(stock)
        below = self._count_cdf(mean, np.maximum(count - 1, 0), spread, biased=True) * (count >= 1)
        return stock * self._count_cdf(mean, count, spread) - mean * below

    def support(self, mean: Values) -> tuple[Values, Values]:
        variance_to_mean = 1 + self.variance_terms()[1] * self.widest**2 * mean
        half_width = _SUPPORT_DEVIATIONS * np.sqrt(mean * variance_to_mean)
        return np.maximum(mean - half_width, 0.0), mean + half_width + _SUPPORT_SKEW * variance_to_mean

    def draw(self, mean: Values, shock: Values, spread: Values | None = None) -> Values:
        """Return the least count whose cumulative probability reaches the shock's."""
        shock = np.clip(shock, -MAX_SHOCK, SAFE_SHOCK)
        arrays = np.broadcast_arrays(mean, shock, 1.0 if spread is None else spread)
        mean, shock, spread = (np.ravel(array) for array in arrays)
        counts = self._search(mean, spread, special.ndtr(shock), self._guess(mean, shock, spread))
        return counts.reshape(arrays[0].shape)[()]

    def _guess(self, mean: Array, shock: Array, spread: Array) -> Array:
        """Return the Cornish-Fisher approximation to the quantile, which is seldom more than a unit out."""
        linear, square = self.variance_terms()
        excess = square * spread**2 * mean
        guess = mean + np.sqrt(mean * (linear + excess)) * shock + (1 + 2 * excess) * (shock**2 - 1) / 6
        return np.round(np.clip(guess, 0, float(LARGEST)))

    def _search(self, mean: Array, spread: Array, probability: Array, probe: Array) -> Array:
        """Find each quantile by exponential search: doubling strides from `probe`, and then bisection."""
        too_few, enough = np.full(len(mean), -1.0), np.full(len(mean), np.inf)
        rows = np.arange(len(mean))
        stride = 1.0
        while len(rows):
            reached = self._count_cdf(mean[rows], probe, spread[rows]) >= probability[rows]
            reached |= probe >= _BEYOND_ANY_STOCK
            low = too_few[rows] = np.where(reached, too_few[rows], probe)
            high = enough[rows] = np.where(reached, probe, enough[rows])
            middle = np.floor((low + high) / 2)
            probe = np.where(reached, np.maximum(high - stride, middle), np.minimum(low + stride, middle))
            unsettled = high - low > 1
            rows, probe = rows[unsettled], probe[unsettled]
            stride *= 2
        return enough


class Poisson(Count):
    """Whole units, with a variance equal to the mean."""

    kind: Literal["poisson"] = "poisson"

    @model_validator(mode="after")
    def _fixed_spread(self) -> Self:
        if self.varies:
            raise ValueError("poisson noise has no spread to vary. Use negative_binomial.")
        return self

    def _count_cdf(
        self, mean: Values, count: Values, spread: Values | None, *, biased: bool = False
    ) -> Array:
        return special.pdtr(count, mean)

    def variance_terms(self) -> tuple[float, float]:
        return 1.0, 0.0


class NegativeBinomial(Count):
    """Whole units, with a variance of `mean + mean ** 2 / dispersion`.

    That is Poisson demand whose mean has a gamma multiplier. A spread widens the multiplier.
    """

    kind: Literal["negative_binomial"] = "negative_binomial"
    dispersion: Positive

    def _count_cdf(
        self, mean: Values, count: Values, spread: Values | None, *, biased: bool = False
    ) -> Array:
        shape = self.dispersion if spread is None else self.dispersion / spread**2
        if self.dispersion > _NEARLY_POISSON:
            return special.betaincc(count + 1, shape + biased, mean / (shape + mean))
        return special.betainc(shape + biased, count + 1, shape / (shape + mean))

    def variance_terms(self) -> tuple[float, float]:
        return 1.0, 1 / self.dispersion
