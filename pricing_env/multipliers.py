"""Noise that multiplies mean demand by a random number with mean 1."""

from functools import cached_property, lru_cache
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, field_serializer, model_validator
from scipy import special

from pricing_env.arrays import Array, Values
from pricing_env.noise import Noise
from pricing_env.schema import NonNegative
from pricing_env.tabulation import REACH, SCORES, QuantileTable, ShortfallTable

NO_NOISE = 1e-6
"""A standard deviation below this is treated as none."""

_WIDEST_TABLE = 0.6  # beyond this standard deviation the tail is too long for an even table


class Multiplier(Noise):
    std: Annotated[NonNegative, Field(le=10)]

    def _quantile(self, luck: Values, std: Values) -> Values:
        raise NotImplementedError

    def _exact(self, x: Values, std: Values) -> tuple[Values, Values]:
        """P(W <= x) and E[(x - W)+]."""
        raise NotImplementedError

    @cached_property
    def _quantiles(self) -> QuantileTable:
        return _quantile_table(self)

    @cached_property
    def _ends(self) -> Array:
        return (
            np.ones(2) if self.std < NO_NOISE else self._quantile(np.array([-7, 7]), self.std * self.widest)
        )

    @cached_property
    def _shortfalls(self) -> ShortfallTable | None:
        if self.std > _WIDEST_TABLE:
            return None
        low, high = self._ends
        cells = max(int(10 * (high - low) / self.std), 120)
        return ShortfallTable(lambda x: self._exact(x, self.std), low, high, cells)

    def _std(self, spread: Values) -> Values:
        return self.std if spread is None else self.std * spread

    def draw(self, mean: Values, luck: Values, spread: Values = None) -> Values:
        if spread is None or self.std < NO_NOISE:
            return mean * self._quantiles(luck)
        return mean * self._quantile(np.clip(luck, -REACH, REACH), self.std * spread)

    def chance(self, mean: Values, units: Values, spread: Values = None) -> Values:
        if self.std < NO_NOISE:
            return (mean <= units) * 1.0
        x = units / _not_zero(mean)
        if spread is None and self._shortfalls:
            return self._shortfalls.chance(x)
        return self._exact(x, self._std(spread))[0]

    def unsold(self, mean: Values, stock: Values, spread: Values = None, *, tails: bool = False) -> Values:
        if self.std < NO_NOISE:
            return np.maximum(stock - mean, 0.0)
        mean = _not_zero(mean)
        if spread is None and not tails and self._shortfalls:
            return mean * self._shortfalls.shortfall(stock / mean)
        return mean * self._exact(stock / mean, self._std(spread))[1]

    def reach(self, mean: Values) -> tuple[Values, Values]:
        return mean * self._ends[0], mean * self._ends[1]

    def variance_terms(self) -> tuple[float, float]:
        return 0.0, self.std**2 * (self.std >= NO_NOISE)


@lru_cache(maxsize=16)  # a sweep meets the same noise thousands of times
def _quantile_table(noise: Multiplier) -> QuantileTable:
    return QuantileTable(np.ones_like(SCORES) if noise.std < NO_NOISE else noise._quantile(SCORES, noise.std))


def _not_zero(mean: Values) -> Values:
    return np.maximum(mean, 1e-100)


class Beta(Multiplier):
    """The paper's disturbance: 1/2 plus a symmetric Beta variable."""

    kind: Literal["beta"] = "beta"

    @model_validator(mode="after")
    def _unimodal(self) -> Self:
        widest = self.std * self.widest
        if widest**2 >= 1 / 12:
            raise ValueError(
                f"beta noise needs gamma² < 1/12, so a std (the paper's gamma) below 0.2887; found "
                f"{widest:g}. Lower it, or use gamma or lognormal noise."
            )
        return self

    @staticmethod
    def _shape(std: Values) -> Values:
        return 1 / (8 * std**2) - 0.5

    def _quantile(self, luck: Values, std: Values) -> Values:
        shape = self._shape(std)
        return 1 + np.sign(luck) * (0.5 - special.betaincinv(shape, shape, special.ndtr(-np.abs(luck))))

    def _exact(self, x: Values, std: Values) -> tuple[Values, Values]:
        shape, inner = self._shape(std), np.clip(x - 0.5, 0.0, 1.0)
        chance = special.betainc(shape, shape, inner)
        return chance, (x - 0.5) * chance - special.betainc(shape + 1, shape, inner) / 2


class Gamma(Multiplier):
    kind: Literal["gamma"] = "gamma"

    def _quantile(self, luck: Values, std: Values) -> Values:
        luck, shape = np.broadcast_arrays(luck, 1 / std**2)
        tail, upper = np.asarray(special.ndtr(-np.abs(luck))), luck > 0
        quantile = np.empty(luck.shape)
        quantile[upper] = special.gammainccinv(shape[upper], tail[upper])
        quantile[~upper] = special.gammaincinv(shape[~upper], tail[~upper])
        return quantile / shape

    def _exact(self, x: Values, std: Values) -> tuple[Values, Values]:
        shape = 1 / std**2
        chance = special.gammainc(shape, shape * x)
        return chance, x * chance - special.gammainc(shape + 1, shape * x)


class Lognormal(Multiplier):
    kind: Literal["lognormal"] = "lognormal"

    def _quantile(self, luck: Values, std: Values) -> Values:
        variance = np.log1p(std**2)
        return np.exp(np.sqrt(variance) * luck - variance / 2)

    def _exact(self, x: Values, std: Values) -> tuple[Values, Values]:
        sigma = np.sqrt(np.log1p(std**2))
        score = np.log(np.maximum(x, 1e-300)) / sigma + sigma / 2
        chance = special.ndtr(score)
        return chance, x * chance - special.ndtr(score - sigma)


class CustomNoise(Noise):
    """A frozen SciPy distribution as the multiplier."""

    kind: Literal["custom"] = "custom"
    distribution: Any

    @field_serializer("distribution")
    def _name(self, distribution: Any) -> str:
        return getattr(getattr(distribution, "dist", None), "name", type(distribution).__name__)

    @model_validator(mode="after")
    def _is_multiplier(self) -> Self:
        mean = float(self.distribution.mean())
        if not abs(mean - 1) < 1e-6:
            raise ValueError(f"the distribution multiplies mean demand, so its mean must be 1, not {mean:g}.")
        if self.distribution.cdf(-1e-12) > 1e-6:
            raise ValueError("the distribution multiplies mean demand, so it must not go below 0.")
        if not np.isfinite(self.distribution.std()):
            raise ValueError("the distribution must have a finite standard deviation.")
        if self.varies:
            raise ValueError("a spread that depends on stock or price needs one of the named kinds of noise.")
        return self

    @cached_property
    def _nodes(self) -> Array:
        return np.maximum(self.distribution.ppf(special.ndtr(np.clip(SCORES, -7, 7))), 0.0)

    @cached_property
    def _quantiles(self) -> QuantileTable:
        return QuantileTable(self._nodes)

    @cached_property
    def _integral(self) -> tuple[Array, Array, Array]:
        """Knots, P(W <= x) on the piece that starts at each, and E[(x - W)+] at each."""
        knots = np.unique(np.append(self._nodes, 0.0))
        chance = self.distribution.cdf((knots[1:] + knots[:-1]) / 2)
        return knots, np.append(chance, 1.0), np.append(0.0, np.cumsum(chance * np.diff(knots)))

    def draw(self, mean: Values, luck: Values, spread: Values = None) -> Values:
        if hasattr(self.distribution, "pmf"):  # a table would smear the steps
            return mean * self.distribution.ppf(special.ndtr(np.clip(luck, -7, 7)))
        return mean * self._quantiles(luck)

    def chance(self, mean: Values, units: Values, spread: Values = None) -> Values:
        knots, chance, _ = self._integral
        return chance[knots.searchsorted(units / _not_zero(mean), side="right") - 1]

    def unsold(self, mean: Values, stock: Values, spread: Values = None, *, tails: bool = False) -> Values:
        knots, _, shortfall = self._integral
        x = stock / _not_zero(mean)
        return _not_zero(mean) * (np.interp(x, knots, shortfall) + np.maximum(x - knots[-1], 0.0))

    def reach(self, mean: Values) -> tuple[Values, Values]:
        return mean * self._nodes[0], mean * self._nodes[-1]

    @cached_property
    def _variance(self) -> float:
        return float(self.distribution.var())

    def variance_terms(self) -> tuple[float, float]:
        return 0.0, self._variance
