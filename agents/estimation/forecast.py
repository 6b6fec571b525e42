"""Future demand from an estimate: its mean, and the uncertainty of that mean."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from agents.estimation.levels import accumulated
from agents.estimation.time_effects import WEEKS_IN_A_YEAR, TimeEffects
from pricing_env.arrays import NEGLIGIBLE, Array, Indices

LARGEST_LOG_MEAN = 40
"""A cap on log mean demand, far above any real demand and far below overflow."""
_WIDEST_VARIANCE = 1.0  # of a log level: beyond this its mean would rest on a tail that no data have shown
_LEAST_VARIANCE = 0.05  # of a log level, over a run of periods with no sales
_JUMP_CHANCE = 0.02  # that the level jumped as such a run began
# In log demand, and in weeks: a season in which a peak may double sales, and a lull halve them.
_SEASON_STD, _SEASON_WEEKS = 0.45, 6.0
# A sudden step, such as the fall after Christmas, and how long it lasts.
_CLIFF_STD, _CLIFF_WEEKS = 0.55, 12.0


class Levels(NamedTuple):
    """The state of some series at their last observations. Each array has an entry for each series."""

    time: Array
    launch_time: Array
    price: Array
    """Roughly the recent price: the one at which the level is known whatever the elasticity."""
    log_level: Array
    """Log demand at `price`, apart from the effects of time, low stock and the controls."""
    excess: Array
    """How far the log level lies above the base to which it returns."""
    variance: Array
    base_variance: Array
    covariance: Array
    """The covariance of the errors in the log level and in its base."""
    full_stock: Array


@dataclass(frozen=True)
class Dynamics:
    """How demand moves on from any series' last observation."""

    time_effects: TimeEffects
    coefficients: Array
    covariance: Array
    persistence: float
    """The share of a level's excess that lasts to the next period."""
    drift_variance: float
    """The variance of one period's step in the log level."""
    low_stock: tuple[float, float] | None
    """The threshold of low stock, as a share of the full stock, and the power by which demand falls."""
    peaks: Array | None = None
    """Log demand to add at each knot of the calendar, with shape (knots,) or (series, knots)."""

    def _own_peaks(self, time: Array) -> Array:
        if self.peaks is None:
            return np.zeros(time.shape)
        knot = self.time_effects.nearest_knot(time) % self.peaks.shape[-1]
        return self.peaks[knot] if self.peaks.ndim == 1 else self.peaks[np.arange(len(self.peaks)), knot]

    def by_time_of_year(self, time: Array) -> Array:
        """Return the effect on log demand of the calendar and of any peaks."""
        calendar = self.time_effects.calendar
        design = self.time_effects.design(time, np.zeros_like(time))
        return design[:, calendar] @ self.coefficients[calendar] + self._own_peaks(time)

    def mean(self, levels: Levels, time: Array) -> Array:
        """Return mean demand at each series' own `price`, with full stock and the controls at zero.

        `time` broadcasts against the series, which lie on the last axis.
        """
        ahead, age = np.broadcast_arrays(time - levels.time, time - levels.launch_time)
        lasting = self.persistence**ahead
        from_drift = self.drift_variance * accumulated(self.persistence, ahead)
        variance = np.minimum(_error_variance(levels, lasting) + from_drift, _WIDEST_VARIANCE)
        log_mean = levels.log_level - (1 - lasting) * levels.excess + variance / 2
        times = np.broadcast_to(time, age.shape)
        by_time = self.time_effects.forecast(self.coefficients, times.ravel(), age.ravel())
        log_mean += by_time.reshape(age.shape)
        return np.exp(np.minimum(log_mean + self._own_peaks(times), LARGEST_LOG_MEAN))

    def level_variance(self, levels: Levels, time: float) -> Array:
        """Return the variance that remains at `time` from the error in measuring each log level."""
        return np.clip(_error_variance(levels, self.persistence ** (time - levels.time)), 0, _WIDEST_VARIANCE)

    def error_covariance(
        self, levels: Levels, sums: Indices, shares: Array, squares: Array, times: Array
    ) -> Array:
        """Return the covariance over `times` of the errors in the log demand of some sums of series.

        The levels in one sum were measured independently, but are taken to drift together.

        Args:
            levels: The series.
            sums: The sum that each series belongs to.
            shares: Each series' share of its sum.
            squares: The weight of each series' error of measurement. It is the square of the share, unless
                the series is repeated.
            times: The periods to forecast.

        Returns:
            An array of shape (sums, times, times).
        """
        # A level's error at a time is its base's, plus what lasts of the error in its excess over that base.
        lasted = self.persistence ** (times[0] - levels.time)
        lasting = self.persistence ** (times - times[0])
        of_base, with_base, of_excess = (
            np.bincount(sums, squares * each)[:, None, None]
            for each in (
                levels.base_variance,
                lasted * (levels.covariance - levels.base_variance),
                lasted**2 * (levels.variance - 2 * levels.covariance + levels.base_variance),
            )
        )
        total = of_base + with_base * np.add.outer(lasting, lasting) + of_excess * np.outer(lasting, lasting)

        last = np.bincount(sums, shares * levels.time)[:, None].astype(float)
        launch = np.bincount(sums, shares * levels.launch_time)[:, None]
        shared = accumulated(self.persistence, np.minimum.outer(times, times) - last[..., None])
        total += self.drift_variance * shared * self.persistence ** np.abs(np.subtract.outer(times, times))

        # The level is pinned by recent sales, so only the change in the shared curves since then is
        # uncertain.
        with_last = np.hstack([np.tile(times, (len(last), 1)), last])
        design = self.time_effects.design(with_last.ravel(), (with_last - launch).ravel())
        design = design.reshape(*with_last.shape, -1)
        change = design[:, :-1] - design[:, -1:]
        total += change @ self.covariance @ change.mT
        variances = np.maximum(np.diagonal(total, axis1=1, axis2=2), NEGLIGIBLE)
        scale = np.sqrt(np.minimum(_WIDEST_VARIANCE / variances, 1))
        return total * scale[:, None] * scale[..., None]


def unseen_calendar(effects: TimeEffects, unseen: Sequence[int], cliffs: Array) -> Array:
    """Return the covariance of a seasonal pattern that is known at all but the `unseen` knots.

    The history cannot say how large such a pattern is, since a quiet autumn is no sign of a quiet Christmas.
    `cliffs` are the times at which many shops' demand takes a sudden step.
    """
    knots = np.arange(effects.calendar_knots)
    weeks_after = (knots[:, None] - knots) % len(knots) * WEEKS_IN_A_YEAR / len(knots)
    prior = _SEASON_STD**2 * np.exp(-np.minimum(weeks_after, weeks_after.T) / _SEASON_WEEKS)
    seen = np.delete(knots, list(unseen))
    smooth = prior - prior[:, seen] @ np.linalg.solve(prior[np.ix_(seen, seen)], prior[seen])
    unseen_cliffs = np.intersect1d(effects.nearest_knot(cliffs) % len(knots), unseen)
    steps = _CLIFF_STD * np.exp(-weeks_after[:, unseen_cliffs] / _CLIFF_WEEKS)
    steps[seen] = 0
    return smooth + steps @ steps.T


def after_silence(levels: Levels, expected: Array) -> Levels:
    """Return the levels, updated for selling nothing where each was `expected` to sell this many units.

    Either that was chance, or demand has jumped to a new level, of which little is known but its old scale.
    """
    variance = np.maximum(levels.variance, _LEAST_VARIANCE)
    by_chance = (1 - _JUMP_CHANCE) * (1 + variance * expected) ** (-1 / variance)
    jumped = 1 / (1 + by_chance * (1 + expected) / _JUMP_CHANCE)
    factor = (1 - jumped) / (1 + variance * expected) + jumped / (1 + expected)
    wider = np.where(expected > 0, jumped * np.maximum(_WIDEST_VARIANCE - levels.variance, 0), 0)
    return levels._replace(
        log_level=levels.log_level + np.log(factor) - wider / 2,
        variance=levels.variance + wider,
        base_variance=levels.base_variance + wider,
        covariance=levels.covariance + wider,
    )


def _error_variance(levels: Levels, lasting: Array) -> Array:
    """Return the error variance of `lasting * log level + (1 - lasting) * base`."""
    faded = 1 - lasting
    return (
        lasting**2 * levels.variance
        + 2 * lasting * faded * levels.covariance
        + faded**2 * levels.base_variance
    )
