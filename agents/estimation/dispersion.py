"""The noise around fitted demand, and what it says about sold-out periods.

Whole units are negative binomial, and other amounts gamma. Either way the variance is
`whole * mean + (std * mean) ** 2`.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from agents.estimation.history import History
from pricing_env.arrays import Array

_SAMPLE = 60_000


class Dispersion(NamedTuple):
    whole: bool
    std: float

    def variance(self, mean: Array) -> Array:
        return self.whole * mean + (self.std * mean) ** 2

    def draw(self, mean: Array, generator: np.random.Generator) -> Array:
        demand = mean * generator.gamma(self.std**-2, self.std**2, len(mean))
        return generator.poisson(demand).astype(float) if self.whole else demand

    def _log_density(self, mean: Array, units: Array) -> Array:
        shape = self.std**-2
        if self.whole:
            ways = -special.betaln(units + 1, shape) - np.log(units + shape)
            return ways - shape * np.log1p(mean / shape) - units * np.log1p(shape / mean)
        x = shape * np.maximum(units / mean, 1e-2)  # a gamma has no zeros, and sales do
        return shape * np.log(x) - x - special.gammaln(shape) - np.log(x * mean / shape)

    def _reaches(self, mean: Array, units: Array) -> Array:
        shape = self.std**-2
        if self.whole:
            return special.betainc(units, shape, mean / (shape + mean))
        return special.gammaincc(shape, shape * units / mean)

    def residuals(self, history: History, mean: Array) -> tuple[Array, Array]:
        """Demand less its mean, expected where it sold out; and how fast that falls as log mean rises."""
        residual, slope = history.units - mean, mean.copy()
        mean, units = mean[history.sold_out], history.units[history.sold_out]
        ratio, reaches = self.variance(mean) / mean, self._reaches(mean, units)
        excess = units * ratio * np.exp(self._log_density(mean, units)) / np.maximum(reaches, 1e-200)
        remote = reaches < 1e-30
        residual[history.sold_out] = excess = np.where(remote, units - mean + ratio, excess)
        falls = excess * (mean + excess - units - self.std**2 * mean) / ratio
        slope[history.sold_out] = np.where(remote, mean, np.clip(falls, 0, mean))
        return residual, slope

    def refitted(self, history: History, mean: Array) -> "Dispersion":
        """By censored maximum likelihood, taking the means as known."""
        picked = np.arange(len(mean))
        if len(mean) > _SAMPLE:
            picked = np.random.default_rng(0).choice(picked, _SAMPLE, replace=False)
        mean, units, short = mean[picked], history.units[picked], history.sold_out[picked]

        def misfit(log_std: float) -> float:
            trial = Dispersion(self.whole, float(np.exp(log_std)))
            reaches = np.maximum(trial._reaches(mean[short], units[short]), 1e-300)
            return -trial._log_density(mean[~short], units[~short]).sum() - np.log(reaches).sum()

        best = optimize.minimize_scalar(misfit, bounds=np.log([1e-3, 3]), options={"xatol": 1e-3})
        return Dispersion(self.whole, float(np.exp(best.x)))

    def widened(self, mean: Array, parameters: int) -> "Dispersion":
        """Allowing for the `parameters` that the means took from the same data."""
        used = min(parameters / max(len(mean) - parameters, 1), 1.0)
        std = np.sqrt(self.std**2 + used * (self.std**2 + self.whole / mean.mean()))
        return Dispersion(self.whole, min(float(std), 3.0))
