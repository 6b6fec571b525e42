"""Simulated seasons under a policy, for the ranges and the likely prices.

Each season has its own true level, drift, calendar and price curve.
"""

import math
from typing import NamedTuple

import numpy as np

from agents.solvers.markdowns.batches import Batch
from agents.solvers.markdowns.induction import Policy
from evaluation.retail.advice.posing import Posed
from evaluation.retail.advice.shocks import (
    SEASONS,
    gamma_factors,
    lognormal_factors,
    orders_of,
    poisson_counts,
    shocks_of,
)
from pricing_env.arrays import NEGLIGIBLE, Array, Indices, Mask
from pricing_env.model.demand import low_stock_factor

_ENDS = (0.05, 0.95)
_STILL_SELLING = 0.25  # the share of seasons with stock left, below which the likely path ends
_ROUNDING = 1e-9


class Ranges(NamedTuple):
    profit: Array
    """(2, rows): the 5% and 95% points."""
    total: Array
    """(2, problems), likewise."""
    units: Array
    """(2, periods, rows), likewise."""
    likely_rungs: list[Indices]
    """For each problem."""


def ends(samples: Array) -> Array:
    """The 5% and 95% points over the last axis, on a new first one. Each sample stands for an equal share."""
    return np.quantile(samples, _ENDS, axis=-1, method="hazen")


def outer_ends(samples: Array) -> Array:
    """Likewise, but the nearest samples outside those points, so that whole units stay whole."""
    low, high = (share * samples.shape[-1] - 0.5 for share in _ENDS)
    return np.moveaxis(np.sort(samples)[..., [math.floor(low), math.ceil(high)]], -1, 0)


def simulated(
    batch: Batch, posed: Posed, policy: Policy, first: Indices, salvage: Array, row_starts: Indices, seed: int
) -> Ranges:
    """`salvage` is by lot. A row of the list is the lots from one of `row_starts` to the next."""
    demand, induction = batch.demand, batch.induction
    terms, transitions, owner = induction.terms, induction.transitions, demand.problem
    is_plain, problems, lots = len(owner) == len(first), np.arange(len(first))[:, None], np.arange(len(owner))
    shocks, order = shocks_of(seed, *demand.means.shape[:2]), orders_of(seed, lots - demand.starts[owner])

    def by_lot(by_problem: np.ndarray) -> np.ndarray:
        return by_problem if is_plain else by_problem[owner]

    def by_problem(by_lot: Array) -> Array:
        return by_lot if is_plain else demand.total(by_lot, axis=0)

    def by_row(by_lot: Array) -> Array:
        return by_lot if len(row_starts) == len(owner) else np.add.reduceat(by_lot, row_starts)

    by_period = lognormal_factors(demand.doubt + posed.unseen_doubt[batch.problems], shocks.by_period)
    by_rung = lognormal_factors(posed.curve_doubt[batch.problems], shocks.by_rung)
    own_variance = np.log1p(demand.own_doubt)[:, None]
    own = 1.0 if is_plain else np.exp(np.sqrt(own_variance) * shocks.level[order] - own_variance / 2)

    stock = np.tile(demand.stock[:, None], SEASONS)
    place = np.tile(induction.first_places(first)[:, None], SEASONS)
    profit, revision, rung = np.zeros(stock.shape), np.ones(place.shape), terms.current[:, None]
    first_cells = problems * by_rung[0].size + np.arange(SEASONS)
    rungs, is_selling, units = [], [], []
    for period, means in enumerate(demand.means):  # tables are read by flat index, which is much quicker
        left, before = by_problem(stock), rung
        if period:
            cell = (place * len(first) + problems) * transitions.stock.shape[1]
            place = policy.moves[period - 1].take(cell + transitions.state_of(left, revision))
        rungs.append(rung := induction.places.rung.take(place))
        is_selling.append(left > _ROUNDING * induction.stock[:, None])
        mean = means.take(by_lot(rung) * len(lots) + lots[:, None])
        if demand.threshold.any():
            thresholds = np.maximum(demand.threshold, NEGLIGIBLE)[:, None]
            mean *= low_stock_factor(stock, thresholds, demand.power)
        wanted = mean * own * by_lot(by_period[:, period] * by_rung.take(first_cells + rung * SEASONS))
        wanted *= gamma_factors(demand.noise[:, None], shocks.noise[period, order])
        wanted = poisson_counts(wanted, shocks.counting[period, order]) if demand.whole else wanted
        sold = np.minimum(wanted, stock)
        profit += by_lot(terms.prices.take(rung * len(first) + problems)) * sold
        if terms.change_cost.any():
            profit -= by_lot(terms.change_cost[:, None] * (rung != before)) * stock
        stock -= sold
        units.append(outer_ends(by_row(sold).astype(np.float32)))
        expected = np.maximum(by_problem(mean), NEGLIGIBLE)
        revision += transitions.learning.gain(period, expected) * (by_problem(wanted) / expected - revision)
    is_limited = (terms.change_cost > 0) | (
        terms.limits.changes_left is not None or terms.limits.min_hold > 1
    )
    likely = likely_rungs(np.array(rungs), np.array(is_selling), is_limited)
    profit += salvage[:, None] * stock
    return Ranges(ends(by_row(profit)), ends(by_problem(profit)), np.stack(units, axis=1), likely)


def likely_rungs(rungs: Indices, is_selling: Mask, is_limited: Mask) -> list[Indices]:
    """From (periods, problems, seasons), the median rung in each period while enough seasons have stock.

    Medians can change more often than any one season does. So where changes are limited, this is the path of
    the season that is nearest to them.
    """
    counts, small = is_selling.sum(axis=-1), rungs.astype(np.int8)
    higher = (np.sum((small <= rung) & is_selling, axis=-1) for rung in range(small.max() + 1))
    medians = np.maximum.accumulate(np.sum([2 * each < counts for each in higher], axis=0))
    is_shown = counts >= _STILL_SELLING * rungs.shape[-1]
    distance = (np.abs(small - medians[..., None].astype(np.int8)) * is_shown[..., None]).sum(axis=0)
    nearest = rungs[:, np.arange(len(distance)), distance.argmin(axis=1)]
    return [path[shown] for path, shown in zip(np.where(is_limited, nearest, medians).T, is_shown.T)]
