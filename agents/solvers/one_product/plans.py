"""Open-loop plans for one product on a price grid, with exact expectations.

A plan's value is a function of the stock, so plans grow backwards: each price, followed by each
plan of the next period. While plans are few the answer is exact. After that they are pruned to those
that are best for one of a wide family of forecasts of the stock.
"""

import itertools
from typing import NamedTuple

import numpy as np

from agents.solvers.numerics.price_rules import may_follow
from agents.solvers.numerics.quadrature import level_nodes
from agents.solvers.one_product.expectation import Expectation, backwards
from agents.solvers.one_product.grids import MAX_CELLS_A_PERIOD, Grids
from agents.solvers.one_product.q_table import QTable, new_table
from pricing_env.arrays import Array, Indices, Mask
from pricing_env.errors import UnsupportedError
from pricing_env.model.feature import Feature, check_supported
from pricing_env.model.one_product import OneProductMarket

# In plans × prices × hidden levels × stock levels. The first two decide how many plans survive pruning,
# and keep a solve near a second.
_PERIOD_WORK, _TOTAL_WORK, _MAX_WORK = 2e6, 2e7, 2e9
_FEWEST_PLANS = 32
_CELLS_AT_ONCE = 4_000_000  # whose working arrays take about 400 MB

# Grids coarser than Bellman's, since every plan needs a table and only their ranking matters.
_LADDER_FINENESS, _COARSENESS, _MOST_STEPS = 0.25, 2.0, 2048

MOST_FORECASTS, _FORECAST_WIDTHS = 288, 3  # more would let more plans survive
_MOST_FORECAST_LEVELS = 20_000
_LEAST_LOG_WEIGHT = -50  # so that no weight underflows, and far-off stock levels still break ties


class _Plans(NamedTuple):
    """Plans from some period to the end."""

    values: Array
    """Each plan's expected profit, as (plans, hidden levels, stock levels)."""
    first_prices: Array
    fits: Mask
    """As (plans, counters): whether the plan keeps the rules, with these counters after its first price."""
    constant: Mask


def best_plans(market: OneProductMarket, shocks: Array | None = None) -> QTable:
    """Return the table of each first price's Q-value, when the best fixed plan follows it."""
    supported = {Feature.HIDDEN_LEVEL, Feature.CHANGE_LIMITS, Feature.STATE_DEPENDENCE}
    check_supported(market.uses, supported, "this open-loop planner")
    grids = Grids(market, _LADDER_FINENESS if market.on_ladder else 1.0, _COARSENESS, _MOST_STEPS)
    levels, weights = level_nodes(market)
    prices, table, states = grids.prices, new_table(market, grids), grids.rule_states
    most_plans = _most_plans(grids, len(levels), 1 if shocks is None else shocks.shape[1])
    ends = prices if market.prices.limits_changes else prices[:1]  # so that the end is never a change
    plans = _Plans(
        np.zeros((len(ends), len(levels), len(grids.stock))),
        ends,
        np.ones((len(ends), states.count), bool),
        ends >= 0,
    )
    for by_level in zip(*(backwards(market, grids, level=level, shocks=shocks) for level in levels)):
        period = by_level[0][0]
        step = _Step(grids, period, [expectation for _, expectation in by_level], plans)
        q, scores = step.evaluate(weights, scored=period > 0 and len(step.sequel) > most_plans)
        table.record(period, q if states.count > 1 else q[0])
        if period:
            plans = step.longer_plans(scores, most_plans)
    return table


class _Step:
    """Each price in front of each of the next period's plans, a few plans at a time to bound the memory."""

    def __init__(self, grids: Grids, period: int, by_level: list[Expectation], plans: _Plans) -> None:
        self._grids, self._period, self._by_level, self._plans = grids, period, by_level, plans
        self._same = plans.first_prices[:, None] == grids.prices
        self._fits = _fits(grids.market, grids, plans, self._same)
        self.sequel, self._first = np.nonzero(self._fits.any(axis=2))
        """For each longer plan that can keep the rules, the plan that follows its first price."""
        self._size = max(_CELLS_AT_ONCE // (len(grids.prices) * plans.values[0].size), 1)
        self._latest: tuple[int, Array] | None = None

    def _values(self, start: int) -> Array:
        """Return the longer plans' values as (plans from `start` on, prices, hidden levels, stock levels)."""
        if self._latest is None or self._latest[0] != start:
            market, stock, rows = self._grids.market, self._grids.stock, slice(start, start + self._size)
            later = (self._plans.values[rows] - market.carrying_cost(self._period) * stock)[:, :, None]
            if cost := market.prices.change_cost:
                later = later - cost * ~self._same[rows, None, :, None] * stock
            by_level = [each.q_values(later[:, i]) for i, each in enumerate(self._by_level)]
            self._latest = start, np.stack(by_level, axis=2)
        return self._latest[1]

    def evaluate(self, weights: Array, scored: bool) -> tuple[Array, Array | None]:
        """Return the best Q-values as (counters, prices, stock levels), and each longer plan's scores."""
        grids, scores = self._grids, []
        stride = 1 + len(grids.stock) // _MOST_FORECAST_LEVELS
        forecasts = stock_forecasts(grids.market, grids, self._period, stride) if scored else None
        best = np.full((grids.rule_states.count, len(grids.prices), len(grids.stock)), -np.inf)
        for start in range(0, len(self._fits), self._size):
            q = np.einsum("npls,l->nps", self._values(start), weights)
            fits = self._fits[start : start + self._size]
            for row, each in zip(best, np.moveaxis(fits, 2, 0)):
                np.maximum(row, np.max(q, axis=0, where=each[..., None], initial=-np.inf), out=row)
            if forecasts is not None:
                scores.append(q[fits.any(axis=2), ::stride] @ forecasts)
        return best, np.concatenate(scores) if scores else None

    def longer_plans(self, scores: Array | None, most: int) -> _Plans:
        """Return all the longer plans, or only those that survive if they have `scores`."""
        sequel, first, constant = self.sequel, self._first, self._plans.constant[:, None] & self._same
        plans = _Plans(
            np.empty(len(first)),
            self._grids.prices[first],
            self._fits[sequel, first],
            constant[sequel, first],
        )
        if scores is not None:
            survivors = _survivors(self._grids.market, scores, plans, most)
            plans = _Plans._make(each[survivors] for each in plans)
            sequel, first = sequel[survivors], first[survivors]
        values, starts = np.empty((len(first), *self._plans.values.shape[1:])), sequel - sequel % self._size
        for start in np.unique(starts)[::-1]:
            rows = starts == start
            values[rows] = self._values(start)[sequel[rows] - start, first[rows]]
        return plans._replace(values=values)


def _fits(market: OneProductMarket, grids: Grids, plans: _Plans, same: Mask) -> Mask:
    """Return whether each plan keeps the rules with each price in front, as (plans, prices, counters)."""
    states = grids.rule_states
    holding = plans.fits[:, states.after_holding]
    changing = plans.fits[:, states.after_changing] & states.may_change
    follows = may_follow(market.prices, grids.prices, plans.first_prices[:, None])
    return np.where(same[..., None], holding[:, None], changing[:, None] & follows[..., None])


def _most_plans(grids: Grids, levels: int, samples: int) -> int:
    horizon, work_a_plan = grids.market.horizon, len(grids.prices) * len(grids.stock) * levels * samples
    most = max(int(min(_PERIOD_WORK, _TOTAL_WORK / horizon) / work_a_plan), _FEWEST_PLANS)
    if work_a_plan > MAX_CELLS_A_PERIOD * samples or most * work_a_plan * horizon > _MAX_WORK:
        raise UnsupportedError("too large to plan open loop. Use fewer periods, prices, units or samples.")
    return most


def stock_forecasts(
    market: OneProductMarket,
    grids: Grids,
    period: int,
    stride: int = 1,
    most: int = MOST_FORECASTS,
) -> Array:
    """Return forecasts of the stock as columns: bell curves as wide as one to `period` periods' noise.

    With fewer than the most, they have only the narrowest width, since the centres matter more.
    """
    count = _FORECAST_WIDTHS if most == MOST_FORECASTS else 1
    centres = most // count
    one_period = grids.noise * grids.typical
    from_level = market.level.std * grids.typical * period if market.level else 0
    widths = np.geomspace(one_period, np.hypot(one_period * np.sqrt(period), from_level), count)
    middles = np.linspace(0, 1, centres) ** 2 * market.stock  # closest together at low stock
    distance = grids.stock[::stride, None] - np.repeat(middles, count)
    distance /= np.tile(np.maximum(widths, grids.step * stride), centres)
    return np.exp(np.maximum(-(distance**2) / 2, _LEAST_LOG_WEIGHT))


def _survivors(market: OneProductMarket, scores: Array, plans: _Plans, most: int) -> Indices:
    """Return the plans that score best on some forecast, among those that some state of the rules allows."""
    rules, first_prices = market.prices, plans.first_prices
    if rules.limits_changes:
        groups = [
            (first_prices == price) & fits for price in np.unique(first_prices) for fits in plans.fits.T
        ]
    else:
        ceilings = np.broadcast_to(rules.ceiling(first_prices), first_prices.shape)
        groups = [ceilings == top for top in np.unique(ceilings)]
    best = np.array([np.flatnonzero(group)[scores[group].argmax(axis=0)] for group in groups])
    if not rules.limits_changes:  # a plan is open under every higher last price too
        forecasts = np.arange(scores.shape[1])
        for lower, higher in itertools.pairwise(best):
            np.copyto(higher, lower, where=scores[lower, forecasts] >= scores[higher, forecasts])
    _, seen = np.unique(best, return_index=True)
    winners = best.ravel()[np.sort(seen)]  # the first opens lowest, so every price has a sequel
    winners = winners[np.unique(np.linspace(0, len(winners) - 1, most).round().astype(int))]
    # A price that may no longer change needs its constant plan.
    return np.union1d(winners, np.flatnonzero(plans.constant)) if rules.limits_changes else winners
