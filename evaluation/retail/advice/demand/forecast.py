"""Forecast the demand that lots of stock will meet, period by period."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from agents.estimation.controls import control_value
from agents.estimation.forecast import LARGEST_LOG_MEAN, Dynamics, Levels
from agents.estimation.price_curve import PriceCurve
from evaluation.retail.advice.demand.outlook import Coming
from evaluation.retail.model.parts import SeriesFit, as_levels
from evaluation.retail.reading.plan_file import INDEX
from pricing_env.arrays import NEGLIGIBLE, Array, Indices
from pricing_env.errors import InputError
from pricing_env.model.demand import low_stock_factor

MAX_HISTORY_PERIODS = 3700
"""The most of the history's periods that one plan may span: ten years of days."""
_LEAST_MEAN = 1e-30


class Control(NamedTuple):
    name: str
    effect: float
    trend: float
    persistence: float


@dataclass(frozen=True, eq=False)
class Curves:
    """The parts of the demand model that the products of a category share."""

    category: str
    dynamics: Dynamics
    price_curve: PriceCurve
    controls: list[Control]
    substitution: float
    unseen: Array | None
    """The covariance of the calendar at its knots, if the history has not seen them all."""
    next_time: float
    """The time of the period after the history."""
    whole: bool
    """Whether sales come in whole units."""


class LotDemand(NamedTuple):
    """The demand that one lot meets: the sum of some fitted series, times `share`."""

    curves: Curves
    elasticity: float
    elasticity_se: float
    reference_price: float
    noise_std: float
    peaks: list[float]
    series: list[SeriesFit]
    stated: list[float]
    """Each series' mean in the next period at the reference price, as the model file has it, or NaN.

    The forecast is scaled to give that, so that an edit to the file takes effect.
    """
    coming: Coming
    share: float = 1.0
    share_variance: float = 0.0
    """The variance of the share, relative to its square."""
    has_low_stock: bool = True
    """False for one size, since sizes that sell out are the cause of the fitted effect of low stock."""


class Clock(NamedTuple):
    """The place of the plans in the history's time.

    They begin at `start`, and their periods are `stretch` times as long as the history's.
    """

    start: float
    stretch: float = 1.0

    def span(self, horizon: int) -> int:
        """Return the number of the history's periods that a plan of `horizon` periods spans."""
        if horizon * self.stretch > MAX_HISTORY_PERIODS:
            raise InputError(f"A plan can span at most {MAX_HISTORY_PERIODS:,} of the history's periods.")
        return max(math.ceil(horizon * self.stretch - 1e-9), 1)

    def steps(self, horizon: int) -> tuple[Array, Array]:
        """Return the history's periods that a plan spans, and their overlaps with the plan's periods."""
        edges = np.arange(horizon + 1) * self.stretch
        count = self.span(horizon)
        return self.start + np.arange(count, dtype=float), overlaps(edges, count)


def overlaps(edges: Array, count: int) -> Array:
    """Return how much of each of the first `count` periods lies between each of `edges` and the next.

    `edges` has shape (..., intervals + 1), and the result has shape (..., intervals, count).
    """
    periods = np.arange(count)
    return (np.minimum(edges[..., 1:, None], periods + 1) - np.maximum(edges[..., :-1, None], periods)).clip(
        0
    )


def stock_effect(stock: Array, threshold: Array, power: float) -> Array:
    """Return the factor on demand from low stock, where a threshold of 0 means that there is no effect."""
    return np.asarray(low_stock_factor(stock, np.maximum(threshold, NEGLIGIBLE), power))


def by_category(lots: Sequence[LotDemand]) -> dict[Curves, Indices]:
    """Return the places of the lots that share each category's curves."""
    places = defaultdict(list)
    for k, lot in enumerate(lots):
        places[lot.curves].append(k)
    return {curves: np.array(each) for curves, each in places.items()}


def log_lifts(lots: Sequence[LotDemand], prices: Array) -> Array:
    """Return the log of demand at `prices` over demand at each lot's reference price.

    The last axis of `prices` is for the lots.
    """
    lifts = np.empty(prices.shape)
    elasticity, reference = np.array([(lot.elasticity, lot.reference_price) for lot in lots]).T
    for curves, k in by_category(lots).items():
        lifts[..., k] = curves.price_curve.log_lift(elasticity[k], np.log(reference[k] / prices[..., k]))
    return lifts


def markdown_lifts(lots: Sequence[LotDemand], prices: Array) -> Array:
    """Return the lifts of `log_lifts` as factors. A price above the reference price has a lift of 1."""
    return np.exp(log_lifts(lots, prices).clip(0, LARGEST_LOG_MEAN))


def given(coming: Coming, name: str, times: Array) -> Array:
    """Return what the shop's plan gives for the control or index `name` at these times, or else NaN."""
    values = coming.get(name, {})
    return np.array([values.get(time, np.nan) for time in np.rint(times).tolist()])


class Forecast:
    """The mean demand of some lots over a plan's periods, before any effect of low stock.

    The rest of a lot's category is taken to keep its last prices or, with `has_no_rivals`, to be at full
    price.
    """

    def __init__(
        self, lots: Sequence[LotDemand], clock: Clock, horizon: int, has_no_rivals: bool = False
    ) -> None:
        self.lots = lots
        self.times, self.overlap = clock.steps(horizon)
        self.series = [each for lot in lots for each in lot.series]
        self.lot_of: Indices = np.repeat(np.arange(len(lots)), [len(lot.series) for lot in lots])
        self.levels = as_levels(self.series)
        owners = [lots[k] for k in self.lot_of.tolist()]
        log_means = np.empty((len(self.times) + 1, len(owners)))
        for curves, k in by_category(owners).items():
            log_means[:, k] = self._at_own_prices(curves, [owners[i] for i in k.tolist()], k)
        stated = np.array([each for lot in lots for each in lot.stated])
        shift = np.log(stated + _LEAST_MEAN) - log_means[-1]
        shift = np.where(np.isnan(stated), -log_lifts(owners, self.levels.price), shift)
        if has_no_rivals:
            shift += [lot.curves.substitution * each.log_rivals for lot, each in zip(owners, self.series)]
        self._log_means = log_means[:-1] + shift + np.log([lot.share + _LEAST_MEAN for lot in owners])
        self._owners = owners

    def _at_own_prices(self, curves: Curves, owners: list[LotDemand], places: Indices) -> Array:
        """Return the log means of one category's series at their last prices, with shape (times + 1, series).

        The extra row is for the period after the history, and ignores the shop's plan.
        """
        levels = Levels(*(each[places] for each in self.levels))
        times = np.append(self.times, curves.next_time)
        dynamics, knots = curves.dynamics, curves.dynamics.time_effects.calendar_knots
        if any(lot.peaks for lot in owners):
            dynamics = replace(dynamics, peaks=np.array([lot.peaks or [0.0] * knots for lot in owners]))
        total = np.log(dynamics.mean(levels, times[:, None]) + NEGLIGIBLE)
        planned = [(k, lot) for k, lot in enumerate(owners) if lot.coming]
        for place, control in enumerate(curves.controls):
            base, excess = np.array([self.series[k].controls[place] for k in places.tolist()]).T
            values = control_value(
                control.trend, control.persistence, base, excess, times[:, None] - levels.time
            )
            for k, lot in planned:
                known = given(lot.coming, control.name, self.times)
                values[:-1, k] = np.where(np.isnan(known), values[:-1, k], known)
            total += control.effect * values
        for k, lot in planned:
            if INDEX in lot.coming:
                total[:-1, k] += _by_index(lot, self.times)
        return total

    def by_series(self, prices: Array) -> Array:
        """Return each series' mean in each of the history's periods, with shape (times, ..., series).

        `prices` has shape (..., lots).
        """
        lifts = log_lifts(self._owners, prices[..., self.lot_of])
        log_means = np.expand_dims(self._log_means, tuple(range(1, lifts.ndim))) + lifts
        return np.exp(log_means.clip(np.log(_LEAST_MEAN), LARGEST_LOG_MEAN))

    def means(self, prices: Array) -> Array:
        """Return each lot's mean in each of the plan's periods, with shape (periods, ..., lots).

        `prices` has shape (..., lots).
        """
        by_lot = np.add.reduceat(self.by_series(prices), np.flatnonzero(np.diff(self.lot_of, prepend=-1)), -1)
        return np.tensordot(self.overlap, by_lot, 1)


def _by_index(lot: LotDemand, times: Array) -> Array:
    """Return the change in log demand when the shop's seasonal index replaces the fitted calendar.

    The index is scaled to meet the calendar in the history's last period, if it covers that period or if the
    history has not seen the whole year.
    """
    with_last = np.append(times, lot.curves.next_time - 1)
    dynamics = replace(lot.curves.dynamics, peaks=np.array(lot.peaks) if lot.peaks else None)
    fitted, index = dynamics.by_time_of_year(with_last), np.log(given(lot.coming, INDEX, with_last))
    is_anchored = lot.curves.unseen is not None or not np.isnan(index[-1])
    origin = fitted[-1] - np.nan_to_num(index[-1]) if is_anchored else 0.0
    return np.nan_to_num(origin + index - fitted)[:-1]
