"""Seasons in progress: the stepping that all environments and the evaluator share."""

from dataclasses import replace

import numpy as np

from pricing_env.arrays import Array, Mask, Periods, Values, read_only
from pricing_env.model.belief import Belief
from pricing_env.model.market import Market
from pricing_env.model.prices import Counters
from pricing_env.model.state import State, features_of, with_belief, with_counters


class Seasons:
    """`count` seasons side by side, or a single one without that axis if `count` is `None`.

    Steps replace the arrays and never write into them, so a caller may hold on to what it was shown. `period`
    is an int for as long as all seasons are in the same period. The belief about a hidden level compares
    sales with the seller's `forecast`, which by default is the true market.
    """

    period: Periods
    stock: Values
    last_price: Values
    last_sales: Values
    level: Values | None
    belief: Belief | None
    counters: Counters | None

    def __init__(self, market: Market, count: int | None = None, forecast: Market | None = None) -> None:
        self.market, self._forecast = market, forecast or market
        batch_shape = () if count is None else (count,)
        self.shape = batch_shape + market.shape
        self._opening_stock = _filled(self.shape, market.stock)
        self._top_price = _filled(self.shape, market.highest)
        self._no_sales = _filled(self.shape, 0.0)
        self._prior = (
            Belief(_filled(batch_shape, 1.0), _filled(batch_shape, 0.0)) if self._forecast.level else None
        )
        counters = market.opening_counters
        self._opening_counters = counters and Counters(*(np.full(batch_shape, each) for each in counters))
        self.start(_filled(batch_shape, 0.0))

    def start(self, level_shock: Values | None) -> None:
        """Begin every season. `level_shock` draws the hidden levels, where the problem has them."""
        level = self.market.level
        self.period, self.stock, self.last_price = 0, self._opening_stock, self._top_price
        self.level = level.draw(level_shock) if level and level_shock is not None else None
        self.belief, self.counters, self.last_sales = self._prior, self._opening_counters, self._no_sales

    def restart(self, mask: Mask, level_shock: Values | None) -> None:
        """Begin anew only the seasons in `mask`."""
        period, stock = self.period, self.stock
        price, sales, counters = self.last_price, self.last_sales, self.counters
        level, belief = self.level, self.belief
        self.start(level_shock)
        if mask.all():
            return
        by_product = self.market.for_each_product(mask)
        self.period = np.where(mask, 0, period)
        self.stock = np.where(by_product, self.stock, stock)
        self.last_price = np.where(by_product, self.last_price, price)
        self.last_sales = np.where(by_product, self.last_sales, sales)
        if counters and self.counters:
            self.counters = Counters(*(np.where(mask, new, old) for new, old in zip(self.counters, counters)))
        if level is not None and self.level is not None:
            self.level = np.where(mask, self.level, level)
        if belief and self.belief:
            self.belief = Belief(*(np.where(mask, new, old) for new, old in zip(self.belief, belief)))

    def step(self, price: Values, shock: Values) -> tuple[Values, Values]:
        """Sell for one period at the nearest allowed price, and return the sales and the reward."""
        market, period, stock = self.market, self.period, self.stock
        price = market.allowed(period, self.last_price, price, self.counters)
        sales, self.stock, reward = market.transition(period, stock, price, shock, self.level)
        if self.belief:
            self.belief = self._forecast.updated_belief(self.belief, period, stock, price, sales)
        return sales, self._move_on(price, sales, stock, reward)

    def sell(self, price: Values, demand: Values) -> tuple[Values, Values]:
        """Do as `step` does, for an allowed price and a demand already drawn. No belief is updated."""
        stock = self.stock
        sales, self.stock, reward = self.market.settle(self.period, stock, price, demand)
        return sales, self._move_on(price, sales, stock, reward)

    def _move_on(self, price: Values, sales: Values, opening_stock: Values, reward: Values) -> Values:
        """End the period, and return its reward net of the cost of any change."""
        if self.counters:
            self.counters, cost = self.market.after_pricing(
                self.period, self.counters, self.last_price, price, opening_stock
            )
            reward = reward - cost
        self.period, self.last_price, self.last_sales = self.period + 1, price, sales
        return reward

    def state(self) -> State:
        """Return the state without history or belief. All seasons must be in the same period."""
        assert isinstance(self.period, int)
        history = np.empty((self.shape[0], 0, *self.market.shape))
        state = State(self.period, np.asarray(self.stock), np.asarray(self.last_price), history, history)
        return with_counters(state, self.counters)

    def shown(self, prices: Array, sales: Array, belief: Belief | None) -> State:
        """Return the state to show an agent, with the history of `prices` and `sales` that the caller kept.

        All seasons must be in the same period. The arrays that drive the season are copied, since torch
        ignores NumPy's read-only flag.
        """

        def copied(values: Values) -> Array:
            return read_only(np.copy(values))

        features = features_of(self.market, self.shape[0])
        return replace(
            self.state(),
            stock=copied(self.stock),
            last_price=copied(self.last_price),
            prices=read_only(prices),
            sales=read_only(sales),
            level_estimate=copied(belief.estimate) if belief else None,
            evidence=copied(belief.evidence) if belief else None,
            last_sales=copied(self.last_sales),
            features=None if features is None else copied(features),
        )


class RecordedSeasons(Seasons):
    """A batch of seasons that is played once by `step`, and keeps its `prices` and `sales`.

    Both are (episodes, periods, products if several), and are 0 in the periods still to come.
    """

    period: int

    def __init__(self, market: Market, count: int) -> None:
        super().__init__(market, count)
        by_period = (market.horizon, *self.shape)  # so that one period's entries are contiguous
        self.prices = np.zeros(by_period).swapaxes(0, 1)
        self.sales = np.zeros(by_period).swapaxes(0, 1)

    def step(self, price: Values, shock: Values) -> tuple[Values, Values]:
        period = self.period
        sales, reward = super().step(price, shock)
        self.prices[:, period], self.sales[:, period] = self.last_price, sales
        return sales, reward

    def solvers_state(self) -> State:
        """Return the state with its history and the true belief. It is not copied, so is not for agents."""
        prices, sales = self._history()
        return with_belief(replace(self.state(), prices=prices, sales=sales), self.belief)

    def agents_state(self, belief: Belief | None = None) -> State:
        """Return the state that is safe to show an agent, with its history and the agent's own `belief`."""
        return self.shown(*self._history(), belief)

    def _history(self) -> tuple[Array, Array]:
        return self.prices[:, : self.period], self.sales[:, : self.period]


def _filled(shape: tuple[int, ...], value: Values) -> Values:
    return np.full(shape, value) if shape else value
