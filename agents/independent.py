"""Pricing each product alone."""

from agents.protocol import Controller
from agents.solvers import optimal
from agents.solvers.alone import AloneSolution
from agents.solvers.fluid import Fluid
from pricing_env.arrays import Array
from pricing_env.problem import Problem
from pricing_env.state import State


class IndependentAgent(Controller):
    """Gives each product its own optimal policy, blind to what it takes from or leaves to the others.

    Each product's demand curve is the true one with its rivals in stock at their fluid prices.
    """

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        market = self._market
        self._solution: optimal.Solution
        if market.several:
            usual = Fluid(market, 0, market.stock[None], market.highest[None]).prices()[1][0]
            self._solution = AloneSolution(market, usual)
        else:
            self._solution = optimal.solve(market)

    def price(self, state: State) -> Array:
        return self._solution.price(state)
