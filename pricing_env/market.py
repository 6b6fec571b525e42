"""What happens in a period: the one transition function, and the rules that it is made of."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from pricing_env.arrays import Array, Values, lesser
from pricing_env.multipliers import NO_NOISE
from pricing_env.prices import Prices
from pricing_env.spaces import Spaces

if TYPE_CHECKING:
    from pricing_env.problem import Problem


class Market:
    """A problem's rules as functions of floats or arrays.

    With several products, stock, prices and costs have the product as their last axis. `period`
    is an int, or an array with one entry per episode.
    """

    def __init__(self, problem: "Problem") -> None:
        self.horizon = problem.horizon
        self.demand: Any = problem.demand
        self.noise = problem.noise
        self.level = problem.level if problem.level and problem.level.std >= NO_NOISE else None
        self.several = bool(problem.products)
        self.shape: tuple[int, ...] = (len(problem.products),) if self.several else ()
        items: Any = problem.products or (problem,)
        self.rules: list[Prices] = [item.prices for item in items]
        self.stock = self._each([item.stock for item in items])
        self.lowest = self._each([rules.lowest for rules in self.rules])
        self.highest = self._each([rules.highest for rules in self.rules])
        self.leftover_cost = self._each([_own(item.leftover_cost, problem.leftover_cost) for item in items])
        self.holding_cost = self._each([_own(item.holding_cost, problem.holding_cost) for item in items])
        self.appeal = np.array([product.appeal for product in problem.products])
        self.season = np.array(self.demand.season or [1.0] * self.horizon)
        self.on_ladder = self.rules[0].ladder is not None
        self.markdown_only = any(rules.markdown_only for rules in self.rules)
        self.price_span = (self.highest - self.lowest) + (self.highest == self.lowest)
        self.scale = float(np.sum(self.stock * self.highest))
        """The takings if all stock sold at its top price: the yardstick for every tolerance."""
        self.certain = not any(self.noise.variance_terms()) and not self.level
        self.state_dependent = bool(self.demand.low_stock) or self.noise.varies
        self._spread_varies = self.noise.varies
        self._holds = bool(np.any(self.holding_cost))

    @cached_property
    def spaces(self) -> Spaces:
        return Spaces(self)

    def _each(self, values: list[float]) -> Values:
        return np.array(values) if self.several else values[0]

    def other_offer(self, other: "Market") -> str | None:
        """The first key in which the two differ as to what is on sale, for how long and at what prices."""
        mine, theirs = (
            {
                "horizon": market.horizon,
                "products": market.shape,
                "stock": np.ravel(market.stock).tolist(),
                "prices": [
                    (r.min, r.max, {*(r.ladder or ())}, r.markdown_only, r.opening) for r in market.rules
                ],
            }
            for market in (self, other)
        )
        return next((key for key in mine if mine[key] != theirs[key]), None)

    def allowed(self, period: Values, last_price: Values, price: Values) -> Values:
        """The nearest prices that keep the rules."""
        if not self.several:
            return self.rules[0].allowed(period, last_price, price)
        kept = [
            rules.allowed(period, last_price[..., i], price[..., i]) for i, rules in enumerate(self.rules)
        ]
        return np.stack(kept, axis=-1)

    def mean(self, period: Values, price: Values, stock: Values) -> Values:
        """Mean demand at a hidden level of 1."""
        demand = self.demand
        if self.several:
            attraction = demand.attraction(self.appeal, price) * (np.asarray(stock) > 0)
            return demand.split(attraction) * self.season[period][..., None]
        mean = demand.curve(period, price, self.rules[0])
        if demand.season:
            mean = mean * self.season[period]
        return mean * demand.low_stock.factor(stock) if demand.low_stock else mean

    def spread(self, price: Values, stock: Values) -> Values:
        """The factor on the noise's standard deviation, or `None` if it is always 1."""
        if not self._spread_varies:
            return None
        return self.noise.spread(1 - stock / self.stock, (self.highest - price) / self.price_span)

    def carrying_cost(self, period: Values) -> Values:
        """The cost of each unit that is left at the end of `period`."""
        last = period == self.horizon - 1
        if self.several:
            last = np.asarray(last)[..., None]
        return self.holding_cost + last * self.leftover_cost

    def saved_costs(self, period: int) -> Array:
        """For each period from `period` on, the carrying costs that selling a unit in it avoids."""
        return np.cumsum(self.carrying_cost(np.arange(period, self.horizon))[::-1], axis=0)[::-1]

    def price_limits(self, period: int, last_price: Array) -> tuple[Array, Array]:
        """The least and the most that each price could be, in each period from `period` on.

        The shapes are (periods, products) and (periods, episodes, products).
        """
        periods = np.arange(period, self.horizon)[:, None]
        shape = (len(periods), *last_price.shape)
        low, high = (
            self.allowed(periods, last_price, np.full(shape, end)) for end in (self.lowest, self.highest)
        )
        return low[:, 0], self.allowed(periods, high[0], high)

    def transition(
        self, period: Values, stock: Values, price: Values, luck: Values, level: Values = None
    ) -> tuple[Values, Values, Values]:
        """Sales, stock left and reward, for an allowed `price` and a standard normal `luck`."""
        mean = self.mean(period, price, stock)
        if level is not None:
            mean = mean * level
        sales = lesser(stock, self.noise.draw(mean, luck, self.spread(price, stock)))
        left = stock - sales
        reward = price * sales
        if self._holds or not isinstance(period, int) or period == self.horizon - 1:
            reward -= self.carrying_cost(period) * left
        return sales, left, reward.sum(axis=-1) if self.several else reward

    def expected_sales(self, period: int, price: Values, stock: Values) -> Array:
        """E[min(stock, demand)] at a hidden level of 1."""
        return stock - self.noise.unsold(self.mean(period, price, stock), stock, self.spread(price, stock))


def _own(cost: float | None, shared: float) -> float:
    return shared if cost is None else cost
