"""The market of one product."""

from collections.abc import Iterable

import numpy as np

from pricing_env.arrays import Array, Mask, Periods, Values
from pricing_env.model.belief import HiddenLevel
from pricing_env.model.demand import Curve, CustomDemand
from pricing_env.model.demand_function import DemandFunction
from pricing_env.model.market import Market, Offer
from pricing_env.model.memory import Memory, ReferencePrice, WaitingCustomers
from pricing_env.model.noise.family import Noise
from pricing_env.model.prices import Counters
from pricing_env.model.variables import Snapshot


class OneProductMarket(Market):
    """One product, whose demand may depend on its stock or on past prices, or have a hidden level."""

    shape = ()
    demand: Curve
    stock: float
    lowest: float
    highest: float
    price_span: float
    leftover_cost: float
    holding_cost: float

    def __init__(
        self, horizon: int, offer: Offer, demand: Curve, noise: Noise, level: HiddenLevel | None
    ) -> None:
        super().__init__(horizon, [offer], demand, noise, level)
        self.prices = offer.prices
        self._spread_varies = noise.varies
        self.function = DemandFunction(demand.function) if isinstance(demand, CustomDemand) else None
        arguments = self.function.arguments if self.function else ()
        self.state_dependent = bool(demand.low_stock) or noise.varies or "stock" in arguments
        self.memories = self._memories()
        self.remembered = [variable.name for memory in self.memories for variable in memory.variables]
        if "last_price" in arguments:
            self.remembered.append("last_price")

    def _memories(self) -> list[Memory]:
        """Return what customers remember, in the order in which it acts on demand."""
        demand, prices = self.demand, self.prices
        memories: list[Memory] = []
        if demand.patience is not None:
            memories.append(WaitingCustomers(demand.patience, prices, self._curves_on_ladder()))
        if demand.reference:
            memories.append(ReferencePrice(demand.reference, prices))
        return memories

    def _curves_on_ladder(self) -> Array:
        """Return the curve as (periods, any last prices that it depends on, rungs)."""
        if not self.on_ladder:
            raise ValueError("demand.patience needs a ladder, not a range.")
        if self.function and "stock" in self.function.arguments:
            raise ValueError("demand.patience with a demand function of the stock is not supported.")
        rungs, periods = np.array(self.prices.ladder), np.arange(self.horizon)[:, None, None]
        curves = self.curve(periods, rungs, self.stock, {"last_price": rungs[:, None]})
        return curves + np.zeros(periods.shape)

    def _gathered(self, values: Iterable[float]) -> float:
        return next(iter(values))

    def total(self, values: Values) -> Values:
        return values

    def for_each_product(self, flags: bool | Mask) -> bool | Mask:
        return flags

    def allowed(
        self, period: Periods, last_price: Values, price: Values, counters: Counters | None = None
    ) -> Values:
        is_free = None if counters is None else self.prices.may_change(counters) | self._is_first(period)
        return self.prices.allowed(period, last_price, price, is_free)

    def curve(self, period: Periods, price: Values, stock: Values, past: Snapshot | None) -> Values:
        if self.function:
            in_stock = np.where(np.greater(stock, 0), stock, self.stock)[()]  # a function may divide by it
            mean = self.function(period, price, in_stock, past.get("last_price", price) if past else price)
        else:
            mean = self.demand.curve(period, price, self.prices)
        return mean * self._seasonal_factor(period) if self._is_seasonal else mean

    def mean(self, period: Periods, price: Values, stock: Values, past: Snapshot | None = None) -> Values:
        mean, low_stock = self.curve(period, price, stock, past), self.demand.low_stock
        if self.memories and past:
            for memory in self.memories:
                mean = memory.applied(mean, past, price)
        return mean * low_stock.factor(stock) if low_stock else mean

    def spread(self, price: Values, stock: Values) -> Values | None:
        if not self._spread_varies:
            return None
        return self.noise.spread(1 - stock / self.stock, (self.highest - price) / self.price_span)
