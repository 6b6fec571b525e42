"""Evenly spread normal shocks, for quasi-Monte Carlo expectations over several periods."""

import math

import numpy as np
from scipy import fft, special

from pricing_env.arrays import Array

_GOLDEN_RATIO = (1 + 5**0.5) / 2
_PRIME_SPACING = 12  # primes are on average closer together than this, up to the longest horizon


def even_shocks(count: int, dimensions: int) -> Array:
    """Return normal shocks as (count, dimensions), from a Latin hypercube that follows a Kronecker sequence.

    They are rotated so that their sum, on which a season's total demand depends, is the most evenly spread.
    """
    candidates = range(2, _PRIME_SPACING * dimensions + 2)
    primes = [n for n in candidates if all(n % d for d in range(2, math.isqrt(n) + 1))]
    roots = np.sqrt([p for p in primes if p != 5])  # the golden ratio already has the root of 5
    steps = np.append([1 / count, _GOLDEN_RATIO], roots)[:dimensions]
    ranks = (np.arange(count)[:, None] * steps % 1).argsort(axis=0).argsort(axis=0)
    shocks = special.ndtri((ranks + 0.5) / count)
    if 2 * dimensions <= count:  # enough points to make the covariance exactly the identity
        shocks = shocks @ np.linalg.inv(np.linalg.cholesky(shocks.T @ shocks / count)).T
    return fft.idct(shocks, norm="ortho")  # turns the first and evenest column into the sum
