"""What backward induction needs to know of how stock and the forecast move."""

from abc import ABC, abstractmethod

import numpy as np
from scipy.sparse import csr_array

from agents.solvers.markdowns.learning import Learning
from pricing_env.arrays import Array, Indices


class Transitions(ABC):
    """Tables are (any leading axes, rungs, problems, states)."""

    learning: Learning
    opening: Indices
    """Each problem's first state."""
    stock: Array
    """(problems, states): the units that are left."""
    stock_of_lots: Array
    """(lots, states)."""
    unsold: list[Array]
    """For each period, a table of the expected stock at its end."""

    @abstractmethod
    def expected(self, period: int, later: Array) -> Array:
        """The expectation of a table of the next period's states, from each of this period's."""

    @abstractmethod
    def pushed(self, period: int, chances: Array) -> Array:
        """The transpose of `expected`: where a distribution over this period's states goes."""

    @abstractmethod
    def by_level(self, values: Array) -> Array:
        """From (problems, states), the slope of each opening value in the log of the level of demand."""

    @abstractmethod
    def state_of(self, stock: Array, revision: Array) -> Indices:
        """The nearest state, for (problems, seasons) of the stock and the factor on the forecast."""


def sparse_rows(weights: Array, columns: Indices) -> csr_array:
    """A square matrix with the same number of entries in each row. They lie on the arrays' last axis."""
    size = weights.size // weights.shape[-1]
    row_starts = np.arange(0, weights.size + 1, weights.shape[-1], dtype=np.int32)
    return csr_array((weights.ravel(), columns.ravel(), row_starts), shape=(size, size))


def applied(matrix: csr_array, tables: Array) -> Array:
    """To each table, in the matrix's own precision."""
    flat = tables.reshape(-1, matrix.shape[0]).astype(matrix.dtype, copy=False)
    return np.array([matrix @ each for each in flat], float).reshape(tables.shape)
