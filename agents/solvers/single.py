"""The Bellman equation for one product with known demand.

Q(t, s, p) = E[p * sales - carrying cost * left + V(t + 1, left, p)]
V(t, s, last price) = the greatest Q(t, s, p) over the allowed p
"""

import numpy as np

from agents.solvers.expectation import backwards
from agents.solvers.grids import Grids
from agents.solvers.search import TIE
from agents.solvers.table import WorthTable
from pricing_env.arrays import Array
from pricing_env.errors import UnsupportedError
from pricing_env.market import Market
from pricing_env.state import State

MAX_SAMPLED_WORK = 5e9


class SingleSolution:
    """`aversion` is per unit of money. `luck`, as (periods, samples), replaces exact expectations."""

    def __init__(
        self,
        market: Market,
        grids: Grids | None = None,
        *,
        aversion: float = 0.0,
        luck: Array | None = None,
        slack: float = TIE,
    ) -> None:
        self.market = market
        grids = grids or Grids(market)
        if luck is not None and luck.size * grids.prices.size * grids.stock.size > MAX_SAMPLED_WORK:
            raise UnsupportedError("too many samples for a problem of this size. Use fewer, or none.")
        self._table = WorthTable(market, grids, slack)
        value = np.zeros((1, len(grids.stock)))
        for period, step in backwards(market, grids, tails=aversion > 0, luck=luck):
            later = value - market.carrying_cost(period) * grids.stock
            worth = step.certainty_equivalent(later, aversion) if aversion else step.earned(later)
            if market.on_ladder or luck is not None or len(later) > 1:
                value = self._table.record(period, worth)
            else:
                value = self._table.record(period, worth, later[0, 1] / grids.step, grids.stock - step.unsold)

    def price(self, state: State) -> Array:
        return self._table.price(state.period, state.stock, state.last_price)

    def worth(self, state: State, price: Array, *, precise: bool = False) -> Array:
        return self._table.worth(state.period, state.stock, price, precise=precise)
