"""Open-loop feedback control."""

from typing import Any

from agents.cec import CECAgent
from agents.protocol import Controller
from agents.sampling import sampled_luck
from agents.solvers.plans import best_plans
from agents.solvers.products import olfc_prices
from pricing_env.arrays import Array
from pricing_env.problem import Problem
from pricing_env.state import State


class OLFCAgent(Controller):
    """Each period, finds the fixed plan with the best expected profit, and uses its first price.

    `samples` selects the paper's Monte Carlo expectations, drawn with `seed`. A hidden level keeps
    its prior distribution throughout.
    """

    def __init__(self, problem: Problem, *, samples: int | None = None, seed: int = 0) -> None:
        super().__init__(problem)
        market = self._market
        luck = sampled_luck(market, samples, seed)
        self._cec = CECAgent(problem) if market.certain else None
        self._planner: Any
        if market.certain or market.several:
            return
        if market.on_ladder or market.state_dependent:
            self._planner = best_plans(market, luck)
        else:
            from agents.solvers.open_loop import OpenLoopPlanner  # scipy.optimize is slow to import

            self._planner = OpenLoopPlanner(market, luck)

    def price(self, state: State) -> Array:
        if self._cec:
            return self._cec.price(state)
        if self._market.several:
            return olfc_prices(self._market, state)
        return self._planner.price(state.period, state.stock, state.last_price)
