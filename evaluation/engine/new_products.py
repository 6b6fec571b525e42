"""What agents are measured against where every season sells a new product: each product's own optimum."""

import numpy as np

from agents.solvers.one_product.batched import BatchSolution
from evaluation.engine.bounds import Optimum, StepwiseBound, UpperBound, regret_under
from pricing_env.arrays import Array
from pricing_env.families.recipe import Demands, Draw
from pricing_env.model.state import State
from pricing_env.problem import one_product_market

PRODUCTS_A_BATCH = 1024
"""How many products are solved at once. Their Q-values take about 60 MB."""
_BATCHES_KEPT = 2  # enough for the default number of episodes. Later batches are solved again when needed.


class OwnOptima(StepwiseBound):
    """The optimum of each product in one batch of seasons. Its `value` is their mean."""

    name = Optimum.name

    def __init__(self, demands: Demands) -> None:
        self.demands = demands
        self._solution = BatchSolution(one_product_market(demands.recipe.published), demands.parameters)
        super().__init__(float(self._solution.optima().mean()))

    def regret(self, state: State, price: Array) -> tuple[Array, Array]:
        return regret_under(self._solution, state, price)


class NewProducts(UpperBound):
    """The products that one draw gives for `episodes` seasons. Its `value` is the mean of their optima."""

    name = Optimum.name

    def __init__(self, draw: Draw, seed: int, episodes: int) -> None:
        self._draw, self._seed = draw, seed
        self._kept: dict[int, OwnOptima] = {}
        self._sizes = np.diff([*range(0, episodes, PRODUCTS_A_BATCH), episodes])
        values = [self.batch(number).value for number in range(len(self._sizes))]
        super().__init__(float(np.average(values, weights=self._sizes)))

    @property
    def optimum(self) -> float:
        return self.value

    def batch(self, number: int) -> OwnOptima:
        """Return one batch of the products with their optima, solving it unless it was kept."""
        if number in self._kept:
            return self._kept[number]
        products = self._draw.recipe.products(batch_generator(self._seed, number), self._sizes[number])
        solved = OwnOptima(self._draw.demands(products))
        if number < _BATCHES_KEPT:
            self._kept[number] = solved
        return solved


def batch_generator(seed: int, number: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(number,)))
