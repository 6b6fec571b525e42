"""Turn groups of rows into the solver's input, with the uncertainty of their forecasts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from agents.estimation.forecast import Levels
from agents.estimation.noise import LEAST_NOISE
from agents.solvers.markdowns.problems import Demand, Terms
from evaluation.retail.advice.demand.forecast import (
    Clock,
    Forecast,
    LotDemand,
    by_category,
    given,
    markdown_lifts,
)
from evaluation.retail.advice.plan.groups import Group
from evaluation.retail.reading.plan_file import INDEX
from pricing_env.arrays import Array, Indices


class SolverInput(NamedTuple):
    """The solver's input for some groups, and the further uncertainty that only the simulated ranges use."""

    terms: Terms
    demand: Demand
    unseen_covariance: Array
    """The covariance of log demand from unseen times of year, with shape (problems, periods, periods)."""
    curve_covariance: Array
    """The covariance of log demand from the price curve and its slope, as (problems, rungs, rungs)."""
    usual_price: Array
    """Each problem's typical recent price, at which its demand is known whatever the elasticity."""
    lifts: Array
    """Demand over that at the lot's reference price, but at least 1, with shape (rungs, lots)."""


def solver_input(groups: Sequence[Group], clock: Clock, by_rivals: Array | None = None) -> SolverInput:
    """Return the problems of these groups, which must have the same limits and the same number of rungs.

    `by_rivals` is the factor on demand from markdowns in the rest of the category, with shape (periods,
    lots).
    """
    terms = _terms_of(groups)
    lots = [lot for group in groups for lot in group.lots]
    problem = np.repeat(np.arange(len(groups)), [len(group.lots) for group in groups])
    demands = [lot.demand for lot in lots]
    stock = np.array([lot.stock for lot in lots])
    forecast = Forecast(demands, clock, terms.limits.horizon, has_no_rivals=by_rivals is not None)
    means = forecast.means(terms.prices[:, problem])
    uncertainty = _Uncertainty(forecast, problem, terms)
    share, power = demands[0].curves.dynamics.low_stock or (0.0, 1.0)
    full_stock = np.bincount(forecast.lot_of, forecast.levels.full_stock) * [each.share for each in demands]
    # The noise of separate periods is independent, so a longer period has less of it.
    noise = np.maximum(np.array([each.noise_std for each in demands]) ** 2 / clock.stretch, LEAST_NOISE**2)
    leaders = [group.lots[0].demand for group in groups]
    covariance, bends = uncertainty.over_time(leaders), uncertainty.over_rungs(leaders)
    by_slope = np.log(uncertainty.usual_price / terms.prices).T * [[each.elasticity_se] for each in leaders]
    has_low_stock = [each.has_low_stock for each in demands]
    demand = Demand(
        problem=problem,
        stock=stock,
        means=means if by_rivals is None else means * by_rivals[:, None],
        noise=noise,
        own_variance=uncertainty.own() + [each.share_variance for each in demands],
        threshold=np.where(has_low_stock, share * np.maximum(full_stock, stock), 0.0),
        power=power,
        whole=demands[0].curves.whole,
        covariance=covariance,
        shared_noise=uncertainty.pooled(noise),
        rung_variance=np.diagonal(bends, axis1=1, axis2=2).T,
    )
    lifts = markdown_lifts(demands, terms.prices[:, problem])
    curve_covariance = bends + by_slope[..., None] * by_slope[:, None]
    return SolverInput(
        terms, demand, uncertainty.unseen(leaders), curve_covariance, uncertainty.usual_price, lifts
    )


class Basis(NamedTuple):
    """The demand that a group's lots would meet at one price. It is saved, and a review starts from it."""

    means: Array
    """The mean demand, with shape (periods, lots)."""
    variance: Array
    """The variance of the error in the log of each mean."""
    noise: Array
    threshold: Array
    usual_price: float


def bases_of(inputs: SolverInput, problems: Indices, rungs: Indices) -> list[Basis]:
    """Return the basis of each of these problems, at the price of its entry in `rungs`."""
    demand = inputs.demand.only(problems)
    means = demand.means[:, rungs[demand.problem], np.arange(len(demand.problem))]
    shared = np.diagonal(demand.covariance + inputs.unseen_covariance[problems], axis1=1, axis2=2)
    variance = shared[demand.problem].T + np.log1p(demand.own_variance)
    ends = [*demand.starts.tolist(), None]
    return [
        Basis(means[:, lots], variance[:, lots], demand.noise[lots], demand.threshold[lots], price)
        for lots, price in zip(map(slice, ends, ends[1:]), inputs.usual_price[problems].tolist())
    ]


def _terms_of(groups: Sequence[Group]) -> Terms:
    all_terms = [group.terms for group in groups]
    ladders = [terms.ladder for terms in all_terms]
    is_step = [
        [price == terms.price or price in terms.steps for price in own]
        for terms, own in zip(all_terms, ladders)
    ]
    return Terms(
        limits=all_terms[0].limits,
        prices=np.array(ladders).T,
        is_step=np.array(is_step).T,
        current=np.array([ladder.index(terms.price) for terms, ladder in zip(all_terms, ladders)]),
        full_price=np.array([terms.full_price for terms in all_terms]),
        salvage=np.array([terms.salvage for terms in all_terms]),
        change_cost=np.array([terms.change_cost for terms in all_terms]),
    )


class _Uncertainty:
    """Works out the variances of the errors in the forecasts of some problems.

    The series of a problem are weighted by their demand at its current price. Their levels are measured
    apart, but drift together. The uncertainty of the curves is taken from each problem's first lot, its
    leader.
    """

    def __init__(self, forecast: Forecast, problem_of_lot: Indices, terms: Terms) -> None:
        self._forecast = forecast
        self._terms = terms
        self._problem_of_lot = problem_of_lot
        self._problem = problem = problem_of_lot[forecast.lot_of]
        by_series = forecast.by_series(terms.prices[terms.current[problem_of_lot], problem_of_lot])
        totals = by_series.sum(axis=0)
        self._shares = totals / np.bincount(problem, totals)[problem]
        # The sizes of a product in one store are parts of one series, and so have one error.
        places: dict[tuple[int, int], int] = {}
        same = [
            places.setdefault((k, id(each)), len(places))
            for k, each in zip(problem.tolist(), forecast.series)
        ]
        self._squares = self._shares * np.bincount(same, self._shares)[same]
        self.usual_price: Array = np.exp(np.bincount(problem, self._shares * np.log(forecast.levels.price)))
        by_time = np.add.reduceat(by_series, np.flatnonzero(np.diff(problem, prepend=-1)), 1)
        parts = forecast.overlap * by_time.T[:, None]
        self._parts = parts / parts.sum(axis=-1, keepdims=True)
        """The share of each plan period's demand in each history period, as (problems, periods, times)."""

    def pooled(self, by_lot: Array) -> Array:
        """Return the relative variance of each problem's total from its lots', for independent series."""
        return np.bincount(self._problem, self._squares * by_lot[self._forecast.lot_of]).astype(float)

    def own(self) -> Array:
        """Return the variance of each lot's level in mid-plan, beyond that of its problem's total."""
        forecast, lot_of = self._forecast, self._forecast.lot_of
        variance = forecast.lots[0].curves.dynamics.level_variance(
            forecast.levels, float(forecast.times.mean())
        )
        of_lot = np.bincount(lot_of, self._shares**2 * variance) / np.bincount(lot_of, self._shares) ** 2
        of_problem = np.bincount(self._problem, self._squares * variance)[self._problem_of_lot]
        return np.expm1(of_lot - of_problem).clip(0)

    def over_time(self, leaders: list[LotDemand]) -> Array:
        """Return the covariance of the errors in log demand, with shape (problems, periods, periods)."""
        times = self._forecast.times
        covariance = np.empty((len(leaders), len(times), len(times)))
        for curves, problems in by_category(leaders).items():
            k = np.flatnonzero(np.isin(self._problem, problems))
            levels = Levels(*(each[k] for each in self._forecast.levels))
            sums = problems.searchsorted(self._problem[k])
            covariance[problems] = curves.dynamics.error_covariance(
                levels, sums, self._shares[k], self._squares[k], times
            )
        return self._parts @ covariance @ self._parts.mT

    def unseen(self, leaders: list[LotDemand]) -> Array:
        """Return the further covariance from times of year that neither the history nor an index covers."""
        curves, times, parts = leaders[0].curves, self._forecast.times, self._parts
        if curves.unseen is None:
            return np.zeros(parts.shape[:2] + parts.shape[1:2])
        knots = curves.dynamics.time_effects.nearest_knot(times) % len(curves.unseen)
        if any(INDEX in lot.coming for lot in leaders):
            lacks_index = np.isnan([given(lot.coming, INDEX, times) for lot in leaders])
            parts = np.where(lacks_index[:, None], parts, 0.0)
        return parts @ curves.unseen[np.ix_(knots, knots)] @ parts.mT

    def over_rungs(self, leaders: list[LotDemand]) -> Array:
        """Return the covariance of log demand from the price curve's bends, as (problems, rungs, rungs).

        It leaves out any error in the elasticity itself.
        """
        prices = self._terms.prices.T
        covariance = np.empty((*prices.shape, prices.shape[1]))
        elasticity, reference = np.array([(lot.elasticity, lot.reference_price) for lot in leaders]).T
        for curves, k in by_category(leaders).items():
            depths, known = np.log(reference[k, None] / prices[k]), np.log(reference[k] / self.usual_price[k])
            covariance[k] = curves.price_curve.lift_covariance(elasticity[k], depths, known)
        return covariance
