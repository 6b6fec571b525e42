"""The Bellman equation for one product with known demand, solved by backward induction.

Q(t, s, p) = E[p * sales - carrying cost * left + V(t + 1, left, p)]
V(t, s, last price) = the greatest Q(t, s, p) over the allowed p
"""

import numpy as np

from agents.solvers.numerics.search import TIE
from agents.solvers.one_product.expectation import ExactExpectation, Expectation, backwards
from agents.solvers.one_product.grids import Grids
from agents.solvers.one_product.q_table import Ridge, new_table
from pricing_env.arrays import Array
from pricing_env.errors import UnsupportedError
from pricing_env.model.feature import Feature, check_supported
from pricing_env.model.one_product import OneProductMarket
from pricing_env.model.state import State

MAX_SAMPLED_WORK = 5e9
"""Draws × prices × stock levels: about a minute."""


class OneProductSolution:
    """The optimal policy and its Q-values, which are all computed on construction.

    `aversion` is per unit of money. `shocks`, as (periods, samples), replace exact expectations by means.
    """

    def __init__(
        self,
        market: OneProductMarket,
        grids: Grids | None = None,
        *,
        aversion: float = 0.0,
        shocks: Array | None = None,
        tie: float = TIE,
    ) -> None:
        check_supported(
            market.uses, {Feature.CHANGE_LIMITS, Feature.STATE_DEPENDENCE}, "the one-product solver"
        )
        self.market = market
        self.grids = grids = grids or Grids(market)
        if shocks is not None and shocks.size * grids.prices.size * grids.stock.size > MAX_SAMPLED_WORK:
            raise UnsupportedError("too many samples for a problem of this size. Use fewer, or none.")
        self._table = new_table(market, grids, tie)
        value: Array = np.zeros((1, len(grids.stock)))
        for period, expectation in backwards(market, grids, tails=aversion != 0, shocks=shocks):
            later = value - market.carrying_cost(period) * grids.stock
            if aversion:
                assert isinstance(expectation, ExactExpectation)
                q = expectation.certainty_equivalents(later, aversion)
            else:
                q = expectation.q_values(later)
            value = self._table.record(period, q, self._ridge(expectation, later))

    def _ridge(self, expectation: Expectation, later: Array) -> Ridge | None:
        """Return the part of the Q-value that is better computed than interpolated, if there is one.

        That needs a price range, exact expected sales, and later values that do not depend on today's price.
        """
        if self.market.on_ladder or not isinstance(expectation, ExactExpectation) or len(later) > 1:
            return None
        return Ridge(later[0, 1] / expectation.step, expectation.stock - expectation.unsold)

    def price(self, state: State) -> Array:
        return self._table.price(state)

    def q_value(self, state: State, price: Array, *, precise: bool = False) -> Array:
        return self._table.q_value(state, price, precise=precise)
