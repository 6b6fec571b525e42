"""The optimal policy."""

import numpy as np

from agents.protocol import Controller
from agents.sampling import sampled_luck
from agents.solvers import optimal
from agents.solvers.single import SingleSolution
from pricing_env.arrays import Array, Values
from pricing_env.errors import InputError, UnsupportedError, check_count
from pricing_env.problem import Problem
from pricing_env.state import State, state_at


class BellmanAgent(Controller):
    """Maximises expected profit by dynamic programming, on grids chosen from the problem.

    `samples` selects the paper's Monte Carlo expectations, drawn with `seed`, in place of exact
    ones. A problem that is too large, or has no exact solver, raises `UnsupportedError`.
    """

    def __init__(self, problem: Problem, *, samples: int | None = None, seed: int = 0) -> None:
        super().__init__(problem)
        luck = sampled_luck(self._market, samples, seed)
        if luck is not None and self._market.level:
            raise UnsupportedError("the samples setting is for known demand, not a hidden level.")
        self._solution = (
            optimal.solve(self._market) if luck is None else SingleSolution(self._market, luck=luck)
        )

    def price(self, state: State) -> Array:
        return self._solution.price(state)

    def value(
        self, period: int, stock: Values, *, last_price: Values = None, evidence: Values = 0.0
    ) -> Values:
        """The best expected profit from the start of `period` on, for one stock or an array of them.

        `last_price` matters where prices may only go down, and `evidence` with a hidden level.
        At `period == horizon` the value is minus the cost of the leftovers.
        """
        market = self._market
        period, stock = check_count("period", period, 0, market.horizon), np.asarray(stock, float)
        if market.several and stock.shape[-1:] != market.shape:
            raise InputError(f"stock needs one entry for each of the {len(market.rules)} products.")
        if not np.all((stock >= 0) & (stock <= market.stock * (1 + 1e-9))):
            raise InputError(f"stock must lie between 0 and the opening stock, {market.stock}.")
        state = state_at(market, period, stock, last_price, evidence)
        if period == market.horizon:
            value = np.dot(state.stock, -market.leftover_cost)
        else:
            value = optimal.value(self._solution, state)
        return value.reshape(stock.shape[: stock.ndim - market.several])[()]
