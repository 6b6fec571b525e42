"""Simulate seasons under a policy, to find the ranges and the likely prices.

Each season draws its own true level, drift, calendar and price curve.
"""

import math
from typing import NamedTuple

import numpy as np

from agents.solvers.markdowns.batches import Batch
from agents.solvers.markdowns.induction import Policy
from evaluation.retail.advice.demand.forecast import stock_effect
from evaluation.retail.advice.outcomes.shocks import (
    SEASONS,
    gamma_factors,
    lognormal_factors,
    orders_of,
    poisson_counts,
    shocks_of,
)
from evaluation.retail.advice.plan.solver_input import SolverInput
from pricing_env.arrays import NEGLIGIBLE, Array, Indices, Mask

ENDS = (0.05, 0.95)
_STILL_SELLING = 0.25  # the share of seasons with stock left, below which the likely path ends
_ROUNDING = 1e-9


class Ranges(NamedTuple):
    """The 5% and 95% points of the simulated seasons, on the first axis of each array."""

    profit: Array
    """Each row's profit, with shape (2, rows)."""
    total: Array
    """Each problem's profit, with shape (2, problems)."""
    units: Array
    """Each row's sales, with shape (2, periods, rows)."""
    likely_rungs: list[Indices]
    """Each problem's likely path of prices, as rungs."""
    sensitivity: Array
    """What moves each problem's profit and units, with shape (problems, 3, 2).

    `_sensitivity` describes it.
    """


def ends(samples: Array) -> Array:
    """Return the 5% and 95% points of the last axis, on a new first axis."""
    return np.quantile(samples, ENDS, axis=-1, method="hazen")


def outer_ends(samples: Array) -> Array:
    """Return the nearest samples outside the 5% and 95% points, so that whole units stay whole."""
    low, high = (share * samples.shape[-1] - 0.5 for share in ENDS)
    return np.moveaxis(np.sort(samples)[..., [math.floor(low), math.ceil(high)]], -1, 0)


def simulated(
    batch: Batch,
    inputs: SolverInput,
    policy: Policy,
    first: Indices,
    salvage: Array,
    row_starts: Indices,
    seed: int,
) -> Ranges:
    """Play the policy from the rungs `first` through the simulated seasons, and return their ranges.

    `salvage` has an entry for each lot. `row_starts` has the first lot of each row of the stock list.
    """
    demand, induction = batch.demand, batch.induction
    terms, transitions, owner = induction.terms, induction.transitions, demand.problem
    is_plain = len(owner) == len(first)  # each problem has one lot
    problems = np.arange(len(first))[:, None]
    lots = np.arange(len(owner))
    shocks = shocks_of(seed, *demand.means.shape[:2])
    order = orders_of(seed, lots - demand.starts[owner])

    def by_lot(by_problem: np.ndarray) -> np.ndarray:
        return by_problem if is_plain else by_problem[owner]

    def by_problem(by_lot: Array) -> Array:
        return by_lot if is_plain else demand.total(by_lot, axis=0)

    def by_row(by_lot: Array) -> Array:
        return by_lot if len(row_starts) == len(owner) else np.add.reduceat(by_lot, row_starts)

    by_period = lognormal_factors(
        demand.covariance + inputs.unseen_covariance[batch.problems], shocks.by_period
    )
    by_rung = lognormal_factors(inputs.curve_covariance[batch.problems], shocks.by_rung)
    own_variance = np.log1p(demand.own_variance)[:, None]
    own = 1.0 if is_plain else np.exp(np.sqrt(own_variance) * shocks.level[order] - own_variance / 2)

    stock = np.tile(demand.stock[:, None], SEASONS)
    price_state = np.tile(induction.first_price_states(first)[:, None], SEASONS)
    profit = np.zeros(stock.shape)
    revision = np.ones(price_state.shape)  # the factor on the forecast that each season's sales have taught
    rung = terms.current[:, None]
    first_cells = problems * by_rung[0].size + np.arange(SEASONS)
    rungs, is_selling, units = [], [], []
    all_wanted, all_expected = np.zeros((2, *price_state.shape))
    for period, means in enumerate(demand.means):  # tables are read by flat index, which is much quicker
        left, before = by_problem(stock), rung
        if period:
            cell = (price_state * len(first) + problems) * transitions.stock.shape[1]
            price_state = policy.moves[period - 1].take(cell + transitions.state_of(left, revision))
        rung = induction.price_states.rung.take(price_state)
        rungs.append(rung)
        is_selling.append(left > _ROUNDING * induction.stock[:, None])
        mean = means.take(by_lot(rung) * len(lots) + lots[:, None])
        if demand.threshold.any():
            mean *= stock_effect(stock, demand.threshold[:, None], demand.power)
        wanted = mean * own * by_lot(by_period[:, period] * by_rung.take(first_cells + rung * SEASONS))
        wanted *= gamma_factors(demand.noise[:, None], shocks.noise[period, order])
        wanted = poisson_counts(wanted, shocks.counting[period, order]) if demand.whole else wanted
        sold = np.minimum(wanted, stock)
        profit += by_lot(terms.prices.take(rung * len(first) + problems)) * sold
        if terms.change_cost.any():
            profit -= by_lot(np.where(rung != before, terms.change_cost[:, None], 0.0)) * stock
        stock -= sold
        units.append(outer_ends(by_row(sold).astype(np.float32)))
        expected = np.maximum(by_problem(mean), NEGLIGIBLE)
        all_wanted, all_expected = all_wanted + by_problem(wanted), all_expected + expected
        revision += transitions.learning.gain(period, expected) * (by_problem(wanted) / expected - revision)
    has_limits = terms.limits.changes_left is not None or terms.limits.min_hold > 1
    is_limited = (terms.change_cost > 0) | has_limits
    likely = likely_rungs(np.array(rungs), np.array(is_selling), is_limited)
    profit += salvage[:, None] * stock
    outcomes = np.stack([by_problem(profit), by_problem(demand.stock[:, None] - stock)], axis=1)
    sensitivity = _sensitivity(outcomes, all_wanted / all_expected, shocks.by_rung[-1])
    return Ranges(
        ends(by_row(profit)), ends(by_problem(profit)), np.stack(units, axis=1), likely, sensitivity
    )


def _sensitivity(outcomes: Array, demand: Array, elasticity_shock: Array) -> Array:
    """Return each outcome's variance, its slope in log demand, and its move with the elasticity's error.

    `outcomes` has shape (problems, outcomes, seasons). `demand` is each season's demand over its forecast.
    """
    outcomes = outcomes - outcomes.mean(axis=-1, keepdims=True)
    surprise = (demand - demand.mean(axis=-1, keepdims=True))[:, None]
    slope = np.mean(outcomes * surprise, axis=-1) / (np.mean(surprise**2, axis=-1) + NEGLIGIBLE)
    return np.stack([outcomes.var(axis=-1), slope, outcomes @ elasticity_shock / SEASONS], axis=1)


def likely_rungs(rungs: Indices, is_selling: Mask, is_limited: Mask) -> list[Indices]:
    """Return each problem's median rung in each period, for as long as enough seasons have stock.

    `rungs` and `is_selling` have shape (periods, problems, seasons). Medians can change more often than any
    one season does, so a problem whose changes are limited gets the path of the season nearest to them.
    """
    counts = is_selling.sum(axis=-1)
    small = rungs.astype(np.int8)
    higher = (np.sum((small <= rung) & is_selling, axis=-1) for rung in range(small.max() + 1))
    medians = np.maximum.accumulate(np.sum([2 * each < counts for each in higher], axis=0))
    is_shown = counts >= _STILL_SELLING * rungs.shape[-1]
    distance = np.abs(small - medians[..., None].astype(np.int8)).sum(axis=0, where=is_shown[..., None])
    nearest = rungs[:, np.arange(len(distance)), distance.argmin(axis=1)]
    return [path[shown] for path, shown in zip(np.where(is_limited, nearest, medians).T, is_shown.T)]
