"""The best plan for one product if demand equals its mean."""

import numpy as np

from agents.solvers.numerics.search import TIE
from agents.solvers.one_product.bellman import OneProductSolution
from agents.solvers.one_product.grids import MAX_STEPS, Grids, rebuilds
from agents.solvers.solution import PriceFunction
from pricing_env.arrays import TINY, Array
from pricing_env.model.demand import Exponential
from pricing_env.model.one_product import OneProductMarket
from pricing_env.model.state import State, allowed_in
from pricing_env.problem import Problem, one_product_market

# Without noise the order of a ladder plan's prices is often a tie, which grid error must not decide.
LADDER_TIE = 2e-6  # of stock × top price
# No noise would ask for the finest grids of all. On a range these keep the solve under a second.
_COARSENESS, _MOST_RANGE_STEPS = 2.0, 4096
_MOST_SAVING = 5


def without_noise(problem: Problem) -> OneProductMarket:
    return one_product_market(problem.replace(noise={"kind": "gamma", "std": 0}, level=None))


def certainty_equivalent_policy(problem: Problem) -> PriceFunction:
    """Return the paper's closed form where it holds, and otherwise the optimal policy without noise."""
    market = one_product_market(problem)
    demand = market.demand
    like_the_paper = not (market.on_ladder or demand.low_stock or market.has_holding_cost)
    if like_the_paper and isinstance(demand, Exponential) and demand.sensitivity > 0:
        return _ClosedForm(market, demand)
    noise_free = without_noise(problem)
    most_steps, tie = (MAX_STEPS, LADDER_TIE) if market.on_ladder else (_MOST_RANGE_STEPS, TIE)
    if noise_free.state_dependent:  # each price then needs a matrix, and again whenever the season changes
        most_steps //= min(rebuilds(market), _MOST_SAVING)
    if market.level and not market.on_ladder:  # the level's error dwarfs any grid's
        most_steps //= _MOST_SAVING
    grids = Grids(noise_free, coarseness=_COARSENESS, most_steps=most_steps)
    return OneProductSolution(noise_free, grids, tie=tie).price


class _ClosedForm:
    """The higher of the price that just clears the stock and the one that is best with stock to spare."""

    def __init__(self, market: OneProductMarket, demand: Exponential) -> None:
        self._market, self._q1, self._q2 = market, demand.scale, demand.sensitivity

    def __call__(self, state: State) -> Array:
        market = self._market
        demand_if_free = max(self._q1 * market.season[state.period :].sum(), TINY)
        clearing = (np.log(demand_if_free) - np.log(np.maximum(state.stock, TINY))) / self._q2
        return allowed_in(market, state, np.maximum(clearing, 1 / self._q2 - market.leftover_cost))
