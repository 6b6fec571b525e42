"""The best open-loop plan for one product on a price range.

With M[k] = E[min(stock, demand summed through period k)], a plan's expected profit is the sum of
(margin[k] - margin[k + 1]) * M[k], less a constant. A margin is the price plus the costs that a
sale saves, and is 0 after the last period. Each M[k] is exact in period k's own noise, and averaged
over evenly spread paths of the earlier noise.
"""

import math

import numpy as np
from scipy import fft, optimize, special

from agents.solvers import paths
from agents.solvers.grids import Grids, steady_price
from agents.solvers.interpolation import linear, lookup
from pricing_env.arrays import Array
from pricing_env.counts import Poisson
from pricing_env.errors import UnsupportedError
from pricing_env.market import Market
from pricing_env.multipliers import Gamma

MAX_WORK = 1e8  # periods² × paths


def even_scores(count: int, dimensions: int) -> Array:
    """Normal scores that are stratified in every column, and most evenly along their sum."""
    primes = [n for n in range(2, 12 * dimensions + 2) if all(n % d for d in range(2, math.isqrt(n) + 1))]
    turns = np.append([1 / count, (1 + 5**0.5) / 2], np.sqrt([p for p in primes if p != 5]))[:dimensions]
    ranks = (np.arange(count)[:, None] * turns % 1).argsort(axis=0).argsort(axis=0)
    scores = special.ndtri((ranks + 0.5) / count)
    if 2 * dimensions <= count:
        scores = scores @ np.linalg.inv(np.linalg.cholesky(scores.T @ scores / count)).T
    return fft.idct(scores, norm="ortho")


class OpenLoopPlanner:
    """Plans at fixed stock levels, each when first needed, and interpolates between them.

    `luck`, as (periods + 1, samples), replaces the expectation by the mean over those draws.
    """

    def __init__(self, market: Market, luck: Array | None = None) -> None:
        self.market, self._luck = market, luck
        noise = market.noise
        # Whole units are Poisson, given a gamma multiplier if they are negative binomial.
        self._multiplier = Gamma(std=min(noise.variance_terms()[1] ** 0.5, 10)) if noise.whole else noise
        self._count = int(np.clip(6144 / market.horizon, 256, 2048)) // (4 if noise.whole else 1)
        if luck is not None:
            self._count = luck.shape[1]
        elif not market.level and not self._multiplier.variance_terms()[1]:
            self._count = 1
        if market.horizon**2 * max(self._count, 100) > MAX_WORK:
            raise UnsupportedError("too long to plan open loop. Use fewer periods or samples.")
        grids = Grids(market)
        self._grid = grids.prices
        ratio = 1 + np.clip(grids.noise / 2, 0.06, 0.2)  # between stock levels; noise smooths the policy
        offset = market.stock / (8 * market.horizon)
        count = math.ceil(math.log(1 + market.stock / offset, ratio))
        nodes = np.geomspace(offset, market.stock + offset, count + 1)[1:] - offset
        self._nodes = np.unique(np.maximum(nodes.round(), 1)) if noise.whole else nodes
        self._first_prices = np.full((market.horizon, len(self._nodes)), np.nan)

    def price(self, period: int, stock: Array, last_price: Array) -> Array:
        """A plan that would open above the last price is best opened at it."""
        nodes, known = self._nodes, self._first_prices[period]
        place = np.interp(np.log(np.maximum(stock, nodes[0])), np.log(nodes), np.arange(len(nodes)))
        needed = np.unique(np.append(np.floor(place), np.ceil(place)).astype(int))
        if missing := [node for node in needed if np.isnan(known[node])]:
            multipliers = self._paths(period)
            known[missing] = [self._plan(period, nodes[node], *multipliers)[0] for node in missing]
        price = lookup(np.append(np.nan_to_num(known), 0.0), linear(place, len(nodes) + 1))
        return self.market.allowed(period, last_price, price)

    def _paths(self, period: int) -> tuple[Array, Array]:
        """Levels as (paths, 1), and multipliers with the level in them as (paths, periods left)."""
        market, left = self.market, self.market.horizon - period
        if self._luck is not None:
            scores = self._luck[period:].T
        else:
            drawn = left - (not market.noise.whole)  # the last period's own noise is exact
            scores = np.zeros((self._count, left + 1))
            even = even_scores(self._count, max(drawn + bool(market.level), 1))
            scores[:, :drawn], scores[:, -1] = even[:, :drawn], even[:, -1]
        levels = market.level.draw(1.0, scores[:, -1:]) if market.level else np.ones((1, 1))
        multipliers = levels * self._multiplier.draw(1.0, scores[:, :-1])
        if self._luck is not None:
            return levels, multipliers
        return levels / levels.mean(), multipliers / np.maximum(multipliers.mean(axis=0), 1e-100)

    def _plan(self, period: int, stock: float, levels: Array, multipliers: Array) -> Array:
        market, low, span = self.market, self._grid[0], self._grid[-1] - self._grid[0]
        periods = np.arange(period, market.horizon)
        saved = market.saved_costs(period)
        node = steady_price(market, self._grid, stock, period)
        unit = np.gradient(self._grid)[node] / span * 3  # a natural step, however steep demand is
        money = stock * span * unit

        def loss(scaled: Array) -> tuple[float, Array]:
            box = scaled * unit
            price = low + span * paths.heights(box, market.markdown_only)
            nudge = 1e-5 * unit * span
            near = np.clip(price + np.array([[-nudge], [0], [nudge]]), low, low + span)
            below, mean, above = market.mean(periods, near, stock)
            margin = price + saved
            drop = margin - np.append(margin[1:], 0.0)
            sold, by_mean = self._sold(stock, mean, drop, levels, multipliers)
            gradient = np.diff(sold, prepend=0.0) + by_mean * (above - below) / (near[2] - near[0])
            gradient = paths.box_gradient(box, market.markdown_only, gradient)
            return -(drop @ (sold - stock)) / money - margin[0] * stock / money, -gradient / stock

        start = np.full(len(periods), max((self._grid[node] - low) / span, unit / 10))
        if market.markdown_only:
            start[1:] = 1.0
        options = {"ftol": 1e-9, "gtol": 1e-5 / len(periods), "maxiter": 100, "maxcor": 20}
        bounds = optimize.Bounds(0, 1 / unit)
        best = optimize.minimize(
            loss, start / unit, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        )
        return low + span * paths.heights(best.x * unit, market.markdown_only)

    def _sold(
        self, stock: float, mean: Array, drop: Array, levels: Array, multipliers: Array
    ) -> tuple[Array, Array]:
        """M, and the gradient of `drop @ M` in the mean demands."""
        noise, demand = self.market.noise, mean * multipliers
        total = demand.cumsum(axis=1)
        if noise.whole:
            unsold, open_ = _POISSON.unsold(total, stock), _POISSON.chance(total, stock - 1)
            own = open_ * multipliers
        elif self._luck is not None:
            unsold, open_ = np.maximum(stock - total, 0.0), total < stock
            own = open_ * multipliers
        else:
            room = np.maximum(stock - (total - demand), 0.0)
            unsold, open_ = noise.unsold(mean * levels, room), noise.chance(mean * levels, room) * (room > 0)
            own = np.where(
                mean > 1e-9 * stock, (room * open_ - unsold) / np.maximum(mean, 1e-100), open_ * levels
            )
        weighted = open_ * drop
        afterwards = weighted.sum(axis=1, keepdims=True) - weighted.cumsum(axis=1)
        return stock - unsold.mean(axis=0), (own * drop + afterwards * multipliers).mean(axis=0)


_POISSON = Poisson()
