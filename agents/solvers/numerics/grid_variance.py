"""The variance that a stock grid adds, and the second differences that take it out again.

Stock that lands between two levels is shared between them. That keeps its mean and adds variance, which
shifts an expected value by half that variance times the value's second difference.
"""

import numpy as np

from pricing_env.arrays import Array
from pricing_env.model.noise.family import Noise

_EVENLY_SPREAD = 1 / 6  # the added variance if stock is equally likely to land anywhere within a step
_WIDE = 3  # a noise of this many steps has reached that limit to double precision


def added_variance(noise: Noise, mean: Array, step: float) -> Array:
    """Return the variance that the grid adds, in squared steps. It tends to a sixth as the noise widens."""
    fraction, width = mean / step % 1, noise.deviation(mean) / step
    noise_free = fraction * (1 - fraction)
    return _EVENLY_SPREAD - (_EVENLY_SPREAD - noise_free) * np.exp(
        -2 * (np.pi * np.minimum(width, _WIDE)) ** 2
    )


def second_difference(values: Array) -> Array:
    """Return the second difference along the last axis, with 0 first and the last entry repeated."""
    difference = np.zeros_like(values)
    difference[..., 1:-1] = values[..., 2:] + values[..., :-2] - 2 * values[..., 1:-1]
    difference[..., -1] = difference[..., -2]
    return difference
