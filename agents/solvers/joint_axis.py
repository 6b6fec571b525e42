"""One product's stock as an axis of the joint state.

Index 0 is sold out. Continuous stock has a further level just above zero, since a product that is
all but gone still draws customers from the others.
"""

import numpy as np

from agents.solvers.expectation import added_variance, second_difference
from agents.solvers.interpolation import Stencil, at, polynomial
from pricing_env.arrays import Array
from pricing_env.noise import Noise


class StockAxis:
    def __init__(self, noise: Noise, stock: float, cells: int) -> None:
        self._noise, self._step = noise, stock / cells
        self._levels = np.linspace(0, stock, cells + 1)
        self.stock = self._levels if noise.whole else np.append(0.0, self._levels)

    def stencil(self, stock: Array) -> Stencil:
        if self._noise.whole:
            return at(np.ceil(stock).astype(np.intp))
        first, weights = polynomial(self._levels, stock)
        some = stock > 0
        return Stencil(
            (first + 1) * some, [np.where(some, weight, k == 0) for k, weight in enumerate(weights)]
        )

    def transition(self, mean: Array) -> tuple[Array, Array]:
        """For each mean demand and each level in stock: the chances of the next level, and expected sales."""
        noise, levels, mean = self._noise, self._levels, mean[:, None]
        unsold = noise.unsold(mean, levels)
        within = np.diff(unsold, prepend=0.0) / self._step  # the chance of ending above level 0
        falls = np.append(np.diff(within), np.zeros((len(mean), 1)), axis=1)
        drop = np.subtract.outer(np.arange(len(levels)), np.arange(len(levels)))
        chances = falls[:, np.where(drop < 0, -1, drop)]
        if noise.whole:
            chances[:, :, 0] = 1 - within
            return chances[:, 1:], (levels - unsold)[:, 1:]
        lasts = noise.chance(mean, levels)
        chances[:, :, 0] = lasts - within
        sharpening = second_difference(np.eye(len(levels))).T
        chances -= added_variance(noise, mean, self._step)[..., None] / 2 * (chances @ sharpening)
        return np.concatenate([1 - lasts[..., None], chances], axis=2), levels - unsold
