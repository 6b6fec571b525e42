"""The market of several products."""

import copy
from collections.abc import Iterable, Sequence
from typing import Self

import numpy as np

from pricing_env.arrays import Array, Mask, Periods, Values, as_array
from pricing_env.model.demand import Logit
from pricing_env.model.market import Market, Offer
from pricing_env.model.noise.family import Noise
from pricing_env.model.prices import Counters
from pricing_env.model.variables import Snapshot


class MultiProductMarket(Market):
    """Products that compete for customers under logit choice."""

    demand: Logit
    stock: Array
    lowest: Array
    highest: Array
    price_span: Array
    leftover_cost: Array
    holding_cost: Array

    def __init__(
        self, horizon: int, offers: Sequence[Offer], appeal: Sequence[float], demand: Logit, noise: Noise
    ) -> None:
        super().__init__(horizon, offers, demand, noise, None)
        self.shape = (len(offers),)
        self._rules_are_alike = all(rules == self.rules[0] for rules in self.rules)
        self.appeal: Array = np.array(appeal)

    def _gathered(self, values: Iterable[float]) -> Array:
        return np.array(list(values))

    def total(self, values: Values) -> Values:
        return np.sum(values, axis=-1)

    def for_each_product(self, flags: bool | Mask) -> Mask:
        return np.asarray(flags)[..., None]

    def allowed(
        self, period: Periods, last_price: Values, price: Values, counters: Counters | None = None
    ) -> Array:
        last_price, price = as_array(last_price), as_array(price)
        if self._rules_are_alike:
            return as_array(self.rules[0].allowed(np.asarray(period)[..., None], last_price, price))
        columns = [
            rules.allowed(period, last_price[..., i], price[..., i]) for i, rules in enumerate(self.rules)
        ]
        return np.stack(columns, axis=-1)

    def mean(self, period: Periods, price: Values, stock: Values, past: Snapshot | None = None) -> Array:
        attraction = self.demand.attraction(self.appeal, price) * (as_array(stock) > 0)
        return self.demand.split(attraction) * self._seasonal_factor(period)[..., None]

    def with_rewards_apart(self) -> Self:
        """Return a copy whose transition gives each product's reward, and not their sum."""
        market = copy.copy(self)
        market._rewards_are_apart = True
        market.declare_state(self.features, self.observes_sales, False)
        return market

    def price_limits(self, period: int, last_price: Array) -> tuple[Array, Array]:
        """Return the least and the most that each price could be, in each period from `period` on.

        The shapes are (periods, products) and (periods, episodes, products).
        """
        periods = np.arange(period, self.horizon)[:, None]
        shape = (len(periods), *last_price.shape)
        low = self.allowed(periods, last_price, np.full(shape, self.lowest))
        high = self.allowed(periods, last_price, np.full(shape, self.highest))
        return low[:, 0], self.allowed(periods, high[0], high)  # an opening price may cap the later ones
