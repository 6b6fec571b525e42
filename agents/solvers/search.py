"""The best price between the nodes of a price grid, for many states at once."""

from collections.abc import Callable

import numpy as np

from pricing_env.arrays import Array

TIE = 1e-13
"""Worths this close, as a share of stock × top price, differ only by rounding."""

_STEPS = np.linspace(0.0, 1.0, 13)[:, None]
ZOOM = (len(_STEPS) - 1) / 2
"""How many times narrower each round makes the search."""


def best_price(
    prices: Array, best: Array, smooth: Array, rounds: int, exact: Callable[[Array], Array] | None = None
) -> tuple[Array, Array]:
    """Maximise `smooth + exact(price)` around the node `best`. Returns the price and the maximum.

    `smooth` is tabulated as (prices, states) and interpolated by a quartic. `exact` may have
    features far narrower than the grid; each round resolves more of them.
    """
    states = np.arange(len(best))
    near = np.minimum(np.maximum(best - 2, 0), len(prices) - 5) + np.arange(5)[:, None]
    nodes, newton = prices[near], smooth[near, states]
    for k in range(1, 5):
        newton[k:] = (newton[k:] - newton[k - 1 : -1]) / (nodes[k:] - nodes[:-k])
    low, high = prices[np.maximum(best - 1, 0)], prices[np.minimum(best + 1, len(prices) - 1)]
    for _ in range(rounds):
        trial = low + (high - low) * _STEPS
        value = newton[4] * (trial - nodes[3]) + newton[3]
        for k in (2, 1, 0):
            value *= trial - nodes[k]
            value += newton[k]
        if exact:
            value += exact(trial)
        middle = np.minimum(np.maximum(value.argmax(axis=0), 1), len(_STEPS) - 2)
        low, high = trial[middle - 1, states], trial[middle + 1, states]
    left, centre, right = value[middle + np.arange(-1, 2)[:, None], states]
    slope, bend = (right - left) / 2, 2 * centre - left - right
    shift = np.sign(slope)  # the top of the parabola, or the better end
    np.divide(slope, bend, out=shift, where=bend > np.abs(slope))
    price = np.minimum(np.maximum(low + (high - low) * (1 + shift) / 2, low), high)
    return price, centre + shift * (slope - shift * bend / 2)


def highest_of_best(values: Array, slack: float) -> Array:
    """The last index on axis 0 whose value is within `slack` of the greatest."""
    return len(values) - 1 - (values >= values.max(axis=0) - slack)[::-1].argmax(axis=0)
