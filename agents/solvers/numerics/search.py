"""The best price between the nodes of a price grid, for many states at once."""

from collections.abc import Callable

import numpy as np

from pricing_env.arrays import Array, Indices

TIE = 1e-13
"""Q-values this close, as a share of stock × top price, differ only by rounding."""

QUARTIC_NODES = 5
_TRIALS = np.linspace(0.0, 1.0, 13)[:, None]  # across the bracket; more would mean fewer but dearer rounds
ZOOM = (len(_TRIALS) - 1) / 2
"""How many times narrower each round makes the bracket."""


def best_price(
    prices: Array,
    best: Indices,
    smooth: Array,
    rounds: int = 2,
    exact: Callable[[Array], Array] | None = None,
) -> tuple[Array, Array]:
    """Maximise `smooth + exact(price)` around the node `best`. Returns the price and the maximum.

    `smooth` is tabulated as (prices, states) and interpolated by a quartic. `exact` may have
    features far narrower than the grid; each round resolves more of them.
    """
    states, quartic = np.arange(len(best)), _quartic_around(prices, best, smooth)
    low, high = prices[np.maximum(best - 1, 0)], prices[np.minimum(best + 1, len(prices) - 1)]
    for _ in range(rounds):
        trial = low + (high - low) * _TRIALS
        value = quartic(trial)
        if exact:
            value += exact(trial)
        middle = np.minimum(np.maximum(value.argmax(axis=0), 1), len(_TRIALS) - 2)
        low, high = trial[middle - 1, states], trial[middle + 1, states]
    shift, peak = _top_of_parabola(*value[middle + np.arange(-1, 2)[:, None], states])
    return np.minimum(np.maximum(low + (high - low) * (1 + shift) / 2, low), high), peak


def _quartic_around(prices: Array, best: Indices, table: Array) -> Callable[[Array], Array]:
    """Return each state's polynomial through the five nodes around `best`, in Newton's form."""
    first = np.minimum(np.maximum(best - QUARTIC_NODES // 2, 0), len(prices) - QUARTIC_NODES)
    near = first + np.arange(QUARTIC_NODES)[:, None]
    nodes, differences = prices[near], table[near, np.arange(len(best))]
    for k in range(1, QUARTIC_NODES):
        differences[k:] = (differences[k:] - differences[k - 1 : -1]) / (nodes[k:] - nodes[:-k])

    def quartic(price: Array) -> Array:
        value = differences[4] * (price - nodes[3]) + differences[3]
        for k in (2, 1, 0):
            value *= price - nodes[k]
            value += differences[k]
        return value

    return quartic


def _top_of_parabola(left: Array, centre: Array, right: Array) -> tuple[Array, Array]:
    """Return the place and height of a parabola's top, from its values at -1, 0 and 1 and within them."""
    slope, curvature = (right - left) / 2, 2 * centre - left - right
    shift = np.sign(slope)
    np.divide(slope, curvature, out=shift, where=curvature > np.abs(slope))
    return shift, centre + shift * (slope - shift * curvature / 2)


def highest_of_best(values: Array, tolerance: float) -> Indices:
    """Return the last index on axis 0 whose value is within `tolerance` of the greatest."""
    return len(values) - 1 - (values >= values.max(axis=0) - tolerance)[::-1].argmax(axis=0)
