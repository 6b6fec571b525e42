"""Choosing an attitude to risk on purpose."""

import math
from numbers import Real

from agents.belief import with_own_memory
from agents.protocol import Controller
from agents.solvers import optimal
from agents.solvers.memory.solution import MemorySolution
from agents.solvers.one_product.bellman import OneProductSolution
from agents.solvers.one_product.grids import Grids
from agents.solvers.solution import Solution
from pricing_env.arrays import Array
from pricing_env.errors import InputError, UnsupportedError
from pricing_env.model.feature import Feature
from pricing_env.model.one_product import OneProductMarket
from pricing_env.model.state import State
from pricing_env.problem import Problem, one_product_market

_LARGEST_EXPONENT = 690.0  # that a double can hold
_LEAST_AVERSION = 1e-6  # below this the logarithm would hold nothing but rounding
# The exponential bends the value, so a range needs more stock levels. Its sums are slow, hence the cap.
_RANGE_FINENESS, _MOST_STOCK_STEPS = 3.0, 4096


class RiskAverseAgent(Controller):
    """The optimal policy under exponential utility, which gives up some mean profit for fewer bad seasons.

    It maximises `E[-exp(-aversion * profit / (stock * top price))]` by backward induction.

    Args:
        problem: A problem with one product and known demand.
        aversion: 0 or more, with no unit. At 0 this is the Bellman policy.
    """

    _supports = frozenset({Feature.CHANGE_LIMITS, Feature.STATE_DEPENDENCE, Feature.MEMORY})
    _subject = "risk aversion"

    def __init__(self, problem: Problem, *, aversion: float = 50.0) -> None:
        super().__init__(problem)
        market = one_product_market(problem)
        if not isinstance(aversion, Real) or not 0 <= aversion < math.inf:
            raise InputError(f"aversion must be a finite number, 0 or more, not {aversion!r}.")
        limit = most_aversion(market)
        if aversion > limit:
            raise UnsupportedError(
                f"aversion can be at most {limit:.4g} with these costs; found {aversion:g}."
            )
        self._solution: Solution = solve_for_aversion(market, float(aversion))

    def price(self, state: State) -> Array:
        return self._solution.price(with_own_memory(self._market, state))


def most_aversion(market: OneProductMarket) -> float:
    """Return the greatest aversion whose exponentials a double can hold."""
    costs = abs(market.leftover_cost) + (market.holding_cost + market.prices.change_cost) * market.horizon
    return _LARGEST_EXPONENT / (1 + costs / market.highest)


def solve_for_aversion(market: OneProductMarket, aversion: float) -> Solution:
    """Return the optimal policy under exponential utility. A negative aversion seeks risk."""
    if abs(aversion) < _LEAST_AVERSION or market.deterministic:
        return optimal.solve(market)
    if market.remembered:
        return MemorySolution(market, aversion=aversion / market.scale)
    grids = Grids(market, fineness=1.0 if market.on_ladder else _RANGE_FINENESS, most_steps=_MOST_STOCK_STEPS)
    return OneProductSolution(market, grids, aversion=aversion / market.scale)
