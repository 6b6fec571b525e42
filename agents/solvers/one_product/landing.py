"""Where one period's demand takes the stock, from any stock and price, as weights on a grid's levels."""

import numpy as np

from agents.solvers.one_product.grids import Grids
from pricing_env.arrays import Array, Indices


def landing(grids: Grids, stock: Array, price: Array, mean: Array) -> tuple[Indices, Array]:
    """Return the levels that each stock can fall to, as (episodes, levels), and their probabilities.

    Stock between two levels is shared linearly between them, as in `expectation.py`. The first column is
    always the level of no stock.
    """
    market, step, top = grids.market, grids.step, len(grids.stock) - 1
    low, high = market.noise.support(mean)
    first = np.clip((stock - high) // step, 1, top).astype(np.intp)
    count = int(np.max(np.clip((stock - low) // step + 1, first, top) - first)) + 1
    levels = first[:, None] + np.arange(-1, count + 1)
    room = stock[:, None] - levels * step  # the demand that would leave each level
    unsold = np.maximum(room - mean[:, None], 0.0)
    rows, columns = np.nonzero((room > np.asarray(low)[:, None]) & (room < np.asarray(high)[:, None]))
    spread = market.spread(price[rows], stock[rows])
    unsold[rows, columns] = market.noise.unsold(mean[rows], room[rows, columns], spread)
    weights = np.maximum(np.diff(unsold, 2), 0.0) / step
    levels[:, 0] = 0
    return np.minimum(levels[:, :-1], top), np.column_stack([1 - weights.sum(axis=1), weights])
