"""The demand that one line of a stock list will meet."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from agents.estimation.controls import control_value
from agents.estimation.forecast import LARGEST_LOG_MEAN, Dynamics
from agents.estimation.noise import LEAST_NOISE, most_whole_units, noise_table
from agents.estimation.price_curve import PriceCurve
from evaluation.retail.advice.outlook import Coming
from evaluation.retail.advice.planners import ExactPlanner, Forecast, LearningPlanner, Planner, Table
from evaluation.retail.advice.rules import Line
from evaluation.retail.model.parts import SeriesFit, as_levels
from evaluation.retail.reading.plan_file import INDEX
from pricing_env.arrays import NEGLIGIBLE, TINY, Array, Values
from pricing_env.errors import InputError
from pricing_env.schema import LARGEST

MAX_HISTORY_PERIODS = 3700
"""Of the history's own length, in one plan: ten years of days."""
_SCENARIO_RUNGS, _NO_DOUBT = 9, 1e-9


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
    name: str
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
    rivals: Control
    """The category's lift from markdowns, which is taken to go on as it has been going."""
    curve: PriceCurve
    reference_price: float
    elasticity: float
    elasticity_se: float
    noise_std: float
    whole: bool
    unseen: Array | None
    """The covariance of the calendar at its knots, if the history has not seen them all."""
    last_time: float
    """The history's last period."""
    coming: Coming = field(default_factory=dict)
    share: float = 1.0
    stretch: float = 1.0

    def scenario(self, stock: float, horizon: int, low: float, high: float) -> dict[str, Table]:
        """The `prices`, `demand` and `noise` of the best forecast, taken as known.

        A bent curve needs a ladder.
        """
        ladder = sorted(
            {float(f"{price:.4g}") for price in np.geomspace(low, high, _SCENARIO_RUNGS)}, reverse=True
        )
        most = most_whole_units(bool(self.dynamics.low_stock))
        prices: Table = {"ladder": ladder} if self.curve.extra_slopes.any() else {"min": low, "max": high}
        return {"prices": prices} | self._tables(
            stock, self._forecast(horizon), self.reference_price, ladder, most
        )

    def planner(self, line: Line) -> Planner:
        forecast = self._forecast(line.horizon)
        tables = self._tables(line.stock, forecast, line.price, line.ladder, LARGEST)
        depths = np.log(self.reference_price / np.array([forecast.price, *sorted(line.ladder)]))
        rung_doubt = self.curve.doubt(self.elasticity, depths[1:], depths[0])
        return LearningPlanner(line, tables["demand"], tables["noise"], forecast, rung_doubt)

    def mean(self, horizon: int, price: float) -> Array:
        """In each period, with a full range of sizes."""
        forecast = self._forecast(horizon)
        return forecast.means * self._lift(forecast.price, price)

    def by_series(self, times: Array, price: float) -> Array:
        """(times, series): the means in the history's own periods."""
        levels = as_levels(self.series)
        return (
            self.dynamics.mean(levels, times[:, None])
            * self._by_causes(times)
            * self._lift(levels.price, price)
        )

    def meets_unseen_weeks(self, horizon: int) -> bool:
        return bool(self._unseen_doubt(self._steps(horizon)[0]).max() > _NO_DOUBT)

    def _lift(self, before: Values, after: Values) -> Array:
        """The factor on demand when the price goes from one to the other."""
        start, end = (
            self.curve.log_lift(self.elasticity, np.log(self.reference_price / np.asarray(price)))
            for price in (before, after)
        )
        return np.exp(np.minimum(end - start, 10 * LARGEST_LOG_MEAN))

    @property
    def _period_noise(self) -> float:
        """The noise of separate periods is independent, so a longer period has less of it."""
        return self.noise_std / math.sqrt(self.stretch)

    def _steps(self, horizon: int) -> tuple[Array, Array]:
        """The history's periods that a plan spans, and how much of each lies in each of the plan's."""
        if horizon * self.stretch > MAX_HISTORY_PERIODS:
            raise InputError(f"A plan can span at most {MAX_HISTORY_PERIODS:,} of the history's periods.")
        edges = np.arange(horizon + 1) * self.stretch
        steps = np.arange(max(math.ceil(edges[-1] - 1e-9), 1)) * 1.0
        overlap = np.minimum(edges[1:, None], steps + 1) - np.maximum(edges[:-1, None], steps)
        return self.start + steps, overlap.clip(0)

    def _forecast(self, horizon: int) -> Forecast:
        (times, overlap), levels = self._steps(horizon), as_levels(self.series)
        by_series = self.dynamics.mean(levels, times[:, None]) * self._by_causes(times) + TINY
        shares = by_series.sum(axis=0) / by_series.sum()
        price = float(np.exp(shares @ np.log(levels.price)))
        parts = overlap * (by_series @ self._lift(levels.price, price))
        means = np.maximum(parts.sum(axis=1), NEGLIGIBLE)
        parts /= means[:, None]
        doubt, unseen = (
            parts @ each @ parts.T
            for each in (self.dynamics.doubt(levels, shares, times), self._unseen_doubt(times))
        )
        noise = max(self._period_noise, LEAST_NOISE)
        return Forecast(self.share * means, price, doubt, unseen, self.elasticity_se, noise, self.whole)

    def _given(self, name: str, times: Array) -> Array:
        """What the shop's plan says, or NaN."""
        given = self.coming.get(name, {})
        return np.array([given.get(time, np.nan) for time in np.rint(times).tolist()])

    def _by_causes(self, times: Array) -> Array:
        """(times, series): the factor from the controls, the rest of the category and any seasonal index."""
        ahead = times[:, None] - np.array([each.time for each in self.series])
        excess = np.array([each.rivals_excess for each in self.series])
        total = self.rivals.effect * control_value(
            self.rivals.trend, self.rivals.persistence, -excess, excess, ahead
        )
        for k, control in enumerate(self.controls):
            base, excess = np.array([each.controls[k] for each in self.series]).T
            usual, given = (
                control_value(control.trend, control.persistence, base, excess, ahead),
                self._given(control.name, times)[:, None],
            )
            total += control.effect * np.where(np.isnan(given), usual, given)
        if INDEX in self.coming:
            total += self._by_index(times)[:, None]
        return np.exp(np.clip(total, -LARGEST_LOG_MEAN * 10, LARGEST_LOG_MEAN * 10))

    def _by_index(self, times: Array) -> Array:
        """In log demand.

        The index takes the place of the fitted calendar, and meets it at the last period.
        """
        with_last = np.append(times, self.last_time)
        fitted, given = self.dynamics.by_time_of_year(with_last), np.log(self._given(INDEX, with_last))
        is_anchored = self.unseen is not None or not np.isnan(given[-1])
        origin = fitted[-1] - np.nan_to_num(given[-1]) if is_anchored else 0.0
        return np.nan_to_num(origin + given - fitted)[:-1]

    def _unseen_doubt(self, times: Array) -> Array:
        if self.unseen is None:
            return np.zeros((len(times), len(times)))
        knots, is_unknown = (
            self.dynamics.time_effects.nearest_knot(times) % len(self.unseen),
            np.isnan(self._given(INDEX, times)),
        )
        return self.unseen[np.ix_(knots, knots)] * np.outer(is_unknown, is_unknown)

    def _tables(
        self, stock: float, forecast: Forecast, price: float, ladder: list[float], most_whole: int
    ) -> dict[str, Table]:
        """`price` is the usual one. A straight curve holds at any price, and a bent one on the `ladder`."""
        usual = float(forecast.means.mean())
        demand: Table = {
            "kind": "power",
            "scale": _scale(usual, forecast.price, self.elasticity),
            "elasticity": self.elasticity,
        }
        if self.curve.extra_slopes.any():
            demand = {
                "kind": "table",
                "means": (usual * self._lift(forecast.price, np.array(ladder))).tolist(),
            }
        demand["season"] = (forecast.means / usual).tolist()
        if self.dynamics.low_stock:
            share, power = self.dynamics.low_stock
            full = max(self.share * sum(each.full_stock for each in self.series), stock)
            demand["low_stock"] = {"threshold": share * full, "power": power}
        noise = noise_table(
            self._period_noise,
            self.whole,
            stock,
            most_whole,
            usual * float(self._lift(forecast.price, price)),
        )
        return {"demand": demand, "noise": noise}


def _scale(mean: float, price: float, elasticity: float) -> float:
    with np.errstate(over="ignore"):
        return float(mean * np.power(price, elasticity))
