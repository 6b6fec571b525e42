"""Choosing an attitude to risk on purpose."""

import math
from numbers import Real

from agents.protocol import Controller
from agents.solvers.grids import Grids
from agents.solvers.single import SingleSolution
from pricing_env.arrays import Array
from pricing_env.errors import InputError, UnsupportedError
from pricing_env.problem import Problem
from pricing_env.state import State

_LARGEST_EXPONENT = 690.0  # that a double can hold


class RiskAverseAgent(Controller):
    """Maximises E[-exp(-aversion * profit / (stock * top price))] by dynamic programming.

    `aversion` has no unit. At 0 this is the Bellman policy. It takes one product with known demand.
    """

    def __init__(self, problem: Problem, *, aversion: float = 50.0) -> None:
        super().__init__(problem)
        market = self._market
        if not isinstance(aversion, Real) or not 0 <= aversion < math.inf:
            raise InputError(f"aversion must be a finite number, 0 or more, not {aversion!r}.")
        if market.several or market.level:
            raise UnsupportedError("risk aversion is not supported with several products or a hidden level.")
        costs = abs(market.leftover_cost) + market.holding_cost * market.horizon
        limit = _LARGEST_EXPONENT / (1 + costs / market.highest)
        if aversion > limit:
            raise UnsupportedError(
                f"aversion can be at most {limit:.4g} with these costs; found {aversion:g}."
            )
        if aversion < 1e-6 or market.certain:  # the logarithm would hold nothing but rounding
            aversion = 0.0
        grids = Grids(market, fineness=1.0 if market.on_ladder else 3.0, most=4096) if aversion else None
        self._solution: SingleSolution = SingleSolution(
            market, grids, aversion=float(aversion) / market.scale
        )

    def price(self, state: State) -> Array:
        return self._solution.price(state)
