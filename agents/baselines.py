"""Simple rules to compare against."""

import numpy as np

from agents.protocol import Controller, RandomController
from agents.solvers.fixed import best_fixed_price
from agents.solvers.products import fixed_prices
from pricing_env.arrays import Array
from pricing_env.problem import Problem
from pricing_env.state import State


class FixedPriceAgent(Controller):
    """Holds the one price with the best expected profit, after the opening price if there is one."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._price = fixed_prices(self._market) if self._market.several else best_fixed_price(self._market)

    def price(self, state: State) -> Array:
        return self._market.allowed(state.period, state.last_price, np.full(state.stock.shape, self._price))


class SellThroughAgent(Controller):
    """The shops' rule of thumb: mark down when sell-through lags the calendar.

    It starts at the top. It goes down a step as soon as the share of stock left exceeds the share
    of time left, and on by even stages to the lowest price before that excess reaches double. A step
    is a rung, or a tenth of the price range.
    """

    def price(self, state: State) -> Array:
        market = self._market
        lag = state.stock / market.stock / (1 - state.period / market.horizon) - 1
        price = np.maximum(lag - 1e-6, 0)
        for behind, rules in zip(price.reshape(len(price), -1).T, market.rules):
            rungs = np.sort(rules.ladder or np.linspace(rules.lowest, rules.highest, 11))[::-1]
            if rules.opening is not None:
                rungs = np.append(rules.opening, rungs[rungs < rules.opening])
            behind[:] = rungs[np.minimum(np.ceil(behind * len(rungs)), len(rungs) - 1).astype(int)]
        return market.allowed(state.period, state.last_price, price)


class RandomAgent(RandomController):
    """Draws each price evenly from those allowed."""

    def price(self, state: State) -> Array:
        market = self._market
        price = self._generator.random(state.stock.shape)
        columns = price.reshape(len(price), -1).T
        for share, last, rules in zip(columns, state.last_price.reshape(len(price), -1).T, market.rules):
            cap = last if rules.markdown_only else rules.highest
            if rules.ladder:
                rungs = np.sort(rules.ladder)
                share[:] = rungs[(share * rungs.searchsorted(cap, side="right")).astype(int)]
            else:
                share[:] = rules.lowest + share * (cap - rules.lowest)
        return market.allowed(state.period, state.last_price, price)
