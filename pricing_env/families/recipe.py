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
    """What the recipe needs to make each demand. On the open tasks a row is the means, (periods, rungs)."""
    features: Array

    def problem(self, row: int) -> Problem:
        """Return one of the seasons as a problem of its own."""
        return self.recipe.problem(self.parameters[row], self.features[row])

    def market(self) -> Market:
        """Return a market that steps all the seasons together."""
        return self.recipe.market(self.parameters, self.features)


class Recipe(ABC):
    """The rule by which a family turns random numbers into demand."""

    name: str
    """The family's name, with its version."""
    published: Problem
    """The seller's terms, which every draw shares, with the demand at the centre of the family."""
    product_size = 0
    """How many standard normal numbers make a new product, or 0 if every season sells the same one."""

    @abstractmethod
    def draws(self, generator: np.random.Generator, count: int) -> Array:
        """Return the random numbers of `count` draws, with a row for each."""

    def products(self, generator: np.random.Generator, count: int) -> Array:
        """Return the random numbers of `count` new products, with a row for each."""
        return generator.standard_normal((count, self.product_size))

    @abstractmethod
    def demands(self, draws: Array, products: Array) -> Demands:
        """Return a season's demand for each row of `products`.

        `draws` has as many rows, or a single row that all the new products share.
        """

    @abstractmethod
    def problem(self, parameters: Array, features: Array) -> Problem:
        """Return the problem that one row of a `Demands` describes."""

    @abstractmethod
    def market(self, parameters: Array, features: Array) -> Market:
        """Return the market that steps all the rows of a `Demands` together."""


class Draw(NamedTuple):
    """One draw of a recipe. `numbers` has a single row."""

    recipe: Recipe
    numbers: Array

    def demands(self, products: Array) -> Demands:
        return self.recipe.demands(self.numbers, products)

    def problem(self, generator: np.random.Generator) -> Problem:
        """Return one season's problem. The generator picks the product, if each season sells a new one."""
        return self.demands(self.recipe.products(generator, 1)).problem(0)
