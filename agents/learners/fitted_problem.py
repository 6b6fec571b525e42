"""Fitting a problem to one product's log, with the estimator that `fit` runs on a shop's sales.

Each season is a series, and spans one year of the estimator's calendar. The estimator's curve has a constant
elasticity, so it is given `exp(price / middle price)` as the price, which makes the curve exponential. That
lies between a linear and a power curve. Controls let it bend toward either, as far as the sales show.
"""

import numpy as np

from agents.estimation.estimate import Estimate, estimate_under
from agents.estimation.forecast import LARGEST_LOG_MEAN
from agents.estimation.history import History
from agents.estimation.noise import most_whole_units, noise_table
from agents.estimation.priors import Priors
from agents.estimation.shrinkage import Prior
from agents.estimation.time_effects import DAYS_IN_A_YEAR
from agents.learners.log import Log
from agents.learners.planner import with_level
from pricing_env.arrays import Array
from pricing_env.model.prices import Prices
from pricing_env.problem import Problem
from pricing_env.terms import Terms

# Unlike a shop's products, the seasons are repeats of one another, apart from any hidden level.
_ALIKE = Priors(
    base=Prior(std=0.005, confidence=np.inf, tail=np.inf),
    drift=Prior(std=0.001, confidence=np.inf, tail=np.inf),
    elasticity=Prior(std=1, confidence=np.inf, tail=np.inf),
    controls=Prior(std=0.05, confidence=1, tail=3),  # a kink's change in the elasticity
    low_stock=True,
)
# No problem has both a hidden level and low stock.
_HIDDEN_LEVEL = _ALIKE._replace(base=Prior(std=0.5, confidence=2, tail=np.inf), low_stock=False)

_KINKS = 5
_CURVATURE = 24  # an even bend is a priori this many times a kink, since every named curve is smooth
_RANGE_POINTS = 201


class _PriceAxis:
    """The prices at which demand is worked out, and the columns that let its curve bend."""

    def __init__(self, prices: Prices) -> None:
        self._middle = (prices.lowest + prices.highest) / 2
        self.grid: Array = np.sort(prices.ladder or np.linspace(prices.lowest, prices.highest, _RANGE_POINTS))
        evenly = np.linspace(prices.lowest, prices.highest, _KINKS + 2)
        knots = self.grid if len(self.grid) <= len(evenly) else evenly
        self._kinks = self.scaled(knots[1:-1])

    def scaled(self, price: Array) -> Array:
        return price / self._middle - 1

    def bends(self, price: Array) -> Array:
        """Return the control columns at these prices: a parabola, and then one for each kink."""
        scaled = self.scaled(price)[:, None]
        return np.hstack([_CURVATURE * scaled**2, np.abs(scaled - self._kinks)]) / 2


def fitted_problem(terms: Terms, log: Log) -> Problem:
    """Return a problem with the seller's terms, and the demand and noise that are fitted to the log."""
    assert isinstance(terms.prices, Prices)
    axis = _PriceAxis(terms.prices)
    stock = float(terms.stock)
    periods = np.arange(terms.horizon, dtype=float)
    fit = estimate_under(_HIDDEN_LEVEL if terms.has_hidden_level else _ALIKE, _history(log, axis))
    dynamics = fit.shop.dynamics
    log_season = dynamics.time_effects.forecast(dynamics.coefficients, periods, periods)
    at_the_peak = _log_means(fit, axis, stock) + log_season.max()
    log_means = _falling(at_the_peak, axis.grid, float(np.median(log.prices)))

    def mean(price: float | Array) -> Array:
        return np.exp(np.interp(price, axis.grid, log_means))

    demand: dict[str, object] = {"function": mean, "season": np.exp(log_season - log_season.max()).tolist()}
    if dynamics.low_stock:
        share, power = dynamics.low_stock
        demand["low_stock"] = {"threshold": share * stock, "power": power}
    std = float(fit.noise[0])
    most_whole = most_whole_units(bool(dynamics.low_stock))
    noise = noise_table(std, fit.whole_units, stock, most_whole, float(log.sales.mean()))
    if not terms.has_hidden_level:
        return terms.assuming(demand, noise)
    assert fit.shop.launch is not None
    return with_level(terms, demand, noise, std, fit.shop.launch.variance)


def _history(log: Log, axis: _PriceAxis) -> History:
    """Return the log as a shop's history, in which each season is a store that sells the one product."""
    count, horizon = log.prices.shape
    price = log.prices.ravel()
    history = History(
        products=[""],
        stores=[""] * count,
        product_of=np.zeros(count, np.intp),
        series=np.repeat(np.arange(count), horizon),
        time=np.tile(np.arange(horizon, dtype=float), count),
        price=np.exp(axis.scaled(price)),
        units=log.sales.ravel(),
        sold_out=log.stock[:, 1:].ravel() <= 0,
        available=log.stock[:, :-1].ravel(),
        controls=axis.bends(price),
        rows=np.ones(len(price), np.intp),
        period_days=DAYS_IN_A_YEAR / (horizon + 1),  # with a period to spare, since the calendar is a circle
        has_calendar=True,
    )
    return history.only(~history.empty)


def _log_means(fit: Estimate, axis: _PriceAxis, stock: float) -> Array:
    """Return a new season's log mean demand at each price of the grid, apart from the effects of time."""
    launch = fit.shop.launch
    assert launch is not None
    level = launch.intercept + launch.slope * np.log(stock) + launch.variance / 2
    discount = np.log(fit.reference_price[0]) - axis.scaled(axis.grid)
    return level + fit.elasticity[0] * discount + axis.bends(axis.grid) @ fit.control_effects


def _falling(log_means: Array, prices: Array, usual_price: float) -> Array:
    """Return the curve, flattened outward from the usual price wherever a higher price would sell more."""
    usual = np.abs(prices - usual_price).argmin()
    below, above = np.maximum.accumulate(log_means[usual::-1]), np.minimum.accumulate(log_means[usual:])
    return np.clip(np.append(below[:0:-1], above), -LARGEST_LOG_MEAN, LARGEST_LOG_MEAN)
