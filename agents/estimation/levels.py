"""The posterior of every series' log level, given weighted observations of it.

    level[t] = base + excess[t]          excess[t] = persistence * excess[t - 1] + step[t]

With a persistence of 1 that is a random walk. The results are those of a Kalman smoother, but no loop runs
over time: all series lie end to end in one tridiagonal system. Each series' base is then eliminated by a
rank-one update.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from pricing_env.arrays import Array, Indices, Mask


class LevelPrior(NamedTuple):
    base_variance: Array
    """The variance of each series' base."""
    step_variance: Array
    """The variance of the step into each observation. At a series' first, that of its opening excess."""
    persistence: Array
    """The share of the previous excess that each observation keeps. It is 0 at a series' first."""


class Smoother:
    """The posterior of the levels, when each observation's noise has the variance `1 / weight`."""

    def __init__(self, is_first: Mask, prior: LevelPrior, weight: Array) -> None:
        self._prior, self._weight = prior, weight
        self._starts = np.flatnonzero(is_first)
        self._series = np.cumsum(is_first) - 1
        link = (prior.persistence / prior.step_variance)[1:]
        self._off_diagonal = -link if len(link) else np.zeros(1)  # LAPACK's wrapper takes no empty array
        self._diagonal = weight + 1 / prior.step_variance + np.append(prior.persistence[1:] * link, 0.0)
        self._pivots, self._multipliers, _ = lapack.dpttrf(self._diagonal, self._off_diagonal)
        self._absorbed = self._excess(np.ones((len(weight), 1)))[:, 0]
        """How much of an error in the base each excess takes up."""
        base_precision = (
            np.add.reduceat(weight * (1 - self._absorbed), self._starts) + 1 / prior.base_variance
        )
        self.base_variance: Array = 1 / base_precision

    def _excess(self, observations: Array) -> Array:
        """Return the posterior mean of the excess, if the base were 0."""
        weighted = np.asfortranarray(observations * self._weight[:, None])
        return lapack.dpttrs(self._pivots, self._multipliers, weighted, overwrite_b=True)[0]

    def smooth(self, observations: Array) -> tuple[Array, Array]:
        """Return the posterior means of the levels and of the bases, for each column of observations."""
        levels = self._excess(observations)
        bases = np.add.reduceat((observations - levels) * self._weight[:, None], self._starts)
        bases *= self.base_variance[:, None]
        levels += (1 - self._absorbed)[:, None] * take_rows(bases, self._series)
        return levels, bases

    def steps(self, levels: Array, bases: Array) -> Array:
        """Return the steps that lead to these levels and bases, column by column."""
        excess = levels - take_rows(bases, self._series)
        excess[1:] -= self._prior.persistence[1:, None] * excess[:-1]
        return excess

    def log_evidence(self, observations: Array) -> float:
        """Return the log marginal likelihood of the observations, up to a term that no prior affects."""
        levels = self.smooth(observations[:, None])[0][:, 0]
        posterior = np.log(self._pivots).sum() - np.log(self.base_variance).sum()
        prior = np.log(self._prior.step_variance).sum() + np.log(self._prior.base_variance).sum()
        return -float(posterior + prior + (self._weight * observations) @ (observations - levels)) / 2

    @cached_property
    def _excess_variance(self) -> Array:
        """The posterior variance of each excess, if the base were known."""
        backward_pivots = lapack.dpttrf(self._diagonal[::-1], self._off_diagonal[::-1])[0][::-1]
        return 1 / (self._pivots + backward_pivots - self._diagonal)

    @property
    def covariance_with_base(self) -> Array:
        """The posterior covariance of each level with its series' base."""
        return (1 - self._absorbed) * self.base_variance[self._series]

    @property
    def level_variance(self) -> Array:
        return self._excess_variance + (1 - self._absorbed) * self.covariance_with_base

    @property
    def step_variance(self) -> Array:
        own, persistence = self._excess_variance, self._prior.persistence[1:]
        covariance = -self._multipliers * own[1:]
        given_base = own + np.append(0.0, persistence * (persistence * own[:-1] - 2 * covariance))
        through_base = self._absorbed - np.append(0.0, persistence * self._absorbed[:-1])
        return given_base + through_base**2 * self.base_variance[self._series]


def take_rows(table: Array, rows: Indices) -> Array:
    """Return `table[rows]` stored by column, like the design. Mixing the two layouts is much slower."""
    return table.T.take(rows, axis=1).T


def accumulated(persistence: float, periods: Array) -> Array:
    """Return the variance of the excess after this many periods, in units of one period's step."""
    return periods if persistence == 1 else (1 - persistence ** (2 * periods)) / (1 - persistence**2)
