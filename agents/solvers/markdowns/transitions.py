"""What backward induction needs to know of how stock and the forecast move."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from agents.solvers.markdowns.learning import Learning
from pricing_env.arrays import Array, Indices


class Transitions(ABC):
    """Tables are (any leading axes, places, problems, states). `rungs` has each place's price."""

    learning: Learning
    opening: Indices
    """Each problem's first state."""
    stock: Array
    """(problems, states): the units that are left."""
    stock_of_lots: Array
    """(lots, states)."""
    unsold: list[Array]
    """For each period, the expected stock at its end, as (rungs, problems, states)."""

    @abstractmethod
    def expected(self, period: int, rungs: Indices, later: Array) -> Array:
        """The expectation of a table of the next period's states, from each of this period's."""

    @abstractmethod
    def pushed(self, period: int, rungs: Indices, chances: Array) -> Array:
        """The transpose of `expected`: where a distribution over this period's states goes."""

    @abstractmethod
    def by_level(self, values: Array) -> Array:
        """From (problems, states), the slope of each opening value in the log of the level of demand."""

    @abstractmethod
    def state_of(self, stock: Array, revision: Array) -> Indices:
        """The nearest state, for (problems, seasons) of the stock and the factor on the forecast."""


class Matrices:
    """For each rung, a sparse matrix from each state of each problem to the states of that problem.

    `weights` and `columns` are (rungs, problems and their states, the same number of entries for each).
    """

    def __init__(self, weights: Sequence[Array] | Array, columns: Sequence[Indices] | Indices) -> None:
        entries = weights[0].shape[-1]
        size = weights[0].size // entries
        row_starts = np.arange(0, size * entries + 1, entries, dtype=np.int32)
        self._by_rung = [
            csr_array((each.ravel(), places.ravel(), row_starts), shape=(size, size))
            for each, places in zip(weights, columns)
        ]

    def applied(self, rungs: Indices, tables: Array, transposed: bool = False) -> Array:
        """To each table, in the matrices' own precision."""
        used = {
            rung: self._by_rung[rung].T if transposed else self._by_rung[rung] for rung in set(rungs.tolist())
        }
        flat = tables.reshape(-1, len(rungs), self._by_rung[0].shape[0]).astype(
            self._by_rung[0].dtype, copy=False
        )
        products = [used[rung] @ each for table in flat for rung, each in zip(rungs.tolist(), table)]
        return np.array(products, float).reshape(tables.shape)
