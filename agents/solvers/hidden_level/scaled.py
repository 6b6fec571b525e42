"""A quick policy for one product on a ladder, whose mean demand is only an estimate that sales will revise.

If the estimate is multiplied by m, then demand, stock and profit all scale alike:

    V(t, stock, m) = m * v(t, stock / m)
    v(t, x) = the best over prices of E[price * sales + m' * v(t + 1, (x - sales) / m')]

where m' = 1 + gain[t] * (demand / its mean - 1) is one period's revision. So learning costs no extra
state, and a markdown that cannot be undone waits for the information that is about to arrive. The scaling is
exact for noise that multiplies demand, and approximate for whole units and for low stock.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from agents.solvers.numerics.quadrature import normal_weights
from agents.solvers.one_product.expectation import Expectation
from agents.solvers.one_product.grids import Grids
from agents.solvers.one_product.q_table import QTable, new_table
from agents.solvers.one_product.steady import steady_price
from pricing_env.arrays import NEGLIGIBLE, Array, Values
from pricing_env.model.market import OneProductMarket
from pricing_env.model.noise.counts import count_probabilities
from pricing_env.model.noise.multipliers import NO_NOISE, Lognormal
from pricing_env.model.state import State

# Grid sizes: time against accuracy, which `benchmarks/retail.py` measures.
_STEPS_A_PERIOD, _FEWEST_STEPS, _MOST_STEPS = 3, 36, 300  # up to the opening stock
_MOST_EXACT_STOCK = 48  # whole units, up to which each has its own level
_HEADROOM = 1.5  # times that stock, for flops; beyond it the value goes on in a straight line
_SHOCKS = np.linspace(-3.4, 3.4, 9)  # the trapezoid rule; expected sales are exact whatever it misses
_WEIGHTS = normal_weights(_SHOCKS)
_MOST_COUNTS = 40  # whole units are counted one by one if demand or stock stays below this
_COUNTED_DEVIATIONS = 6
_MOST_GAIN = 0.95  # so that a period with no sales leaves some demand
_MOST_RUNG_DOUBT = 0.5  # beyond this variance, nine shocks no longer stand for the noise
_LOGNORMAL = Lognormal(std=1.0)


class _Surprise(NamedTuple):
    """Of one period's demand over its mean, which has the variance `variance + counting / mean`."""

    variance: float
    counting: float
    revision: float
    """The standard deviation of the revision that it brings to the demand still to come."""

    def gain(self, mean: Array) -> Array:
        return np.minimum(self.revision / np.sqrt(self.variance + self.counting / mean), _MOST_GAIN)


class ScaledProblem:
    """The transitions, which can be solved for any penalty on leftovers.

    `doubt` is the covariance over the periods of the relative errors in the market's mean demand.
    `fineness` multiplies the number of stock levels. `rung_doubt` is the variance of a further relative error
    at each price, from the lowest up. It counts as noise in each period, though it really lasts.
    """

    def __init__(
        self, market: OneProductMarket, doubt: Array, fineness: float = 1.0, rung_doubt: Values = 0.0
    ) -> None:
        self.market = market
        steps = round(fineness * np.clip(_STEPS_A_PERIOD * market.horizon, _FEWEST_STEPS, _MOST_STEPS))
        if market.noise.whole and market.stock <= max(steps, _MOST_EXACT_STOCK):
            steps = int(market.stock)
        self.grids = grids = Grids(market, steps=steps, extra_steps=math.ceil((_HEADROOM - 1) * steps))
        self._surprises = _surprises(market, grids, doubt)
        self._backwards = [
            (t, _Revised(market, grids, t, each, rung_doubt)) for t, each in enumerate(self._surprises)
        ][::-1]

    def solve(self, penalty: float = 0.0) -> "ScaledSolution":
        """`penalty` adds to the leftover cost."""
        table, stock = new_table(self.market, self.grids), self.grids.stock
        value: Array = -penalty * stock[None]
        for period, expectation in self._backwards:
            value = table.record(
                period, expectation.q_values(value - self.market.carrying_cost(period) * stock)
            )
        return ScaledSolution(self.market, table)

    def value_of_holding(self) -> float:
        """The expected profit of the top price all season."""
        value: Array = np.zeros((1, len(self.grids.stock)))
        for period, expectation in self._backwards:
            value = expectation.q_values(value - self.market.carrying_cost(period) * self.grids.stock)[-1:]
        return float(np.interp(self.market.stock, self.grids.stock, value[0]))

    def revised(self, revision: Array, period: int, mean: Array, demand: Array) -> Array:
        """m after a period whose mean demand was `mean` before any revision."""
        mean = np.maximum(mean, NEGLIGIBLE)
        return revision + self._surprises[period].gain(mean) * (demand / mean - revision)


class ScaledSolution(NamedTuple):
    """It takes states whose stock has been divided by m."""

    market: OneProductMarket
    table: QTable

    def price(self, state: State) -> Array:
        return self.table.price(state)

    def q_value(self, state: State, price: Array, *, precise: bool = False) -> Array:
        return self.table.q_value(state, price, precise=precise)


def _surprises(market: OneProductMarket, grids: Grids, doubt: Array) -> list[_Surprise]:
    """One for each period, at the price that would be best without noise.

    Column t of the Cholesky factor is how period t's surprise revises each later period.
    """
    price = grids.prices[steady_price(market, grids.prices, market.stock)]
    mean = np.maximum(
        np.broadcast_to(market.mean(np.arange(market.horizon), price, market.stock), market.horizon), NO_NOISE
    )
    counting, square = market.noise.variance_terms()
    factor = np.linalg.cholesky(
        doubt + np.diag(max(square, NO_NOISE) * (1 + np.diag(doubt)) + counting / mean)
    )
    revisions = mean @ np.tril(factor, -1) / np.maximum(mean.sum() - np.cumsum(mean), NO_NOISE)
    variances = np.maximum(np.diag(factor) ** 2 - counting / mean, NO_NOISE**2)
    return [
        _Surprise(variance, counting, max(revision, 0)) for variance, revision in zip(variances, revisions)
    ]


class _Revised(Expectation):
    """Over a few outcomes of demand, so that it costs the same whether or not demand depends on the stock."""

    def __init__(
        self, market: OneProductMarket, grids: Grids, period: int, surprise: _Surprise, rung_doubt: Values
    ) -> None:
        mean = np.maximum(market.mean(period, grids.prices[:, None], grids.stock), NEGLIGIBLE)
        super().__init__(market, grids, grids.prices, mean)
        further = np.minimum(np.reshape(rung_doubt, (-1, 1)), _MOST_RUNG_DOUBT)
        demand, probability, self.unsold = self._outcomes(surprise.variance + further)
        is_last = period == market.horizon - 1  # then what follows is linear in the stock
        self._transition = None if is_last else self._between_levels(demand, probability, surprise.gain(mean))

    def _between_levels(self, demand: Array, probability: Array, gain: Array) -> csr_array:
        """From each price and stock level to the next period's, weighted by the revision."""
        revision = 1 + gain[..., None] * (np.minimum(demand / self.mean[..., None], 1 / NO_NOISE) - 1)
        place = (self.stock[:, None] - demand) / (revision * self.step)
        weight = probability * revision * (place > 0)
        below = place.clip(0, len(self.stock) - 2).astype(np.int32)
        fraction = place - below
        below += len(self.stock) * np.arange(len(self.prices))[:, None, None]
        # Shared between two levels, less a second difference for the variance that sharing adds.
        correction = weight * np.maximum(fraction * (1 - fraction), 0) * (0.5 * (place >= 1))
        upper = weight * fraction - correction
        weights = np.concatenate([-correction, weight - upper + correction, upper], axis=-1)
        levels = np.concatenate([np.maximum(below - 1, 0), below, below + 1], axis=-1)
        row_starts = np.arange(0, weights.size + 1, weights.shape[-1], dtype=np.int32)
        cells = self.unsold.size
        return csr_array((weights.ravel(), levels.ravel(), row_starts), shape=(cells, cells))

    def _outcomes(self, variance: Array) -> tuple[Array, Array, Array]:
        """Demands and their probabilities, on a last axis; and the expected stock left, which is exact.

        `variance` has one row, or one for each price.
        """
        widest = float(variance.max())
        mean, counting, most = self.mean, self.market.noise.variance_terms()[0], self.mean.max()
        reach = most + _COUNTED_DEVIATIONS * (math.sqrt(most + widest * most**2) + widest * most) + 2
        if counting and (count := math.ceil(min(reach, self.stock[-1] + 1))) <= _MOST_COUNTS:
            parts = zip(np.split(mean, len(variance)), variance[:, 0])
            demand, probability = (
                np.arange(count) * 1.0,
                np.concatenate([count_probabilities(*part, count) for part in parts]),
            )
            return (
                demand,
                probability,
                (probability * np.maximum(self.stock[:, None] - demand, 0)).sum(axis=-1),
            )
        std = np.sqrt(variance + counting / np.maximum(mean, 1))
        multipliers = np.asarray(_LOGNORMAL.draw(1.0, _SHOCKS, std[..., None]))
        demand = multipliers * (mean / (multipliers @ _WEIGHTS))[..., None]
        return demand, _WEIGHTS, _LOGNORMAL.unsold(mean, self.stock, std)

    def q_values(self, later: Array) -> Array:
        later = np.broadcast_to(later, later.shape[:-2] + self.unsold.shape)
        slope = later[..., 1:2] / self.step
        linear = self.prices * self.stock + (slope - self.prices) * self.unsold
        if self._transition is None:
            return linear
        curved = later - slope * self.stock  # the linear part is exact, and no revision changes it
        return linear + (self._transition @ curved.reshape(-1, self.unsold.size).T).T.reshape(later.shape)
