"""Forecasts of periods that the fit has not seen, beside the mean of recent periods."""

from typing import NamedTuple

import numpy as np

from agents.estimation.estimate import Estimate, estimate
from agents.estimation.history import History
from agents.estimation.prediction import predicted
from pricing_env.arrays import NEGLIGIBLE, Array, Indices
from pricing_env.errors import InputError
from pricing_env.model.demand import low_stock_factor

PERIODS_AHEAD, RECENT_PERIODS, MOST_ORIGINS = 4, 4, 5
_LEAST_PAST = 0.5  # of the history's periods: a fit on less would not stand for the real one
_SAMPLE_SIZE = 12_000  # observations: enough to compare the two errors, and quick to fit five times


class Backtest(NamedTuple):
    """An entry for each observation that was forecast, and that did not sell out."""

    origins: int
    series: Indices
    time: Array
    units: Array
    forecast: Array
    recent_mean: Array

    def error(self, forecast: Array) -> float:
        """The absolute miss over the units sold."""
        return float(np.abs(forecast - self.units).sum() / self.units.sum())


def backtest(whole_history: History, controls: list[str]) -> Backtest | None:
    """Origins lie `PERIODS_AHEAD` apart, and the last forecast is of the history's last period.

    Each origin's fit sees only the sales before it. Its forecast is given the prices and controls after it.
    """
    everything = whole_history.measurable()
    history = everything.sample(_SAMPLE_SIZE)
    times = np.unique(history.time)
    ends = [len(times) - PERIODS_AHEAD * k for k in range(MOST_ORIGINS)]
    parts = [
        part
        for end in ends
        if end - PERIODS_AHEAD >= _LEAST_PAST * len(times)
        and (part := _from_origin(history, everything, controls, times[end - PERIODS_AHEAD], times[end - 1]))
    ]
    if not parts:
        return None
    result = Backtest(len(parts), *map(np.concatenate, zip(*parts)))
    return result if result.units.any() else None


def _from_origin(
    history: History, everything: History, controls: list[str], start: float, end: float
) -> tuple[np.ndarray, ...] | None:
    past = history.only(history.time < start).measurable()
    has_past = past.by_series(past.units) > 0
    rows = np.flatnonzero((history.time >= start) & (history.time <= end) & has_past[history.series])
    if not len(rows):
        return None
    try:
        fitted = estimate(
            past, controls, everything.only(everything.time < start) if any(past.categories) else None
        )
    except InputError:  # for instance, no price had moved yet
        return None
    future = history.only(rows)
    forecast = _forecast(fitted, future, history.stock_share[rows])
    seen = ~future.sold_out
    recent = _recent_mean(past)[future.series] * future.exposure
    return future.series[seen], future.time[seen], future.units[seen], forecast[seen], recent[seen]


def _forecast(fitted: Estimate, future: History, stock_share: Array) -> Array:
    mean = predicted(fitted, future, future.series, future.time, future.price, future.controls)
    mean *= future.exposure
    if low_stock := fitted.shop.dynamics.low_stock:  # the stock at the origin runs down as forecast
        share, ahead = stock_share.copy(), np.arange(len(future)) - future.first
        for step in range(ahead.max() + 1):
            rows = np.flatnonzero(ahead == step)
            if step:
                sold = mean[rows - 1] / np.maximum(fitted.levels.full_stock[future.series[rows]], 1)
                runs_down = stock_share[rows] < stock_share[rows - 1]  # otherwise there was a delivery
                share[rows] = np.where(runs_down, np.maximum(share[rows - 1] - sold, 0), stock_share[rows])
            mean[rows] *= low_stock_factor(share[rows], *low_stock)
    return mean


def _recent_mean(past: History) -> Array:
    place = np.cumsum(past.is_first | (np.diff(past.time, prepend=0.0) != 0)) * 1.0
    recent = past.at_series(past.is_last, place)[past.series] - place < RECENT_PERIODS
    return past.by_series(past.units * recent) / np.maximum(
        past.by_series(past.exposure * recent), NEGLIGIBLE
    )
