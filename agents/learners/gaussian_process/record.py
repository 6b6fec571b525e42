"""The sales that the posterior is fitted to."""

from typing import NamedTuple, Self

import numpy as np

from agents.learners.log import Log
from pricing_env.arrays import Array
from pricing_env.model.state import State


class Record(NamedTuple):
    """Seasons as arrays of shape (seasons, periods). The fit ignores a period that begins with no stock."""

    prices: Array
    sales: Array
    stock: Array
    features: Array
    """The features of each season's product, with shape (seasons, features)."""

    @classmethod
    def of_log(cls, log: Log) -> Self:
        return cls(log.prices, log.sales, log.stock[:, :-1], log.features)

    @classmethod
    def of_state(cls, state: State, horizon: int) -> Self:
        """Return the record of seasons in progress, whose coming periods are given no stock."""
        stock = state.stock[:, None] + np.cumsum(state.sales[:, ::-1], axis=1)[:, ::-1]
        coming = (0, 0), (0, horizon - state.period)
        features = np.empty((len(stock), 0)) if state.features is None else state.features
        return cls(np.pad(state.prices, coming), np.pad(state.sales, coming), np.pad(stock, coming), features)

    def after(self, earlier: Self | None) -> Self:
        """Return a record of the `earlier` seasons, if there are any, and then of these."""
        return self if earlier is None else type(self)(*map(np.concatenate, zip(earlier, self)))
