"""Seasons in progress: the stepping that all environments and the evaluator share."""

import numpy as np

from pricing_env import belief
from pricing_env.arrays import Array, Values
from pricing_env.belief import Belief
from pricing_env.market import Market


class Seasons:
    """`count` seasons side by side, or a single one without that axis if `count` is `None`.

    Steps replace the arrays and never write into them, so a caller may keep what it was shown.
    `period` is an int for as long as all seasons keep in step.
    """

    period: Values
    stock: Values
    last_price: Values
    belief: Belief | None

    def __init__(self, market: Market, count: int | None = None) -> None:
        self.market = market
        self._lanes = () if count is None else (count,)
        self.shape = self._lanes + market.shape
        self._opening_stock = _filled(self.shape, market.stock)
        self._top_price = _filled(self.shape, market.highest)
        self._prior = Belief(_filled(self._lanes, 1.0), _filled(self._lanes, 0.0)) if market.level else None
        self.start(_filled(self._lanes, 0.0))

    def start(self, luck: Values) -> None:
        """Begin every season. `luck` draws the hidden levels, where the problem has them."""
        level = self.market.level
        self.period, self.stock, self.last_price = 0, self._opening_stock, self._top_price
        self.level = level.draw(1.0, luck) if level else None
        self.belief = self._prior

    def restart(self, mask: Array, luck: Values) -> None:
        """Begin anew only the seasons in `mask`."""
        period, stock, price, level, known = self.period, self.stock, self.last_price, self.level, self.belief
        self.start(luck)
        if mask.all():
            return
        by_product = mask[:, None] if self.market.several else mask
        self.period = np.where(mask, 0, period)
        self.stock = np.where(by_product, self.stock, stock)
        self.last_price = np.where(by_product, self.last_price, price)
        if known and self.belief:
            self.level = np.where(mask, self.level, level)
            self.belief = Belief(*(np.where(mask, new, old) for new, old in zip(self.belief, known)))

    def step(self, price: Values, luck: Values) -> tuple[Values, Values]:
        """Sell for one period at the nearest allowed price. Returns sales and reward."""
        market, period, stock = self.market, self.period, self.stock
        self.last_price = price = market.allowed(period, self.last_price, price)
        sales, self.stock, reward = market.transition(period, stock, price, luck, self.level)
        if self.belief:
            self.belief = belief.updated(market, self.belief, period, stock, price, sales)
        self.period = period + 1
        return sales, reward


def _filled(shape: tuple[int, ...], value: Values) -> Values:
    return np.full(shape, value) if shape else value
