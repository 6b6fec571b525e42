"""The family in which every season sells a new product, whose features say much of its demand.

A draw is a shop, with three segments of customers, and a hidden map from features to six *traits*. A
product's traits move the shop's standard normal numbers, which then give its demand as in `segments`.
"""

from itertools import product

import numpy as np
from scipy import special

from pricing_env.arrays import Array
from pricing_env.families.recipe import Demands
from pricing_env.families.segments import FIRST_WAVE, LEVEL, SHARE, SIZE, WILLINGNESS, Segments, mean_demand

FEATURES, _TRAITS = 4, 6
_SINES = 6  # A trait is a mix of this many sines, each along its own direction among the features.
_FREQUENCY = 1.5  # the standard deviation of a sine's radians over the whole range of one feature
_UNEXPLAINED = 0.1  # the standard deviation of a trait's random part; the part that features explain has 1
# The nodes of two-point Gauss-Legendre quadrature for uniform features. Each trait is standardised on them.
_REFERENCE_FEATURES = 0.5 + np.array(list(product((-1, 1), repeat=FEATURES))) / np.sqrt(12)

_PARTS = SIZE, FEATURES * _SINES, _SINES, _SINES * _TRAITS  # the shop, the frequencies, phases and mixes


class Catalogue(Segments):
    product_size = FEATURES + _TRAITS

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.published = self.published.replace(features=[0.5] * FEATURES)

    def draws(self, generator: np.random.Generator, count: int) -> Array:
        return generator.standard_normal((count, sum(_PARTS)))

    def demands(self, draws: Array, products: Array) -> Demands:
        shop, *hidden_map = np.split(draws, np.cumsum(_PARTS)[:-1], axis=1)
        features = special.ndtr(products[:, :FEATURES])
        usual = _mapped(_REFERENCE_FEATURES, *hidden_map)
        mean = np.einsum("dpt->dt", usual) / len(_REFERENCE_FEATURES)  # far quicker than mean() and std()
        variance = np.einsum("dpt,dpt->dt", usual, usual) / len(_REFERENCE_FEATURES) - mean**2
        explained = (_mapped(features[:, None], *hidden_map)[:, 0] - mean) / np.sqrt(variance)
        traits = explained + _UNEXPLAINED * products[:, FEATURES:]
        return Demands(self, mean_demand(_moved(shop, traits)), features)


def _mapped(features: Array, frequencies: Array, phases: Array, mixes: Array) -> Array:
    """Apply each draw's hidden map to features, and return raw traits as (draws, points, traits).

    `features` is (points, features), or has such an array for each draw.
    """
    angles = _FREQUENCY * features @ frequencies.reshape(-1, FEATURES, _SINES)
    angles += 2 * np.pi * special.ndtr(phases[:, None])
    sines = np.sin(angles, dtype=np.float32)  # in double precision they would be most of a reset's cost
    return sines.astype(float) @ mixes.reshape(-1, _SINES, _TRAITS)


def _moved(shop: Array, traits: Array) -> Array:
    """Return the shop's standard normal numbers, as moved by each product's traits.

    The weights let products differ more than shops do, so that no one policy suits a whole catalogue.
    """
    worth, popularity, fading, appeal = np.split(traits, [1, 2, 3], axis=1)
    numbers = np.broadcast_to(shop, (len(traits), SIZE)).copy()
    numbers[:, WILLINGNESS] = 0.5 * numbers[:, WILLINGNESS] + 1.2 * worth
    numbers[:, LEVEL] = 0.3 * numbers[:, LEVEL] + popularity
    numbers[:, FIRST_WAVE] = 0.8 * numbers[:, FIRST_WAVE] + 0.6 * fading
    numbers[:, SHARE] = 0.8 * numbers[:, SHARE] + 0.6 * appeal  # `appeal` has a column for each segment
    return numbers
