"""The transitions of problems that each have one lot.

If the forecast is multiplied by m, then demand, stock and profit all scale alike:

    V(t, stock, m) = m * v(t, stock / m)
    v(t, x) = the best over prices of E[price * sales + m' * v(t + 1, (x - sales) / m')]

where m' = 1 + gain[t] * (demand / its mean - 1) is one period's revision. So learning costs no extra
state, and a markdown that cannot be undone waits for the information that is about to arrive. The scaling is
exact for noise that multiplies demand, and approximate for whole units and for low stock.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from agents.solvers.markdowns.learning import Learning
from agents.solvers.markdowns.problems import Demand
from agents.solvers.markdowns.transitions import Matrices, Transitions
from pricing_env.arrays import Array, Indices, Values
from pricing_env.model.demand import low_stock_factor
from pricing_env.model.noise.counts import count_probabilities
from pricing_env.model.noise.multipliers import NO_NOISE, Lognormal

# Grid sizes: time against accuracy, which `benchmarks/retail.py` measures.
_STEPS_A_PERIOD, _FEWEST_STEPS, _MOST_STEPS = 2, 26, 300  # up to the opening stock
_MOST_EXACT_STOCK = 48  # whole units, up to which each has its own level
_HEADROOM = 1.5  # times that stock, for flops; beyond it the value goes on in a straight line
_SHOCKS, _WEIGHTS = special.roots_hermitenorm(5)  # Gauss-Hermite; expected sales are exact whatever it misses
_WEIGHTS /= _WEIGHTS.sum()
_MOST_COUNTS = 40  # whole units are counted one by one if demand or stock stays below this
_COUNTED_DEVIATIONS = 6
_ROUNDED_UP_TO = 8  # levels and counts, so that problems of about one size share a batch
_MOST_RUNG_VARIANCE = 0.5  # beyond this variance, a few shocks no longer stand for the noise
_LEAST_MEAN, _FAR = 1e-12, 1e6  # in units, and in levels: both keep single precision finite
_GLUT = 2.0  # a stock is a glut if it is this many times all the demand that any prices could bring
_LOGNORMAL = Lognormal(std=1.0)


class Grid(NamedTuple):
    """The sizes of a problem's tables. Problems can share a batch if they have the same grid."""

    levels: int
    counts: int
    """How many outcomes of demand, from 0 up, are taken one by one. If 0, a few shocks stand for them."""
    is_precise: bool
    """Whether double precision is needed, as in a glut, where sales are a small difference of stocks."""

    def entries(self) -> int:
        """Return the number of entries in one period's matrix, for each problem and rung."""
        return 3 * self.levels * (self.counts or len(_SHOCKS))


def _steps(demand: Demand) -> Indices:
    """Return the number of steps on each problem's grid from no stock to the opening stock."""
    usual = int(np.clip(_STEPS_A_PERIOD * len(demand.means), _FEWEST_STEPS, _MOST_STEPS))
    is_exact = demand.whole & (demand.stock % 1 == 0) & (demand.stock <= max(usual, _MOST_EXACT_STOCK))
    return np.where(is_exact, demand.stock, usual).astype(int)


def _variances(demand: Demand, learning: Learning) -> Array:
    """Return the variance of demand over its mean, with shape (periods, rungs, problems)."""
    return learning.variance[:, None] + np.minimum(demand.rung_variance, _MOST_RUNG_VARIANCE)


def grids_of(demand: Demand, learning: Learning) -> list[Grid]:
    """Return the grid that each problem needs."""

    def rounded(sizes: Array) -> Indices:
        return _ROUNDED_UP_TO * np.ceil(sizes / _ROUNDED_UP_TO).astype(int)

    steps, means, variance = _steps(demand), demand.means, _variances(demand, learning)
    levels = rounded(_HEADROOM * steps + 1)
    reach = means + _COUNTED_DEVIATIONS * (np.sqrt(means + variance * means**2) + variance * means) + 2
    counts = np.minimum(reach.max(axis=(0, 1)), demand.stock / steps * (levels - 1) + 1)
    counts = rounded(np.where(demand.whole & (counts <= _MOST_COUNTS), counts, 0))
    is_glut = demand.stock > _GLUT * means.max(axis=1).sum(axis=0)
    return [Grid(*each) for each in zip(levels.tolist(), counts.tolist(), is_glut.tolist())]


def _entries_by_rung(*parts: np.ndarray) -> list[np.ndarray]:
    """Return one array for each rung, from parts of shape (outcomes, rungs, problems, levels).

    They are separate arrays because SciPy would copy a slice of a single one.
    """
    rungs = range(parts[0].shape[1])
    return [np.stack([each for part in parts for each in part[:, rung]], axis=-1) for rung in rungs]


class OneLot(Transitions):
    """Transitions in which a state is a level of the stock over m, and chances are weighted by m."""

    def __init__(self, demand: Demand, learning: Learning, grid: Grid) -> None:
        self.learning, self._grid = learning, grid
        self.opening = _steps(demand)
        self._step = (demand.stock / self.opening)[:, None]
        self.stock = self.stock_of_lots = self._step * np.arange(grid.levels)
        low_stock: Values = np.ones_like(self._step)
        if demand.threshold.any():
            thresholds = np.maximum(demand.threshold, _LEAST_MEAN)[:, None]
            low_stock = low_stock_factor(self.stock, thresholds, demand.power)
        self.unsold, self._matrices = [], []
        # In C order, so that the matrices are built in the order that they are stored.
        by_period = map(np.ascontiguousarray, (demand.means, _variances(demand, learning)))
        for period, (means, variance) in enumerate(zip(*by_period)):
            mean = np.maximum(means[..., None] * low_stock, _LEAST_MEAN)
            ratios, chances, unsold = self._outcomes(mean, variance[..., None])
            self.unsold.append(unsold)
            if period < len(demand.means) - 1:  # after the last, all that follows is linear in the stock
                self._matrices.append(self._matrix(mean, ratios, chances, learning.gain(period, mean)))

    def _outcomes(self, mean: Array, variance: Array) -> tuple[Array, Array, Array]:
        """Return the outcomes of demand over its mean, their chances, and the exact expected stock left."""
        if counts := self._grid.counts:
            units = np.arange(counts).reshape(-1, 1, 1, 1)
            chances = np.moveaxis(count_probabilities(mean, variance, counts), -1, 0)
            unsold = np.sum(chances * np.maximum(self.stock - units, 0), axis=0)
            return np.minimum(units / mean, 1 / NO_NOISE), chances, unsold
        if self.learning.whole:
            variance = variance + 1 / np.maximum(mean, 1)
        kind = np.float64 if self._grid.is_precise else np.float32
        shocks, chances = (each.astype(kind).reshape(-1, 1, 1, 1) for each in (_SHOCKS, _WEIGHTS))
        ratios = np.exp(shocks * np.sqrt(np.log1p(variance), dtype=kind))
        ratios /= np.sum(chances * ratios, axis=0)
        unsold = self.stock - mean
        near = np.flatnonzero(self.stock < mean * ratios[-1] ** 2)  # elsewhere the stock is sure to last
        each = (np.broadcast_to(part, unsold.shape).take(near) for part in (mean, self.stock, variance**0.5))
        unsold.put(near, _LOGNORMAL.unsold(*each))
        return ratios, chances, unsold

    def _matrix(self, mean: Array, ratios: Array, chances: Array, gain: Array) -> Matrices:
        """Return one period's transition matrices.

        They carry only the part of a value that is not linear in the stock, so single precision is usually
        enough.
        """
        levels, kind = self._grid.levels, ratios.dtype
        revision = 1 + gain.astype(kind) * (ratios - 1)
        sold = np.minimum(mean / self._step, _FAR).astype(kind) * ratios
        place = np.maximum(np.arange(levels, dtype=kind) - sold, 0) / revision
        weight = chances * revision
        below = np.floor(np.minimum(place, levels - 2))
        fraction = place - below
        # Shared between two levels, less a second difference for the variance that sharing adds.
        correction = np.maximum(fraction * (1 - fraction), 0) * (below >= 1) * (weight / 2)
        upper = weight * fraction - correction
        rows = levels * np.arange(len(self._step), dtype=np.int32)[:, None]
        column = below.astype(np.int32) + rows
        return Matrices(
            _entries_by_rung(-correction, weight - upper + correction, upper),
            _entries_by_rung(np.maximum(column - 1, 0), column, column + 1),
        )

    def expected(self, period: int, rungs: Indices, later: Array) -> Array:
        """Return the expectation of `later`, exactly for the part that is linear in the stock."""
        slope = later[..., 1:2] / self._step
        expected = slope * self.unsold[period][rungs]
        if period < len(self._matrices):
            expected += self._matrices[period].applied(rungs, later - slope * self.stock)
        return expected

    def pushed(self, period: int, rungs: Indices, chances: Array) -> Array:
        moved: Array = np.zeros(chances.shape)
        if period < len(self._matrices):
            moved = self._matrices[period].applied(rungs, chances, transposed=True)
        missing = np.sum(chances * self.unsold[period][rungs] - moved * self.stock, axis=-1)
        moved[..., 1] += missing / self._step[:, 0]
        return moved

    def by_level(self, values: Array) -> Array:
        less, value, more = (values[np.arange(len(values)), self.opening + k] for k in (-1, 0, 1))
        return value - self.opening * (more - less) / 2

    def state_of(self, stock: Array, revision: Array) -> Indices:
        return np.clip(stock / (revision * self._step) + 0.5, 1, self._grid.levels - 1).astype(np.intp)
