"""Several products, each priced as a problem of its own."""

from dataclasses import replace

import numpy as np

from agents.solvers.one_product.bellman import OneProductSolution
from pricing_env.arrays import Array, Values
from pricing_env.model.feature import Feature, check_supported
from pricing_env.model.several_products import MultiProductMarket
from pricing_env.model.state import State
from pricing_env.problem import Problem, one_product_market


class IndependentSolution:
    """Each product's own Bellman policy, as if its rivals were always in stock at `prices`.

    With one product, that is exact.
    """

    def __init__(self, market: MultiProductMarket, prices: Array) -> None:
        check_supported(market.uses, {Feature.SEVERAL_PRODUCTS}, "pricing each product alone")
        self.market = market
        attraction = market.demand.attraction(market.appeal, prices)
        problems = (own_problem(market, i, np.delete(attraction, i).sum()) for i in range(len(prices)))
        self._solutions = [OneProductSolution(one_product_market(problem)) for problem in problems]

    def price(self, state: State) -> Array:
        return np.stack([each.price(_own_state(state, i)) for i, each in enumerate(self._solutions)], axis=-1)

    def q_value(self, state: State, price: Array, *, precise: bool = False) -> Array:
        values = [
            each.q_value(_own_state(state, i), price[:, i], precise=precise)
            for i, each in enumerate(self._solutions)
        ]
        return np.sum(values, axis=0)


def _own_state(state: State, i: int) -> State:
    return replace(state, stock=state.stock[:, i], last_price=state.last_price[:, i])


def own_problem(market: MultiProductMarket, i: int, rivals_attraction: float) -> Problem:
    """Return product `i` as a problem of its own, against rivals with this fixed total attraction."""
    return Problem(
        stock=market.stock[i],
        horizon=market.horizon,
        leftover_cost=market.leftover_cost[i],
        holding_cost=market.holding_cost[i],
        prices=market.rules[i],
        demand={"function": _OwnCurve(market, i, rivals_attraction), "season": market.demand.season},
        noise=market.noise,
    )


class _OwnCurve:
    """A product's demand curve, in which fixed rivals make buying nothing more attractive.

    It is a class and not a closure so that it can be pickled.
    """

    def __init__(self, market: MultiProductMarket, i: int, rivals_attraction: float) -> None:
        self._demand = market.demand
        self._appeal = market.appeal[i] - np.log1p(rivals_attraction)

    def __call__(self, price: Values) -> Array:
        return self._demand.split(self._demand.attraction(self._appeal, price)[..., None])[..., 0]
