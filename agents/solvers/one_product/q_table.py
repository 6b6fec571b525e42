"""The Q-value of every price at every stock level of one product, and the policy that follows."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from agents.solvers.numerics.interpolation import at, lookup, polynomial
from agents.solvers.numerics.price_rules import best_allowed, best_allowed_in_range
from agents.solvers.numerics.search import TIE, best_price, highest_of_best
from agents.solvers.one_product.grids import Grids
from agents.solvers.one_product.price_grid import SLOW_SALES
from pricing_env.arrays import Array, Indices, Mask
from pricing_env.model.one_product import OneProductMarket
from pricing_env.model.state import State, allowed_in, some_of

_SINGLE_PRECISION_FROM = 8_000_000  # cells: halves the memory. The recursion always runs in double precision.
_SECOND_PEAK = 1e-7  # of stock × top price: a smaller dip in the Q-value is taken for grid error
_DEMAND_JUMP = 0.3  # in log demand between neighbouring prices: three times what a smooth curve is allowed
_JUMP_SHADOW = 9  # grid prices around a jump whose quartics would reach across it
_LOOKUPS_AT_ONCE = 200_000  # rungs × episodes: few enough for the cache
_AT_LIMIT = 1e-9  # of the price range


class Ridge(NamedTuple):
    """The sharp part of a Q-value, where demand meets stock: `(price - unit_value) * expected sales`.

    A range's table leaves it out, so that what remains interpolates well, and adds it back exactly.
    """

    unit_value: float
    """The value of the first unit that is carried over."""
    sales: Array
    """The expected sales, as (prices, stock levels)."""


class QTable(ABC):
    """A table that a solver fills from the last period to the first. Ties go to the higher price."""

    def __init__(self, market: OneProductMarket, grids: Grids, tie: float) -> None:
        self.market, self.grids = market, grids
        self._tolerance = tie * market.scale
        self._q: dict[int, Array] = {}

    @abstractmethod
    def record(self, period: int, q: Array, ridge: Ridge | None = None) -> Array:
        """Store a period's Q-values, and return its value table."""

    @abstractmethod
    def q_value(self, state: State, price: Array, *, precise: bool = False) -> Array:
        """Return the Q-values of allowed prices."""

    @abstractmethod
    def price(self, state: State) -> Array:
        """Return the best allowed price for each episode."""

    def _store(self, period: int, q: Array) -> None:
        compact = self.grids.cells > _SINGLE_PRECISION_FROM and period > 0  # period 0 gives the optimum
        self._q[period] = np.ascontiguousarray(q, np.float32 if compact else float)


class LadderTable(QTable):
    def record(self, period: int, q: Array, ridge: Ridge | None = None) -> Array:
        self._store(period, self.grids.rule_states.spread(q, 2))
        return self.grids.rule_states.value(q, self.grids.stock)

    def _reader(self, state: State, rung: Indices, precise: bool = False) -> Callable[[Indices], Array]:
        by_stock = self.grids.stencil(state.stock, precise)
        return lambda counters: lookup(self._q[state.period], at(counters), at(rung), by_stock)

    def q_value(self, state: State, price: Array, *, precise: bool = False) -> Array:
        reader = self._reader(state, self.grids.prices.searchsorted(price), precise)
        return self.grids.rule_states.q_value(state, price, reader)

    def price(self, state: State) -> Array:
        rungs, size = self.grids.prices, 1 + _LOOKUPS_AT_ONCE // len(self.grids.prices)
        if len(state.stock) > size:
            starts = range(0, len(state.stock), size)
            return np.concatenate([self.price(some_of(state, slice(k, k + size))) for k in starts])
        reader = self._reader(state, np.arange(len(rungs))[:, None])
        return self.grids.rule_states.best_rung(state, rungs, reader, self._tolerance)


class RangeTable(QTable):
    """The best price lies between the grid's, and is interpolated between stock levels."""

    def __init__(self, market: OneProductMarket, grids: Grids, tie: float) -> None:
        super().__init__(market, grids, tie)
        self._policy: dict[int, Array] = {}
        self._unit_value: dict[int, float] = {}
        self._lower_peak: dict[int, Indices] = {}
        """The best grid price under each last price, for periods whose Q-value has several peaks."""

    def record(self, period: int, q: Array, ridge: Ridge | None = None) -> Array:
        prices, smooth = self.grids.prices, q
        if ridge:
            smooth = q - (prices[:, None] - ridge.unit_value) * ridge.sales
            self._unit_value[period] = ridge.unit_value
        self._store(period, smooth)
        policy, peak = self._maximise(period, q, smooth)
        value = best_allowed_in_range(self.market.prices, prices, q, policy, peak)
        if len(value) > 1:
            self._note_lower_peaks(period, q, policy, value)
        _extend_past_limits(policy, float(prices[0]), float(prices[-1]))
        self._policy[period] = policy
        return value

    def _ridge(self, period: int, stock: Array, price: Array) -> Array:
        return (price - self._unit_value[period]) * self.market.expected_sales(period, price, stock)

    def _maximise(self, period: int, q: Array, smooth: Array) -> tuple[Array, Array]:
        """Return the best price at each stock level, whatever the last price, and its Q-value."""
        grids, best = self.grids, highest_of_best(q, self._tolerance)
        exact = (
            (lambda price: self._ridge(period, grids.stock, price)) if period in self._unit_value else None
        )
        policy, peak = best_price(grids.prices, best, smooth, grids.rounds, exact)
        if not self.market.demand.smooth:  # no polynomial follows a jump, so the grid's own price stands
            rough = self._near_jump(period)[best]
            policy[rough], peak[rough] = grids.prices[best[rough]], q.max(axis=0)[rough]
        policy[0], peak[0] = policy[1], 0.0  # with no stock, any price earns nothing
        return policy, peak

    def _near_jump(self, period: int) -> Mask:
        mean = self.market.mean(period, self.grids.prices, self.market.stock)
        log_demand = np.log(mean + self.grids.typical / SLOW_SALES)
        jumps = np.abs(np.diff(log_demand, append=log_demand[-1])) > _DEMAND_JUMP
        return np.convolve(jumps, np.ones(_JUMP_SHADOW), "same") > 0

    def _note_lower_peaks(self, period: int, q: Array, policy: Array, value: Array) -> None:
        """Remember the lower peaks of the Q-value, since cutting to one may beat holding the last price."""
        prices = self.grids.prices
        if np.any((prices[:, None] < policy) & (value > q + _SECOND_PEAK * self.market.scale)):
            is_best_so_far = best_allowed(self.market.prices, q) == q
            places = np.maximum.accumulate(is_best_so_far * np.arange(len(prices))[:, None])
            self._lower_peak[period] = places.astype(np.int16)

    def q_value(self, state: State, price: Array, *, precise: bool = False) -> Array:
        period, stock = state.period, state.stock
        q = lookup(self._q[period], polynomial(self.grids.prices, price), self.grids.stencil(stock, precise))
        if period in self._unit_value:
            q += self._ridge(period, stock, price)
        return q

    def price(self, state: State) -> Array:
        period, prices, by_stock = state.period, self.grids.prices, self.grids.stencil(state.stock)
        price = lookup(self._policy[period], by_stock).clip(prices[0], prices[-1])
        price = allowed_in(self.market, state, price)
        for candidate in self._other_peaks(period, by_stock.first, state.last_price):
            other = allowed_in(self.market, state, candidate)
            better = self.q_value(state, other) > self.q_value(state, price)
            price[better] = other[better]
        return price

    def _other_peaks(self, period: int, level: Indices, last_price: Array) -> list[Array]:
        """Return other prices to try. Between two peaks the policy leaps, and interpolation misses both."""
        prices, policy = self.grids.prices, self._policy[period]
        candidates = [] if self.market.demand.smooth else [policy[level], policy[level + 1]]
        if period in self._lower_peak:
            last = prices.searchsorted(last_price, side="right") - 1
            candidates.append(prices[self._lower_peak[period][last, level + 1]])
        return candidates


def new_table(market: OneProductMarket, grids: Grids, tie: float = TIE) -> QTable:
    """Return an empty table. Q-values count as equal within `tie` times stock × top price."""
    return (LadderTable if market.on_ladder else RangeTable)(market, grids, tie)


def _extend_past_limits(policy: Array, low: float, high: float) -> None:
    """Continue the policy, as a parabola, for one level beyond where it meets a price limit.

    Interpolating and then clipping puts the corner in its true place, between the two levels.
    """
    near = _AT_LIMIT * (high - low)
    limited = (policy >= high - near) | (policy <= low + near)
    for edge in (limited[1:] != limited[:-1]).nonzero()[0].tolist():
        node, inwards = (edge, 1) if limited[edge] else (edge + 1, -1)
        first, second, third = node + inwards, node + 2 * inwards, node + 3 * inwards
        if 0 <= third < len(policy) and not (limited[second] or limited[third]):
            beyond = 3 * (policy[first] - policy[second]) + policy[third]
            policy[node] = max(beyond, high) if policy[node] > low + near else min(beyond, low)
