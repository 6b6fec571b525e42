"""The demand that one line of a stock list will meet, as a pricing problem and as simulated seasons."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple, TypedDict

import numpy as np

from agents.estimation.controls import control_value
from agents.estimation.forecast import LARGEST_LOG_MEAN, Dynamics
from agents.solvers.hidden_level.scaled import ScaledSolution
from agents.solvers.one_product.bellman import OneProductSolution
from agents.solvers.one_product.fixed import fixed_price_values
from agents.solvers.solution import Solution
from evaluation.engine.simulation import simulate
from evaluation.retail.model import SeriesFit, as_levels
from pricing_env.arrays import NEGLIGIBLE, Array
from pricing_env.errors import InputError
from pricing_env.model.noise.multipliers import MAX_STD
from pricing_env.model.seasons import Seasons
from pricing_env.problem import Problem, one_product_market
from pricing_env.schema import LARGEST

EPISODES = 1000
"""Simulated seasons: the 5% and 95% points are then good to about 2% of the range between them."""
MAX_HISTORY_PERIODS = 3700
"""Of the history's own length, in one plan: ten years of days."""

# For the exact solver, whole units above these are treated as continuous, with the same variance. Each needs
# a stock level, and with low stock a row of a matrix too.
_MOST_WHOLE_UNITS, _MOST_WHOLE_UNITS_WITH_LOW_STOCK = 2000, 200
_LEAST_NOISE, _LEAST_DEMAND = 1e-3, 1e-9


class Terms(TypedDict):
    """The seller's keys of a scenario."""

    name: str
    stock: float
    horizon: int
    prices: dict[str, object]
    leftover_cost: float


class Plan(NamedTuple):
    """The best policy for a line, and simulated seasons of it."""

    solution: Solution
    value_of_holding: float
    profits: Array
    prices: Array
    sales: Array
    """(episodes, periods), like the prices."""


class LineDemand(ABC):
    @abstractmethod
    def plan(self, terms: Terms, price: float, seed: int) -> Plan:
        """`price` is the current one."""


@dataclass(frozen=True)
class SteadyDemand(LineDemand):
    """That of a model file of format 1, which is solved and simulated just as when it was written."""

    mean: float
    reference_price: float
    elasticity: float
    noise_std: float
    whole: bool

    def plan(self, terms: Terms, price: float, seed: int) -> Plan:
        scale = _scale(self.mean, self.reference_price, self.elasticity)
        noise = _noise(
            self.noise_std, self.whole, terms["stock"], _MOST_WHOLE_UNITS, scale * price**-self.elasticity
        )
        problem = Problem(
            **terms, demand={"kind": "power", "scale": scale, "elasticity": self.elasticity}, noise=noise
        )
        market = one_product_market(problem)
        solution = OneProductSolution(market)
        held = float(fixed_price_values(market, solution.grids, np.array([price]))[0])
        run = simulate(solution, problem, problem, None, EPISODES, seed, all_paths=True)
        return Plan(solution, held, run.profits, run.prices, run.sales)


class Control(NamedTuple):
    effect: float
    trend: float
    persistence: float


class _Forecast(NamedTuple):
    means: Array
    """In each of the plan's periods, at `price`."""
    price: float
    doubt: Array
    """The covariance of the errors in their logs."""


@dataclass(frozen=True)
class MovingDemand(LineDemand):
    """The sum of some series, times `share`, in periods that are `stretch` times as long as the history's."""

    dynamics: Dynamics
    start: float
    series: list[SeriesFit]
    controls: list[Control]
    elasticity: float
    elasticity_se: float
    noise_std: float
    whole: bool
    share: float = 1.0
    stretch: float = 1.0

    def scenario(self, terms: Terms, price: float) -> Problem:
        """The best forecast, taken as known. `price` is the usual one."""
        most = _MOST_WHOLE_UNITS_WITH_LOW_STOCK if self.dynamics.low_stock else _MOST_WHOLE_UNITS
        return self._problem(terms, self._forecast(terms["horizon"]), price, most)

    def plan(self, terms: Terms, price: float, seed: int) -> Plan:
        forecast = self._forecast(terms["horizon"])
        market = one_product_market(self._problem(terms, forecast, price, LARGEST))
        solution = ScaledSolution(market, np.expm1(forecast.doubt))
        return Plan(solution, solution.value_of_holding(), *self._simulate(solution, forecast, seed))

    def _simulate(
        self, solution: ScaledSolution, forecast: _Forecast, seed: int
    ) -> tuple[Array, Array, Array]:
        """Each season has its own true level, drift and elasticity. The seller learns the level as it sells."""
        market, generator = solution.market, np.random.default_rng(seed)
        factors = self._demand_factors(forecast.doubt, generator)
        slope_errors = self.elasticity_se * generator.standard_normal(EPISODES)
        seasons, prices, sales = Seasons(market, EPISODES), np.empty(factors.shape), np.empty(factors.shape)
        profits: Array = np.zeros(EPISODES)
        revision: Array = np.ones(EPISODES)
        for period in range(market.horizon):
            prices[period] = price = solution.price(seasons.state(), revision)
            mean = np.asarray(market.mean(period, price, seasons.stock))
            demand = mean * factors[period] * (forecast.price / price) ** slope_errors
            if self.whole:
                demand = generator.poisson(np.minimum(demand, LARGEST)) * 1.0
            sales[period], reward = seasons.sell(price, demand)
            profits += reward
            revision = solution.revised(revision, period, mean, demand)
        return profits, prices.T, sales.T

    def _demand_factors(self, doubt: Array, generator: np.random.Generator) -> Array:
        """(periods, episodes): the error in the forecast times the period's own noise, with a mean of 1."""
        shape, variance = (len(doubt), EPISODES), max(self._period_noise, _LEAST_NOISE) ** 2
        variances, directions = np.linalg.eigh(doubt)
        errors = (directions * np.sqrt(variances.clip(0))) @ generator.standard_normal(shape)
        return np.exp(errors - np.diag(doubt)[:, None] / 2) * generator.gamma(1 / variance, variance, shape)

    def mean(self, horizon: int, price: float) -> Array:
        """In each period, with a full range of sizes."""
        forecast = self._forecast(horizon)
        return forecast.means * (forecast.price / price) ** self.elasticity

    @property
    def _period_noise(self) -> float:
        """The noise of separate periods is independent, so a longer period has less of it."""
        return self.noise_std / math.sqrt(self.stretch)

    def _forecast(self, horizon: int) -> _Forecast:
        edges = np.arange(horizon + 1) * self.stretch
        if edges[-1] > MAX_HISTORY_PERIODS:
            raise InputError(f"A plan can span at most {MAX_HISTORY_PERIODS:,} of the history's periods.")
        steps = np.arange(math.ceil(edges[-1] - 1e-9)) * 1.0
        overlap = np.clip(
            np.minimum(edges[1:, None], steps + 1) - np.maximum(edges[:-1, None], steps), 0, None
        )
        levels, times = as_levels(self.series), self.start + steps
        by_series = self.dynamics.mean(levels, times[:, None]) * self._by_controls(
            times[:, None] - levels.time
        )
        shares = by_series.sum(axis=0) / by_series.sum()
        price = float(np.exp(shares @ np.log(levels.price)))
        parts = overlap * (by_series @ (levels.price / price) ** self.elasticity)
        means = np.maximum(parts.sum(axis=1), NEGLIGIBLE)
        parts /= means[:, None]
        return _Forecast(
            self.share * means, price, parts @ self.dynamics.doubt(levels, shares, times) @ parts.T
        )

    def _by_controls(self, ahead: Array) -> Array:
        total = np.zeros(ahead.shape)
        for k, control in enumerate(self.controls):
            base, excess = np.array([each.controls[k] for each in self.series]).T
            total += control.effect * control_value(control.trend, control.persistence, base, excess, ahead)
        return np.exp(np.clip(total, -LARGEST_LOG_MEAN * 10, LARGEST_LOG_MEAN * 10))

    def _problem(self, terms: Terms, forecast: _Forecast, price: float, most_whole: int) -> Problem:
        usual, stock = float(forecast.means.mean()), terms["stock"]
        scale = _scale(usual, forecast.price, self.elasticity)
        demand = {
            "kind": "power",
            "scale": scale,
            "elasticity": self.elasticity,
            "season": (forecast.means / usual).tolist(),
        }
        if self.dynamics.low_stock:
            share, power = self.dynamics.low_stock
            full = max(self.share * sum(each.full_stock for each in self.series), stock)
            demand["low_stock"] = {"threshold": share * full, "power": power}
        noise = _noise(self._period_noise, self.whole, stock, most_whole, scale * price**-self.elasticity)
        return Problem(**terms, demand=demand, noise=noise)


def _scale(mean: float, price: float, elasticity: float) -> float:
    with np.errstate(over="ignore"):
        return float(mean * np.power(price, elasticity))


def _noise(std: float, whole: bool, stock: float, most_whole: int, usual_demand: float) -> dict[str, object]:
    if whole and stock % 1 == 0 and stock <= most_whole:
        return {"kind": "negative_binomial", "dispersion": max(std, _LEAST_NOISE) ** -2}
    return {"kind": "gamma", "std": min((std**2 + whole / max(usual_demand, _LEAST_DEMAND)) ** 0.5, MAX_STD)}
