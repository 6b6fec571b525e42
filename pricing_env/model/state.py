"""What an agent may know when it sets a price."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pricing_env.arrays import Array, Values
from pricing_env.model.market import Market


@dataclass(frozen=True, slots=True)
class State:
    """A batch of episodes, all at the start of the same period. The arrays are read-only.

    With several products, `stock`, `last_price`, `prices` and `sales` gain a last axis.

    Attributes:
        period: The period about to be priced, from 0.
        stock: Units left, shape (episodes,).
        last_price: The previous period's price, shape (episodes,). In period 0, the highest allowed.
        prices: Prices so far, shape (episodes, period). Empty in a state rebuilt from an observation.
        sales: Units sold in each period so far, shaped like `prices`.
        level_estimate: With a hidden level of demand, its mean given the sales so far. Otherwise `None`.
        evidence: With a hidden level, the weight of those sales. For Poisson noise that is the mean
            demand offered so far.
    """

    period: int
    stock: Array
    last_price: Array
    prices: Array
    sales: Array
    level_estimate: Array | None = None
    evidence: Array | None = None


def allowed_in(market: Market, state: State, price: Values) -> Array:
    """For each episode of `state`, the nearest price that keeps the rules."""
    price = np.broadcast_to(price, state.stock.shape)
    return np.asarray(market.allowed(state.period, state.last_price, price))


def state_at(
    market: Market,
    period: int,
    stock: ArrayLike,
    last_price: ArrayLike | None = None,
    evidence: ArrayLike = 0.0,
) -> State:
    """A state with no history. `evidence` sets a hidden level's estimate as Poisson sales would."""
    given = np.asarray(stock, float)
    stocks = given.reshape(-1, *market.shape)
    last = market.highest
    if last_price is not None:
        last = market.allowed(1, market.highest, np.asarray(last_price, float))
    last_prices = np.broadcast_to(last, given.shape).reshape(stocks.shape)
    history = np.empty((len(stocks), 0, *market.shape))
    if not market.level:
        return State(period, stocks, last_prices, history, history)
    weight, prior = np.broadcast_to(evidence, given.shape).ravel(), market.level.prior_weight
    estimate = (prior + market.stock - stocks) / (prior + weight)
    return State(period, stocks, last_prices, history, history, estimate, weight)
