"""One product's stock as an axis of the joint state.

Index 0 is sold out. Continuous stock has a further level just above zero, since a product that is
all but gone still draws customers from the others.
"""

import numpy as np

from agents.solvers.numerics.grid_variance import added_variance, second_difference
from agents.solvers.numerics.interpolation import Stencil, at, polynomial
from pricing_env.arrays import Array
from pricing_env.model.noise.family import Noise


class StockAxis:
    def __init__(self, noise: Noise, stock: float, steps: int) -> None:
        self._noise, self._step = noise, stock / steps
        self._levels = np.linspace(0, stock, steps + 1)
        self.stock = self._levels if noise.whole else np.append(0.0, self._levels)

    def stencil(self, stock: Array) -> Stencil:
        """Return the indices and weights that read a table at these stocks."""
        if self._noise.whole:
            return at(np.ceil(stock).astype(np.intp))
        first, weights = polynomial(self._levels, stock)
        some = stock > 0
        return Stencil(
            (first + 1) * some, [np.where(some, weight, k == 0) for k, weight in enumerate(weights)]
        )

    def transition(self, mean: Array) -> tuple[Array, Array]:
        """Return the next level's probabilities and the expected sales, by mean demand and level in stock."""
        noise, levels, mean = self._noise, self._levels, mean[:, None]
        unsold = noise.unsold(mean, levels)
        above_zero = np.diff(unsold, prepend=0.0) / self._step  # the probability of ending above level 0
        by_fall = np.append(np.diff(above_zero), np.zeros((len(mean), 1)), axis=1)
        fall = np.subtract.outer(np.arange(len(levels)), np.arange(len(levels)))
        # Unlike indexing, `take` leaves each matrix contiguous, which makes their products much quicker.
        matrices = by_fall.take(np.where(fall < 0, -1, fall), axis=1)
        if noise.whole:
            matrices[:, :, 0] = 1 - above_zero
            return matrices[:, 1:], (levels - unsold)[:, 1:]
        not_sold_out = noise.cdf(mean, levels)
        matrices[:, :, 0] = not_sold_out - above_zero
        second_differences = second_difference(np.eye(len(levels))).T
        matrices -= added_variance(noise, mean, self._step)[..., None] / 2 * (matrices @ second_differences)
        return np.concatenate([1 - not_sold_out[..., None], matrices], axis=2), levels - unsold
