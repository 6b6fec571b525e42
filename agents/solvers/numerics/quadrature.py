"""Averaging over a normal shock, such as the one behind the hidden demand level."""

import numpy as np
from scipy import special

from pricing_env.arrays import Array
from pricing_env.model.market import Market

FEW_NODES = 13
"""Enough to rank plans. Each one more costs a whole backward pass."""
_WIDEST = 6.0  # standard deviations


def even_shocks(count: int) -> Array:
    """Return equally likely standard normal quantiles, to stand in for that many draws."""
    return special.ndtri((np.arange(count) + 0.5) / count)


def normal_weights(shocks: Array) -> Array:
    """Return the trapezoid rule's weights for evenly spaced standard normal shocks."""
    weights = np.exp(-(shocks**2) / 2)
    return weights / weights.sum()


def level_nodes(market: Market, count: int = FEW_NODES) -> tuple[Array, Array]:
    """Return hidden levels with a mean of 1, and their weights by the trapezoid rule in the normal shock."""
    if not market.level:
        return np.ones(1), np.ones(1)
    widest = min(np.sqrt(count), _WIDEST)  # balances the error of the spacing against that of the lost tails
    shocks = np.linspace(-widest, widest, count)
    levels, weights = market.level.draw(shocks), normal_weights(shocks)
    return levels / (levels @ weights), weights
