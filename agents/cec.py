"""Certainty equivalent control."""

import numpy as np

from agents.protocol import Controller
from agents.solvers.grids import Grids
from agents.solvers.products import cec_prices
from agents.solvers.search import TIE
from agents.solvers.single import SingleSolution
from pricing_env.arrays import Array
from pricing_env.demand import Exponential
from pricing_env.problem import Problem, market_of
from pricing_env.state import State

_PLAN_TIE = 2e-6  # of stock × top price. Without noise the order of a plan's prices is often a tie.


class CECAgent(Controller):
    """Each period, finds the plan that is best if demand equals its mean, and uses its first price.

    Exponential demand on a range has the paper's closed form. Elsewhere the noise-free problem is
    solved by dynamic programming, or for several products as a fluid problem. A hidden level is
    taken to be 1, its prior mean.
    """

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        market, demand = self._market, problem.demand
        self._planner: SingleSolution | None = None
        plain = not (market.on_ladder or demand.low_stock or np.any(market.holding_cost))
        if not market.several and not (isinstance(demand, Exponential) and demand.sensitivity > 0 and plain):
            certain = market_of(problem.replace(noise={"kind": "gamma", "std": 0}, level=None))
            grids = Grids(certain, coarseness=2.0, most=32_768 if market.on_ladder else 4096)
            self._planner = SingleSolution(certain, grids, slack=_PLAN_TIE if market.on_ladder else TIE)

    def price(self, state: State) -> Array:
        if self._planner:
            return self._planner.price(state)
        market = self._market
        if market.several:
            return cec_prices(market, state)
        q1, q2 = market.demand.scale, market.demand.sensitivity
        ahead = max(q1 * market.season[state.period :].sum(), 1e-300)
        clearing = (np.log(ahead) - np.log(np.maximum(state.stock, 1e-300))) / q2
        price = np.maximum(clearing, 1 / q2 - market.leftover_cost)
        return market.allowed(state.period, state.last_price, price)
