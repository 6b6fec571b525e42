"""One period's expectations for two or three competing products, at every price and stock level.

Given the prices and which products are in stock, demands are independent, so an expectation is one
matrix product along each stock axis. Tables have a price axis for each product, then a stock axis
for each.
"""

import itertools

import numpy as np

from agents.solvers.several_products.joint_grids import joint_grids
from pricing_env.arrays import Array
from pricing_env.model.several_products import MultiProductMarket


class JointBackup:
    def __init__(self, market: MultiProductMarket) -> None:
        self.market, self._count = market, len(market.rules)
        self.grids, self.axes = joint_grids(market)
        self._stock = np.stack(np.meshgrid(*(axis.stock for axis in self.axes), indexing="ij"), axis=-1)
        self.stock_shape = self._stock.shape[:-1]

    def prices(self, period: int) -> list[Array]:
        """Return each product's grid of prices, or its opening price alone if that binds in this period."""
        return [
            np.array([rules.opening]) if period == 0 and rules.opening is not None else grid
            for grid, rules in zip(self.grids, self.market.rules)
        ]

    def actions(self, period: int) -> Array:
        """Return every combination of prices, with shape (combinations, products)."""
        return np.array(list(itertools.product(*self.prices(period))))

    def q_values(self, period: int, value: Array, owner: int | None = None) -> Array:
        """Return Q-values from the next period's values. They count all profit, or only the `owner`'s."""
        actions = self.actions(period)
        counts = np.ones(self._count) if owner is None else np.eye(self._count)[owner]
        later = value - self._stock @ (counts * self.market.carrying_cost(period))
        if later.size > self._stock[..., 0].size:  # it depends on the prices, so each action has its own
            last = (
                grid.searchsorted(own) % size for grid, own, size in zip(self.grids, actions.T, value.shape)
            )
            later = later[tuple(last)]
        later = later.reshape(-1, *self.stock_shape)
        q = np.zeros((len(actions), *self.stock_shape))
        for in_stock in itertools.product((False, True), repeat=self._count):
            before = (slice(1, None) if some else slice(1) for some in in_stock)
            after = (slice(None) if some else slice(1) for some in in_stock)
            q[(..., *before)] = self._expected(period, actions, counts, in_stock, later[(..., *after)])
        return q.reshape(*map(len, self.prices(period)), *self.stock_shape)

    def _expected(
        self, period: int, actions: Array, counts: Array, in_stock: tuple[bool, ...], later: Array
    ) -> Array:
        """Return the expected revenue that counts plus `later`, where just these products are in stock."""
        mean = self.market.mean(period, actions, np.array(in_stock))
        revenue = np.zeros(())
        for i in np.flatnonzero(in_stock):
            matrices, sales = self.axes[i].transition(mean[:, i])
            own_axis_first = np.moveaxis(later, i + 1, 1)
            flat = matrices @ own_axis_first.reshape(*own_axis_first.shape[:2], -1)
            later = np.moveaxis(flat.reshape(*flat.shape[:2], *own_axis_first.shape[2:]), 1, i + 1)
            other_axes = [k + 1 for k in range(self._count) if k != i]
            revenue = revenue + np.expand_dims(counts[i] * actions[:, i, None] * sales, other_axes)
        return later + revenue
