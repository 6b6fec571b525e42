"""The Bellman equation for two or three competing products.

Given the prices and which products are in stock, demands are independent, so an expectation is one
matrix product along each stock axis. Tables have a price axis for each product, then a stock axis
for each.
"""

import itertools
import math

import numpy as np

from agents.solvers.interpolation import at, lookup, on_prices, polynomial
from agents.solvers.joint_axis import StockAxis
from agents.solvers.search import TIE, best_price, highest_of_best
from pricing_env.arrays import Array
from pricing_env.errors import UnsupportedError
from pricing_env.market import Market
from pricing_env.state import State

MAX_PRODUCTS = 3
MAX_CELLS, MAX_PERIOD_CELLS = 150_000_000, 25_000_000
"""Price combinations × stock combinations, in all periods and in one."""
_EASY_CELLS = 15_000_000


def _grids(market: Market) -> tuple[list[Array], list[StockAxis]]:
    """Fine ones if they are cheap, and otherwise coarser ones that still resolve the noise."""
    if len(market.rules) > MAX_PRODUCTS:
        raise UnsupportedError(
            f"the exact solver takes up to {MAX_PRODUCTS} products, not {len(market.rules)}."
        )
    if market.markdown_only and not market.on_ladder:
        raise UnsupportedError(
            "for several products, the exact solver takes markdown_only only with ladders."
        )
    if market.certain:
        raise UnsupportedError("for several products, the exact solver needs noise. Give noise.std a value.")
    most = market.mean(0, market.lowest, market.stock) / market.season[0].clip(1e-300) * market.season.mean()
    typical = np.clip(most, market.stock / market.horizon / 4, market.stock / market.horizon)
    deviation = np.maximum(market.noise.deviation(typical), 1e-9 * typical)
    for coarse in np.geomspace(0.125, 1.5, 12):
        gaps = (
            np.minimum(deviation / typical * 1.5, 0.2)
            * np.clip(coarse, 0.35, 1.25)
            / market.demand.sensitivity
        )
        counts = [
            len(r.ladder or ()) or max(math.ceil((r.highest - r.lowest) / g), 8) + 1
            for r, g in zip(market.rules, gaps)
        ]
        cells = (
            market.stock
            if market.noise.whole
            else np.ceil(market.stock / np.minimum(deviation, typical / 4) / coarse)
        )
        size = math.prod(counts) * max(np.prod(cells + 2), np.max(cells + 2) ** 2)
        if size * market.horizon <= _EASY_CELLS:
            break
        if coarse >= 0.5 and size <= MAX_PERIOD_CELLS / 2 and size * market.horizon <= MAX_CELLS / 2:
            break
    if size > MAX_PERIOD_CELLS or size * market.horizon > MAX_CELLS:
        raise UnsupportedError(
            f"too large for the exact solver: {size:,.0f} combinations of prices and stocks in each of "
            f"{market.horizon} periods (the limits are {MAX_PERIOD_CELLS:,}, and {MAX_CELLS:,} in all)."
        )
    prices = [
        np.sort(r.ladder) if r.ladder else np.linspace(r.lowest, r.highest, n)
        for r, n in zip(market.rules, counts)
    ]
    return prices, [StockAxis(market.noise, stock, int(n)) for stock, n in zip(market.stock, cells)]


class JointSolution:
    def __init__(self, market: Market) -> None:
        self.market, self._count = market, len(market.rules)
        self._all_prices, self._axes = _grids(market)
        self._worth: dict[int, Array] = {}
        self._policy: dict[int, Array] = {}
        self._stock = np.stack(np.meshgrid(*(axis.stock for axis in self._axes), indexing="ij"), axis=-1)
        value = np.zeros((1,) * self._count + self._stock.shape[:-1])
        for period in reversed(range(market.horizon)):
            worth = self._backup(period, value)
            value = self._value(period, worth)
            large = worth.size * market.horizon > _EASY_CELLS
            self._worth[period] = worth.astype(np.float32) if large and period else worth

    def _prices(self, period: int) -> list[Array]:
        opening = [rules.opening if period == 0 else None for rules in self.market.rules]
        return [
            prices if fixed is None else np.array([fixed]) for prices, fixed in zip(self._all_prices, opening)
        ]

    def _backup(self, period: int, value: Array) -> Array:
        market, count, prices = self.market, self._count, self._prices(period)
        actions = np.array(list(itertools.product(*prices)))
        later = value - self._stock @ market.carrying_cost(period)
        if market.markdown_only:  # each action leaves its own caps behind
            caps = (
                grid.searchsorted(own) % size
                for grid, own, size in zip(self._all_prices, actions.T, value.shape)
            )
            later = later[tuple(caps)]
        later = later.reshape(-1, *self._stock.shape[:-1])
        worth = np.zeros((len(actions), *later.shape[1:]))
        for in_stock in itertools.product((False, True), repeat=count):
            mean = market.mean(period, actions, np.array(in_stock))
            block, takings = later[(..., *(slice(None if some else 1) for some in in_stock))], 0.0
            for i in np.flatnonzero(in_stock):
                chances, sales = self._axes[i].transition(mean[:, i])
                moved = np.moveaxis(block, i + 1, 1)
                block = chances @ moved.reshape(*moved.shape[:2], -1)
                block = np.moveaxis(block.reshape(*block.shape[:2], *moved.shape[2:]), 1, i + 1)
                takings = takings + np.expand_dims(
                    actions[:, i, None] * sales, [k + 1 for k in range(count) if k != i]
                )
            worth[(..., *(slice(1, None) if some else slice(1) for some in in_stock))] = block + takings
        return worth.reshape(*map(len, prices), *worth.shape[1:])

    def _value(self, period: int, worth: Array) -> Array:
        if self.market.on_ladder:
            for i, rules in enumerate(self.market.rules):
                worth = (
                    np.maximum.accumulate(worth, i) if rules.markdown_only else worth.max(i, keepdims=True)
                )
            return worth
        prices, states = self._prices(period), self._stock.shape[:-1]
        table, each = worth.reshape(*worth.shape[: self._count], -1), np.arange(math.prod(states))
        nodes = np.unravel_index(table.reshape(-1, len(each)).argmax(axis=0), table.shape[:-1])
        policy = [grid[node] for grid, node in zip(prices, nodes)]
        peak = table[(*nodes, each)]
        for i in [i for i, grid in enumerate(prices) if len(grid) > 1] * 6:  # refine one price at a time
            stencils = [polynomial(grid, own, 5) for grid, own in zip(prices, policy)]
            first, step = stencils[i].first, prices[i][1] - prices[i][0]
            stencils[i] = at(first + np.arange(5)[:, None])
            line = lookup(table, *stencils, at(each))
            place, peak = best_price(np.arange(5.0), line.argmax(axis=0), line, 2)
            policy[i] = prices[i][first] + step * place
        self._policy[period] = np.reshape(policy, (self._count, *states))
        return peak.reshape((1,) * self._count + states)

    def price(self, state: State) -> Array:
        market, period = self.market, state.period
        by_stock = [axis.stencil(stock) for axis, stock in zip(self._axes, state.stock.T)]
        if not market.on_ladder:
            price = lookup(self._policy[period], at(np.arange(self._count)[:, None]), *by_stock).T
            return market.allowed(period, state.last_price, price)
        actions, table = np.array(list(itertools.product(*self._prices(period)))), self._worth[period]
        table = table.reshape(-1, *table.shape[self._count :])
        worth = lookup(table, at(np.arange(len(actions))[:, None]), *by_stock)
        for i, rules in enumerate(market.rules):
            if rules.markdown_only:
                worth[actions[:, i, None] > state.last_price[:, i]] = -np.inf
        return actions[highest_of_best(worth, TIE * market.scale)]

    def worth(self, state: State, price: Array, *, precise: bool = False) -> Array:
        ladder = self.market.on_ladder
        by_price = [on_prices(grid, own, ladder, 5) for grid, own in zip(self._prices(state.period), price.T)]
        by_stock = [axis.stencil(stock) for axis, stock in zip(self._axes, state.stock.T)]
        return lookup(self._worth[state.period], *by_price, *by_stock)
