"""What agents are measured against: the optimum where it can be computed, and otherwise a bound."""

import numpy as np

from agents.solvers import optimal
from agents.solvers.fluid import Fluid
from agents.solvers.interpolation import lookup, polynomial
from agents.solvers.levels import at_level
from pricing_env.arrays import Array
from pricing_env.errors import UnsupportedError
from pricing_env.problem import Problem, market_of
from pricing_env.state import State, state_at
from pricing_env.tabulation import SCORES

_LEVEL_SCORES = np.sinh(np.linspace(-1.6, 1.6, 41)) * 2.3  # closest together where levels are likeliest


class Yardstick:
    def __init__(self, problem: Problem) -> None:
        market = market_of(problem)
        self.solution: optimal.Solution | None = None
        self.optimum: float | None = None
        self._told: Array | None = None
        try:
            self.solution = optimal.solve(market)
            self.optimum = self.upper_bound = optimal.opening_value(self.solution)
        except UnsupportedError:
            if market.several:
                self.upper_bound = float(
                    Fluid(market, 0, market.stock[None], market.highest[None]).bound()[0]
                )
            elif market.level:  # the expected optimum of a seller who is told the level
                told = (
                    market_of(at_level(problem, level)) for level in market.level.draw(1.0, _LEVEL_SCORES)
                )
                self._told = np.array([optimal.opening_value(optimal.solve(each)) for each in told])
                self.upper_bound = float(np.average(self.ceiling(SCORES), weights=np.exp(-(SCORES**2) / 2)))
            else:
                raise

    def ceiling(self, level_luck: Array | None) -> Array | float:
        """A figure for each season whose mean is the upper bound, and which shares the level's luck."""
        if self._told is None or level_luck is None:
            return self.upper_bound
        return lookup(self._told, polynomial(_LEVEL_SCORES, level_luck))

    def loss(self, state: State, price: Array) -> tuple[Array, Array]:
        """The best price, and V(state) - Q(state, price).

        Summed over a season, the loss has the agent's regret as its mean, and almost none of the
        profit's noise.
        """
        assert self.solution is not None
        if state.period == 0 and len(price) > 1 and (price == price[0]).all():  # one state, one price
            market = self.solution.market
            best, loss = self.loss(state_at(market, 0, market.stock), price[:1])
            return np.broadcast_to(best, price.shape), np.broadcast_to(loss, len(price))
        best = self.solution.price(state)
        if np.array_equal(best, price):
            return best, np.zeros(len(price))
        return best, np.maximum(self.solution.worth(state, best) - self.solution.worth(state, price), 0.0)
