"""The worth of every price at every stock level of one product, and the policy that follows."""

from typing import NamedTuple

import numpy as np

from agents.solvers.grids import Grids
from agents.solvers.interpolation import at, linear, lookup, on_prices, polynomial
from agents.solvers.search import TIE, best_price, highest_of_best
from pricing_env.arrays import Array
from pricing_env.market import Market

_SINGLE_PRECISION_FROM = 8_000_000  # cells. The recursion itself always runs in double precision.


class _Sheet(NamedTuple):
    smooth: Array
    """(prices, stock levels): the worth, less `(price - kept) * expected sales` if `kept` is set."""
    kept: float | None
    policy: Array | None
    """On a price range, the best price at each stock level, to be interpolated and then clipped."""
    runner_up: Array | None
    """The best grid price up to each cap, kept only if the worth has several peaks."""


class WorthTable:
    """Filled by a solver from the last period to the first. Ties go to the higher price."""

    def __init__(self, market: Market, grids: Grids, slack: float = TIE) -> None:
        self.market, self.grids = market, grids
        self._slack = slack * market.scale
        self._sheets: dict[int, _Sheet] = {}
        self._large = market.horizon * grids.prices.size * grids.stock.size > _SINGLE_PRECISION_FROM

    def record(
        self, period: int, worth: Array, kept: float | None = None, sales: Array | None = None
    ) -> Array:
        """Store a period's worth, and return the value: (last price or 1, stock levels).

        `kept` is what the first unit carried over is worth. Taking `(price - kept) * sales` out of
        the table removes its sharp ridge where demand meets stock; it is added back exactly.
        """
        market, prices, stock = self.market, self.grids.prices, self.grids.stock
        smooth, policy, runner_up = worth, None, None
        value = np.maximum.accumulate(worth) if market.markdown_only else None
        if market.on_ladder:
            kept, peak = None, worth.max(axis=0)
        else:
            exact = None
            if kept is not None and sales is not None:
                smooth = worth - (prices[:, None] - kept) * sales

                def exact(trial: Array) -> Array:
                    return (trial - kept) * market.expected_sales(period, trial, stock)

            best = highest_of_best(worth, self._slack)
            policy, peak = best_price(prices, best, smooth, self.grids.rounds, exact)
            if market.demand.kind == "custom":  # no polynomial follows a jump in demand
                felt = np.log(market.mean(period, prices, market.stock) + self.grids.typical / 20)
                rough = (
                    np.convolve(np.abs(np.diff(felt, append=felt[-1])) > 0.3, np.ones(9), "same")[best] > 0
                )
                policy[rough], peak[rough] = prices[best[rough]], worth.max(axis=0)[rough]
            policy[0], peak[0] = policy[1], 0.0
            if value is not None:
                capped = prices[:, None] < policy
                if np.any(capped & (value > worth + 1e-7 * market.scale)):
                    runner_up = np.maximum.accumulate((value == worth) * np.arange(len(prices))[:, None])
                    runner_up = runner_up.astype(np.int16)
                value = np.where(capped, value, peak)
            _extend_past_limits(policy, prices[0], prices[-1])
        precision = np.float32 if self._large and period else float
        self._sheets[period] = _Sheet(np.ascontiguousarray(smooth, precision), kept, policy, runner_up)
        return peak[None] if value is None else value

    def worth(self, period: int, stock: Array, price: Array, *, precise: bool = False) -> Array:
        """The expected profit from here on, at allowed prices."""
        market, grids, sheet = self.market, self.grids, self._sheets[period]
        by_price = on_prices(grids.prices, price, market.on_ladder)
        place = stock / grids.step
        by_stock = (
            polynomial(grids.stock, stock)
            if precise and np.any(place % 1)
            else linear(place, len(grids.stock))
        )
        worth = lookup(sheet.smooth, by_price, by_stock)
        if sheet.kept is not None:
            worth += (price - sheet.kept) * market.expected_sales(period, price, stock)
        return worth

    def price(self, period: int, stock: Array, last_price: Array) -> Array:
        market, grids, sheet = self.market, self.grids, self._sheets[period]
        by_stock = linear(stock / grids.step, len(grids.stock))
        if sheet.policy is None:
            rungs = np.arange(len(grids.prices))[:, None]
            worth = lookup(sheet.smooth, at(rungs), by_stock)
            if market.markdown_only:
                worth[grids.prices[:, None] > last_price] = -np.inf
            return market.allowed(period, last_price, grids.prices[highest_of_best(worth, self._slack)])
        price, cell = lookup(sheet.policy, by_stock), by_stock.first
        price = market.allowed(period, last_price, price.clip(grids.prices[0], grids.prices[-1]))
        # Where the worth has several peaks, the policy leaps between them.
        rivals = [sheet.policy[cell], sheet.policy[cell + 1]] if market.demand.kind == "custom" else []
        if sheet.runner_up is not None:
            cap = grids.prices.searchsorted(last_price, side="right") - 1
            rivals.append(grids.prices[sheet.runner_up[cap, cell + 1]])
        for rival in rivals:
            other = market.allowed(period, last_price, rival)
            better = self.worth(period, stock, other) > self.worth(period, stock, price)
            price[better] = other[better]
        return price


def _extend_past_limits(policy: Array, low: float, high: float) -> None:
    """Continue the policy for one level beyond where it meets a price limit.

    Interpolating and then clipping puts the corner in its true place, between the two levels.
    """
    near = 1e-9 * (high - low)
    limited = (policy >= high - near) | (policy <= low + near)
    for edge in np.flatnonzero(limited[1:] != limited[:-1]):
        node, way = (edge, 1) if limited[edge] else (edge + 1, -1)
        if 0 <= node + 3 * way < len(policy) and not (limited[node + 2 * way] or limited[node + 3 * way]):
            beyond = 3 * (policy[node + way] - policy[node + 2 * way]) + policy[node + 3 * way]
            policy[node] = max(beyond, high) if policy[node] > low + near else min(beyond, low)
