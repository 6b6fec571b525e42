"""What agents are measured against."""

import numpy as np

from agents.solvers import optimal
from pricing_env.arrays import Array
from pricing_env.problem import Problem, market_of
from pricing_env.state import State, state_at


class Yardstick:
    """The optimum of a problem."""

    def __init__(self, problem: Problem) -> None:
        market = market_of(problem)
        self.solution: optimal.Solution | None = optimal.solve(market)
        self.optimum: float | None = float(optimal.value(self.solution, state_at(market, 0, market.stock))[0])
        self.upper_bound = self.optimum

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
