"""Forecasts of the control columns, each as a linear trend plus a first-order autoregression.

A count of weeks runs on, a slowly moving index stays near its last value, and one that jumps about
returns at once to its mean. A flag, such as a promotion, is taken to be off.
"""

from typing import NamedTuple

import numpy as np

from agents.estimation.history import History
from pricing_env.arrays import NEGLIGIBLE, Array

_CLEAR = 3  # standard errors by which the mean step must differ from zero to count as a trend


class ControlPath(NamedTuple):
    """How one control is expected to move after the history."""

    trend: float
    persistence: float
    at_launch: float
    """The control's value for a product that starts in the period after the history."""
    base: Array
    """Each series' trend line, at its last observation."""
    excess: Array
    """How far each series' last value lay above `base`. A share `persistence` of that lasts each period."""


def control_value(trend: float, persistence: float, base: Array, excess: Array, ahead: Array) -> Array:
    """Return a control's expected value, `ahead` periods after the last observation."""
    return base + trend * ahead + excess * persistence**ahead


def control_path(history: History, column: int, is_flag: bool) -> ControlPath:
    """Return the path of one of the history's control columns. A flag's stays at zero."""
    if is_flag:
        return ControlPath(0.0, 0.0, 0.0, np.zeros(len(history.stores)), np.zeros(len(history.stores)))
    return path_of(history, history.controls[:, column])


def path_of(history: History, values: Array) -> ControlPath:
    """Fit a path to `values`, which has an entry for each observation."""
    later = ~history.is_first[1:]
    steps = np.diff(values)[later] / np.maximum(np.diff(history.time)[later], NEGLIGIBLE)
    trend = float(steps.mean()) if abs(steps.mean()) > _CLEAR * steps.std() / np.sqrt(len(steps)) else 0.0
    detrended = values - trend * history.time
    means = history.by_series(detrended) / np.maximum(history.by_series(np.ones(len(history))), 1)
    excess = detrended - means[history.series]
    before, after = excess[:-1][later], excess[1:][later]
    persistence = float(np.clip(before @ after / max(float(before @ before), NEGLIGIBLE), 0, 1))
    base = means + trend * history.at_series(history.is_last, history.time)
    at_launch = _at_launch(history, values, trend) if trend else float(values.mean())
    return ControlPath(trend, persistence, at_launch, base, history.at_series(history.is_last, excess))


def _at_launch(history: History, values: Array, trend: float) -> float:
    """Return a trending column's value at a new product's launch.

    Such a column counts either from each launch, as age does, or on one clock for all products.
    """
    first, on_one_clock = values[history.is_first], (values - trend * history.time)[history.is_first]
    if first.std() <= on_one_clock.std():
        return float(first.mean())
    return float(on_one_clock.mean() + trend * (history.time.max() + 1))
