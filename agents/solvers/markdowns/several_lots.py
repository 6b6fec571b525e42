"""The transitions of problems whose stock lies in several lots, each of which sells out in its own time.

One price moves the demand of all the lots alike. So each lot's expected stock is a function of one number,
the exposure x: the demand that all of them together would have met so far, had none sold out. A state is x
and the factor m on the forecast. In each period m moves on a trinomial lattice as the seller learns, and x
then grows by m times the mean demand. All other chance is in the expected stock, and so the plan does not
react to it.
"""

import numpy as np

from agents.solvers.markdowns.learning import Learning
from agents.solvers.markdowns.problems import Demand
from agents.solvers.markdowns.transitions import Matrices, Transitions
from pricing_env.arrays import NEGLIGIBLE, Array, Indices
from pricing_env.model.demand import low_stock_factor
from pricing_env.model.noise.counts import NegativeBinomial
from pricing_env.model.noise.multipliers import NO_NOISE, Gamma

_POINTS_A_PERIOD, _FEWEST_POINTS, _MOST_POINTS = 2, 48, 200  # of exposure
_NODES = np.arange(-2, 3)  # of the lattice
_LEAST_SPACING, _MOST_SPACING = 0.05, 0.8  # between them, in log m
_SPACING_OVER_REVISION = 1.25  # so that the chance of not moving stays well above 0
_LARGEST_REACH = 1e4  # exposure, as a multiple of the stock, by which any lot that sells at all has sold out
_MOST_COUNTED = 15  # units in a lot; for more, gamma demand with the same variance is as good, and quicker
_COUNTS, _GAMMA = NegativeBinomial(dispersion=1.0), Gamma(std=1.0)


def _points(horizon: int) -> int:
    return int(np.clip(_POINTS_A_PERIOD * horizon, _FEWEST_POINTS, _MOST_POINTS))


def entries(horizon: int) -> int:
    """Return the number of entries in one period's matrix, for each problem and rung."""
    return 3 * len(_NODES) * _points(horizon)


class SeveralLots(Transitions):
    """Transitions in which a state is a node of the lattice for m, and a point of exposure."""

    def __init__(self, demand: Demand, learning: Learning) -> None:
        self.learning = learning
        self._points = _points(len(demand.means))
        self.opening = np.full(len(demand.starts), len(_NODES) // 2 * self._points)
        for_one_period = _SPACING_OVER_REVISION * learning.revision.max(axis=0)
        for_the_season = np.linalg.norm(learning.revision, axis=0)
        self._spacing = np.maximum(for_one_period, for_the_season).clip(_LEAST_SPACING, _MOST_SPACING)[
            :, None
        ]
        revision = np.minimum(learning.revision, self._spacing.T / _SPACING_OVER_REVISION)
        self._lattices = [self._lattice(each) for each in revision]

        # The points are even in the log of the exposure plus `offset`, so they are closest at the start.
        means, stock = demand.total(demand.means), demand.total(demand.stock)[:, None]
        growth = means[..., None] * np.exp(self._spacing * _NODES)
        reach = np.clip(
            growth.max(axis=(1, 3)).sum(axis=0)[:, None], NO_NOISE * stock, _LARGEST_REACH * stock
        )
        offset = np.minimum(stock, reach) / 2
        ratio = (1 + reach / offset) ** (1 / (self._points - 1))
        shifted = offset * ratio ** np.arange(self._points)
        self._matrices = [
            Matrices(*self._interpolation(shifted, ratio, shifted[:, None] + each[..., None]))
            for each in growth
        ]

        by_lot = _expected_stock(demand, _lasting_variance(demand, learning, revision), shifted - offset)
        self.stock_of_lots = np.tile(by_lot, len(_NODES))
        self.stock = demand.total(self.stock_of_lots, axis=0)
        stocks = np.broadcast_to(self.stock, (means.shape[1], *self.stock.shape))
        self.unsold = [self.expected(period, np.arange(len(stocks)), stocks) for period in range(len(means))]

    def _lattice(self, revision: Array) -> Array:
        """Return the lattice's transition matrices, with shape (problems, nodes, nodes).

        The steps have the standard deviation `revision`, and keep the mean of m. The end nodes absorb.
        """
        spacing, count = self._spacing[..., None], len(_NODES)
        up = revision[:, None, None] ** 2 / (2 * np.sinh(spacing) * np.expm1(spacing))
        moves = np.eye(count, k=1) - np.eye(count) + np.exp(spacing) * (np.eye(count, k=-1) - np.eye(count))
        moves[:, [0, -1]] = 0
        return np.eye(count) + up * moves

    def _interpolation(self, points: Array, ratio: Array, targets: Array) -> tuple[Array, Indices]:
        """Return the weights and columns of the parabola through the three points nearest to each target."""
        first, ratio = points[:, :1, None], ratio[..., None]
        targets = np.minimum(targets, points[:, -1:, None])
        nearest = np.clip(np.rint(np.log(targets / first) / np.log(ratio)), 1, self._points - 2)
        x, low = targets / (first * np.exp(nearest * np.log(ratio))), 1 / ratio
        lower = (x - 1) * (x - ratio) / ((low - 1) * (low - ratio))
        upper = (x - 1) * (x - low) / ((ratio - 1) * (ratio - low))
        rows = self._points * np.arange(x[0].size // self._points).reshape(*x.shape[1:-1], 1)
        columns = (nearest + rows).astype(np.int32)[..., None] + np.arange(-1, 2, dtype=np.int32)
        return np.stack([lower, 1 - lower - upper, upper], axis=-1), columns

    def _mixed(self, lattice: Array, tables: Array) -> Array:
        return (lattice @ tables.reshape(*tables.shape[:-1], len(_NODES), -1)).reshape(tables.shape)

    def expected(self, period: int, rungs: Indices, later: Array) -> Array:
        return self._mixed(self._lattices[period], self._matrices[period].applied(rungs, later))

    def pushed(self, period: int, rungs: Indices, chances: Array) -> Array:
        mixed = self._mixed(self._lattices[period].mT, chances)
        return self._matrices[period].applied(rungs, mixed, transposed=True)

    def by_level(self, values: Array) -> Array:
        less, more = (values[:, self.opening[0] + k * self._points] for k in (-1, 1))
        return (more - less) / (2 * np.sinh(self._spacing[:, 0]))

    def state_of(self, stock: Array, revision: Array) -> Indices:
        """Return the nearest state, taking the exposure to be the one at which this stock is expected."""
        between = (self.stock[:, : self._points - 1] + self.stock[:, 1 : self._points]) / 2
        point = np.array([np.searchsorted(-edges, -each) for edges, each in zip(between, stock)])
        node = np.clip(np.rint(np.log(revision + NO_NOISE) / self._spacing), _NODES[0], _NODES[-1])
        return (node - _NODES[0]).astype(np.intp) * self._points + point


def _lasting_variance(demand: Demand, learning: Learning, revision: Array) -> Array:
    """Return the variance of each lot's demand over the season, less the part that the lattice carries."""
    weights = learning.means / learning.means.sum(axis=0)
    shared = np.einsum("sn,nst,tn->n", weights, np.expm1(demand.covariance), weights)
    on_lattice = np.sum((revision * np.cumsum(weights[::-1], axis=0)[::-1]) ** 2, axis=0)
    rest = np.maximum(shared - on_lattice, 0)
    evenness = np.sum(weights**2, axis=0)
    return np.maximum(
        rest[demand.problem] + demand.own_variance + demand.noise * evenness[demand.problem], NO_NOISE
    )


def _expected_stock(demand: Demand, variance: Array, exposures: Array) -> Array:
    """Return each lot's expected stock at each exposure, with shape (lots, points).

    Low stock slows a lot's demand from one point to the next.
    """
    by_lot = demand.means.sum(axis=(0, 1))
    share = by_lot / np.maximum(demand.total(by_lot), NEGLIGIBLE)[demand.problem]
    steps = (share[:, None] * np.diff(exposures)[demand.problem]).T
    is_counted = demand.whole & (demand.stock <= _MOST_COUNTED)
    left = [demand.stock]
    mean = np.zeros(len(share))
    in_stock = np.ones(len(share))
    for step in steps:
        if demand.threshold.any():
            if_in_stock = np.minimum(left[-1] / np.maximum(in_stock, NO_NOISE), demand.stock)
            step = step * low_stock_factor(
                if_in_stock, np.maximum(demand.threshold, NEGLIGIBLE), demand.power
            )
        mean = mean + np.maximum(step, NEGLIGIBLE)
        with_counting = variance + 1 / mean if demand.whole else variance
        now = np.empty(len(share))
        for lots, noise, own in ((is_counted, _COUNTS, variance), (~is_counted, _GAMMA, with_counting)):
            now[lots] = noise.unsold(mean[lots], demand.stock[lots], np.sqrt(own[lots]))
        left.append(np.clip(now, 0, left[-1]))
        in_stock = np.minimum((left[-2] - left[-1]) / np.maximum(step, NEGLIGIBLE), 1)
    return np.transpose(left)
