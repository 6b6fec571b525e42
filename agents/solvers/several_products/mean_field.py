"""Open-loop plans for several products, by projected gradient ascent on a mean-field approximation.

A plan's expected profit is approximated in two ways. Each rival counts by its probability of being in
stock, and demand summed over periods keeps its mean and variance within one family: the noise's own
for whole units, lognormal otherwise. Arrays are (periods, episodes, products).
"""

from typing import NamedTuple

import numpy as np

from agents.solvers.numerics import paths
from agents.solvers.several_products.fluid import Fluid
from pricing_env.arrays import TINY, Array, Mask, Values
from pricing_env.model.noise.multipliers import MAX_STD, Lognormal
from pricing_env.model.several_products import MultiProductMarket

_LEAST_SPREAD = 1e-3  # of summed demand, so that expected sales stay smooth without noise
_DIFFERENCE_STEP = 1e-5  # relative, for the slopes in summed demand
_LEAST_DEMAND = 1e-12  # of the stock, so that summed demand can divide

# Gradient steps: accuracy against time. A constant plan is made only once, so it can afford more.
_ROUNDS, _CONSTANT_PLAN_ROUNDS = 24, 96
# In units of 1 / sensitivity: how far above the fluid price to search, since nothing sells beyond;
# how far off the lowest price to start, since a falling path would stick there; and the longest step.
_HEADROOM, _START_CLEARANCE, _LONGEST_STEP = 8, 0.1, 0.3
_MOST_START_CLEARANCE = 0.01  # of the searched range
_FIRST_RATE, _MOST_RATE = 0.1, 10  # as shares of the step that the guessed curvature calls for
_LEAST_SALES = 1e-3  # of the stock, in that guess


class _Period(NamedTuple):
    """What the gradient needs from the forward pass."""

    in_stock: Array
    """The probability that each product is in stock at the period's start."""
    denominator: Array
    """The denominator of the logit share, for a product that is itself in stock."""
    mean: Array
    sold_slope: Array
    """The slope of cumulative sales in summed mean demand."""
    in_stock_slope: Array
    """The slope of the next period's `in_stock` in summed mean demand."""


class MeanField:
    """The approximate profit of plans for the rest of the season, from each episode's state."""

    def __init__(self, market: MultiProductMarket, period: int, stock: Array, last_price: Array) -> None:
        self.market, self.stock = market, stock
        self._customers = market.demand.market * market.season[period:, None, None]
        self._saved = market.saved_costs(period)[:, None]
        low, self.high = market.price_limits(period, last_price)
        self.low = low[:, None]
        self._fluid_prices = Fluid(market, period, stock, last_price).prices()[1]
        std = min(max(market.noise.variance_terms()[1] ** 0.5, _LEAST_SPREAD), MAX_STD)
        self._family = market.noise if market.noise.whole else Lognormal(std=std)

    def profit(self, plan: Array) -> tuple[Array, Array, Array]:
        """Return expected profit less a constant, its gradient in the prices, and each period's sales.

        The gradient leaves out the slight effect of prices on the summed demand's relative spread.
        """
        margin = plan + self._saved
        attraction = self.market.demand.attraction(self.market.appeal, plan)
        sales, periods = self._forward(attraction)
        gradient = sales - self._loss_through_demand(margin, attraction, periods)
        return (margin * sales).sum(axis=(0, 2)), gradient, sales

    def _cumulative_sales(self, total: Array, spread: Array) -> tuple[Array, Array]:
        """Return the expected units sold against a summed mean demand, and the chance that some are left."""
        family, stock = self._family, self.stock
        most_without_selling_out = stock - 1 if family.whole else stock
        in_stock = family.cdf(total, most_without_selling_out, spread) * (stock > 0)
        return stock - family.unsold(total, stock, spread), in_stock

    def _forward(self, attraction: Array) -> tuple[Array, list[_Period]]:
        """Return each period's expected sales, and what the gradient needs of it."""
        in_stock: Array = (self.stock > 0).astype(float)
        total, squares = _LEAST_DEMAND * self.market.stock, np.zeros(())
        sold = np.empty(attraction.shape)
        periods = []
        for k, own in enumerate(attraction):
            denominator = 1 + (in_stock * own).sum(axis=-1, keepdims=True) + (1 - in_stock) * own
            mean = self._customers[k] * own / denominator
            total, squares = total + mean, squares + mean**2
            spread = np.maximum(np.sqrt(squares) / total, _LEAST_SPREAD)
            here = self._cumulative_sales(total, spread)
            beyond = self._cumulative_sales(total * (1 + _DIFFERENCE_STEP), spread)
            slopes = ((b - a) / (total * _DIFFERENCE_STEP) for a, b in zip(here, beyond))
            periods.append(_Period(in_stock, denominator, mean, *slopes))
            sold[k], in_stock = here
        return np.diff(sold, axis=0, prepend=0.0), periods

    def _loss_through_demand(self, margin: Array, attraction: Array, periods: list[_Period]) -> Array:
        """Return the profit that a rise in each price loses by moving demand, by backpropagation."""
        margin_drop = -np.diff(margin, axis=0, append=0.0)
        loss = np.empty(margin.shape)
        by_total: Values = 0.0
        by_in_stock: Values = 0.0
        for k, period in reversed(list(enumerate(periods))):
            by_total = by_total + margin_drop[k] * period.sold_slope + by_in_stock * period.in_stock_slope
            own = by_total * period.mean / period.denominator
            rivals = own.sum(axis=-1, keepdims=True) - own
            by_log_attraction = by_total * period.mean - attraction[k] * (own + period.in_stock * rivals)
            loss[k] = self.market.demand.sensitivity * by_log_attraction
            by_in_stock = -attraction[k] * rivals
        return loss

    def best_plan(self, *, constant: bool = False) -> Array:
        """Return the best plan that projected gradient steps from the fluid prices find.

        A ladder is relaxed to its range. A `constant` plan holds one price throughout.
        """
        market, sensitivity = self.market, self.market.demand.sensitivity
        ceiling = np.minimum(self.high[-1], self._fluid_prices + _HEADROOM / sensitivity)
        span = np.maximum(ceiling - market.lowest, 1e-12 * market.highest)
        falling = np.array([rules.markdown_only and not constant for rules in market.rules])
        clearance = np.minimum(_MOST_START_CLEARANCE, _START_CLEARANCE / sensitivity / span)
        height = np.clip((self._fluid_prices - market.lowest) / span, clearance, 1)
        box = paths.constant(height, 1 if constant else len(self._customers), falling)
        best_profit, best_plan = np.full(len(self.stock), -np.inf), np.empty(self.high.shape)
        ascent = None
        for _ in range(_CONSTANT_PLAN_ROUNDS if constant else _ROUNDS):
            plan = np.clip(market.lowest + span * paths.heights(box, falling), self.low, self.high)
            profit, gradient, sales = self.profit(plan)
            better = profit > best_profit
            best_plan[:, better] = plan[:, better]
            best_profit = np.maximum(best_profit, profit)
            gradient *= span * (self.low < self.high)
            if constant:
                gradient = gradient.sum(axis=0, keepdims=True)
            else:
                gradient = paths.box_gradient(box, falling, gradient)
            if ascent is None:
                curvature = self._curvature(span, sales, falling, len(box))
                ascent = _Ascent(curvature, _LONGEST_STEP / sensitivity / span)
            box = ascent.step(box, gradient)
        return best_plan

    def _curvature(self, span: Array, sales: Array, falling: Mask, length: int) -> Array:
        """Return a guess at profit's curvature in each coordinate: sensitivity × the units it affects."""
        units = np.maximum(sales.sum(axis=0), _LEAST_SALES * self.market.stock) / np.where(falling, 1, length)
        return self.market.demand.sensitivity * span**2 * units


class _Ascent:
    """Gradient ascent within the unit box, with a Barzilai-Borwein step size for each episode."""

    def __init__(self, curvature: Array, longest_step: Array) -> None:
        self._curvature, self._longest_step = curvature, longest_step
        self._rate: Array = np.full((len(curvature), 1), _FIRST_RATE)
        self._before: tuple[Array, Array] | None = None

    def step(self, box: Array, gradient: Array) -> Array:
        if self._before:
            old_box, old_gradient = self._before
            moved = box - old_box
            guessed = (moved * (moved * self._curvature)).sum(axis=(0, 2))[:, None]
            observed = (moved * (old_gradient - gradient)).sum(axis=(0, 2))[:, None]
            trusted = observed > guessed / _MOST_RATE  # otherwise profit is too flat to measure, so speed up
            doubled = np.minimum(2 * self._rate, _MOST_RATE)
            self._rate = np.where(trusted, guessed / np.maximum(observed, TINY), doubled)
        self._before = box, gradient
        step = np.clip(self._rate * gradient / self._curvature, -self._longest_step, self._longest_step)
        return np.clip(box + step, 0, 1)
