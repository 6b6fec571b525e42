"""Averaging over the hidden demand level."""

import numpy as np

from pricing_env.arrays import Array
from pricing_env.model.market import Market

_NODES = 13  # enough to rank plans; each one more costs a whole backward pass


def level_nodes(market: Market) -> tuple[Array, Array]:
    """Rising levels and their weights: the trapezoid rule in the normal shock, scaled to a mean of 1."""
    if not market.level:
        return np.ones(1), np.ones(1)
    widest = np.sqrt(_NODES)  # balances the error of the spacing against that of the lost tails
    shocks = np.linspace(-widest, widest, _NODES)
    weights = np.exp(-(shocks**2) / 2)
    weights /= weights.sum()
    levels = market.level.draw(shocks)
    return levels / (levels @ weights), weights
