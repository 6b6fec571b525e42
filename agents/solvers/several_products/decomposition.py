"""An upper bound for competing products that includes the noise. docs/harder-tasks.md has the proof.

For any `shares`, which guess the share of each period's market that buys, expected revenue is at most a
constant plus one term for each product. That term depends on the product's own stock and on the log odds
that a customer chooses it. So each product has a Bellman equation of its own, and the sum of their values
lies above the optimum in every state.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from agents.solvers.numerics.interpolation import lookup, polynomial
from agents.solvers.numerics.search import best_price
from agents.solvers.one_product.expectation import Convolved
from agents.solvers.one_product.grids import Grids
from agents.solvers.several_products.fluid import opening_fluid
from agents.solvers.several_products.independent import own_problem
from pricing_env.arrays import NEGLIGIBLE, Array
from pricing_env.errors import UnsupportedError
from pricing_env.model.feature import Feature, check_supported
from pricing_env.model.several_products import MultiProductMarket
from pricing_env.model.state import State
from pricing_env.problem import one_product_market

MAX_CELLS = 24_000_000
"""The limit on products × periods × odds × stock levels."""
_LEAST_NOISE = 0.03  # with less, the grids cannot follow the corners, and the fluid bound is close anyway

# The grids: time against the margin for their error.
_WIDEST_GAP, _GAPS_A_DEVIATION, _FEWEST_ODDS = 0.12, 2, 9  # between log odds
_STEPS_A_DEVIATION, _FEWEST_STEPS, _MOST_STEPS = 2, 64, 512
_LEAST_DEMAND = 1e-7  # of the stock: lower odds are as good as selling nothing
_LEAST_MARGIN = 1e-5  # of stock × top price

_ROUNDS, _SEASONS = 6, 400  # of the search for the shares, and simulated for each round
_MOST_SHARE = 0.999
_ANY_PRICE = {"ladder": [1.0]}  # the odds take the place of prices, so no price grid is needed


class _Tables(NamedTuple):
    """One product's solution, with an entry for each period."""

    values: list[Array]
    later: list[Array]
    """The expected value of what is left, net of its costs, as (odds, stock levels)."""
    best_odds: list[Array]


class _Product:
    """One product's own Bellman equation. `coarseness` multiplies the gaps of both of its grids."""

    def __init__(self, market: MultiProductMarket, i: int, coarseness: int) -> None:
        self._market = market
        self._appeal = market.appeal[i]
        self._own = own = one_product_market(own_problem(market, i, 0.0).replace(prices=_ANY_PRICE))
        self._customers = market.demand.market * market.season
        typical = min(own.stock / market.horizon, float(self._customers.max()))
        noise = float(market.noise.deviation(typical)) / max(typical, NEGLIGIBLE)
        if noise < _LEAST_NOISE:
            raise UnsupportedError("too little noise to decompose.")
        low, high = self._odds_limits(i)
        gap = coarseness * min(_WIDEST_GAP, noise / _GAPS_A_DEVIATION)
        self.odds = np.linspace(low, high, max(math.ceil((high - low) / gap), _FEWEST_ODDS))
        wanted = np.clip(_STEPS_A_DEVIATION * own.stock / (noise * typical), _FEWEST_STEPS, _MOST_STEPS)
        steps = int(own.stock) if market.noise.whole else math.ceil(wanted / coarseness)
        if market.horizon * len(self.odds) * steps * len(market.rules) > 4 * MAX_CELLS:
            raise UnsupportedError("too large to decompose.")
        self._grids = Grids(own, steps=steps)
        self.stock = self._grids.stock
        self.cells = market.horizon * len(self.odds) * len(self.stock)
        self._expectations: dict[float, Convolved] = {}

    def _odds_limits(self, i: int) -> tuple[float, float]:
        """Return the least and the greatest log odds that a customer could choose product `i`.

        They are at its top price against all rivals at their lowest, and at its lowest price against none.
        """
        market = self._market
        most, least = (
            market.appeal - market.demand.sensitivity * price for price in (market.lowest, market.highest)
        )
        low = least[i] - special.logsumexp(np.append(np.delete(most, i), 0.0))
        negligible = math.log(_LEAST_DEMAND * market.stock[i] / max(self._customers.max(), NEGLIGIBLE))
        return min(max(low, negligible), most[i] - _WIDEST_GAP), most[i]

    def _expectation(self, customers: float) -> Convolved:
        """Return one period's expectation at prices of 0, so that it values only the stock that is left."""
        if customers not in self._expectations:
            mean = customers * special.expit(self.odds)[:, None]
            self._expectations[customers] = Convolved(
                self._own, self._grids, 0 * self.odds, mean, tails=False
            )
        return self._expectations[customers]

    def solve(self, shares: Array) -> _Tables:
        """Return the product's tables under these shares, by backward induction."""
        tables = _Tables([], [], [])
        value = np.zeros(len(self.stock))
        for period in reversed(range(self._market.horizon)):
            customers, share = self._customers[period], shares[period]
            expectation = self._expectation(customers)
            later = expectation.q_values((value - self._own.carrying_cost(period) * self.stock)[None])
            sales = self.stock - expectation.unsold
            own_share = np.minimum(sales / max(customers, NEGLIGIBLE), special.expit(self.odds)[:, None])
            tangent_slope = math.log1p(-share) - share / (1 - share)
            price = (
                self._appeal
                - self.odds[:, None]
                - np.log(np.maximum(1 - own_share, NEGLIGIBLE))
                + tangent_slope
            )
            q = later + sales * price / self._market.demand.sensitivity
            best_odds, peak = best_price(self.odds, q.argmax(axis=0), q)
            value = np.maximum(peak, q.max(axis=0))
            value[0] = 0.0
            for table, entry in zip(tables, (value, later, best_odds)):
                table.insert(0, entry)
        return tables


class Decomposition:
    """The decomposition bound of a market, which is in `value`.

    It raises `UnsupportedError` if the problem is too large, or has too little noise.
    """

    def __init__(self, market: MultiProductMarket) -> None:
        check_supported(market.uses, {Feature.SEVERAL_PRODUCTS}, "the decomposition bound")
        self._market = market
        self._customers = market.demand.market * market.season
        self._products = [_Product(market, i, coarseness=1) for i in range(len(market.rules))]
        coarse = [_Product(market, i, coarseness=2) for i in range(len(market.rules))]
        if sum(product.cells for product in self._products) > MAX_CELLS:
            raise UnsupportedError("too large to decompose.")
        rough, shares = self._search(coarse)
        self._tables = [product.solve(shares) for product in self._products]
        self._constants = self._constants_for(shares)
        fine = self._total(self._tables, shares)
        # The grids' error falls at least fourfold when their gaps are halved. So this is three times that.
        self._margin = abs(fine - rough) + _LEAST_MARGIN * market.scale
        self.value = fine + self._margin

    def _constants_for(self, shares: Array) -> Array:
        """Return each period's constant in the bound, which is its tangent's value where nothing sells."""
        return self._customers * shares**2 / (1 - shares) / self._market.demand.sensitivity

    def _total(self, tables: list[_Tables], shares: Array) -> float:
        return float(sum(each.values[0][-1] for each in tables) + self._constants_for(shares).sum())

    def _search(self, products: list[_Product]) -> tuple[float, Array]:
        """Return the least bound that a short search finds, and its shares.

        The bound is least where the shares are those that the products' own policies sell.
        """
        market, tried = self._market, []
        price = opening_fluid(market).prices()[0][0]
        demand = market.mean(np.arange(market.horizon), price, market.stock)
        sales = demand * np.minimum(market.stock / np.maximum(demand.sum(axis=0), NEGLIGIBLE), 1)
        shares = self._as_shares(sales.sum(axis=1))
        for _ in range(_ROUNDS):
            tables = [product.solve(shares) for product in products]
            tried.append((self._total(tables, shares), shares))
            response = shares * (2 - shares) / (1 - shares) ** 2  # of sales to the shares, with ample stock
            shares = shares + (self._as_shares(self._mean_sales(products, tables)) - shares) / (1 + response)
        return min(tried, key=lambda each: each[0])

    def _as_shares(self, sales: Array) -> Array:
        return np.minimum(sales / np.maximum(self._customers, NEGLIGIBLE), _MOST_SHARE)

    def _mean_sales(self, products: list[_Product], tables: list[_Tables]) -> Array:
        """Return each period's mean total sales under the products' own policies, by simulation."""
        market, generator = self._market, np.random.default_rng(0)
        stock = np.tile(market.stock, (_SEASONS, 1))
        sold = []
        for period, customers in enumerate(self._customers):
            odds = [
                np.interp(x, each.stock, table.best_odds[period])
                for x, each, table in zip(stock.T, products, tables)
            ]
            shocks = generator.standard_normal((_SEASONS // 2, len(products)))
            demand = market.noise.draw(
                customers * special.expit(np.transpose(odds)), np.vstack([shocks, -shocks])
            )
            sales = np.minimum(demand, stock)
            sold.append(sales)
            stock = stock - sales
        return np.sum(sold, axis=(1, 2)) / _SEASONS

    def gap(self, state: State, price: Array) -> Array:
        """Return the bound now, less this period's expected reward and the bound that is expected next."""
        market, period = self._market, state.period
        odds = market.demand.log_odds(market.appeal, price, state.stock > 0)
        gap = self._constants[period] + (self._margin if period == 0 else 0.0)
        gap = gap - (price * market.expected_sales(period, price, state.stock)).sum(axis=1)
        for product, tables, stock, own_odds in zip(self._products, self._tables, state.stock.T, odds.T):
            by_stock = polynomial(product.stock, stock)
            gap += lookup(tables.values[period], by_stock)
            gap -= lookup(tables.later[period], polynomial(product.odds, own_odds), by_stock)
        return gap
