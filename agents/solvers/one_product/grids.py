"""Stock and price grids for one product, chosen from the problem itself."""

import math
from typing import NamedTuple

import numpy as np

from agents.solvers.numerics.interpolation import Stencil, at, even_steps, linear, polynomial
from agents.solvers.numerics.price_rules import RuleStates
from agents.solvers.numerics.search import ZOOM
from agents.solvers.one_product.price_grid import price_grid, probe_prices
from agents.solvers.one_product.steady import season_demand, steady_price
from pricing_env.arrays import Array
from pricing_env.errors import UnsupportedError
from pricing_env.model.noise.multipliers import NO_NOISE
from pricing_env.model.one_product import OneProductMarket

MAX_CELLS = 120_000_000
"""Periods × prices × stock levels."""
MAX_CELLS_A_PERIOD = 12_000_000
"""A period's working arrays take about a dozen times the memory of its table."""
MAX_TRANSITIONS = 40_000_000
"""Transition probabilities held for one period, when demand depends on stock or its spread on price."""
MAX_STEPS = 32_768
"""The most steps of continuous stock, unless the caller says otherwise."""

# Continuous stock gives up accuracy to stay within these, which take about a second.
_BUDGET_CELLS, _BUDGET_TRANSITIONS = 20_000_000, 8_000_000
_BUDGET_CELLS_A_PERIOD = 3_000_000  # for memory
_DETERMINISTIC_BUDGET = 3  # times the usual: with no noise to smooth them, grid errors show more
# Rebuilds of the transition matrices as the season changes, before they count against the limit or the
# budget.
_FREE_REBUILDS, _UNBUDGETED_REBUILDS = 10, 2
_COST_WITHOUT_TABLES = 10  # of a transition, when each needs the noise's exact distribution
_LEAST_BANDWIDTH = 0.001  # as a share of the stock: even a narrow noise links a few levels

_WIDEST_RESOLVED_NOISE = 0.05  # a wider noise gets as fine a grid as this, for the value's own curvature
_FEWEST_STEPS, _FEWEST_STEPS_A_PERIOD = 96, 12  # whatever the budget
_NOISE_FOR_NO_ZOOM = 0.29  # the price grid alone resolves this noise; a narrower one needs rounds of search
_LEAST_TYPICAL = 1e-9  # of the stock, so that a product which sells nothing still has a scale


class _Resolution(NamedTuple):
    """Steps of continuous stock: accuracy against time."""

    per_deviation: float
    least: int
    most: float


# A ladder's value has a corner wherever the best rung changes, so it needs more levels than a range's.
_LADDER, _RANGE = _Resolution(12, 1024, math.inf), _Resolution(1.6, 96, 8192)


class Grids:
    """The prices and stock levels at which a problem is tabulated.

    `prices` rise, and `stock` runs in even steps from 0 to the opening stock.

    `fineness` multiplies the number of stock levels where stock is continuous, up to `most_steps`.
    `steps` sets that number outright.
    `coarseness` multiplies the gaps between the prices of a range.
    """

    def __init__(
        self,
        market: OneProductMarket,
        fineness: float = 1.0,
        coarseness: float = 1.0,
        most_steps: int = MAX_STEPS,
        steps: int | None = None,
    ) -> None:
        self.market, self.rule_states = market, RuleStates(market)
        ladder = market.prices.ladder
        probe = np.sort(ladder) if ladder else probe_prices(market)
        demand = season_demand(market, probe)
        sold = min(demand[steady_price(market, probe, market.stock)], market.stock)
        self.typical: float = max(sold, _LEAST_TYPICAL * market.stock) / market.horizon
        """Sales in an ordinary period."""
        relative_deviation = float(market.noise.deviation(self.typical)) / self.typical
        self.noise = max(relative_deviation * market.noise.narrowest, NO_NOISE)
        """The standard deviation of those sales, as a share of them."""
        self.prices = probe
        if not ladder:
            self.prices = price_grid(
                market, probe, demand / market.horizon, self.typical, self.noise, coarseness
            )
        self._rows = market.horizon * self.rule_states.count * len(self.prices)
        self.rounds = max(1, math.ceil(math.log(_NOISE_FOR_NO_ZOOM / self.noise, ZOOM)))
        """The rounds of `best_price` that it takes to resolve the noise."""
        steps = steps or self._stock_steps(fineness, most_steps)
        self.stock = even_steps(market.stock, steps)
        self.step = market.stock / steps
        self.cells = self._rows * self.stock.size

    def stencil(self, stock: Array, precise: bool = False) -> Stencil:
        """Return the stencil that reads a table at these stocks. `precise` interpolates to a higher order."""
        place = stock / self.step
        if not precise:
            return linear(place, len(self.stock))
        if (place % 1).any():
            return polynomial(self.stock, stock)
        return at(np.minimum(place.astype(np.intp), len(self.stock) - 1))

    def _stock_steps(self, fineness: float, most_steps: int) -> int:
        market, density = self.market, self._transition_density()
        steps = market.stock if market.noise.whole else self._continuous_steps(fineness, most_steps, density)
        if (
            self._rows * steps > min(MAX_CELLS, MAX_CELLS_A_PERIOD * market.horizon)
            or density * steps**2 > MAX_TRANSITIONS
        ):
            states = self.rule_states.count
            rules = f"{states:,} states of the limits on changes × " if states > 1 else ""
            units = "gamma noise in place of whole units, " if market.noise.whole else ""
            raise UnsupportedError(
                f"too large to solve: {market.horizon:,} periods × {rules}{len(self.prices):,} prices × "
                f"{steps:,.0f} stock levels (the limit is {MAX_CELLS:,}, or {MAX_CELLS_A_PERIOD:,} a "
                f"period, and less if demand or its spread depends on the state). Use {units}fewer and "
                "longer periods, or a shorter ladder."
            )
        return math.ceil(steps - 1e-6)  # rounding error must not add a step

    def _continuous_steps(self, fineness: float, most_steps: int, density: float) -> float:
        """Return as many steps of stock as resolve the noise, or as many as the budget affords."""
        market = self.market
        resolution = _LADDER if market.on_ladder else _RANGE
        deviation = min(self.noise, _WIDEST_RESOLVED_NOISE) * self.typical
        wanted = max(resolution.per_deviation * market.stock / deviation, resolution.least) * fineness
        budget = _BUDGET_CELLS * (_DETERMINISTIC_BUDGET if market.deterministic else 1)
        afforded = min(
            min(budget, _BUDGET_CELLS_A_PERIOD * market.horizon) // self._rows, most_steps, resolution.most
        )
        if density:
            afforded = min(afforded, math.sqrt(_BUDGET_TRANSITIONS / density / self._dearness()))
        return min(wanted, max(afforded, _FEWEST_STEPS_A_PERIOD * market.horizon, _FEWEST_STEPS))

    def _transition_density(self) -> float:
        """Return the transition probabilities needed per pair of stock levels, or 0 for a convolution."""
        market = self.market
        if not market.state_dependent:
            return 0.0
        mean = season_demand(market, self.prices) / market.horizon
        low, high = (np.minimum(end / market.stock, 1.0) for end in market.noise.support(mean))
        linked_pairs = (high - low) * (1 - (high + low) / 2) + _LEAST_BANDWIDTH  # a band of a triangle
        return float(np.sum(linked_pairs)) * max(1, rebuilds(market) / _FREE_REBUILDS)

    def _dearness(self) -> float:
        """Return how much slower each transition is made by a changing season and by a spread that varies."""
        extra_rebuilds = max(1, min(rebuilds(self.market), _FREE_REBUILDS) / _UNBUDGETED_REBUILDS)
        return extra_rebuilds * (_COST_WITHOUT_TABLES if self.market.noise.varies else 1)


def rebuilds(market: OneProductMarket) -> int:
    """Return how many transition matrices the season needs for each price."""
    if market.function and "period" in market.function.arguments:
        return market.horizon
    return 1 + int(np.count_nonzero(np.diff(market.season)))
