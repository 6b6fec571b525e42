"""Open-loop plans for one product on a price grid, with exact expectations.

A plan's value is a function of the stock, so plans grow backwards: each price, followed by each
plan of the next period. While plans are few the answer is exact. After that they are pruned to those
that are best for one of a wide family of forecasts of the stock.
"""

from typing import NamedTuple

import numpy as np

from agents.solvers.numerics.price_rules import may_follow
from agents.solvers.numerics.quadrature import level_nodes
from agents.solvers.one_product.expectation import backwards
from agents.solvers.one_product.grids import Grids
from agents.solvers.one_product.q_table import QTable, new_table
from pricing_env.arrays import Array, Indices, Mask
from pricing_env.errors import UnsupportedError
from pricing_env.model.market import OneProductMarket

# In plans × prices × hidden levels × stock levels. The first two decide how many plans survive pruning,
# and keep a solve near a second.
_PERIOD_WORK, _TOTAL_WORK, _MAX_WORK = 2e6, 2e7, 2e9
_FEWEST_PLANS, _FEWEST_PLANS_THAT_FIT = 32, 4
_MAX_CELLS = 16_000_000  # in one period's table of plans, whose working arrays then take about a gigabyte

# Grids coarser than Bellman's, since every plan needs a table and only their ranking matters.
_LADDER_FINENESS, _COARSENESS, _MOST_STEPS = 0.25, 2.0, 2048

_FORECAST_CENTRES, _FORECAST_WIDTHS = 96, 3  # more would let more plans survive
_MOST_FORECAST_LEVELS = 20_000
_LEAST_LOG_WEIGHT = -50  # so that no weight underflows, and far-off stock levels still break ties


class _Plans(NamedTuple):
    """Plans from some period to the end."""

    values: Array
    """(plans, hidden levels, stock levels)."""
    first_prices: Array
    fits: Mask
    """(plans, counters): whether the plan keeps the rules, if these are the counters after its first price.
    """
    constant: Mask


def best_plans(market: OneProductMarket, shocks: Array | None = None) -> QTable:
    """The table of each first price's Q-value when the best fixed plan follows it."""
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
        period, same = by_level[0][0], plans.first_prices[:, None] == prices
        later = (plans.values - market.carrying_cost(period) * grids.stock)[:, :, None]
        if cost := market.prices.change_cost:
            later = later - cost * ~same[:, None, :, None] * grids.stock
        longer = np.stack([each.q_values(later[:, i]) for i, (_, each) in enumerate(by_level)], axis=2)
        q = np.einsum("npls,l->nps", longer, weights)  # (plans, prices, stock levels)
        fits = _fits(market, grids, plans, same)
        by_counters = [
            np.max(q, axis=0, where=each[..., None], initial=-np.inf) for each in np.moveaxis(fits, 2, 0)
        ]
        table.record(period, np.array(by_counters) if states.count > 1 else by_counters[0])
        sequel, first = np.nonzero(fits.any(axis=2))
        plans = _Plans(
            longer[sequel, first],
            prices[first],
            fits[sequel, first],
            (plans.constant[:, None] & same)[sequel, first],
        )
        if len(sequel) > most_plans and period:
            stride = 1 + len(grids.stock) // _MOST_FORECAST_LEVELS
            survivors = _survivors(
                market,
                q[sequel, first, ::stride] @ _forecasts(market, grids, period, stride),
                plans,
                most_plans,
            )
            plans = _Plans._make(field[survivors] for field in plans)
    return table


def _fits(market: OneProductMarket, grids: Grids, plans: _Plans, same: Mask) -> Mask:
    """(plans, prices, counters), for each plan with each price in front of it."""
    states = grids.rule_states
    holding, changing = (
        plans.fits[:, states.after_holding],
        plans.fits[:, states.after_changing] & states.may_change,
    )
    follows = may_follow(market.prices, grids.prices, plans.first_prices[:, None])
    return np.where(same[..., None], holding[:, None], changing[:, None] & follows[..., None])


def _most_plans(grids: Grids, levels: int, samples: int) -> int:
    horizon, work_a_plan = grids.market.horizon, len(grids.prices) * len(grids.stock) * levels * samples
    most = max(int(min(_PERIOD_WORK, _TOTAL_WORK / horizon) / work_a_plan), _FEWEST_PLANS)
    cells_a_plan = work_a_plan // samples
    constant_plans = len(grids.prices) * grids.market.prices.limits_changes  # which always survive
    most = min(most, _MAX_CELLS // cells_a_plan - constant_plans)
    if most < _FEWEST_PLANS_THAT_FIT or most * work_a_plan * horizon > _MAX_WORK:
        raise UnsupportedError("too large to plan open loop. Use fewer periods, prices, units or samples.")
    return most


def _forecasts(market: OneProductMarket, grids: Grids, period: int, stride: int) -> Array:
    """(stock levels, forecasts): bell curves as wide as the noise of one to `period` periods."""
    one_period = grids.noise * grids.typical
    from_level = market.level.std * grids.typical * period if market.level else 0
    widths = np.geomspace(one_period, np.hypot(one_period * np.sqrt(period), from_level), _FORECAST_WIDTHS)
    centres = np.linspace(0, 1, _FORECAST_CENTRES) ** 2 * market.stock  # closest together at low stock
    distance = grids.stock[::stride, None] - np.repeat(centres, _FORECAST_WIDTHS)
    distance /= np.tile(np.maximum(widths, grids.step * stride), _FORECAST_CENTRES)
    return np.exp(np.maximum(-(distance**2) / 2, _LEAST_LOG_WEIGHT))


def _survivors(market: OneProductMarket, scores: Array, plans: _Plans, most: int) -> Indices:
    """The plans that score best on some forecast, among those that some state of the rules leaves open."""
    rules, first_prices = market.prices, plans.first_prices
    if rules.limits_changes:
        groups = [
            (first_prices == price) & fits for price in np.unique(first_prices) for fits in plans.fits.T
        ]
    else:
        groups = [first_prices <= top for top in np.unique(rules.ceiling(first_prices))]
    best = np.array([np.flatnonzero(group)[scores[group].argmax(axis=0)] for group in groups])
    _, seen = np.unique(best, return_index=True)
    winners = best.ravel()[np.sort(seen)]  # the first opens lowest, so every price has a sequel
    winners = winners[np.unique(np.linspace(0, len(winners) - 1, most).round().astype(int))]
    # A price that may no longer change needs its constant plan.
    return np.union1d(winners, np.flatnonzero(plans.constant)) if rules.limits_changes else winners
