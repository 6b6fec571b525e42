"""What an agent may know when it sets a price."""

from dataclasses import dataclass, fields, replace

import numpy as np
from numpy.typing import ArrayLike

from pricing_env.arrays import Array, Indices, Mask, Values
from pricing_env.model.belief import Belief
from pricing_env.model.market import Market
from pricing_env.model.prices import Counters


@dataclass(frozen=True, slots=True)
class State:
    """What an agent sees of a batch of episodes, all at the start of the same period.

    The arrays are read-only. With several products, `stock`, `last_price`, `last_sales`, `prices` and `sales`
    gain a last axis for the product.

    Attributes:
        period: The period about to be priced, counted from 0.
        stock: Units left, shape (episodes,).
        last_price: The previous period's price, shape (episodes,). In period 0, the highest allowed.
        prices: Prices so far, shape (episodes, period). Empty in a state rebuilt from an observation.
        sales: Units sold in each period so far, shaped like `prices`.
        level_estimate: The mean of the hidden level of demand given the sales so far, or `None` if the
            problem has no such level.
        evidence: The weight of those sales in the estimate, or `None`. For Poisson noise it is the mean
            demand offered so far.
        changes_made: How often the price has changed, shape (episodes,). It is `None` unless the problem has
            `max_changes`, `min_hold` or `change_cost`. A state rebuilt from an observation knows it only with
            `max_changes`.
        hold_left: The number of periods for which the last price must still stay. It is `None` without those
            rules.
        last_sales: Units sold in the previous period, shape (episodes,), and 0 in period 0. In a state
            rebuilt from an observation it is `None`, unless the problem has `observe_sales`.
        features: The features of what is on sale, shape (episodes, features), or `None` if the problem has
            none.
    """

    period: int
    stock: Array
    last_price: Array
    prices: Array
    sales: Array
    level_estimate: Array | None = None
    evidence: Array | None = None
    changes_made: Indices | None = None
    hold_left: Indices | None = None
    last_sales: Array | None = None
    features: Array | None = None


def features_of(market: Market, episodes: int) -> Array | None:
    features = market.features
    return np.broadcast_to(features, (episodes, features.shape[-1])) if features.size else None


def counters_of(state: State) -> Counters | None:
    if state.changes_made is None or state.hold_left is None:
        return None
    return Counters(state.changes_made, state.hold_left)


def with_counters(state: State, counters: Counters | None) -> State:
    if counters is None:
        return state
    changes_made, hold_left = (np.full(state.stock.shape, values) for values in counters)
    return replace(state, changes_made=changes_made, hold_left=hold_left)


def with_belief(state: State, belief: Belief | None) -> State:
    if belief is None:
        return state
    return replace(state, level_estimate=np.asarray(belief.estimate), evidence=np.asarray(belief.evidence))


def some_of(state: State, episodes: Mask | slice) -> State:
    """Return the state of only these episodes."""
    arrays = {field.name: getattr(state, field.name) for field in fields(state)[1:]}
    return replace(state, **{name: array[episodes] for name, array in arrays.items() if array is not None})


def allowed_in(market: Market, state: State, price: Values) -> Array:
    """Return the nearest price that keeps the rules, for each episode of `state`."""
    price = np.full(state.stock.shape, price)
    return np.asarray(market.allowed(state.period, state.last_price, price, counters_of(state)))


def state_at(
    market: Market,
    period: int,
    stock: ArrayLike,
    last_price: ArrayLike | None = None,
    evidence: ArrayLike = 0.0,
    counters: Counters | None = None,
) -> State:
    """Return a state with no history. `evidence` sets a hidden level's estimate as Poisson sales would."""
    given = np.asarray(stock, float)
    stocks = given.reshape(-1, *market.shape)
    last = market.highest
    if last_price is not None:
        last = market.allowed(1, market.highest, np.asarray(last_price, float))
    last_prices = np.broadcast_to(last, given.shape).reshape(stocks.shape)
    history = np.empty((len(stocks), 0, *market.shape))
    state = State(period, stocks, last_prices, history, history, features=features_of(market, len(stocks)))
    if market.opening_counters:
        counters = Counters(
            *(np.broadcast_to(each, given.shape).ravel() for each in counters or market.opening_counters)
        )
        state = with_counters(state, counters)
    if not market.level:
        return state
    weight = np.broadcast_to(evidence, given.shape).ravel()
    prior = market.level.prior_weight
    estimate = (prior + market.stock - stocks) / (prior + weight)
    return replace(state, level_estimate=estimate, evidence=weight)
