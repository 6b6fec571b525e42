"""The likelihood of sales: negative binomial, and censored where the stock ran out.

Demand has the variance `mean + (std * mean) ** 2`. Amounts that are not whole, such as kilograms, are
counted in steps so small that the first term vanishes and the noise is gamma.
"""

from typing import Protocol

import numpy as np
from scipy import special

from pricing_env.arrays import TINY, Array, Mask, Values

_STEPS_IN_A_USUAL_AMOUNT = 2000  # leaves a counting noise of about 2%
_REMOTE = 1e-30  # a smaller probability of selling out has too few digits to divide by
_LEAST_INFORMATION = 1e-3  # in a sell-out, as a share of an ordinary period's, so that weights can divide


class Sales(Protocol):
    """What the likelihood reads of a `History`, with one entry for each period that had stock."""

    @property
    def units(self) -> Array: ...

    @property
    def sold_out(self) -> Mask: ...

    @property
    def usual_units(self) -> Values: ...


class Likelihood:
    """The likelihood of some sales. Means are given in `counts`, which are units times `per_unit`."""

    def __init__(self, history: Sales) -> None:
        self.whole = not np.any(history.units % 1)
        self.per_unit: Array = np.ones(len(history.units))
        if not self.whole:
            self.per_unit *= _STEPS_IN_A_USUAL_AMOUNT / history.usual_units
        self.counts = history.units * self.per_unit
        self._sold_out = np.flatnonzero(history.sold_out)

    def log_likelihood(self, mean: Array, std: Array) -> Array:
        """Return each observation's log likelihood."""
        rows, shape = self._sold_out, std**-2
        terms = _log_probability(self.counts, mean, shape)
        terms[rows] = np.log(np.maximum(_at_least(self.counts[rows], mean[rows], shape[rows]), TINY))
        return terms

    def score_and_information(self, mean: Array, std: Array) -> tuple[Array, Array]:
        """Return the log likelihood's first derivative in log mean demand, and minus its second."""
        variance_to_mean = 1 + std**2 * mean
        score = (self.counts - mean) / variance_to_mean
        information = mean * (1 + std**2 * self.counts) / variance_to_mean**2

        # Where the stock ran out, the likelihood is the probability of demand at least that high.
        rows = self._sold_out
        counts, mean, shape, ratio = self.counts[rows], mean[rows], std[rows] ** -2, variance_to_mean[rows]
        at_least = _at_least(counts, mean, shape)
        hazard = counts * np.exp(_log_probability(counts, mean, shape)) / np.maximum(at_least, _REMOTE)
        slope = hazard * (hazard - score[rows])
        remote = at_least < _REMOTE  # demand was then barely above the stock
        score[rows] = np.where(remote, (counts - mean) / ratio + 1, hazard)
        information[rows] *= np.where(remote, 1, np.clip(slope / information[rows], _LEAST_INFORMATION, None))
        return score, information


def _log_probability(counts: Array, mean: Array, shape: Array) -> Array:
    ways = -special.betaln(counts + 1, shape) - np.log(counts + shape)
    return ways - shape * np.log1p(mean / shape) - counts * np.log1p(shape / mean)


def _at_least(counts: Array, mean: Array, shape: Array) -> Array:
    """Return the probability that demand is `counts` or more."""
    return special.betainc(counts, shape, mean / (shape + mean))
