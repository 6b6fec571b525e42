"""Price paths as points of the unit box, so that an optimiser needs nothing but bounds.

Axis 0 is the period. A free price is its share of the range. A price that may only go down is
the share that it retains of the previous price's height above the lowest.
"""

import numpy as np

from pricing_env.arrays import Array, Mask


def heights(box: Array, falling: bool | Mask) -> Array:
    """Return each price's share of the range, at a point of the box."""
    return np.where(falling, np.cumprod(box, axis=0), box) if np.any(falling) else box


def constant(height: Array, periods: int, falling: bool | Mask) -> Array:
    """Return the point of the box whose prices all have this share of the range."""
    box = np.repeat(height[None], periods, axis=0)
    box[1:] = np.where(falling, 1.0, height)
    return box


def box_gradient(box: Array, falling: bool | Mask, gradient: Array) -> Array:
    """Turn a gradient with respect to the heights into one with respect to the box, by the chain rule."""
    if not np.any(falling):
        return gradient
    chained = gradient.copy()
    for k in range(len(box) - 2, -1, -1):
        chained[k] += box[k + 1] * chained[k + 1]
    chained[1:] *= np.cumprod(box[:-1], axis=0)
    return np.where(falling, chained, gradient)
