"""The demand that lots of stock will meet, period by period."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from agents.estimation.controls import control_value
from agents.estimation.forecast import LARGEST_LOG_MEAN, Dynamics, Levels
from agents.estimation.price_curve import PriceCurve
from evaluation.retail.advice.outlook import Coming
from evaluation.retail.model.parts import SeriesFit, as_levels
from evaluation.retail.reading.plan_file import INDEX
from pricing_env.arrays import NEGLIGIBLE, Array, Indices
from pricing_env.errors import InputError

MAX_HISTORY_PERIODS = 3700
"""Of the history's own length, in one plan: ten years of days."""
_LEAST_MEAN = 1e-30


class Control(NamedTuple):
    name: str
    effect: float
    trend: float
    persistence: float


@dataclass(frozen=True, eq=False)
class Curves:
    """What the products of a category share."""

    category: str
    dynamics: Dynamics
    price_curve: PriceCurve
    controls: list[Control]
    substitution: float
    unseen: Array | None
    """The covariance of the calendar at its knots, if the history has not seen them all."""
    next_time: float
    """The period after the history."""
    whole: bool


class LotDemand(NamedTuple):
    """The sum of some series, times `share`."""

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
    share_doubt: float = 0.0
    """The variance of the share, relative to its square."""
    has_low_stock: bool = True
    """False for one size, since sizes that sell out are the cause of the fitted effect of low stock."""


class Clock(NamedTuple):
    """Plans begin at `start`, and their periods are `stretch` times as long as the history's."""

    start: float
    stretch: float = 1.0

    def span(self, horizon: int) -> int:
        """In the history's periods."""
        if horizon * self.stretch > MAX_HISTORY_PERIODS:
            raise InputError(f"A plan can span at most {MAX_HISTORY_PERIODS:,} of the history's periods.")
        return max(math.ceil(horizon * self.stretch - 1e-9), 1)

    def steps(self, horizon: int) -> tuple[Array, Array]:
        """The history's periods that a plan spans, and how much of each lies in each of the plan's."""
        edges, steps = np.arange(horizon + 1) * self.stretch, np.arange(self.span(horizon)) * 1.0
        overlap = np.minimum(edges[1:, None], steps + 1) - np.maximum(edges[:-1, None], steps)
        return self.start + steps, overlap.clip(0)


def by_category(lots: Sequence[LotDemand]) -> dict[Curves, Indices]:
    places = defaultdict(list)
    for k, lot in enumerate(lots):
        places[lot.curves].append(k)
    return {curves: np.array(each) for curves, each in places.items()}


def log_lifts(lots: Sequence[LotDemand], prices: Array) -> Array:
    """Over demand at each lot's reference price. `prices` ends with an axis for the lots."""
    lifts = np.empty(prices.shape)
    elasticity, reference = np.array([(lot.elasticity, lot.reference_price) for lot in lots]).T
    for curves, k in by_category(lots).items():
        lifts[..., k] = curves.price_curve.log_lift(elasticity[k], np.log(reference[k] / prices[..., k]))
    return lifts


def markdown_lifts(lots: Sequence[LotDemand], prices: Array) -> Array:
    """Likewise, as factors. A price above the reference price counts as no markdown."""
    return np.exp(log_lifts(lots, prices).clip(0, LARGEST_LOG_MEAN))


def given(coming: Coming, name: str, times: Array) -> Array:
    """What the shop's plan says, or NaN."""
    values = coming.get(name, {})
    return np.array([values.get(time, np.nan) for time in np.rint(times).tolist()])


class Forecast:
    """Of all the lots' series, with a full range of sizes.

    The rest of a lot's category is taken to stay as it last was, or with `has_no_rivals`, at full price.
    """

    def __init__(
        self, lots: Sequence[LotDemand], clock: Clock, horizon: int, has_no_rivals: bool = False
    ) -> None:
        self.lots, (self.times, self.overlap) = lots, clock.steps(horizon)
        self.series = [each for lot in lots for each in lot.series]
        self.lot_of: Indices = np.repeat(np.arange(len(lots)), [len(lot.series) for lot in lots])
        self.levels, owners = as_levels(self.series), [lots[k] for k in self.lot_of.tolist()]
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
        """(times, series), in logs. A last row is for the period after the history, with no plan."""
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
        """(times, any leading axes of `prices`, series). `prices` ends with an axis for the lots."""
        lifts = log_lifts(self._owners, prices[..., self.lot_of])
        log_means = np.expand_dims(self._log_means, tuple(range(1, lifts.ndim))) + lifts
        return np.exp(log_means.clip(np.log(_LEAST_MEAN), LARGEST_LOG_MEAN))

    def means(self, prices: Array) -> Array:
        """(the plan's periods, any leading axes of `prices`, lots)."""
        by_lot = np.add.reduceat(self.by_series(prices), np.flatnonzero(np.diff(self.lot_of, prepend=-1)), -1)
        return np.tensordot(self.overlap, by_lot, 1)


def _by_index(lot: LotDemand, times: Array) -> Array:
    """In log demand. The index takes the place of the fitted calendar, and meets it at the last period."""
    with_last = np.append(times, lot.curves.next_time - 1)
    dynamics = replace(lot.curves.dynamics, peaks=np.array(lot.peaks) if lot.peaks else None)
    fitted, index = dynamics.by_time_of_year(with_last), np.log(given(lot.coming, INDEX, with_last))
    is_anchored = lot.curves.unseen is not None or not np.isnan(index[-1])
    origin = fitted[-1] - np.nan_to_num(index[-1]) if is_anchored else 0.0
    return np.nan_to_num(origin + index - fitted)[:-1]
