"""The demand that one line of a stock list will meet."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from agents.estimation.controls import control_value
from agents.estimation.forecast import LARGEST_LOG_MEAN, Dynamics
from agents.estimation.noise import LEAST_NOISE, most_whole_units, noise_table
from evaluation.retail.advice.planners import ExactPlanner, Forecast, LearningPlanner, Planner, Table
from evaluation.retail.advice.rules import Line
from evaluation.retail.model import SeriesFit, as_levels
from pricing_env.arrays import NEGLIGIBLE, Array
from pricing_env.errors import InputError
from pricing_env.schema import LARGEST

MAX_HISTORY_PERIODS = 3700
"""Of the history's own length, in one plan: ten years of days."""


class LineDemand(ABC):
    @abstractmethod
    def planner(self, line: Line) -> Planner: ...


@dataclass(frozen=True)
class SteadyDemand(LineDemand):
    """That of a model file of format 1."""

    mean: float
    reference_price: float
    elasticity: float
    noise_std: float
    whole: bool

    def planner(self, line: Line) -> Planner:
        scale = _scale(self.mean, self.reference_price, self.elasticity)
        noise = noise_table(
            self.noise_std,
            self.whole,
            line.stock,
            most_whole_units(low_stock=False),
            scale * line.price**-self.elasticity,
        )
        return ExactPlanner(line, {"kind": "power", "scale": scale, "elasticity": self.elasticity}, noise)


class Control(NamedTuple):
    effect: float
    trend: float
    persistence: float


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

    def scenario(self, stock: float, horizon: int, price: float) -> dict[str, Table]:
        """The `demand` and `noise` of the best forecast, taken as known. `price` is the usual one."""
        most = most_whole_units(bool(self.dynamics.low_stock))
        return self._tables(stock, self._forecast(horizon), price, most)

    def planner(self, line: Line) -> Planner:
        forecast = self._forecast(line.horizon)
        tables = self._tables(line.stock, forecast, line.price, LARGEST)
        return LearningPlanner(line, tables["demand"], tables["noise"], forecast)

    def mean(self, horizon: int, price: float) -> Array:
        """In each period, with a full range of sizes."""
        forecast = self._forecast(horizon)
        return forecast.means * (forecast.price / price) ** self.elasticity

    @property
    def _period_noise(self) -> float:
        """The noise of separate periods is independent, so a longer period has less of it."""
        return self.noise_std / math.sqrt(self.stretch)

    def _forecast(self, horizon: int) -> Forecast:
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
        doubt = parts @ self.dynamics.doubt(levels, shares, times) @ parts.T
        noise = max(self._period_noise, LEAST_NOISE)
        return Forecast(self.share * means, price, doubt, self.elasticity_se, noise, self.whole)

    def _by_controls(self, ahead: Array) -> Array:
        total = np.zeros(ahead.shape)
        for k, control in enumerate(self.controls):
            base, excess = np.array([each.controls[k] for each in self.series]).T
            total += control.effect * control_value(control.trend, control.persistence, base, excess, ahead)
        return np.exp(np.clip(total, -LARGEST_LOG_MEAN * 10, LARGEST_LOG_MEAN * 10))

    def _tables(self, stock: float, forecast: Forecast, price: float, most_whole: int) -> dict[str, Table]:
        usual = float(forecast.means.mean())
        scale = _scale(usual, forecast.price, self.elasticity)
        demand: Table = {
            "kind": "power",
            "scale": scale,
            "elasticity": self.elasticity,
            "season": (forecast.means / usual).tolist(),
        }
        if self.dynamics.low_stock:
            share, power = self.dynamics.low_stock
            full = max(self.share * sum(each.full_stock for each in self.series), stock)
            demand["low_stock"] = {"threshold": share * full, "power": power}
        noise = noise_table(
            self._period_noise, self.whole, stock, most_whole, scale * price**-self.elasticity
        )
        return {"demand": demand, "noise": noise}


def _scale(mean: float, price: float, elasticity: float) -> float:
    with np.errstate(over="ignore"):
        return float(mean * np.power(price, elasticity))
