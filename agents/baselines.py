"""Simple rules to compare against."""

import numpy as np

from agents.protocol import Controller, RandomController
from agents.solvers.one_product.fixed import best_fixed_price
from agents.solvers.several_products.planning import fixed_prices
from pricing_env.arrays import Array, Values
from pricing_env.model.feature import EVERY_FEATURE, Feature
from pricing_env.model.market import Market
from pricing_env.model.prices import Prices
from pricing_env.model.several_products import MultiProductMarket
from pricing_env.model.state import State, allowed_in
from pricing_env.problem import Problem, one_product_market

_RANGE_STEPS = 10
_ON_SCHEDULE = 1e-6  # a smaller lag is rounding, as from a float32 observation


class FixedPriceAgent(Controller):
    """Holds the one price with the best expected profit, after the opening price if there is one.

    Args:
        problem: The problem to price.
    """

    _supports = frozenset(
        {
            Feature.SEVERAL_PRODUCTS,
            Feature.HIDDEN_LEVEL,
            Feature.CHANGE_LIMITS,
            Feature.STATE_DEPENDENCE,
            Feature.MEMORY,
        }
    )

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._price: Values
        if isinstance(self._market, MultiProductMarket):
            self._price = fixed_prices(self._market)
        else:
            self._price = best_fixed_price(one_product_market(problem))

    def price(self, state: State) -> Array:
        return allowed_in(self._market, state, self._price)


class SellThroughAgent(Controller):
    """The shops' rule of thumb: mark down when sell-through lags the calendar.

    It starts at the top. It goes down a step as soon as the share of stock left exceeds the share
    of time left, and on by even stages to the lowest price before that excess reaches double. A step
    is a rung, or a tenth of the price range.

    Args:
        problem: The problem to price. Its demand is not used.
    """

    _supports = EVERY_FEATURE

    def price(self, state: State) -> Array:
        market = self._market
        lag = np.maximum(sell_through_lag(market, state) - _ON_SCHEDULE, 0)
        prices = [_marked_down(rules, own) for rules, own in zip(market.rules, _by_product(lag))]
        return allowed_in(market, state, np.transpose(prices).reshape(lag.shape))


class RandomAgent(RandomController):
    """Draws each price evenly from those allowed.

    Args:
        problem: The problem to price.
        seed: Starts the agent's own generator. The evaluator reseeds it.
    """

    _supports = EVERY_FEATURE

    def price(self, state: State) -> Array:
        market, draws = self._market, self._generator.random(state.stock.shape)
        prices = list(map(_allowed_quantile, market.rules, _by_product(state.last_price), _by_product(draws)))
        return allowed_in(market, state, np.transpose(prices).reshape(draws.shape))


def sell_through_lag(market: Market, state: State) -> Array:
    """Return how far sales lag the calendar: the share of stock left over the share of time left, less 1."""
    return state.stock / market.stock / (1 - state.period / market.horizon) - 1


def _by_product(values: Array) -> Array:
    """Return the values as (products, episodes), even if there is only one product."""
    return values.reshape(len(values), -1).T


def price_steps(rules: Prices) -> Array:
    """Return the rungs from the lowest up, or a range cut into tenths."""
    return np.sort(rules.ladder or np.linspace(rules.lowest, rules.highest, _RANGE_STEPS + 1))


def _marked_down(rules: Prices, lag: Array) -> Array:
    rungs = price_steps(rules)[::-1]
    if rules.opening is not None:
        rungs = np.append(rules.opening, rungs[rungs < rules.opening])
    return rungs[np.minimum(np.ceil(lag * len(rungs)), len(rungs) - 1).astype(int)]


def _allowed_quantile(rules: Prices, last_price: Array, share: Array) -> Array:
    ceiling = rules.ceiling(last_price)
    if not rules.ladder:
        return rules.lowest + share * (ceiling - rules.lowest)
    rungs = np.sort(rules.ladder)
    return rungs[(share * rungs.searchsorted(ceiling, side="right")).astype(int)]
