"""The random numbers of the simulated seasons, and the draws that are made from them.

All problems meet the same numbers, so that a row's range does not depend on what else is in the list. The few
directions that move profit most are spread evenly, on a Korobov lattice, which steadies the ranges.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from agents.solvers.numerics.quadrature import even_shocks
from pricing_env.arrays import Array, Indices

SEASONS, _MULTIPLIER = 139, 24  # a prime, and a generator whose lattice is even in its first few directions
_WIDEST_NOISE = 4.0  # above this variance the Wilson-Hilferty approximation breaks down
_FEW = 4.0  # below this Poisson mean, counts are drawn exactly
_MOST_OF_FEW = 20


class Shocks(NamedTuple):
    """Standard normal shocks, with the seasons on the last axis.

    `by_period`, `noise` and `counting` have a row for each period, and `by_rung` has one for each rung. The
    last rows of `by_period` and `by_rung` drive the largest sources of uncertainty.
    """

    by_period: Array
    by_rung: Array
    level: Array
    noise: Array
    counting: Array


@lru_cache(maxsize=16)
def shocks_of(seed: int, periods: int, rungs: int) -> Shocks:
    generator = np.random.default_rng(seed)
    seasons = np.arange(SEASONS)
    even = (
        even_shocks(SEASONS)[(seasons * _MULTIPLIER**k + shift) % SEASONS]
        for k, shift in enumerate(generator.integers(SEASONS, size=6))
    )
    by_period, noise, counting = generator.standard_normal((3, periods, SEASONS))
    by_rung = generator.standard_normal((rungs, SEASONS))
    by_period[-1] = next(even)
    for each in (noise, counting):  # their sums over the season matter most, so those are spread evenly
        each += next(even) / np.sqrt(periods) - each.mean(axis=0)
    by_rung[-1] = next(even)
    level = next(even)
    if periods > 1:
        by_period[-2] = next(even)
    return Shocks(by_period, by_rung, level, noise, counting)


def orders_of(seed: int, places: Indices) -> Indices:
    """Return the order in which each lot meets the seasons' shocks, with shape (lots, seasons).

    `places` is each lot's place within its problem, so that the lots of one problem have independent noise.
    """
    orders = np.argsort(np.random.default_rng([seed, 1]).random((places.max() + 1, SEASONS)))
    orders[0] = np.arange(SEASONS)
    return orders[places] if len(orders) > 1 else orders


def lognormal_factors(covariance: Array, shocks: Array) -> Array:
    """Return factors with a mean of 1 whose logs have this covariance.

    The last row of `shocks` drives the largest principal component.
    """
    variances, directions = np.linalg.eigh(covariance)
    directions *= np.where(directions.sum(axis=1, keepdims=True) < 0, -1, 1)  # or rounding could flip a sign
    logs = (directions * np.sqrt(variances.clip(0))[:, None]) @ shocks
    return np.exp(logs - np.diagonal(covariance, axis1=1, axis2=2)[..., None] / 2)


def gamma_factors(variance: Array, shocks: Array) -> Array:
    """Return gamma factors with a mean of 1, by the Wilson-Hilferty approximation."""
    ninth = np.minimum(variance, _WIDEST_NOISE) / 9
    root = np.maximum(1 - ninth + np.sqrt(ninth) * shocks, 0)
    return root * root * root


def poisson_counts(means: Array, shocks: Array) -> Array:
    """Return the Poisson counts at these normal quantiles.

    They are exact for a small mean, and otherwise come from the Cornish-Fisher expansion.
    """
    counts = np.maximum(np.rint(means + np.sqrt(means) * shocks + (shocks * shocks - 1) / 6), 0)
    few = np.flatnonzero(means < _FEW)
    mean, rest = means.ravel()[few], np.broadcast_to(special.ndtr(shocks), means.shape).ravel()[few]
    chance = np.exp(-mean)
    for count in range(_MOST_OF_FEW):
        counts.ravel()[few] = count
        if not len(more := np.flatnonzero(rest > chance)):
            break
        few, mean, rest = few[more], mean[more], (rest - chance)[more]
        chance = chance[more] * mean / (count + 1)
    return counts
