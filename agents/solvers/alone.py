"""Several products, each priced as a problem of its own."""

from dataclasses import replace

import numpy as np

from agents.solvers.single import SingleSolution
from pricing_env.arrays import Array, Values
from pricing_env.market import Market
from pricing_env.problem import Problem, market_of
from pricing_env.state import State


class AloneSolution:
    """Each product takes its rivals to be always in stock at `prices`. With one product, that is exact."""

    def __init__(self, market: Market, prices: Array) -> None:
        self.market = market
        attraction = market.demand.attraction(market.appeal, prices)
        rivals = [np.delete(attraction, i).sum() for i in range(len(prices))]
        self._solutions = [
            SingleSolution(market_of(_own_problem(market, i, r))) for i, r in enumerate(rivals)
        ]

    def _each(self, state: State) -> list[tuple[SingleSolution, State]]:
        return [
            (solution, replace(state, stock=state.stock[:, i], last_price=state.last_price[:, i]))
            for i, solution in enumerate(self._solutions)
        ]

    def price(self, state: State) -> Array:
        return np.stack([solution.price(own) for solution, own in self._each(state)], axis=-1)

    def worth(self, state: State, price: Array, *, precise: bool = False) -> Array:
        return np.sum(
            [s.worth(own, p, precise=precise) for (s, own), p in zip(self._each(state), price.T)], axis=0
        )


def _own_problem(market: Market, i: int, rivals: float) -> Problem:
    return Problem(
        stock=market.stock[i],
        horizon=market.horizon,
        leftover_cost=market.leftover_cost[i],
        holding_cost=market.holding_cost[i],
        prices=market.rules[i],
        demand={"function": _OwnCurve(market, i, rivals), "season": market.demand.season},
        noise=market.noise,
    )


class _OwnCurve:
    def __init__(self, market: Market, i: int, rivals: float) -> None:
        self._demand, self._appeal = market.demand, market.appeal[i] - np.log1p(rivals)

    def __call__(self, price: Values) -> Array:
        return self._demand.split(self._demand.attraction(self._appeal, price)[..., None])[..., 0]
