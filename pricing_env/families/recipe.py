"""What every family's recipe offers: demand from random numbers, for many seasons at once.

A *draw* is what stays hidden and fixed through a run. In most families it is the demand itself. Where each
season sells a new *product*, the season's demand depends on the draw and on that product's own numbers.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from pricing_env.arrays import Array
from pricing_env.model.market import Market
from pricing_env.problem import Problem


class Demands(NamedTuple):
    """The demand in each of a batch of seasons. The arrays have a row for each."""

    recipe: "Recipe"
    parameters: Array
    """On the open tasks, mean demand as (periods, rungs)."""
    features: Array

    def problem(self, row: int) -> Problem:
        return self.recipe.problem(self.parameters[row], self.features[row])

    def market(self) -> Market:
        """For stepping all the seasons together."""
        return self.recipe.market(self.parameters, self.features)


class Recipe(ABC):
    name: str
    """With its version."""
    published: Problem
    """The seller's terms, which every draw shares, with the demand at the centre of the family."""
    product_size = 0
    """How many standard normal numbers make a new product, or 0 if every season sells the same one."""

    @abstractmethod
    def draws(self, generator: np.random.Generator, count: int) -> Array:
        """The random numbers of `count` draws, with a row for each."""

    def products(self, generator: np.random.Generator, count: int) -> Array:
        """Likewise for new products."""
        return generator.standard_normal((count, self.product_size))

    @abstractmethod
    def demands(self, draws: Array, products: Array) -> Demands:
        """A season for each row of `products`. `draws` has as many, or one for all the new products."""

    @abstractmethod
    def problem(self, parameters: Array, features: Array) -> Problem:
        """From one row of `Demands`."""

    @abstractmethod
    def market(self, parameters: Array, features: Array) -> Market:
        """From all the rows of `Demands`."""


class Draw(NamedTuple):
    """One draw of a recipe. `numbers` has a single row."""

    recipe: Recipe
    numbers: Array

    def demands(self, products: Array) -> Demands:
        return self.recipe.demands(self.numbers, products)

    def problem(self, generator: np.random.Generator) -> Problem:
        """One season's. The generator picks the product, if there is a new one each season."""
        return self.demands(self.recipe.products(generator, 1)).problem(0)
