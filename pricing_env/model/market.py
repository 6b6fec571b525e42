"""What happens in a period: the one transition function, and the rules that it is made of.

`Market` has what all problems share. Its subclasses in `one_product.py` and `several_products.py` hold
everything that differs between the two, so that other code seldom has to ask which it has.
"""

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import NamedTuple, Self

import numpy as np

from pricing_env.arrays import Array, Mask, Periods, Values, minimum
from pricing_env.model.belief import Belief, HiddenLevel
from pricing_env.model.demand import Demand
from pricing_env.model.feature import Feature
from pricing_env.model.memory import Memory
from pricing_env.model.noise.family import Noise
from pricing_env.model.parts import (
    ChangeCounters,
    LastPrice,
    LevelBelief,
    Part,
    Sale,
    Stock,
    Takings,
    counters_in,
)
from pricing_env.model.prices import Counters, Prices
from pricing_env.model.variables import Clipped, Price, Snapshot, Units, Variable


class Offer(NamedTuple):
    """The seller's side of one product."""

    stock: float
    prices: Prices
    leftover_cost: float
    holding_cost: float


class Market(ABC):
    """A problem's rules as functions of floats or arrays.

    With several products, stock, prices and costs have the product as their last axis.
    """

    shape: tuple[int, ...]
    """The shape of one episode's stock or price: () or (products,)."""
    parts: list[Part]
    """The parts of the state, in the order in which observations show them."""
    variables: list[Variable]
    uses: dict[Feature, str]
    """The features of the model that this problem has, each with the words for it."""
    state_dependent = False
    """Whether demand's distribution depends on more than its mean at full stock."""
    memories: Sequence[Memory] = ()
    remembered: Sequence[str] = ()
    """The names of the variables through which past prices act on demand."""
    _rewards_are_apart = False

    def __init__(
        self, horizon: int, offers: Sequence[Offer], demand: Demand, noise: Noise, level: HiddenLevel | None
    ) -> None:
        self.horizon, self.demand, self.noise, self.level = horizon, demand, noise, level
        self._offers = offers
        self.rules = [offer.prices for offer in offers]
        self.stock = self._gathered(offer.stock for offer in offers)
        self.lowest = self._gathered(rules.lowest for rules in self.rules)
        self.highest = self._gathered(rules.highest for rules in self.rules)
        self.price_span = self._gathered(rules.highest - rules.lowest or 1.0 for rules in self.rules)
        """The highest price less the lowest, or 1 where they are equal, so that it is safe to divide by."""
        self.leftover_cost = self._gathered(offer.leftover_cost for offer in offers)
        self.holding_cost = self._gathered(offer.holding_cost for offer in offers)
        self.has_holding_cost = any(offer.holding_cost for offer in offers)
        self.season: Array = np.array(demand.season or [1.0] * horizon)
        self._is_seasonal = bool(demand.season)
        self.scale = float(np.sum(self.stock * self.highest))
        """The revenue if all stock sold at its top price. Every tolerance in money is a share of it."""
        self.on_ladder = self.rules[0].ladder is not None
        self.markdown_only = any(rules.markdown_only for rules in self.rules)
        self.has_opening = any(rules.opening is not None for rules in self.rules)
        self.opening_counters = Counters(*np.zeros(2, np.intp)) if self.rules[0].limits_changes else None
        self._is_continued = False
        self.deterministic = not any(noise.variance_terms()) and not level

    @abstractmethod
    def _gathered(self, values: Iterable[float]) -> Values:
        """Gather one number for each product into this market's `shape`."""

    @abstractmethod
    def total(self, values: Values) -> Values:
        """Return the sum over products."""

    @abstractmethod
    def for_each_product(self, flags: bool | Mask) -> bool | Mask:
        """Reshape one flag for each episode, so that it broadcasts against stocks and prices."""

    @abstractmethod
    def allowed(
        self, period: Periods, last_price: Values, price: Values, counters: Counters | None = None
    ) -> Values:
        """Return the nearest prices that keep the rules. Limits on changes apply only with `counters`."""

    @abstractmethod
    def mean(self, period: Periods, price: Values, stock: Values, past: Snapshot | None = None) -> Values:
        """Return mean demand at a hidden level of 1.

        `past` has the `remembered` variables. Without it, customers have never seen another price.
        """

    def curve(self, period: Periods, price: Values, stock: Values, past: Snapshot | None) -> Values:
        """Return mean demand before `low_stock` and any memory apply."""
        return self.mean(period, price, stock)

    def declare_state(self, features: Array, observes_sales: bool, observes_profit: bool) -> None:
        """Set what the seller is shown, and list the state's parts, its variables and the features in use."""
        self.features, self.observes_sales, self.observes_profit = features, observes_sales, observes_profit
        self.parts = self._parts()
        self.variables = [variable for part in self.parts for variable in part.variables]
        self.uses = {part.feature: part.words for part in self.parts if part.feature}
        if "last_price" in self.remembered:
            self.uses[Feature.MEMORY] = "demand that depends on the last price"
        if self.shape:
            self.uses[Feature.SEVERAL_PRODUCTS] = "several products"
        if self.state_dependent:
            self.uses[Feature.STATE_DEPENDENCE] = "demand that depends on the stock, or a spread that varies"

    def _parts(self) -> list[Part]:
        rules = self.rules[0]
        matters = self.markdown_only or rules.limits_changes or "last_price" in self.remembered
        last_price = Price(
            "last_price", self.lowest, self.highest, self.nearest, is_observed=matters or self.observes_sales
        )
        parts: list[Part] = [Stock(self.stock, self.noise), LastPrice(last_price, matters)]
        if self.opening_counters:
            parts.append(ChangeCounters(rules, self.horizon, self.opening_counters))
        if self.level:
            parts.append(LevelBelief(self.level, self.noise, float(self.stock), self.horizon))
        no_sales = 0 * self.stock
        last_sales = Units(
            "last_sales", no_sales, self.stock, is_whole=self.noise.whole, is_observed=self.observes_sales
        )
        no_profit = no_sales if self._rewards_are_apart else 0.0
        profit = Clipped("profit", no_profit, *self.profit_limits(), is_observed=self.observes_profit)
        return [*parts, Takings(last_sales, profit), *self.memories]

    def profit_limits(self) -> tuple[float, float]:
        """Return the least and the most that a season, or any run of its periods, could earn."""
        least = most = 0.0
        for offer in self._offers:
            running_costs = self.horizon * (offer.holding_cost + offer.prices.change_cost)
            least -= offer.stock * (max(offer.leftover_cost, 0) + running_costs)
            most += offer.stock * max(offer.prices.highest, -offer.leftover_cost)
        return least, most

    def opening(self, batch_shape: tuple[int, ...] = ()) -> Snapshot:
        """Return the state in which a season starts, or a batch of them."""
        return {variable.name: variable.filled(batch_shape, variable.start) for variable in self.variables}

    def nearest(self, price: Array) -> Values:
        """Return the nearest prices in the ranges or on the ladders."""
        return self.allowed(1, np.full(price.shape, self.highest), price)

    def for_batch(self, demand: Demand, features: Array, season: Array | None = None) -> Self:
        """Return a market with the same terms for a batch of seasons, each with its own demand.

        `features` and any `season` have a row for each season, and `demand` gives a mean for each. The result
        can be stepped, but not solved.
        """
        market = copy.copy(self)
        market.demand, market.features = demand, features
        if season is not None:
            market.season, market._is_seasonal = season, True
        return market

    def _seasonal_factor(self, period: Periods) -> Array:
        season = self.season
        return season[period] if season.ndim == 1 else season[np.arange(len(season)), period]

    def continue_from(self, counters: Counters) -> None:
        """Treat this market as the rest of a season that is under way, and stands at its top price.

        A new price in period 0 then counts as a change.
        """
        self.opening_counters, self._is_continued = counters, True
        self.declare_state(self.features, self.observes_sales, self.observes_profit)

    def _is_first(self, period: Periods) -> Mask:
        """Return whether this period's price is the season's first."""
        return np.equal(period, 0) & (not self._is_continued)

    def _is_change(self, period: Periods, last_price: Values, price: Values) -> Mask:
        """Return whether charging `price` counts as a change."""
        return (price != last_price) & ~self._is_first(period)

    def change_cost(self, period: Periods, last_price: Values, price: Values, stock: Values) -> Values:
        return self.rules[0].change_cost * stock * self._is_change(period, last_price, price)

    def counted(self, period: Periods, counters: Counters, last_price: Values, price: Values) -> Counters:
        """Return the counters of changes once `price` is set."""
        changed = self._is_change(period, last_price, price)
        return self.rules[0].counted(counters, changed, changed | self._is_first(period))

    def spread(self, price: Values, stock: Values) -> Values | None:
        """Return the factor on the noise's standard deviation, or `None` if it is always 1."""
        return None

    def draw_level(self, shock: Values, belief: Snapshot | None = None) -> Array:
        """Return the hidden level at a standard normal shock, by the prior or by a state's belief."""
        assert self.level is not None
        if belief is None:
            return self.level.draw(shock)
        return self.level.draw_given(shock, Belief(belief["level_estimate"], belief["evidence"]))

    def transition(
        self, period: Periods, before: Snapshot, price: Values, shock: Values, level: Values | None = None
    ) -> tuple[Sale, Snapshot]:
        """Sell at the nearest allowed price, and return the sale and the next state.

        `shock` is a standard normal draw, and `level` is the hidden level if there is one.
        """
        stock, last_price = before["stock"], before["last_price"]
        counters = self.opening_counters and counters_in(before)
        price = self.allowed(period, last_price, price, counters)
        mean = self.mean(period, price, stock, before)
        if level is not None:
            mean = mean * level
        sales = minimum(stock, self.noise.draw(mean, shock, self.spread(price, stock)))
        left, reward = stock - sales, price * sales
        if self.has_holding_cost or not isinstance(period, int) or period == self.horizon - 1:
            reward -= self.carrying_cost(period) * left
        if counters:
            reward = reward - self.change_cost(period, last_price, price, stock)
        sale = Sale(period, price, sales, left, reward if self._rewards_are_apart else self.total(reward))
        return sale, self.after(before, sale)

    def after(self, before: Snapshot, sale: Sale) -> Snapshot:
        """Return the state that follows a sale."""
        after: Snapshot = {}
        for part in self.parts:
            part.update(after, before, sale, self)
        return after

    def after_price(self, period: Periods, before: Snapshot, price: Values) -> Snapshot:
        """Return the state with those parts moved on that follow from the price alone."""
        after, sale = dict(before), Sale(period, price, np.nan, np.nan, np.nan)
        for part in self.parts:
            if part.follows_prices:
                part.update(after, before, sale, self)
        return after

    def expected_sales(self, period: int, price: Values, stock: Values) -> Array:
        """Return E[min(stock, demand)] at a hidden level of 1."""
        return stock - self.noise.unsold(self.mean(period, price, stock), stock, self.spread(price, stock))

    def carrying_cost(self, period: Periods) -> Values:
        """Return the cost of each unit that is left at the end of `period`."""
        is_last = self.for_each_product(period == self.horizon - 1)
        return self.holding_cost + is_last * self.leftover_cost

    def saved_costs(self, period: int) -> Array:
        """Return the carrying costs that selling a unit avoids, for a sale in each period from `period`."""
        costs = np.asarray(self.carrying_cost(np.arange(period, self.horizon)))
        return np.cumsum(costs[::-1], axis=0)[::-1]

    def first_difference(self, other: "Market") -> str | None:
        """Name the first term of sale in which two markets differ, if any. Demand and costs may differ."""
        mine, theirs = self._terms_of_sale(), other._terms_of_sale()
        if self.features.size and other.features.size:  # a seller who has none just does without them
            mine["features"], theirs["features"] = self.features.shape[-1], other.features.shape[-1]
        return next((key for key in mine if mine[key] != theirs[key]), None)

    def _terms_of_sale(self) -> dict[str, object]:
        return {
            "horizon": self.horizon,
            "products": self.shape,
            "stock": np.ravel(self.stock).tolist(),
            "prices": [(r.min, r.max, {*(r.ladder or ())}, r.markdown_only, r.opening) for r in self.rules],
            "limits on changes": [(r.max_changes, r.min_hold, r.limits_changes) for r in self.rules],
        }
