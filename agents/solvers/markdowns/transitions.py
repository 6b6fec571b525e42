"""What backward induction needs to know of how stock and the forecast move."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from agents.solvers.markdowns.learning import Learning
from pricing_env.arrays import Array, Indices


class Transitions(ABC):
    """How the state of each problem in a batch moves from one period to the next.

    A table has shape (any leading axes, price states, problems, states). `rungs` gives each price state's
    rung.
    """

    learning: Learning
    opening: Indices
    """Each problem's first state."""
    stock: Array
    """The units that are left in each state, with shape (problems, states)."""
    stock_of_lots: Array
    """The same for each lot, with shape (lots, states)."""
    unsold: list[Array]
    """For each period, the expected stock at its end, as (rungs, problems, states)."""

    @abstractmethod
    def expected(self, period: int, rungs: Indices, later: Array) -> Array:
        """Return, for each of this period's states, the expectation of a table over the next period's."""

    @abstractmethod
    def pushed(self, period: int, rungs: Indices, chances: Array) -> Array:
        """Return where a distribution over this period's states goes. It is the transpose of `expected`."""

    @abstractmethod
    def by_level(self, values: Array) -> Array:
        """Return the slope of each opening value in the log level of demand, given (problems, states)."""

    @abstractmethod
    def state_of(self, stock: Array, revision: Array) -> Indices:
        """Return the state nearest to each stock and factor on the forecast, both (problems, seasons)."""


class Matrices:
    """A sparse transition matrix for each rung, with a block for each problem's states.

    `weights` and `columns` have an array for each rung, whose last axis holds the entries of one row.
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
        """Return each table multiplied by its rung's matrix, in the matrices' own precision."""
        matrices = self._by_rung
        used = {rung: matrices[rung].T if transposed else matrices[rung] for rung in set(rungs.tolist())}
        flat = tables.reshape(-1, len(rungs), matrices[0].shape[0]).astype(matrices[0].dtype, copy=False)
        products = [used[rung] @ each for table in flat for rung, each in zip(rungs.tolist(), table)]
        return np.array(products, float).reshape(tables.shape)
