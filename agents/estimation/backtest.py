"""A rolling-origin backtest: forecasts of periods that the fit has not seen, against the recent mean."""

from typing import NamedTuple

import numpy as np
from scipy import stats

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
    """The forecasts of a backtest. Each array has an entry for each observation that did not sell out."""

    origins: int
    """The number of times that the model was fitted and forecast from."""
    series: Indices
    time: Array
    units: Array
    forecast: Array
    recent_mean: Array
    origin: Array
    """The time of the first period that was forecast with it."""

    def error(self, forecast: Array) -> float:
        """Return a forecast's total absolute error, as a share of the units sold."""
        return float(np.abs(forecast - self.units).sum() / self.units.sum())

    @property
    def total_error(self) -> float:
        """The usual miss, in logs, of the units of all the series together over one origin's periods."""
        origin = np.unique(self.origin, return_inverse=True)[1]
        sold, forecast = (np.bincount(origin, each) + 0.5 for each in (self.units, self.forecast))
        return float(np.sqrt(np.mean(np.log(sold / forecast) ** 2)))

    @property
    def lag(self) -> float:
        """How far the forecasts did worse than the recent mean, as a z-score.

        The misses of one series go together, and so do those of one period. The lower of the two scores is
        taken.
        """
        worse = np.abs(self.forecast - self.units) - np.abs(self.recent_mean - self.units)
        sums = [
            np.bincount(np.unique(each, return_inverse=True)[1], worse) for each in (self.series, self.time)
        ]
        scores = [each.mean() / (stats.sem(each) + NEGLIGIBLE) for each in sums if len(each) >= PERIODS_AHEAD]
        return float(min(scores, default=0))


def backtest(whole_history: History, controls: list[str]) -> Backtest | None:
    """Fit at several origins and forecast the periods after each. Return `None` if that is impossible.

    The origins lie `PERIODS_AHEAD` apart, and the last forecast is of the history's last period. Each fit
    sees only the sales before its origin, but its forecast is given the prices and controls after it.
    """
    everything = whole_history.measurable()
    history = everything.sample(_SAMPLE_SIZE)
    times = np.unique(history.time)
    parts = []
    for k in range(1, MOST_ORIGINS + 1):
        origin = len(times) - PERIODS_AHEAD * k
        if origin < _LEAST_PAST * len(times):
            break
        start, end = times[origin], times[origin + PERIODS_AHEAD - 1]
        if part := _from_origin(history, everything, controls, start, end):
            parts.append(part)
    if not parts:
        return None
    result = Backtest(len(parts), *map(np.concatenate, zip(*parts)))
    return result if result.units.any() else None


def _from_origin(
    history: History, everything: History, controls: list[str], start: float, end: float
) -> tuple[np.ndarray, ...] | None:
    """Fit before `start` and forecast up to `end`. Return the arrays of a `Backtest`, or `None`."""
    past = history.only(history.time < start).measurable()
    has_past = past.by_series(past.units) > 0
    rows = np.flatnonzero((history.time >= start) & (history.time <= end) & has_past[history.series])
    if not len(rows):
        return None
    with_rivals = everything.only(everything.time < start) if any(past.categories) else None
    try:
        fitted = estimate(past, controls, with_rivals)
    except InputError:  # for instance, no price had moved yet
        return None
    future = history.only(rows)
    forecast = _forecast(fitted, future, history.stock_share[rows])
    seen = ~future.sold_out
    recent = _recent_mean(past)[future.series] * future.exposure
    columns = future.series, future.time, future.units, forecast, recent, np.full(len(future), start)
    return tuple(each[seen] for each in columns)


def _forecast(fitted: Estimate, future: History, stock_share: Array) -> Array:
    """Return the mean demand at each future observation, with any effect of low stock."""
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
    """Return each series' mean sales over its last `RECENT_PERIODS` periods."""
    period = np.cumsum(past.is_first | (np.diff(past.time, prepend=0.0) != 0), dtype=float)
    is_recent = past.at_series(past.is_last, period)[past.series] - period < RECENT_PERIODS
    exposure = past.by_series(past.exposure * is_recent)
    return past.by_series(past.units * is_recent) / np.maximum(exposure, NEGLIGIBLE)
