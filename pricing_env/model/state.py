"""What an agent may know when it sets a price."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pricing_env.arrays import Array, Indices, Mask, Values
from pricing_env.errors import InputError
from pricing_env.model.market import Market
from pricing_env.model.prices import Counters
from pricing_env.model.variables import Snapshot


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
        reference_price: The price that customers compare with, shape (episodes,), or `None` if the problem
            has no `demand.reference`.
        waiting: The mean number of waiting customers who would pay each rung, shape (episodes, rungs) in the
            ladder's order, or `None` if the problem has no `demand.patience`.
        profit: The sum of the season's rewards so far, shape (episodes,). In a state rebuilt from an
            observation it is `None`, unless the problem has `observe_profit`. In a game it has a last axis
            for the seller.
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
    reference_price: Array | None = None
    waiting: Array | None = None
    profit: Array | None = None


def state_of(period: int, values: Snapshot, prices: Array | None = None, sales: Array | None = None) -> State:
    """Return the state that has these values for a batch of episodes, and by default no history."""
    arrays: dict[str, Any] = {name: np.asarray(value) for name, value in values.items()}  # floats or counts
    if prices is None or sales is None:
        episodes, *products = arrays["stock"].shape
        prices = sales = np.empty((episodes, 0, *products))
    return State(period, prices=prices, sales=sales, **arrays)


def snapshot_of(market: Market, state: State) -> Snapshot:
    """Return the state's values of those of the market's variables that it has."""
    values = {variable.name: getattr(state, variable.name) for variable in market.variables}
    return {name: value for name, value in values.items() if value is not None}


def assumed_values(market: Market, episodes: int) -> Snapshot:
    """Return what a state holds where nothing else is known: the opening values, and no takings."""
    values = market.opening((episodes,)) | features_of(market, episodes)
    del values["last_sales"], values["profit"]
    return values


def features_of(market: Market, episodes: int) -> Snapshot:
    """Return the episodes' features under their name in a state, or nothing if the problem has none."""
    features = market.features
    return {"features": np.broadcast_to(features, (episodes, features.shape[-1]))} if features.size else {}


def counters_of(state: State) -> Counters | None:
    if state.changes_made is None or state.hold_left is None:
        return None
    return Counters(state.changes_made, state.hold_left)


def some_of(state: State, episodes: Mask | Indices | slice) -> State:
    """Return the state of only these episodes."""
    arrays = {field.name: getattr(state, field.name) for field in fields(state)[1:]}
    return replace(state, **{name: array[episodes] for name, array in arrays.items() if array is not None})


def allowed_in(market: Market, state: State, price: Values) -> Array:
    """Return the nearest price that keeps the rules, for each episode of `state`."""
    price = np.full(state.stock.shape, price)
    return np.asarray(market.allowed(state.period, state.last_price, price, counters_of(state)))


def batch_shape_of(market: Market, given: Mapping[str, ArrayLike]) -> tuple[int, ...]:
    """Return the shape of the batch of episodes that these values of the market's variables broadcast to."""
    shapes = {v: np.shape(given[v.name]) for v in market.variables if v.name in given}
    try:
        return np.broadcast_shapes(*(shape[: len(shape) - len(v.shape)] for v, shape in shapes.items()))
    except ValueError:
        found = ", ".join(f"{variable.name} {shape}" for variable, shape in shapes.items())
        raise InputError(f"These shapes do not broadcast together: {found}.") from None


def state_at(
    market: Market, period: int, stock: ArrayLike, last_price: ArrayLike | None = None, **given: ArrayLike
) -> State:
    """Return a state with no history, and an episode for each entry that the arguments broadcast to.

    Variables that are not `given` are as at the season's start, and any that the market lacks are left out.
    Under Poisson noise, the stock and the `evidence` decide a hidden level's estimate.
    """
    given["stock"] = stock
    if last_price is not None:
        given["last_price"] = market.nearest(np.asarray(last_price, float) + np.zeros(market.shape))
    batch_shape = batch_shape_of(market, given)
    values = assumed_values(market, math.prod(batch_shape))
    for variable in market.variables:
        if variable.name in given:
            each = variable.filled((1, *batch_shape), np.asarray(given[variable.name]))
            values[variable.name] = np.reshape(each, (-1, *variable.shape))
    if market.level and (market.noise.whole or "level_estimate" not in given):
        values["level_estimate"] = market.level.poisson_mean(
            market.stock - values["stock"], values["evidence"]
        )
    return state_of(period, values)
