"""The parts of a season's state. Each declares its variables, and how a period changes them.

A market lists the parts that its problem has. Seasons, states, observations, resets and the differentiable
simulator are all derived from that list.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Protocol, cast

from pricing_env.arrays import Array, Indices, Periods, Values
from pricing_env.model.belief import LEAST_VARIANCE, Belief, HiddenLevel
from pricing_env.model.feature import Feature
from pricing_env.model.noise.family import Noise
from pricing_env.model.prices import Counters, Prices
from pricing_env.model.variables import Allowance, Clipped, Price, Snapshot, Unbounded, Units, Variable


@dataclass(slots=True)
class Sale:
    """What happened in one period."""

    period: Periods
    price: Values
    sales: Values
    left: Values
    reward: Values


class Rules(Protocol):
    """What a part may ask of the market. It is given the market at each step, since a family's changes."""

    def curve(self, period: Periods, price: Values, stock: Values, past: Snapshot | None) -> Values: ...

    def mean(self, period: Periods, price: Values, stock: Values) -> Values: ...

    def counted(self, period: Periods, counters: Counters, last_price: Values, price: Values) -> Counters: ...


class Part(ABC):
    """One or more variables of the state, which a period changes together."""

    variables: tuple[Variable, ...]
    feature: ClassVar[Feature | None] = None
    """What a solver must support to allow for this part, or `None` if every solver does."""
    words: ClassVar[str] = ""
    """How a message names that feature."""
    follows_prices = False
    """Whether the part follows from the prices alone, and bears on the rest of the season."""

    @abstractmethod
    def update(self, after: Snapshot, before: Snapshot, sale: Sale, market: Rules) -> None:
        """Set the part's variables in the state `after` a period, given the whole state `before` it."""


class Stock(Part):
    def __init__(self, stock: Values, noise: Noise) -> None:
        self.variables = (Units("stock", stock, stock, is_whole=noise.whole),)

    def update(self, after: Snapshot, before: Snapshot, sale: Sale, market: Rules) -> None:
        after["stock"] = sale.left


class LastPrice(Part):
    def __init__(self, variable: Price, matters: bool) -> None:
        self.variables, self.follows_prices = (variable,), matters

    def update(self, after: Snapshot, before: Snapshot, sale: Sale, market: Rules) -> None:
        after["last_price"] = sale.price


class Takings(Part):
    """The last period's sales and the profit so far, on neither of which the rest of the season depends."""

    def __init__(self, last_sales: Units, profit: Clipped) -> None:
        self.variables = last_sales, profit

    def update(self, after: Snapshot, before: Snapshot, sale: Sale, market: Rules) -> None:
        after["last_sales"], after["profit"] = sale.sales, before["profit"] + sale.reward


class ChangeCounters(Part):
    feature, words = Feature.CHANGE_LIMITS, "limits on changes"
    follows_prices = True

    def __init__(self, prices: Prices, horizon: int, opening: Counters) -> None:
        made, wait = cast(tuple[Array, Array], opening)
        most = horizon if prices.max_changes is None else prices.max_changes
        longest_wait = prices.min_hold - 1
        self.variables = (
            Allowance("changes_made", made, 0, most, is_observed=bool(prices.max_changes), is_whole=True),
            Variable("hold_left", wait, 0, longest_wait, is_observed=longest_wait > 0, is_whole=True),
        )

    def update(self, after: Snapshot, before: Snapshot, sale: Sale, market: Rules) -> None:
        counters = counters_in(before)
        assert counters is not None
        after.update(market.counted(sale.period, counters, before["last_price"], sale.price)._asdict())


def counters_in(snapshot: Snapshot) -> Counters | None:
    """Return the counters of changes, or `None` if the problem has no limits on them."""
    if "changes_made" not in snapshot:
        return None
    return Counters(cast(Indices, snapshot["changes_made"]), cast(Indices, snapshot["hold_left"]))


class LevelBelief(Part):
    feature, words = Feature.HIDDEN_LEVEL, "a hidden level"

    def __init__(self, level: HiddenLevel, noise: Noise, stock: float, horizon: int) -> None:
        self._level = level
        linear, square = noise.variance_terms()
        # The evidence that shows as one half: about what half a season gathers, or for counts a whole one.
        middle = stock if linear else horizon / max(square, LEAST_VARIANCE) / 2
        self.variables = Unbounded("level_estimate", 1.0, 1.0), Unbounded("evidence", 0.0, middle)

    def update(self, after: Snapshot, before: Snapshot, sale: Sale, market: Rules) -> None:
        belief, stock = Belief(before["level_estimate"], before["evidence"]), before["stock"]
        belief = self._level.updated(belief, market.mean(sale.period, sale.price, stock), stock, sale.sales)
        after["level_estimate"], after["evidence"] = belief
