"""Where one period's demand takes the stock, from any stock and price, as weights on a grid's levels."""

import numpy as np
from scipy.linalg import toeplitz

from agents.solvers.one_product.grids import Grids
from pricing_env.arrays import Array, Indices, Values


def landing(grids: Grids, stock: Array, price: Array, mean: Array) -> tuple[Indices, Array]:
    """Return the levels that each stock can fall to, as (episodes, levels), and their probabilities.

    Stock between two levels is shared linearly between them, as in `expectation.py`. The first column is
    always the level of no stock.
    """
    if not grids.market.noise.whole:
        return _landing(grids, stock, price, mean)
    # Probabilities of whole units are dear, and many episodes share them.
    cases, of_episode = np.unique([stock, price, mean], axis=1, return_inverse=True)
    levels, chances = _landing(grids, *cases)
    return levels[of_episode.ravel()], chances[of_episode.ravel()]


def _landing(grids: Grids, stock: Array, price: Array, mean: Array) -> tuple[Indices, Array]:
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


def transition_matrix(grids: Grids, price: float, mean: Values) -> Array:
    """Return the probability of going from each stock level to each, given each level's mean demand."""
    count = len(grids.stock)
    # Unless demand depends on the state, every level's row is the last one, shifted.
    rows = np.arange(count) if grids.market.state_dependent else np.array([count - 1])
    levels, chances = landing(
        grids, grids.stock[rows], np.full(len(rows), price), np.broadcast_to(mean, count)[rows]
    )
    matrix = np.zeros((len(rows), count))
    np.add.at(matrix, (np.arange(len(rows))[:, None], levels), chances)
    if len(rows) < count:
        matrix = np.tril(toeplitz(matrix[0, ::-1]))
        matrix[:, 0] = 1 - matrix[:, 1:].sum(axis=1)
    return matrix
