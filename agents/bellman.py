"""The optimal policy."""

import numpy as np
from numpy.typing import ArrayLike

from agents.belief import with_own_belief
from agents.protocol import Controller
from agents.solvers import optimal, solution
from agents.solvers.numerics.sampling import sampled_shocks
from agents.solvers.one_product.bellman import OneProductSolution
from pricing_env.arrays import Array, Values
from pricing_env.errors import InputError, UnsupportedError, check_count
from pricing_env.model.feature import EVERY_FEATURE
from pricing_env.model.state import State, state_at
from pricing_env.problem import Problem, one_product_market

_ROUNDING = 1e-9


class BellmanAgent(Controller):
    """The optimal policy, found by backward induction on grids that are chosen from the problem.

    A problem that is too large, or has no exact solver, raises `UnsupportedError`.

    Args:
        problem: The problem to solve, which happens at once.
        samples: Replaces each exact expectation by the paper's mean over this many draws.
        seed: Decides those draws.
    """

    _supports = EVERY_FEATURE

    def __init__(self, problem: Problem, *, samples: int | None = None, seed: int = 0) -> None:
        super().__init__(problem)
        shocks = sampled_shocks(self._market, samples, seed)
        if shocks is None:
            self._solution = optimal.solve(self._market)
        elif self._market.level:
            raise UnsupportedError("the samples setting is for known demand, not a hidden level.")
        else:
            self._solution = OneProductSolution(one_product_market(problem), shocks=shocks)

    def price(self, state: State) -> Array:
        return self._solution.price(with_own_belief(self._market, state))

    def value(
        self,
        period: int,
        stock: ArrayLike,
        *,
        last_price: ArrayLike | None = None,
        evidence: ArrayLike = 0.0,
        changes_made: int = 0,
        hold_left: int = 0,
        level_estimate: ArrayLike = 1.0,
    ) -> Values:
        """Return the value function: the best expected profit from the start of a period on.

        Args:
            period: The period, counted from 0. At the horizon, the value is minus the cost of the leftovers.
            stock: Units left, or an array of them. With several products, the last axis is the product.
            last_price: The previous period's price, which matters under markdown-only or limits on changes.
                By default, the highest.
            evidence: With a hidden level, the weight of the sales so far, as in `State`. Under Poisson noise
                that is the mean demand offered so far.
            changes_made: With `max_changes`, the changes of price so far.
            hold_left: With `min_hold`, the periods for which the last price must still stay.
            level_estimate: With a hidden level under gamma or lognormal noise, its estimate, as in `State`.
        """
        market = self._market
        period, stock = check_count("period", period, 0, market.horizon), np.asarray(stock, float)
        if market.shape and stock.shape[-1:] != market.shape:
            raise InputError(f"stock needs one entry for each of the {len(market.rules)} products.")
        if not ((stock >= 0) & (stock <= market.stock * (1 + _ROUNDING))).all():
            raise InputError(f"stock must lie between 0 and the opening stock, {market.stock}.")
        rules = market.rules[0]
        changes_made = check_count(
            "changes_made", changes_made, 0, period if rules.max_changes is None else rules.max_changes
        )
        hold_left = check_count("hold_left", hold_left, 0, rules.min_hold - 1)
        state = state_at(
            market,
            period,
            stock,
            last_price,
            evidence=evidence,
            changes_made=changes_made,
            hold_left=hold_left,
            level_estimate=level_estimate,
        )
        if period == market.horizon:
            value = np.dot(state.stock, -market.leftover_cost)
        else:
            value = solution.value(self._solution, state)
        return value.reshape(stock.shape[: stock.ndim - len(market.shape)])[()]
