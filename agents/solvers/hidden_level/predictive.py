"""What sales say about a hidden level under gamma or lognormal noise, and what they predict.

Until it sells out, each period with any demand shows a ratio y = sales / forecast = level × noise. The count
of those periods and one summary are sufficient: log(mean y) for gamma noise, and mean(log y) for lognormal.
"""

from abc import ABC, abstractmethod

import numpy as np
from scipy import special

from agents.solvers.numerics.interpolation import lookup, polynomial
from agents.solvers.numerics.quadrature import normal_weights
from pricing_env.arrays import TINY, Array, Values
from pricing_env.model.noise.multipliers import Gamma, Lognormal, Multiplier

# The posterior of the log level is summed by the trapezoid rule, over this many of its deviations.
_POSTERIOR_NODES = np.linspace(-8, 8, 33)
_MODE_BRACKET, _BISECTIONS = (-700.0, 50.0), 45
_CDF_NODES = np.linspace(-5.5, 5.5, 80)  # at which the predictive distribution is computed, to invert it
_LEAST_RISE = 0.01  # in the normal score from one of those to the next: less is rounding, far out in a tail
_SURE = 1e-15  # how near to 0 or 1 a cumulative probability can be told apart from them


class Inference(ABC):
    """Bayesian inference about a level with a gamma prior, under one kind of noise."""

    def __init__(self, level_std: float, noise: Multiplier) -> None:
        self._prior, self._noise = Gamma(std=level_std), noise

    @abstractmethod
    def updated(self, count: int, summary: Array, ratio: Array) -> Array:
        """Return the summary of `count` ratios and one more."""

    @abstractmethod
    def from_mean_ratio(self, count: Values, mean_ratio: Array) -> Array:
        """Return the summary of ratios with this mean, or the likeliest if the mean does not settle it."""

    @abstractmethod
    def _log_likelihood(self, excess: Array) -> tuple[Array, Array, Array]:
        """Return the log likelihood per ratio, and its slope and curvature in the log level.

        `excess` is the summary less the log level.
        """

    def summaries(self, count: int, shocks: Array) -> Array:
        """Return rough quantiles of the summary of `count` ratios, as they are expected before any sale."""
        level, noise = self._prior.std**2, self._noise.std**2
        mean_ratio = Gamma(std=(level + noise * (1 + level) / count) ** 0.5).draw(1.0, shocks, 1.0)
        return self.from_mean_ratio(count, np.asarray(mean_ratio))

    def next_ratios(self, count: int, summary: Array, shocks: Array) -> tuple[Array, Array]:
        """Return the next ratio's quantiles, with shape (summaries, shocks), and its mean."""
        if count:
            log_atoms, weights = self._posterior(count, summary)
            smooth = self._noise
        else:  # the narrower factor is summed over, since the wider one then smooths the sum
            narrow, smooth = sorted((self._prior, self._noise), key=lambda factor: factor.std)
            log_atoms = _log_quantiles(narrow, _CDF_NODES)[None]
            weights = normal_weights(_CDF_NODES)[None]
        centre = (weights * log_atoms).sum(axis=1, keepdims=True)
        variance = (weights * (log_atoms - centre) ** 2).sum(axis=1, keepdims=True)
        own = _log_quantiles(smooth, _CDF_NODES)
        log_ratios = centre + own + _CDF_NODES * np.sqrt(variance)  # at least as wide as the truth
        cdf = smooth.cdf(np.exp(log_atoms)[:, None], np.exp(log_ratios)[..., None])
        scores = special.ndtri(np.einsum("zlu,zu->zl", cdf, weights).clip(_SURE, 1 - _SURE))
        quantiles = np.exp([_inverse(*each, shocks) for each in zip(scores, log_ratios)])
        return quantiles, (weights * np.exp(log_atoms)).sum(axis=1)

    def _posterior(self, count: int, summary: Array) -> tuple[Array, Array]:
        """Return log levels around the posterior's mode, and their weights.

        The log density is concave, so bisection on its slope finds the mode.
        """
        shape = self._prior.std**-2

        def log_density(log_level: Array) -> tuple[Array, Array, Array]:
            value, slope, curvature = self._log_likelihood(summary[:, None] - log_level)
            pull = shape * np.exp(log_level)
            return (
                shape * log_level - pull + count * value,
                shape - pull + count * slope,
                count * curvature - pull,
            )

        low, high = (np.full((len(summary), 1), end) for end in _MODE_BRACKET)
        with np.errstate(over="ignore"):
            for _ in range(_BISECTIONS):
                middle = (low + high) / 2
                rises = log_density(middle)[1] > 0
                low, high = np.where(rises, middle, low), np.where(rises, high, middle)
            log_levels = low + _POSTERIOR_NODES / np.sqrt(np.maximum(-log_density(low)[2], 1.0))
            return log_levels, special.softmax(log_density(log_levels)[0], axis=1)


def _inverse(scores: Array, log_ratios: Array, shocks: Array) -> Array:
    """Return the log ratios whose normal scores are the shocks, by cubics through the distinct scores."""
    distinct = np.append(True, np.diff(scores) > _LEAST_RISE)
    return lookup(log_ratios[distinct], polynomial(scores[distinct], shocks))


def _log_quantiles(factor: Multiplier, shocks: Array) -> Array:
    return np.log(np.maximum(factor.draw(1.0, shocks, 1.0), TINY))


class GammaInference(Inference):
    def updated(self, count: int, summary: Array, ratio: Array) -> Array:
        return np.log(np.maximum((count * np.exp(summary) + ratio) / (count + 1), TINY))

    def from_mean_ratio(self, count: Values, mean_ratio: Array) -> Array:
        return np.log(np.maximum(mean_ratio, TINY))

    def _log_likelihood(self, excess: Array) -> tuple[Array, Array, Array]:
        shape, ratio = self._noise.std**-2, np.exp(excess)
        return shape * (excess - ratio), shape * (ratio - 1), -shape * ratio


class LognormalInference(Inference):
    @property
    def _variance(self) -> float:
        return float(np.log1p(self._noise.std**2))

    def updated(self, count: int, summary: Array, ratio: Array) -> Array:
        return (count * summary + np.log(np.maximum(ratio, TINY))) / (count + 1)

    def from_mean_ratio(self, count: Values, mean_ratio: Array) -> Array:
        return np.log(np.maximum(mean_ratio, TINY)) - self._variance / 2 * (1 - 1 / np.maximum(count, 1))

    def _log_likelihood(self, excess: Array) -> tuple[Array, Array, Array]:
        error = excess + self._variance / 2
        return (
            -(error**2) / (2 * self._variance),
            error / self._variance,
            np.full(excess.shape, -1 / self._variance),
        )


def inference_for(level_std: float, kind: str, noise_std: float) -> Inference:
    if kind == "gamma":
        return GammaInference(level_std, Gamma(std=noise_std))
    return LognormalInference(level_std, Lognormal(std=noise_std))
