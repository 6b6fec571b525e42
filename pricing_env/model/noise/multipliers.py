"""Noise that multiplies mean demand by a random number with mean 1."""

from functools import cached_property, lru_cache
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, field_serializer, model_validator
from scipy import special

from pricing_env.arrays import NEGLIGIBLE, TINY, Array, Values
from pricing_env.model.noise.family import Noise
from pricing_env.model.noise.tabulation import (
    MAX_SHOCK,
    SAFE_SHOCK,
    SHOCK_GRID,
    QuantileTable,
    ShortfallTable,
)
from pricing_env.schema import NonNegative

NO_NOISE = 1e-6
"""A standard deviation below this is treated as none."""
MAX_STD = 10

_WIDEST_TABLE = 0.6  # beyond this standard deviation the tail is too long for an even table
_CELLS_PER_STD, _FEWEST_CELLS = 10, 120  # of that table: accuracy against the time to build it
_MEAN_TOLERANCE = 1e-6  # on a user's distribution: its mean's distance from 1, and its probability below 0


class Multiplier(Noise):
    """Demand is its mean times W, which has mean 1 and the standard deviation `std`."""

    std: Annotated[NonNegative, Field(le=MAX_STD)]

    def _quantile(self, shock: Values, std: Values) -> Array:
        """Return W's quantile at a standard normal shock."""
        raise NotImplementedError

    def _exact(self, x: Values, std: Values) -> tuple[Array, Array]:
        """Return P(W <= x) and E[max(x - W, 0)] in closed form, without the tables."""
        raise NotImplementedError

    @cached_property
    def _quantiles(self) -> QuantileTable:
        return _quantile_table(self)

    @cached_property
    def _ends(self) -> Array:
        if self.std < NO_NOISE:
            return np.ones(2)
        return self._quantile(np.array([-SAFE_SHOCK, SAFE_SHOCK]), self.std * self.widest)

    @cached_property
    def _shortfalls(self) -> ShortfallTable | None:
        if self.std > _WIDEST_TABLE:
            return None
        low, high = self._ends
        cells = max(int(_CELLS_PER_STD * (high - low) / self.std), _FEWEST_CELLS)
        return ShortfallTable(lambda x: self._exact(x, self.std), low, high, cells)

    def _std(self, spread: Values | None) -> Values:
        return self.std if spread is None else self.std * spread

    def draw(self, mean: Values, shock: Values, spread: Values | None = None) -> Values:
        if spread is None or self.std < NO_NOISE:
            return mean * self._quantiles(shock)
        return mean * self._quantile(np.clip(shock, -MAX_SHOCK, MAX_SHOCK), self.std * spread)

    def cdf(self, mean: Values, units: Values, spread: Values | None = None) -> Array:
        if self.std < NO_NOISE:
            return np.less_equal(mean, units).astype(float)
        x = units / _not_zero(mean)
        if spread is None and self._shortfalls:
            return self._shortfalls.cdf(x)
        return self._exact(x, self._std(spread))[0]

    def unsold(
        self, mean: Values, stock: Values, spread: Values | None = None, *, tails: bool = False
    ) -> Array:
        if self.std < NO_NOISE:
            return np.maximum(stock - mean, 0.0)
        mean = _not_zero(mean)
        if spread is None and not tails and self._shortfalls:
            return mean * self._shortfalls.shortfall(stock / mean)
        return mean * self._exact(stock / mean, self._std(spread))[1]

    def support(self, mean: Values) -> tuple[Values, Values]:
        return mean * self._ends[0], mean * self._ends[1]

    def variance_terms(self) -> tuple[float, float]:
        return 0.0, self.std**2 if self.std >= NO_NOISE else 0.0


@lru_cache(maxsize=16)  # a sweep meets the same noise thousands of times
def _quantile_table(noise: Multiplier) -> QuantileTable:
    return QuantileTable(
        np.ones_like(SHOCK_GRID) if noise.std < NO_NOISE else noise._quantile(SHOCK_GRID, noise.std)
    )


def _not_zero(mean: Values) -> Values:
    return np.maximum(mean, NEGLIGIBLE)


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

    def _quantile(self, shock: Values, std: Values) -> Array:
        shape = self._shape(std)
        return 1 + np.sign(shock) * (0.5 - special.betaincinv(shape, shape, special.ndtr(-np.abs(shock))))

    def _exact(self, x: Values, std: Values) -> tuple[Array, Array]:
        shape, inner = self._shape(std), np.clip(x - 0.5, 0.0, 1.0)
        cdf = special.betainc(shape, shape, inner)
        return cdf, (x - 0.5) * cdf - special.betainc(shape + 1, shape, inner) / 2


class Gamma(Multiplier):
    """A gamma multiplier."""

    kind: Literal["gamma"] = "gamma"

    def _quantile(self, shock: Values, std: Values) -> Array:
        shock, shape = np.broadcast_arrays(shock, 1 / std**2)
        tail, upper = np.asarray(special.ndtr(-np.abs(shock))), shock > 0
        quantile = np.empty(shock.shape)
        quantile[upper] = special.gammainccinv(shape[upper], tail[upper])
        quantile[~upper] = special.gammaincinv(shape[~upper], tail[~upper])
        return quantile / shape

    def _exact(self, x: Values, std: Values) -> tuple[Array, Array]:
        shape = 1 / std**2
        cdf = special.gammainc(shape, shape * x)
        return cdf, x * cdf - special.gammainc(shape + 1, shape * x)


class Lognormal(Multiplier):
    """A lognormal multiplier."""

    kind: Literal["lognormal"] = "lognormal"

    def _quantile(self, shock: Values, std: Values) -> Array:
        variance = np.log1p(std**2)
        return np.exp(np.sqrt(variance) * shock - variance / 2)

    def _exact(self, x: Values, std: Values) -> tuple[Array, Array]:
        sigma = np.sqrt(np.log1p(std**2))
        shock = np.log(np.maximum(x, TINY)) / sigma + sigma / 2
        cdf = special.ndtr(shock)
        return cdf, x * cdf - special.ndtr(shock - sigma)


class CustomNoise(Noise):
    """A frozen SciPy distribution as the multiplier."""

    kind: Literal["custom"] = "custom"
    distribution: Any  # SciPy publishes no type for a frozen distribution

    @field_serializer("distribution")
    def _name(self, distribution: object) -> str:
        return getattr(getattr(distribution, "dist", None), "name", type(distribution).__name__)

    @model_validator(mode="after")
    def _is_multiplier(self) -> Self:
        mean = float(self.distribution.mean())
        if not abs(mean - 1) < _MEAN_TOLERANCE:
            raise ValueError(f"the distribution multiplies mean demand, so its mean must be 1, not {mean:g}.")
        if self.distribution.cdf(-1e-12) > _MEAN_TOLERANCE:
            raise ValueError("the distribution multiplies mean demand, so it must not go below 0.")
        if not np.isfinite(self.distribution.std()):
            raise ValueError("the distribution must have a finite standard deviation.")
        if self.varies:
            raise ValueError("a spread that depends on stock or price needs one of the named kinds of noise.")
        return self

    @cached_property
    def _nodes(self) -> Array:
        return np.maximum(
            self.distribution.ppf(special.ndtr(np.clip(SHOCK_GRID, -SAFE_SHOCK, SAFE_SHOCK))), 0.0
        )

    @cached_property
    def _quantiles(self) -> QuantileTable:
        return QuantileTable(self._nodes)

    @cached_property
    def _integral(self) -> tuple[Array, Array, Array]:
        """Knots, P(W <= x) on the piece that starts at each, and E[(x - W)+] at each."""
        knots = np.unique(np.append(self._nodes, 0.0))
        cdf = self.distribution.cdf((knots[1:] + knots[:-1]) / 2)
        return knots, np.append(cdf, 1.0), np.append(0.0, np.cumsum(cdf * np.diff(knots)))

    def draw(self, mean: Values, shock: Values, spread: Values | None = None) -> Values:
        if hasattr(self.distribution, "pmf"):  # a table would smear the steps
            return mean * self.distribution.ppf(special.ndtr(np.clip(shock, -SAFE_SHOCK, SAFE_SHOCK)))
        return mean * self._quantiles(shock)

    def cdf(self, mean: Values, units: Values, spread: Values | None = None) -> Array:
        knots, cdf, _ = self._integral
        return cdf[knots.searchsorted(units / _not_zero(mean), side="right") - 1]

    def unsold(
        self, mean: Values, stock: Values, spread: Values | None = None, *, tails: bool = False
    ) -> Array:
        knots, _, shortfall = self._integral
        x = stock / _not_zero(mean)
        return _not_zero(mean) * (np.interp(x, knots, shortfall) + np.maximum(x - knots[-1], 0.0))

    def support(self, mean: Values) -> tuple[Values, Values]:
        return mean * self._nodes[0], mean * self._nodes[-1]

    @cached_property
    def _variance(self) -> float:
        return float(self.distribution.var())

    def variance_terms(self) -> tuple[float, float]:
        return 0.0, self._variance
