"""The family in which every season sells a new product, whose features say much of its demand.

A product's demand is a mix of segments, made from the same standard normal numbers as in `segments`. Here
each of those numbers is a weighted sum of three parts: the shop's own, a random function of the features,
and one that no feature explains. A draw is the shop's part and that function.
"""

import numpy as np
from scipy import special

from pricing_env.arrays import Array
from pricing_env.families.recipe import Demands
from pricing_env.families.segments import SIZE, Segments, mean_demand

FEATURES = 4
# The function is a mix of this many sine waves, each along its own direction among the features.
_SINES = 6
_FREQUENCY = 2.0  # the standard deviation of a wave's radians over the whole range of one feature
# The shares of each number's variance.
_SHOP, _EXPLAINED, _UNEXPLAINED = 0.18, 0.8, 0.02

_PARTS = SIZE, _SINES * FEATURES, _SINES, _SINES * SIZE  # the shop, and the frequencies, phases and weights


class Catalogue(Segments):
    product_size = FEATURES + SIZE

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.published = self.published.replace(features=[0.5] * FEATURES)

    def draws(self, generator: np.random.Generator, count: int) -> Array:
        return generator.standard_normal((count, sum(_PARTS)))

    def demands(self, draws: Array, products: Array) -> Demands:
        shop, frequencies, phases, weights = np.split(draws, np.cumsum(_PARTS)[:-1], axis=1)
        features, unexplained = special.ndtr(products[:, :FEATURES]), products[:, FEATURES:]
        angles = _FREQUENCY * features[:, None] @ frequencies.reshape(-1, FEATURES, _SINES)
        sines = np.sin(angles + 2 * np.pi * special.ndtr(phases[:, None]))
        explained = (sines @ weights.reshape(-1, _SINES, SIZE))[:, 0] / np.sqrt(_SINES / 2)  # a variance of 1
        numbers = (
            np.sqrt(_SHOP) * shop + np.sqrt(_EXPLAINED) * explained + np.sqrt(_UNEXPLAINED) * unexplained
        )
        return Demands(self, mean_demand(numbers), features)
