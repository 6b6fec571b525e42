"""Solving one line's problem, and simulating the seasons that follow."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from agents.solvers.hidden_level.scaled import ScaledProblem
from agents.solvers.numerics.quadrature import even_shocks
from agents.solvers.one_product.bellman import OneProductSolution
from agents.solvers.one_product.fixed import fixed_price_values
from agents.solvers.one_product.grids import Grids
from agents.solvers.solution import Solution
from evaluation.engine.simulation import simulate
from evaluation.retail.advice.rules import Line
from pricing_env.arrays import Array, Values
from pricing_env.model.seasons import Seasons
from pricing_env.model.state import State
from pricing_env.problem import Problem, one_product_market
from pricing_env.schema import LARGEST

# Simulated seasons, which are a third of a line's time. With 250, the 5% and 95% points are good to about 4%
# of the range between them. The exact planner has the number that format 1 was released with.
_EPISODES, _EXACT_EPISODES = 250, 1000
# The largest source of doubt takes these even shocks in place of random ones, which steadies the range.
_EVEN_SHOCKS = even_shocks(_EPISODES)

Table: TypeAlias = dict[str, object]
"""Of a scenario."""


class Forecast(NamedTuple):
    means: Array
    """In each of the plan's periods, at `price`."""
    price: float
    doubt: Array
    """The covariance of the errors in their logs."""
    unseen_doubt: Array
    """More of the same, from times of year that the history has not seen. It widens only the range."""
    elasticity_se: float
    noise_std: float
    whole: bool


class Simulated(NamedTuple):
    profits: Array
    prices: Array
    sales: Array
    """(episodes, periods), like the prices."""
    changes_limited: bool


class Planner(ABC):
    def __init__(self, line: Line, demand: Table, noise: Table) -> None:
        self._line = line
        self._problem = self._continued(Problem(**line.terms, demand=demand, noise=noise))
        self._market = one_product_market(self._problem)

    def _continued(self, problem: Problem) -> Problem:
        """The line already has a price, so even the first new one is a change."""
        if (market := one_product_market(problem)).opening_counters:
            market.continue_from(self._line.counters)
        return problem

    @abstractmethod
    def solve(self, penalty: float) -> Solution:
        """`penalty` adds to the cost of each unit that is left."""

    @abstractmethod
    def value_of_holding(self) -> float: ...

    @abstractmethod
    def simulate(self, solution: Solution, first_price: float, seed: int) -> Simulated: ...


class ExactPlanner(Planner):
    """For demand that is taken as known. It gives a model of format 1 the prices that it always gave."""

    def solve(self, penalty: float) -> Solution:
        problem = self._problem.replace(leftover_cost=self._problem.leftover_cost + penalty)
        return OneProductSolution(one_product_market(self._continued(problem)))

    def value_of_holding(self) -> float:
        return float(fixed_price_values(self._market, Grids(self._market), np.array([self._line.price]))[0])

    def simulate(self, solution: Solution, first_price: float, seed: int) -> Simulated:
        def price(state: State) -> Values:
            return solution.price(state) if state.period else first_price

        run = simulate(price, self._problem, self._problem, None, _EXACT_EPISODES, seed, all_paths=True)
        return Simulated(run.profits, run.prices, run.sales, self._market.prices.limits_changes)


class LearningPlanner(Planner):
    """For a forecast that is in doubt, and that the seller will revise as sales come in."""

    def __init__(
        self, line: Line, demand: Table, noise: Table, forecast: Forecast, rung_doubt: Array
    ) -> None:
        """`rung_doubt` is the covariance of the errors in the price curve, from the lowest price up."""
        super().__init__(line, demand, noise)
        self._forecast, self._rung_doubt = forecast, rung_doubt
        self._scaled = ScaledProblem(self._market, np.expm1(forecast.doubt), rung_doubt=np.diag(rung_doubt))

    def solve(self, penalty: float) -> Solution:
        return self._scaled.solve(penalty)

    def value_of_holding(self) -> float:
        return self._scaled.value_of_holding()

    def simulate(self, solution: Solution, first_price: float, seed: int) -> Simulated:
        """Each season has its own true level, drift, calendar and price curve."""
        market, forecast, generator = self._market, self._forecast, np.random.default_rng(seed)
        factors, slope_errors = (
            self._demand_factors(generator),
            forecast.elasticity_se * generator.standard_normal(_EPISODES),
        )
        seasons, prices, sales = (
            Seasons(market, _EPISODES),
            np.full(factors.shape, first_price),
            np.empty(factors.shape),
        )
        rungs, episodes = np.sort(self._line.ladder), np.arange(_EPISODES)
        curve_errors = _lognormal(
            self._rung_doubt, generator.spawn(1)[0].standard_normal((len(rungs), _EPISODES))
        )
        profits: Array = np.zeros(_EPISODES)
        revision: Array = np.ones(_EPISODES)
        for period, price in enumerate(prices):
            state = seasons.state()
            if period:
                price[:] = solution.price(replace(state, stock=state.stock / revision))
            mean = np.asarray(market.mean(period, price, state.stock))
            demand = mean * factors[period] * (forecast.price / price) ** slope_errors
            demand *= curve_errors[np.abs(price[:, None] - rungs).argmin(axis=1), episodes]
            if forecast.whole:
                demand = generator.poisson(np.minimum(demand, LARGEST)) * 1.0
            sales[period], reward = seasons.sell(price, demand)
            profits += reward
            revision = self._scaled.revised(revision, period, mean, demand)
        return Simulated(profits, prices.T, sales.T, market.prices.limits_changes)

    def _demand_factors(self, generator: np.random.Generator) -> Array:
        """(periods, episodes): the error in the forecast times the period's own noise, with a mean of 1."""
        doubt, variance = self._forecast.doubt + self._forecast.unseen_doubt, self._forecast.noise_std**2
        shocks = generator.standard_normal((len(doubt), _EPISODES))
        shocks[-1] = _EVEN_SHOCKS
        return _lognormal(doubt, shocks) * generator.gamma(1 / variance, variance, shocks.shape)


def _lognormal(covariance: Array, shocks: Array) -> Array:
    """Factors with a mean of 1, whose logs have this covariance.

    The last shocks are of its largest component.
    """
    variances, directions = np.linalg.eigh(covariance)
    return np.exp((directions * np.sqrt(variances.clip(0))) @ shocks - np.diag(covariance)[:, None] / 2)
