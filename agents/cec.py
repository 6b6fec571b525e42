"""Certainty equivalent control."""

from functools import partial

from agents.belief import with_own_memory
from agents.protocol import Controller
from agents.solvers.memory.solution import MemorySolution
from agents.solvers.one_product.certainty_equivalent import (
    LADDER_TIE,
    certainty_equivalent_policy,
    without_noise,
)
from agents.solvers.several_products.planning import cec_prices
from agents.solvers.solution import PriceFunction
from pricing_env.arrays import Array
from pricing_env.model.feature import Feature
from pricing_env.model.several_products import MultiProductMarket
from pricing_env.model.state import State
from pricing_env.problem import Problem


class CECAgent(Controller):
    """Certainty-equivalent control: it plans as if demand will equal its mean.

    In each period it makes a new plan, and charges that plan's first price.

    Exponential demand on a range has the paper's closed form. Elsewhere the noise-free problem is
    solved by dynamic programming, or for several products as a fluid problem. A hidden level is
    taken to be 1, its prior mean. The plan allows for whatever customers remember.

    Args:
        problem: The problem to price.
    """

    _supports = frozenset(
        {
            Feature.SEVERAL_PRODUCTS,
            Feature.HIDDEN_LEVEL,
            Feature.CHANGE_LIMITS,
            Feature.STATE_DEPENDENCE,
            Feature.MEMORY,
        }
    )

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._policy: PriceFunction
        if isinstance(self._market, MultiProductMarket):
            self._policy = partial(cec_prices, self._market)
        elif self._market.remembered:
            self._policy = MemorySolution(without_noise(problem), tie=LADDER_TIE).price
        else:
            self._policy = certainty_equivalent_policy(problem)

    def price(self, state: State) -> Array:
        return self._policy(with_own_memory(self._market, state))
