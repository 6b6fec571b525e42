"""Set each series' forecast beside its own past sales, and take the plainer figure where they disagree.

A level may jump, so one odd last period can carry a forecast far from all the sales before it. And a peak
that was seen only once is taken for chance, though it may be due again.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from agents.estimation.backtest import RECENT_PERIODS
from agents.estimation.estimate import Estimate
from agents.estimation.forecast import LARGEST_LOG_MEAN, Levels
from agents.estimation.history import History
from pricing_env.arrays import Array, Mask

_FEWEST_AGAINST = 3  # of the recent periods, that must each contradict the forecast
_FAR, _CLEAR = np.log(2), 3.0  # a period contradicts it by this much in log sales, and in standard deviations
# The calendar can take up a fault in all the products at once. So a move beyond this factor within the recent
# periods is not put down to the season, or beyond the larger one if an earlier year has seen those weeks.
_MOST_UNSEEN_MOVE, _MOST_SEEN_MOVE = 8.0, 20.0
_WIDEST_VARIANCE = 0.25  # that is added to a level which was overruled
_LEAST_EXPECTED = 1e-9

WEEKS_AHEAD = 13
"""Last year's peaks are looked for this far ahead."""
_PEAK, _CLEAR_PEAK = np.log(1.7), 5.0  # a run of periods is a peak by this much, and in standard deviations
_MEDIAN_SQUARE = 0.455  # of a standard normal variable
_FEWEST_AROUND = 8  # periods, to show what a product sells outside a peak


def _log_ratio(units: Array, expected: Array, noise: Array) -> tuple[Array, Array]:
    """Return the log of sales over their expectation, and its variance. Half a unit keeps zeros finite."""
    return np.log((units + 0.5) / (expected + 0.5)), noise**2 + 1 / (np.maximum(units, expected) + 0.5)


def beside_recent_sales(
    fitted: Estimate, history: History, before: Estimate, silent: Array, demand: Array
) -> tuple[Estimate, Mask]:
    """Return the estimate with the levels that recent sales overrule, and which series have those.

    Args:
        fitted: The estimate, after any periods of silence.
        history: The measurable observations.
        before: The estimate before those periods.
        silent: Each series' periods without a sale since its last observation.
        demand: Each series' mean in the next period, at its reference price.
    """
    series, product = history.series, history.product
    to_go = history.at_series(history.is_last, history.time)[series] - history.time + silent[series]
    last_level = history.at_series(history.is_last, fitted.log_levels)
    by_silence = (
        fitted.levels.log_level
        - before.levels.log_level
        + (fitted.levels.variance - before.levels.variance) / 2
    )
    now = last_level + by_silence
    expected = fitted.fitted * np.exp(now[series] - fitted.log_levels)
    expected = _within_reason(expected, fitted, history, demand)
    ratio, variance = _log_ratio(history.units, expected, fitted.noise[product])
    is_recent = (to_go < RECENT_PERIODS - 0.5) & (history.time > history.time.max() - 2 * RECENT_PERIODS)
    is_far = is_recent & (np.abs(ratio) > np.maximum(_FAR, _CLEAR * np.sqrt(variance)))
    above, below = is_far & (ratio > 0), is_far & (ratio < 0) & ~history.sold_out
    against = np.maximum(*(history.by_series(each * history.exposure) for each in (above, below)))
    is_overruled = against.round() >= _FEWEST_AGAINST
    rows = is_recent & is_overruled[series]
    misses = pd.Series(np.log((history.units + 0.5) / np.maximum(expected, _LEAST_EXPECTED))[rows])
    shift = misses.groupby(series[rows]).median().reindex(range(len(silent)), fill_value=0.0).to_numpy()
    levels, wider = before.levels, np.minimum(shift**2, _WIDEST_VARIANCE)
    plainer = levels._replace(
        log_level=levels.log_level + by_silence + shift - wider / 2,
        excess=np.zeros(len(shift)),
        variance=levels.variance + wider,
        base_variance=levels.variance + wider,
        covariance=levels.variance + wider,
    )
    chosen = Levels(*(np.where(is_overruled, *pair) for pair in zip(plainer, fitted.levels)))
    return replace(fitted, levels=chosen), is_overruled


def _within_reason(expected: Array, fitted: Estimate, history: History, demand: Array) -> Array:
    """Return the expected sales, moved for price and weekday alone where the rest moves them too far."""
    dynamics, product, end = fitted.shop.dynamics, history.product, history.time.max()
    effects = dynamics.time_effects
    times, place = np.unique(np.append(history.time, end + 1), return_inverse=True)
    by_weekday = (
        effects.design(times, np.zeros(len(times)))[:, effects.weekday]
        @ dynamics.coefficients[effects.weekday]
    )
    depth = np.log(fitted.reference_price[product] / history.price)
    log_move = (
        fitted.shop.curve.log_lift(fitted.elasticity[product], depth)
        + by_weekday[place[:-1]]
        - by_weekday[-1]
    )
    plain = demand[history.series] * np.exp(log_move.clip(max=LARGEST_LOG_MEAN)) * history.exposure
    most = _MOST_SEEN_MOVE if end - history.time.min() > effects.year else _MOST_UNSEEN_MOVE
    has_enough = history.stock_share >= (dynamics.low_stock[0] if dynamics.low_stock else 0)
    return np.where((expected > most * plain) | ((most * expected < plain) & has_enough), plain, expected)


def with_last_years_peaks(fitted: Estimate, history: History) -> tuple[Estimate, Mask]:
    """Return the estimate with the peaks that were seen once and are due again, and whose they are."""
    effects, has_peak = fitted.shop.dynamics.time_effects, np.zeros(len(history.products), bool)
    ahead = WEEKS_AHEAD / effects.weeks_a_period
    since = history.time - (history.time.max() - effects.year)  # periods since a year before the last
    # With an earlier year, the fit has judged for itself whether a peak comes again.
    is_once = history.by_product(since < ahead - effects.year) == 0
    is_on_sale = history.by_product(history.time > history.time.max() - RECENT_PERIODS) > 0
    rows = (
        (is_once & is_on_sale)[history.product]
        & (np.abs(since - ahead / 2) < 1.5 * ahead)
        & ~history.sold_out
    )
    if not effects.calendar_knots or not rows.any():
        return fitted, has_peak
    weeks = _by_week(fitted, history, rows, since)
    due = weeks[_is_a_peak(weeks) & weeks.since.between(0.5, ahead)]
    peaks = fitted.peaks.copy()
    peaks[due["product"], due.week % effects.calendar_knots] += due.ratio
    has_peak[due["product"]] = True
    return replace(fitted, peaks=peaks), has_peak


def _by_week(fitted: Estimate, history: History, rows: Mask, since: Array) -> pd.DataFrame:
    """Return each product's weeks in these rows, with the log `ratio` of sales to a steady level's."""
    levels = pd.Series(fitted.log_levels[rows])
    to_steady = np.exp(levels.groupby(history.series[rows]).transform("median") - levels)
    cells = {
        "product": history.product[rows],
        "week": fitted.shop.dynamics.time_effects.nearest_knot(history.time[rows]),
        "since": since[rows],
        "units": history.units[rows],
        "expected": fitted.fitted[rows] * to_steady,
    }
    sums = {"since": "max", "units": "sum", "expected": "sum"}
    weeks = pd.DataFrame(cells).groupby(["product", "week"], as_index=False).agg(sums)
    product = weeks["product"].to_numpy()
    noise = np.minimum(fitted.noise[product], fitted.pooled_noise)  # since a peak inflates its product's own
    ratio, variance = _log_ratio(weeks.units.to_numpy(), weeks.expected.to_numpy(), noise)

    def usual(figures: Array) -> Array:
        return np.asarray(pd.Series(figures).groupby(product).transform("median"))

    ratio -= usual(ratio)  # a peak has raised the level too
    # A product whose weeks often stray from the fit needs a clearer peak.
    return weeks.assign(ratio=ratio, variance=np.maximum(variance, usual(ratio**2) / _MEDIAN_SQUARE))


def _is_a_peak(weeks: pd.DataFrame) -> pd.Series:
    """Mark the runs of two weeks or more that are clearly high, and have other weeks on both sides.

    A run at the start is the product's launch, and one that never ends is a new level.
    """
    is_high, of_product = weeks.ratio > _PEAK, weeks.groupby("product").week
    runs = weeks.groupby(((is_high != is_high.shift()) | (weeks["product"].diff() != 0)).cumsum())
    is_clear = runs.ratio.transform("sum") > _CLEAR_PEAK * np.sqrt(runs.variance.transform("sum"))
    has_before = runs.week.transform("min") > of_product.transform("min")
    has_after = runs.week.transform("max") < of_product.transform("max")
    is_long = (runs.week.transform("size") > 1) & (of_product.transform("size") >= _FEWEST_AROUND)
    return is_high & is_clear & has_before & has_after & is_long
