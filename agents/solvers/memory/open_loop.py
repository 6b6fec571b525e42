"""Open-loop plans for one product whose customers remember.

A fixed plan decides the memory in every period, so its value is still a function of the stock alone. Plans
grow backwards from each node, as in `one_product/plans.py`. While they are few the answer is exact. After
that each node keeps the plan that is best for each of a family of forecasts of the stock.
"""

import numpy as np

from agents.solvers.memory import sizing
from agents.solvers.memory.graph import Moves
from agents.solvers.memory.solution import MemorySolution
from agents.solvers.one_product.plans import MOST_FORECASTS, stock_forecasts
from pricing_env.arrays import Array
from pricing_env.model.one_product import OneProductMarket

# Every plan needs a table, so the graph gets only a part of the optimal policy's budget.
_SHARE_OF_BUDGET = 0.25
_PLAN_CELLS = 60_000_000  # moves × plans × stock levels: a few seconds
_FEWEST_PLANS = 24
_MOVES_AT_ONCE = 256


class MemoryPlans(MemorySolution):
    """Each first price's Q-value when the best fixed plan follows it. A node's ways on are its plans."""

    def __init__(self, market: OneProductMarket) -> None:
        layout = sizing.choose_layout(market, _SHARE_OF_BUDGET)
        plans = _PLAN_CELLS // (sizing.move_count(layout.moves) * len(layout.grids.stock))
        self._most_plans = int(np.clip(plans, _FEWEST_PLANS, MOST_FORECASTS))
        super().__init__(market, layout)

    def _ways_on(self, moves: Moves, q: Array) -> Array:
        nodes, prices = moves.of_price.shape
        if prices * q.shape[1] <= self._most_plans:
            return q[moves.of_price].reshape(nodes, -1, q.shape[-1])
        forecasts = stock_forecasts(self.market, self.grids, moves.period, most=self._most_plans)
        sequels, scores = [], []
        for start in range(0, len(q), _MOVES_AT_ONCE):
            by_sequel = q[start : start + _MOVES_AT_ONCE] @ forecasts
            sequels.append(by_sequel.argmax(axis=1))
            scores.append(by_sequel.max(axis=1))
        best_price = np.concatenate(scores)[moves.of_price].argmax(axis=1)
        best_move = np.take_along_axis(moves.of_price, best_price, axis=1)
        return q[best_move, np.take_along_axis(np.concatenate(sequels), best_move, axis=0)]
