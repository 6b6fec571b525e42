"""The Bayes-optimal policy on a ladder, for a hidden level under gamma or lognormal noise.

Selling out ends the season, so no censored sale is ever learnt from. The period, the stock, and the count and
summary of sales that `predictive` describes make a sufficient state, over which this runs backward induction.
Tables are (counters, prices, counts, summaries, stock).
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from agents.solvers.hidden_level.predictive import LognormalInference, inference_for
from agents.solvers.numerics.interpolation import Stencil, at, linear, lookup, polynomial
from agents.solvers.numerics.quadrature import normal_weights
from agents.solvers.numerics.search import TIE
from agents.solvers.one_product.grids import Grids
from pricing_env.arrays import TINY, Array, Indices
from pricing_env.errors import UnsupportedError
from pricing_env.model.feature import Feature, check_supported
from pricing_env.model.one_product import OneProductMarket
from pricing_env.model.state import State

NOISES = ("gamma", "lognormal")
MAX_CELLS = 30_000_000
"""The limit on the cells of all the tables together."""
MAX_STD = 1.5
"""The limit on the std of the level and of the noise. Beyond it the grids cannot follow the tails."""
_LEAST_STD = 1e-3  # less noise than this is taken for this much

# Grid sizes: time against accuracy, which `benchmarks/bounds.py` measures.
_SUMMARIES, _OUTCOMES, _FIRST_OUTCOMES = 56, 25, 201
_ORDINARY_STD = 0.5  # a wider level gets more summaries in proportion, and a wider noise more outcomes
_SHARP = 0.1  # less noise than this leaves corners in the value, which need twice the summaries
_STEPS_A_DEVIATION, _NARROWEST, _FEWEST_STEPS, _MOST_STEPS = 3, 0.15, 96, 640
_FEWEST_STEPS_A_PERIOD = 6  # whatever the budget; and more for an uncertain level, since a flop sells little
# About a second and a half of work. Stock levels give way to it, down to half of those wanted.
_BUDGET_CELLS = 3_000_000
_REACH = 4.8  # in standard deviations, of the summaries and the outcomes
_FINE_SHOCKS = np.linspace(-6, 6, 601)  # for expected sales, which have a corner at selling out
_FINE_CDF = np.cumsum(normal_weights(_FINE_SHOCKS))
_AROUND = np.arange(4.0)  # the stock levels that a cubic passes through


class _Forecast(NamedTuple):
    """The predictive distribution of the next ratio of sales to mean demand, for each summary."""

    ratios: Array
    weights: Array
    next_summary: Array
    """Interpolation weights, with shape (summaries, outcomes, next period's summaries)."""
    fine_ratios: Array
    """The ratio at each of the fine shocks, in rising order."""
    fine_unsold: Array
    """E[(x - ratio)+], with each of `fine_ratios` as x."""


class ContinuousBayesSolution:
    """The Bayes-optimal policy and its Q-values. `fineness` multiplies the size of every grid."""

    def __init__(self, market: OneProductMarket, fineness: float = 1.0) -> None:
        assert market.level is not None
        check_supported(
            market.uses, {Feature.HIDDEN_LEVEL, Feature.CHANGE_LIMITS}, "the Bayes-optimal policy"
        )
        self.market, self._level, self._fineness = market, market.level, fineness
        noise_std = max(market.noise.variance_terms()[1] ** 0.5, _LEAST_STD)
        if max(noise_std, market.level.std) > MAX_STD:
            raise UnsupportedError(
                f"the Bayes-optimal policy needs the level's and the noise's std up to {MAX_STD}."
            )
        self._summaries = _SUMMARIES * max(market.level.std / _ORDINARY_STD, 2 if noise_std < _SHARP else 1)
        self._outcomes = _OUTCOMES * max(noise_std / _ORDINARY_STD, 1)
        self._inference = inference_for(market.level.std, market.noise.kind, noise_std)
        coarse = Grids(market, steps=1)
        self._prices, self._rule_states = coarse.prices, coarse.rule_states
        self._means = np.array([market.mean(t, self._prices, market.stock) for t in range(market.horizon)])
        shows = self._means > 0
        fewest, most = (np.append(0, np.cumsum(each)) for each in (shows.all(axis=1), shows.any(axis=1)))
        self._counts = [range(low, high + 1) for low, high in zip(fewest, most)]
        """For each period, how many earlier ones can have had any demand."""
        self._stock = np.linspace(0, market.stock, self._steps(coarse, noise_std) + 1)
        shocks = np.sinh(np.linspace(-1.5, 1.5, round(self._summaries * fineness)))  # closest where likeliest
        self._nodes = [
            self._inference.summaries(max(n, 1), shocks * _REACH / shocks[-1]) for n in range(most[-1] + 1)
        ]
        self._q: dict[int, Array] = {}
        value: Array = np.zeros((1, 1, len(self._counts[-1]), len(shocks), len(self._stock)))
        for period in reversed(range(market.horizon)):
            q = np.stack([self._backup(period, count, value) for count in self._counts[period]], axis=2)
            self._q[period] = np.ascontiguousarray(self._rule_states.spread(q, 4))
            value = self._rule_states.value(q, self._stock, 4)

    def _steps(self, grids: Grids, noise_std: float) -> int:
        """Return the number of steps on the stock's grid, or raise `UnsupportedError` if they cannot fit."""
        deviation = np.clip(noise_std, _NARROWEST, 2 * _NARROWEST) * grids.typical
        wanted = float(
            np.clip(_STEPS_A_DEVIATION * self.market.stock / deviation, _FEWEST_STEPS, _MOST_STEPS)
        )
        counts = sum(map(len, self._counts[:-1]))
        rows = counts * grids.rule_states.count * len(grids.prices) * self._summaries
        steps = float(np.clip(_BUDGET_CELLS / rows, max(wanted / 2, _FEWEST_STEPS), wanted))
        steps = max(steps, _FEWEST_STEPS_A_PERIOD * self.market.horizon * (1 + self._level.std))
        if rows * steps > MAX_CELLS:
            raise UnsupportedError(
                "too large for the Bayes-optimal policy. Use fewer periods or a shorter ladder."
            )
        return math.ceil(steps * self._fineness)

    def _forecast(self, count: int) -> _Forecast:
        summary = self._nodes[count] if count else np.zeros(1)
        shocks = np.linspace(
            -_REACH, _REACH, round((self._outcomes if count else _FIRST_OUTCOMES) * self._fineness)
        )
        both, mean = self._inference.next_ratios(count, summary, np.append(shocks, _FINE_SHOCKS))
        ratios, fine = both[:, : len(shocks)], both[:, len(shocks) :]
        scale = (mean / np.maximum(fine @ normal_weights(_FINE_SHOCKS), TINY))[:, None]
        ratios, nodes = ratios * scale, self._nodes[count + 1]
        first, weights = polynomial(nodes, self._inference.updated(count, summary[:, None], ratios))
        moves = np.zeros((*ratios.shape, len(nodes)))
        np.put_along_axis(moves, first[..., None] + np.arange(len(weights)), np.stack(weights, axis=-1), -1)
        fine = np.maximum.accumulate(fine * scale, axis=1)
        fine_unsold = np.zeros(fine.shape)
        fine_unsold[:, 1:] = np.cumsum(_FINE_CDF[:-1] * np.diff(fine), axis=1)
        return _Forecast(ratios, normal_weights(shocks), moves, fine, fine_unsold)

    def _backup(self, period: int, count: int, value: Array) -> Array:
        """Return Q-values of shape (counters, prices, summaries, stock), from the next period's values."""
        later = value - self.market.carrying_cost(period) * self._stock
        place = count - self._counts[period + 1][0]
        means = self._means[period]
        forecast = self._forecast(count) if means.any() else None
        q = np.empty((len(later), len(means), *later.shape[-2:]))
        for rung, (price, mean) in enumerate(zip(self._prices, means)):
            by_count = later[:, rung % later.shape[1]]
            if forecast and mean > 0:
                q[:, rung] = [self._expected(each, price, mean, forecast) for each in by_count[:, place + 1]]
            else:  # nothing sells, and nothing is learnt
                q[:, rung] = by_count[:, place]
        return q

    def _expected(self, later: Array, price: float, mean: float, forecast: _Forecast) -> Array:
        """Return the expected revenue plus `later`, at one price.

        `later` has a corner at selling out. Its linear part takes that corner, and is summed over finer
        shocks.
        """
        stock, step = self._stock, self._stock[1]
        slope = later[-1, 1] / step
        q = price * stock + (slope - price) * _unsold(mean, stock, forecast)
        curved = later - slope * stock
        if np.abs(curved).max() > TIE * self.market.scale:  # in the last period it is linear
            q = q + _after_sales(curved, mean * forecast.ratios / step, forecast)
        q[:, 0] = 0.0
        return np.broadcast_to(q, later.shape)

    def _reader(self, state: State, rung: Indices, precise: bool = False) -> Callable[[Indices], Array]:
        """Return a function from the rules' counters to the Q-values in these states, at these rungs."""
        counts = self._counts[state.period]
        count, summary = self._learnt(state)
        first, weights = np.zeros(len(count), np.intp), np.zeros((len(_AROUND), len(count)))
        for each in np.unique(count):
            rows = count == each
            first[rows], weights[:, rows] = polynomial(self._nodes[each], summary[rows])
        place = state.stock / self._stock[1]
        by_stock = polynomial(self._stock, state.stock) if precise else linear(place, len(self._stock))
        stencils = at(rung), at(count - counts[0]), Stencil(first, list(weights)), by_stock
        return lambda counters: lookup(self._q[state.period], at(counters), *stencils)

    def _learnt(self, state: State) -> tuple[Indices, Array]:
        """Return each episode's count and summary. A state with no evidence is read by its estimate alone."""
        assert state.evidence is not None and state.level_estimate is not None
        counts, weight = self._counts[state.period], self._level.evidence_a_period
        count = np.rint(state.evidence / weight).astype(np.intp).clip(counts[0], counts[-1])
        prior_share = self._level.prior_weight / (np.maximum(count, 1) * weight)
        mean_ratio = state.level_estimate + prior_share * (state.level_estimate - 1)
        summary = self._inference.from_mean_ratio(count.astype(float), mean_ratio)
        if isinstance(self._inference, LognormalInference) and state.sales.shape[1] == state.period > 0:
            means = self._means[np.arange(state.period), self._prices.searchsorted(state.prices)]
            logs = np.log(np.maximum(state.sales, TINY) / np.maximum(means, TINY))
            summary = logs.sum(axis=1) / np.maximum(count, 1)
        return count, summary

    def price(self, state: State) -> Array:
        reader = self._reader(state, np.arange(len(self._prices))[:, None])
        return self._rule_states.best_rung(state, self._prices, reader, TIE * self.market.scale)

    def q_value(self, state: State, price: Array, *, precise: bool = False) -> Array:
        return self._rule_states.q_value(
            state, price, self._reader(state, self._prices.searchsorted(price), precise)
        )


def _unsold(mean: float, stock: Array, forecast: _Forecast) -> Array:
    """Return E[(stock - demand)+] at this mean demand, with shape (summaries, stock levels)."""
    demands, at_demands = mean * forecast.fine_ratios, mean * forecast.fine_unsold
    within = np.array([np.interp(stock, *each) for each in zip(demands, at_demands)])
    return within + np.maximum(stock - demands[:, -1:], 0)


def _after_sales(values: Array, sales: Array, forecast: _Forecast) -> Array:
    """Return the expectation after sales of a table that is 0 at no stock, by cubic interpolation.

    `sales` are measured in steps of the stock's grid.
    """
    levels = values.shape[1]
    one_more = 3 * (values[:, -1:] - values[:, -2:-1]) + values[:, -3:-2]  # extrapolated by a parabola
    moved = forecast.next_summary.reshape(-1, len(values)) @ np.hstack([values, one_more])
    sales = np.minimum(sales, levels).ravel()
    whole = np.floor(sales).astype(np.intp)
    padded = np.zeros((len(moved), 2 * levels + 3))
    padded[:, levels + 2 :] = moved
    # Each row from two levels below where the sales leave it to one above.
    windows = sliding_window_view(padded, levels + 3, axis=1)[np.arange(len(moved)), levels - whole]
    stencil = polynomial(_AROUND, 2 - (sales - whole))
    cubic = np.array(stencil.weights).reshape(len(_AROUND), *forecast.ratios.shape)
    parts = (cubic * forecast.weights).swapaxes(0, 1) @ windows.reshape(*forecast.ratios.shape, -1)
    return np.sum([parts[:, k, k : k + levels] for k in range(len(_AROUND))], axis=0)
