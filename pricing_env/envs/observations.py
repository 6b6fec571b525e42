"""Between states in the user's units and Gymnasium's observations.

An observation has the entries of each observed variable in the market's order, with the share of time left
after the first, and the features last. `MarkdownPricingEnv` documents them.
"""

import math

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from pricing_env.arrays import Array, Indices, Periods
from pricing_env.errors import InputError
from pricing_env.model.market import Market
from pricing_env.model.state import State, assumed_values, state_of
from pricing_env.model.variables import Snapshot, Variable


class Observations:
    """Conversions for one problem. Each takes a single item or a batch."""

    def __init__(self, market: Market) -> None:
        self._market = market
        self._time = len(market.rules)
        """The column of the time left, which follows the stock's."""
        self._columns: dict[Variable, int | slice] = {}
        end = 0
        for variable in market.variables:
            if variable.is_observed:
                start, end = end, end + math.prod(variable.shape)
                self._columns[variable] = slice(start, end) if variable.shape else start
                end += end == self._time
        self._size = end + market.features.shape[-1]
        self._features = slice(end, self._size) if self._size > end else None

    def space(self) -> spaces.Space:
        return spaces.Box(0.0, 1.0, (self._size,), np.float32)

    def column_of(self, name: str) -> tuple[int | slice, float]:
        """Return where an observed variable is, and the amount of it that moves its entry by 1."""
        return next((columns, float(v.span)) for v, columns in self._columns.items() if v.name == name)

    def encode(self, period: Periods, snapshot: Snapshot, features: Array | None) -> Array:
        """Return the observation for these values. Without `features`, the problem's own are shown."""
        market, stock = self._market, snapshot["stock"]
        time_left = 1 - period / market.horizon
        if isinstance(stock, float):  # the single environment is quickest with plain indices
            observation = np.empty(self._size, np.float32)
            observation[self._time] = time_left
            for variable, columns in self._columns.items():
                observation[columns] = variable.entry(snapshot[variable.name])
        else:
            observation = np.empty((*stock.shape[: stock.ndim - len(market.shape)], self._size), np.float32)
            observation[..., self._time] = time_left
            for variable, columns in self._columns.items():
                observation[..., columns] = variable.entry(snapshot[variable.name])
        if self._features:
            observation[..., self._features] = (
                market.features if features is None or not features.size else features
            )
        return observation

    def of_state(self, state: State) -> Array:
        snapshot = {variable.name: getattr(state, variable.name) for variable in self._columns}
        if self._market.observes_sales and state.last_sales is None:
            snapshot["last_sales"] = state.sales[:, -1:].sum(axis=1)
        if self._market.observes_profit and state.profit is None:
            raise InputError("These observations show the profit so far, which the state lacks.")
        return self.encode(state.period, snapshot, state.features)

    def batch(self, observation: ArrayLike) -> Array:
        """Return one observation or several as (episodes, entries)."""
        batch = np.atleast_2d(np.asarray(observation, float))
        if batch.shape[1:] != (self._size,) or not np.isfinite(batch).all():
            raise InputError(
                f"This problem's observations are {self._size} finite numbers; got {observation!r}."
            )
        return batch

    def periods(self, observations: Array) -> Indices:
        """Return each observation's period. One from after the end counts as the last period."""
        horizon = self._market.horizon
        return np.clip(np.rint((1 - observations[:, self._time]) * horizon), 0, horizon - 1).astype(int)

    def decode(self, period: int, observations: Array) -> State:
        """Return the state behind observations that share a period, as far as they show it."""
        values = assumed_values(self._market, len(observations))
        for variable, columns in self._columns.items():
            values[variable.name] = variable.from_entry(observations[:, columns])
        if self._features:
            values["features"] = observations[:, self._features]
        return state_of(period, values)
