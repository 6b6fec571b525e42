"""Backward induction for two or three competing products, with tables as in `JointBackup`."""

import itertools
import math
from abc import ABC, abstractmethod

import numpy as np

from agents.solvers.numerics.interpolation import Stencil, at, lookup, on_prices, polynomial
from agents.solvers.numerics.price_rules import best_allowed, only_allowed
from agents.solvers.numerics.search import QUARTIC_NODES, TIE, best_price, highest_of_best
from agents.solvers.several_products.joint_backup import JointBackup
from agents.solvers.several_products.joint_grids import BUDGET_CELLS
from pricing_env.arrays import Array
from pricing_env.model.feature import Feature, check_supported
from pricing_env.model.several_products import MultiProductMarket
from pricing_env.model.state import State, allowed_in

_SWEEPS = 6  # of refining one price at a time; products interact weakly, so each gains about a digit


class JointSolution(ABC):
    def __init__(self, market: MultiProductMarket) -> None:
        self.market, self._count = market, len(market.rules)
        check_supported(market.uses, {Feature.SEVERAL_PRODUCTS}, "the joint solver")
        self._backup = JointBackup(market)
        self._q: dict[int, Array] = {}
        self._stock_shape = self._backup.stock_shape
        value: Array = np.zeros((1,) * self._count + self._stock_shape)
        for period in reversed(range(market.horizon)):
            q = self._backup.q_values(period, value)
            value = self._value(period, q)
            compact = q.size * market.horizon > BUDGET_CELLS and period > 0  # period 0 gives the optimum
            self._q[period] = q.astype(np.float32) if compact else q

    @abstractmethod
    def _value(self, period: int, q: Array) -> Array: ...

    @abstractmethod
    def price(self, state: State) -> Array: ...

    def q_value(self, state: State, price: Array, *, precise: bool = False) -> Array:
        by_price = [
            on_prices(grid, own, self.market.on_ladder, QUARTIC_NODES)
            for grid, own in zip(self._backup.prices(state.period), price.T)
        ]
        return lookup(self._q[state.period], *by_price, *self._by_stock(state))

    def _by_stock(self, state: State) -> list[Stencil]:
        return [axis.stencil(stock) for axis, stock in zip(self._backup.axes, state.stock.T)]


class _OnLadders(JointSolution):
    def _value(self, period: int, q: Array) -> Array:
        for axis, rules in enumerate(self.market.rules):
            q = best_allowed(rules, q, axis)
        return q

    def price(self, state: State) -> Array:
        actions = self._backup.actions(state.period)
        table = self._q[state.period].reshape(-1, *self._stock_shape)
        q = lookup(table, at(np.arange(len(actions))[:, None]), *self._by_stock(state))
        for rules, own, last_price in zip(self.market.rules, actions.T, state.last_price.T):
            q = only_allowed(rules, own, q, last_price)
        return actions[highest_of_best(q, TIE * self.market.scale)]


class _OnRanges(JointSolution):
    def __init__(self, market: MultiProductMarket) -> None:
        self._policy: dict[int, Array] = {}
        super().__init__(market)

    def _value(self, period: int, q: Array) -> Array:
        """Return the values and store the policy, by coordinate ascent from the best prices on the grids."""
        grids = self._backup.prices(period)
        states = np.arange(math.prod(self._stock_shape))
        table = q.reshape(*q.shape[: self._count], -1)
        nodes = np.unravel_index(table.reshape(-1, len(states)).argmax(axis=0), table.shape[:-1])
        policy = [grid[node] for grid, node in zip(grids, nodes)]
        peak = table[(*nodes, states)]
        movable = [i for i, grid in enumerate(grids) if len(grid) > 1]
        for _, i in itertools.product(range(_SWEEPS), movable):
            stencils = [polynomial(grid, own, QUARTIC_NODES) for grid, own in zip(grids, policy)]
            first, gap = stencils[i].first, grids[i][1] - grids[i][0]
            stencils[i] = at(first + np.arange(QUARTIC_NODES)[:, None])
            line = lookup(table, *stencils, at(states))
            place, peak = best_price(np.arange(float(QUARTIC_NODES)), line.argmax(axis=0), line)
            policy[i] = grids[i][first] + gap * place
        self._policy[period] = np.reshape(policy, (self._count, *self._stock_shape))
        return peak.reshape((1,) * self._count + self._stock_shape)

    def price(self, state: State) -> Array:
        price = lookup(
            self._policy[state.period], at(np.arange(self._count)[:, None]), *self._by_stock(state)
        )
        return allowed_in(self.market, state, price.T)


def joint_solution(market: MultiProductMarket) -> JointSolution:
    return _OnLadders(market) if market.on_ladder else _OnRanges(market)
