"""Pricing each product alone."""

from agents.belief import with_own_memory
from agents.protocol import Controller
from agents.solvers import optimal
from agents.solvers.several_products.fluid import opening_fluid
from agents.solvers.several_products.independent import IndependentSolution
from agents.solvers.solution import Solution
from pricing_env.arrays import Array
from pricing_env.model.feature import EVERY_FEATURE
from pricing_env.model.several_products import MultiProductMarket
from pricing_env.model.state import State
from pricing_env.problem import Problem


class IndependentAgent(Controller):
    """Gives each product its own optimal policy, blind to what it takes from or leaves to the others.

    Each product's demand curve is the true one with its rivals in stock at their fluid prices.

    Args:
        problem: The problem to price. With one product, this is the Bellman policy.
    """

    _supports = EVERY_FEATURE

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        market = self._market
        self._solution: Solution
        if isinstance(market, MultiProductMarket):
            _, closing_prices = opening_fluid(market).prices()  # the first may be fixed opening prices
            self._solution = IndependentSolution(market, closing_prices[0])
        else:
            self._solution = optimal.solve(market)

    def price(self, state: State) -> Array:
        return self._solution.price(with_own_memory(self._market, state))
