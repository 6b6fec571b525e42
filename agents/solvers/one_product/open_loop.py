"""The best open-loop plan for one product on a price range.

With M[k] = E[min(stock, demand summed through period k)], a plan's expected profit is the sum of
(margin[k] - margin[k + 1]) * M[k], less a constant. A margin is the price plus the costs that a
sale saves, and is 0 after the last period. Each M[k] is exact in period k's own noise, and averaged
over evenly spread paths of the earlier noise.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize

from agents.solvers.numerics import paths
from agents.solvers.numerics.interpolation import linear, lookup
from agents.solvers.numerics.lattice import even_shocks
from agents.solvers.one_product.grids import Grids
from agents.solvers.one_product.steady import steady_price
from pricing_env.arrays import NEGLIGIBLE, Array
from pricing_env.errors import UnsupportedError
from pricing_env.model.feature import Feature, check_supported
from pricing_env.model.noise.counts import Poisson
from pricing_env.model.noise.multipliers import MAX_STD, Gamma
from pricing_env.model.one_product import OneProductMarket
from pricing_env.model.state import State, allowed_in

MAX_WORK = 1e8
"""Periods² × paths."""
_OVERHEAD_IN_PATHS = 100  # fewer paths than this are no quicker

# Paths × periods: the accuracy of an expectation against the time of each step of the search.
_DRAWS, _FEWEST_PATHS, _MOST_PATHS = 6144, 256, 2048
_LEVEL_SAVING = 2  # one shock then makes most of the variance, and even paths cover that well
_WHOLE_UNITS_SAVING = 4  # their Poisson part is exact, and dearer, so they take this many times fewer paths

# The stock levels that get a plan grow by half the noise, within these limits: noise smooths the policy,
# and so does a hidden level.
_LEAST_GROWTH, _MOST_GROWTH = 0.06, 0.2
_EVEN_BELOW = 8  # under a period's share of the stock divided by this, the levels are evenly spaced

_UNIT_IN_GAPS = 3  # the search's unit of price, in gaps of the price grid, which follow demand's steepness
_DIFFERENCE_STEP = 1e-5  # in that unit, for the demand curve's slope
_NO_DEMAND = 1e-9  # of the stock: below this, a derivative takes its limit in place of a quotient
_GRADIENT_TOLERANCE = 1e-5
_SEARCH_OPTIONS = {"ftol": 1e-9, "maxiter": 100, "maxcor": 20}

_POISSON = Poisson()


class _NoisePaths(NamedTuple):
    levels: Array
    """Hidden levels, as (paths, 1)."""
    multipliers: Array
    """On mean demand, the level included, as (paths, periods left)."""


class OpenLoopPlanner:
    """Plans at fixed stock levels, each when first needed, and interpolates between them.

    `shocks`, as (periods + 1, samples), replace the expectation by the mean over those draws.
    """

    def __init__(self, market: OneProductMarket, shocks: Array | None = None) -> None:
        check_supported(market.uses, {Feature.HIDDEN_LEVEL}, "this open-loop planner")
        self.market, self._shocks = market, shocks
        noise = market.noise
        # Whole units are Poisson, given a gamma multiplier if they are negative binomial.
        self._multiplier = Gamma(std=min(noise.variance_terms()[1] ** 0.5, MAX_STD)) if noise.whole else noise
        self._path_count = self._paths_needed()
        if market.horizon**2 * max(self._path_count, _OVERHEAD_IN_PATHS) > MAX_WORK:
            raise UnsupportedError("too long to plan open loop. Use fewer periods or samples.")
        grids = Grids(market)
        self._prices, self._stock_levels = grids.prices, _stock_levels(market, grids.noise)
        self._first_prices = np.full((market.horizon, len(self._stock_levels)), np.nan)

    def price(self, state: State) -> Array:
        """Return the best plan's first price, or the last price if the rules allow nothing higher."""
        period, stock = state.period, state.stock
        levels, known = self._stock_levels, self._first_prices[period]
        place = np.interp(np.log(np.maximum(stock, levels[0])), np.log(levels), np.arange(len(levels)))
        needed = np.unique(np.append(np.floor(place), np.ceil(place)).astype(int))
        if missing := [i for i in needed if np.isnan(known[i])]:
            noise = self._noise_paths(period)
            known[missing] = [self._plan(period, levels[i], noise)[0] for i in missing]
        price = lookup(np.append(np.nan_to_num(known), 0.0), linear(place, len(levels) + 1))
        return allowed_in(self.market, state, price)

    def _paths_needed(self) -> int:
        market = self.market
        if self._shocks is not None:
            return self._shocks.shape[1]
        if not market.level and not self._multiplier.variance_terms()[1]:
            return 1
        count = int(np.clip(_DRAWS / market.horizon, _FEWEST_PATHS, _MOST_PATHS))
        return count // (_WHOLE_UNITS_SAVING if market.noise.whole else _LEVEL_SAVING if market.level else 1)

    def _noise_paths(self, period: int) -> _NoisePaths:
        market = self.market
        shocks = self._even_shocks(period) if self._shocks is None else self._shocks[period:].T
        levels = market.level.draw(shocks[:, -1:]) if market.level else np.ones((1, 1))
        multipliers = levels * self._multiplier.draw(1.0, shocks[:, :-1])
        if self._shocks is not None:
            return _NoisePaths(levels, multipliers)
        return _NoisePaths(
            levels / levels.mean(), multipliers / np.maximum(multipliers.mean(axis=0), NEGLIGIBLE)
        )

    def _even_shocks(self, period: int) -> Array:
        """Return shocks as (paths, periods left + 1), with the last column for a hidden level."""
        market, left = self.market, self.market.horizon - period
        drawn = left if market.noise.whole else left - 1  # the last period's own noise is exact
        shocks = np.zeros((self._path_count, left + 1))
        even = even_shocks(self._path_count, max(drawn + bool(market.level), 1))
        shocks[:, :drawn], shocks[:, -1] = even[:, :drawn], even[:, -1]
        return shocks

    def _plan(self, period: int, stock: float, noise: _NoisePaths) -> Array:
        """Return the best plan, found by L-BFGS-B from the best constant price. Its steps are scaled to near
        1.
        """
        market, low, span = self.market, self._prices[0], self._prices[-1] - self._prices[0]
        periods, saved = np.arange(period, market.horizon), market.saved_costs(period)
        falling = market.markdown_only
        steady = steady_price(market, self._prices, stock, period)
        unit = np.gradient(self._prices)[steady] / span * _UNIT_IN_GAPS
        money, step = stock * span * unit, _DIFFERENCE_STEP * unit * span

        def loss_and_gradient(scaled: Array) -> tuple[float, Array]:
            box = scaled * unit
            price = low + span * paths.heights(box, falling)
            near = np.clip(price + np.array([[-step], [0], [step]]), low, low + span)
            below, mean, above = np.asarray(market.mean(periods, near, stock))
            margin = price + saved
            margin_drop = margin - np.append(margin[1:], 0.0)
            sold, by_mean = self._cumulative_sales(stock, mean, margin_drop, noise)
            by_price = np.diff(sold, prepend=0.0) + by_mean * (above - below) / (near[2] - near[0])
            loss = -(margin_drop @ (sold - stock)) / money - margin[0] * stock / money
            return loss, -paths.box_gradient(box, falling, by_price) / stock

        # The search starts just off the lower bound, where it could stick.
        height = max((self._prices[steady] - low) / span, unit / 10)
        best = optimize.minimize(
            loss_and_gradient,
            paths.constant(np.asarray(height), len(periods), falling) / unit,
            jac=True,
            method="L-BFGS-B",
            bounds=optimize.Bounds(0, 1 / unit),
            options=_SEARCH_OPTIONS | {"gtol": _GRADIENT_TOLERANCE / len(periods)},
        )
        return low + span * paths.heights(best.x * unit, falling)

    def _cumulative_sales(
        self, stock: float, mean: Array, margin_drop: Array, noise: _NoisePaths
    ) -> tuple[Array, Array]:
        """Return M, and the gradient of `margin_drop @ M` with respect to the mean demands."""
        unsold, in_stock, by_own_mean = self._along_paths(stock, mean, noise)
        weighted = in_stock * margin_drop
        afterwards = weighted.sum(axis=1, keepdims=True) - weighted.cumsum(axis=1)
        gradient = by_own_mean * margin_drop + afterwards * noise.multipliers
        return stock - unsold.mean(axis=0), gradient.mean(axis=0)

    def _along_paths(self, stock: float, mean: Array, noise: _NoisePaths) -> tuple[Array, Array, Array]:
        """Return the stock left, the probability that any is left, and M's slope in the period's own mean."""
        demand = mean * noise.multipliers
        total = demand.cumsum(axis=1)
        if self.market.noise.whole:
            in_stock = _POISSON.cdf(total, stock - 1)
            return _POISSON.unsold(total, stock), in_stock, in_stock * noise.multipliers
        if self._shocks is not None:
            in_stock = (total < stock).astype(float)
            return np.maximum(stock - total, 0.0), in_stock, in_stock * noise.multipliers
        opening = np.maximum(stock - (total - demand), 0.0)
        unsold = self.market.noise.unsold(mean * noise.levels, opening)
        in_stock = self.market.noise.cdf(mean * noise.levels, opening) * (opening > 0)
        slope = (opening * in_stock - unsold) / np.maximum(mean, NEGLIGIBLE)
        return unsold, in_stock, np.where(mean > _NO_DEMAND * stock, slope, in_stock * noise.levels)


def _stock_levels(market: OneProductMarket, noise: float) -> Array:
    """Return the stock levels that get a plan of their own."""
    ratio = 1 + np.clip(noise / 2 + (market.level.std if market.level else 0), _LEAST_GROWTH, _MOST_GROWTH)
    offset = market.stock / (_EVEN_BELOW * market.horizon)
    count = math.ceil(math.log(1 + market.stock / offset, ratio))
    levels = np.geomspace(offset, market.stock + offset, count + 1)[1:] - offset
    return np.unique(np.maximum(levels.round(), 1)) if market.noise.whole else levels
