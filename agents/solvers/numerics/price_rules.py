"""The step from Q-values to values: the best price among those that the rules allow.

Tables have axes for what the rules remember: the counters, and then the last price. An axis that the rules
do not need is missing, or has length 1. Q-values are indexed by what will be remembered after the decision,
and leave out the cost of a change. Price grids rise.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from agents.solvers.numerics.search import highest_of_best
from pricing_env.arrays import Array, Indices, Mask, Values
from pricing_env.model.one_product import OneProductMarket
from pricing_env.model.prices import Counters, Prices
from pricing_env.model.state import State, allowed_in, counters_of


def best_allowed(rules: Prices, q: Array, axis: int = 0) -> Array:
    """Return, for each last price, the best Q-value among the prices on `axis` that it may change to."""
    return np.maximum.accumulate(q, axis) if rules.markdown_only else q.max(axis, keepdims=True)


def best_allowed_in_range(rules: Prices, prices: Array, q: Array, best_price: Array, best_q: Array) -> Array:
    """Return `best_allowed` where the best price lies between the grid's. `q` is (prices, states)."""
    if not rules.markdown_only:
        return best_q[None]
    return np.where(prices[:, None] < best_price, best_allowed(rules, q), best_q)


def may_follow(rules: Prices, last_price: Values, price: Array) -> Mask:
    return price <= rules.ceiling(last_price)


def only_allowed(rules: Prices, prices: Array, q: Array, last_price: Array) -> Array:
    """Return the Q-values as (prices, episodes), with minus infinity at the prices that are ruled out."""
    return np.where(may_follow(rules, last_price, prices[:, None]), q, -np.inf)


class RuleStates:
    """Every value of one product's counters, numbered, with the moves between them that its rules make."""

    def __init__(self, market: OneProductMarket) -> None:
        self._market, rules = market, market.prices
        binds = rules.max_changes is not None and rules.max_changes < market.horizon
        longest_wait = max(
            rules.min_hold - 1, int(market.opening_counters.hold_left) if market.opening_counters else 0
        )
        self._shape = (rules.max_changes + 1 if binds and rules.max_changes else 1), longest_wait + 1
        self.count = self._shape[0] * self._shape[1]

    # The moves are worked out on first use, since most problems have no limits on changes and need none.
    @cached_property
    def _every(self) -> Counters:
        return Counters(*np.unravel_index(np.arange(self.count), self._shape))

    @cached_property
    def may_change(self) -> Mask:
        """Whether the price may change, in each state."""
        return np.asarray(self._market.prices.may_change(self._every))

    @cached_property
    def after_holding(self) -> Indices:
        """The state that follows each one if the price is held."""
        return self.number(self._market.prices.counted(self._every, False, False))

    @cached_property
    def after_changing(self) -> Indices:
        """The state that follows each one if the price is changed."""
        return self.number(self._market.prices.counted(self._every, True, True))

    def number(self, counters: Counters) -> Indices:
        """Return the state that these counters stand for."""
        return np.minimum(counters.changes_made, self._shape[0] - 1) * self._shape[1] + counters.hold_left

    def spread(self, q: Array, trailing: int) -> Array:
        """Return `q` with an axis for the counters in front of its `trailing` last axes, adding one if
        needed.
        """
        return np.broadcast_to(q, (self.count, *q.shape[-trailing:]))

    def value(self, q: Array, stock: Array, trailing: int = 2) -> Array:
        """Return the value table. `q` ends with `trailing` axes, from the price first to the stock last."""
        rules = self._market.prices
        if not rules.limits_changes:
            return best_allowed(rules, q, -trailing)
        q, free = self.spread(q, trailing), np.flatnonzero(self.may_change)
        value = q[self.after_holding]
        # Changing to the same price is among these, but is never better than holding it.
        changed = best_allowed(rules, q[self.after_changing[free]], 1) - rules.change_cost * stock
        value[free] = np.maximum(value[free], changed)
        return value

    def q_value(self, state: State, price: Array, look_up: Callable[[Indices], Array]) -> Array:
        """Return the Q-values of allowed prices. `look_up` reads the table at the state that they lead to."""
        if (counters := counters_of(state)) is None:
            return look_up(np.zeros((), np.intp))
        after = self._market.counted(state.period, counters, state.last_price, price)
        cost = self._market.change_cost(state.period, state.last_price, price, state.stock)
        return look_up(self.number(after)) - cost

    def best_rung(
        self, state: State, rungs: Array, look_up: Callable[[Indices], Array], tolerance: float
    ) -> Array:
        """Return the best allowed rung, where `look_up` gives Q-values as (rungs, episodes).

        A tie goes to the higher price, or to no change if changes are limited.
        """
        rules, each = self._market.prices, rungs[:, None]
        q = only_allowed(rules, rungs, self.q_value(state, each, look_up), state.last_price)
        if rules.limits_changes:
            q += 2 * tolerance * (each == state.last_price)
        return allowed_in(self._market, state, rungs[highest_of_best(q, tolerance)])
