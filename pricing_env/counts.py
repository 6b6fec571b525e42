"""Noise in whole units."""

from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator
from scipy import special

from pricing_env.arrays import Values
from pricing_env.noise import Noise
from pricing_env.schema import Positive
from pricing_env.tabulation import REACH


class Count(Noise):
    whole: ClassVar[bool] = True

    def _cdf(self, mean: Values, count: Values, spread: Values, *, biased: bool = False) -> Values:
        """P(D <= count) for a count of 0 or more; if `biased`, E[D; D <= count + 1] / mean."""
        raise NotImplementedError

    def chance(self, mean: Values, units: Values, spread: Values = None) -> Values:
        return self._cdf(mean, np.floor(np.maximum(units, 0)), spread) * (units >= 0)

    def unsold(self, mean: Values, stock: Values, spread: Values = None, *, tails: bool = False) -> Values:
        count = np.floor(stock)
        below = self._cdf(mean, np.maximum(count - 1, 0), spread, biased=True) * (count >= 1)
        return stock * self._cdf(mean, count, spread) - mean * below

    def reach(self, mean: Values) -> tuple[Values, Values]:
        skew = 1 + self.variance_terms()[1] * self.widest**2 * mean  # variance over mean
        deviation = np.sqrt(mean * skew)
        return np.maximum(mean - 8 * deviation, 0.0), mean + 8 * deviation + 30 * skew

    def draw(self, mean: Values, luck: Values, spread: Values = None) -> Values:
        """The least count whose cumulative chance reaches the luck's, searched from a close guess."""
        wide = np.broadcast_arrays(mean, np.clip(luck, -REACH, 7.0), 1.0 if spread is None else spread)
        mean, luck, spread = (np.ravel(part) for part in wide)
        linear, square = self.variance_terms()
        excess = square * spread**2 * mean
        guess = mean + np.sqrt(mean * (linear + excess)) * luck + (1 + 2 * excess) * (luck**2 - 1) / 6
        wanted, probe = special.ndtr(luck), np.round(np.clip(guess, 0, 1e15))
        short, enough = np.full(len(mean), -1.0), np.full(len(mean), np.inf)
        lanes, stride = np.arange(len(mean)), 1.0
        while len(lanes):
            reached = self._cdf(mean[lanes], probe, spread[lanes]) >= wanted[lanes]
            reached |= probe >= 2e15  # past any stock, and past where floats can count
            low = short[lanes] = np.where(reached, short[lanes], probe)
            high = enough[lanes] = np.where(reached, probe, enough[lanes])
            middle = np.floor((low + high) / 2)
            probe = np.where(reached, np.maximum(high - stride, middle), np.minimum(low + stride, middle))
            unsettled = high - low > 1
            lanes, probe, stride = lanes[unsettled], probe[unsettled], stride * 2
        return enough.reshape(wide[0].shape)[()]


class Poisson(Count):
    kind: Literal["poisson"] = "poisson"

    @model_validator(mode="after")
    def _fixed_spread(self) -> Self:
        if self.varies:
            raise ValueError("poisson noise has no spread to vary. Use negative_binomial.")
        return self

    def _cdf(self, mean: Values, count: Values, spread: Values, *, biased: bool = False) -> Values:
        return special.pdtr(count, mean)

    def variance_terms(self) -> tuple[float, float]:
        return 1.0, 0.0


class NegativeBinomial(Count):
    """Poisson demand whose mean has a gamma multiplier; `spread` widens that multiplier."""

    kind: Literal["negative_binomial"] = "negative_binomial"
    dispersion: Positive

    def _cdf(self, mean: Values, count: Values, spread: Values, *, biased: bool = False) -> Values:
        shape = self.dispersion if spread is None else self.dispersion / spread**2
        if self.dispersion > 1e6:  # shape / (shape + mean) would round towards 1
            return special.betaincc(count + 1, shape + biased, mean / (shape + mean))
        return special.betainc(shape + biased, count + 1, shape / (shape + mean))

    def variance_terms(self) -> tuple[float, float]:
        return 1.0, 1 / self.dispersion
