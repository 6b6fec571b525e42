"""A built-in agent's own belief about a hidden level, and its own account of what customers remember.

A state has both by the demand that the environment was told of. An agent that was built for another demand
must work them out by its own, which takes the season's prices and sales.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from typing import Any

import numpy as np

from pricing_env.model.market import Market
from pricing_env.model.state import State, snapshot_of

_without_history: ContextVar[set[Market] | None] = ContextVar("without_history", default=None)


def with_own_belief(market: Market, state: State) -> State:
    """Return the state with the belief or the memory that this market's demand gives for its history.

    A state that was made from an observation has no history, and keeps those that it came with.
    """
    if not market.level:
        return with_own_memory(market, state)
    if state.sales.shape[1] != state.period:
        if (watched := _without_history.get()) is not None:
            watched.add(market)
        return state
    if state.period == 0 and state.evidence is not None:
        return state
    opening = np.full((len(state.stock), 1), market.stock)
    stock = np.subtract.accumulate(np.hstack([opening, state.sales]), axis=1)[:, :-1]
    forecast = market.mean(np.arange(state.period), state.prices, stock)
    belief = market.level.after(np.asarray(forecast), stock, state.sales)
    return replace(state, level_estimate=np.asarray(belief.estimate), evidence=np.asarray(belief.evidence))


def with_own_memory(market: Market, state: State) -> State:
    """Return the state with what this market's customers would remember of its prices, if it has them."""
    if not market.memories or state.prices.shape[1] != state.period:
        return state
    past = market.opening((len(state.stock),))
    for period, price in enumerate(state.prices.T):
        past = market.after_price(period, past, price)
    if state.period == 0:  # a reset may have chosen another start
        past |= snapshot_of(market, state)
    own: dict[str, Any] = {name: past[name] for name in market.remembered if name != "last_price"}
    return replace(state, **own)


@contextmanager
def borrowed_beliefs() -> Iterator[set[Market]]:
    """Collect the markets of the agents that found no history, and so had to use a state's own belief."""
    markets: set[Market] = set()
    token = _without_history.set(markets)
    try:
        yield markets
    finally:
        _without_history.reset(token)
