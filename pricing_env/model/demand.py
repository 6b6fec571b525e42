"""Demand curves: mean demand in one period as a function of price."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import TypeAdapter, field_serializer, field_validator

from pricing_env.arrays import Array, Mask, Periods, Values, exp
from pricing_env.errors import counted
from pricing_env.model.memory import Reference
from pricing_env.model.prices import Prices
from pricing_env.schema import NonNegative, Positive, ScenarioTable, Share, of_kind


def low_stock_factor(stock: Values, threshold: Values, power: float) -> Values:
    return np.minimum(stock / threshold, 1.0) ** power


class LowStock(ScenarioTable):
    """Below `threshold` units, mean demand is multiplied by `(stock / threshold) ** power`."""

    threshold: Positive
    power: Positive = 1.0

    def factor(self, stock: Values) -> Values:
        return low_stock_factor(stock, self.threshold, self.power)


class Demand(ScenarioTable):
    """The `[demand]` table of a scenario. Each kind adds its own keys.

    Attributes:
        kind: The name of the curve or choice model.
        season: A factor on mean demand for each period.
        low_stock: How mean demand falls as sizes sell out.
        reference: How customers compare the price with past ones.
        patience: On a ladder, the share of those who find the price too high that wait for another period.
    """

    kind: str
    season: tuple[NonNegative, ...] | None = None
    low_stock: LowStock | None = None
    reference: Reference | None = None
    patience: Share | None = None

    def with_arrays(self, keys: Mapping[str, Values]) -> Self:
        """Return an unvalidated copy in which these keys have a value for each of a batch of seasons."""
        fields: dict[str, Any] = self._keys() | dict(keys)
        return self.model_construct(**fields)


ONE_PRODUCT_KEYS = [key for key in Demand.model_fields if key not in ("kind", "season")]
"""The shared keys that logit choice does not take."""


class Curve(Demand):
    """One product's mean demand."""

    smooth: ClassVar[bool] = True
    """Whether the curve is known to be smooth. If not, solvers search for jumps and several peaks."""

    def curve(self, period: Periods, price: Values, prices: Prices) -> Values:
        """Return mean demand before `season`, `low_stock` and any memory apply."""
        raise NotImplementedError

    def check(self, horizon: int, prices: Prices) -> None:
        """Raise `ValueError` if the curve does not fit the rest of the problem."""

    def choke_price(self) -> float:
        """Return the price from which nobody buys."""
        return np.inf


class Exponential(Curve):
    """The curve `scale * exp(-sensitivity * price)`. The paper calls the two keys q1 and q2."""

    kind: Literal["exponential"] = "exponential"
    scale: Positive
    sensitivity: NonNegative

    def curve(self, period: Periods, price: Values, prices: Prices) -> Values:
        return self.scale * exp(-self.sensitivity * price)


class Linear(Curve):
    """The curve `max(intercept - slope * price, 0)`."""

    kind: Literal["linear"] = "linear"
    intercept: Positive
    slope: NonNegative

    def curve(self, period: Periods, price: Values, prices: Prices) -> Values:
        return np.maximum(self.intercept - self.slope * price, 0.0)

    def choke_price(self) -> float:
        return self.intercept / self.slope if self.slope else np.inf


class Power(Curve):
    """The curve `scale * price ** -elasticity`, which has constant elasticity."""

    kind: Literal["power"] = "power"
    scale: float
    elasticity: NonNegative

    @field_validator("scale")
    @classmethod
    def _positive(cls, scale: float) -> float:
        # No upper limit: the scale is demand at a price of 1, which is vast in a small currency.
        if not 0 < scale < np.inf:
            raise ValueError(f"must be a finite number above 0, not {scale}.")
        return scale

    def curve(self, period: Periods, price: Values, prices: Prices) -> Values:
        return self.scale * np.power(price, -self.elasticity)

    def check(self, horizon: int, prices: Prices) -> None:
        if prices.lowest == 0:
            raise ValueError("a power curve has infinite demand at a price of 0. Raise the lowest price.")


class Tabulated(Curve):
    """A table of `means`, with one for each rung of the ladder, or such a row for each period."""

    kind: Literal["table"] = "table"
    means: tuple[Any, ...]  # typed by `_numbers`, whose errors are clearer than a union's

    @field_validator("means")
    @classmethod
    def _numbers(cls, means: tuple[ArrayLike, ...]) -> tuple[float, ...] | tuple[tuple[float, ...], ...]:
        if means and np.ndim(means[0]) > 0:
            return TypeAdapter(tuple[tuple[NonNegative, ...], ...]).validate_python(means)
        return TypeAdapter(tuple[NonNegative, ...]).validate_python(means)

    @cached_property
    def _table(self) -> Array:
        return np.array(self.means)

    def curve(self, period: Periods, price: Values, prices: Prices) -> Values:
        rung = prices.rung(price)
        return self._table[rung] if self._table.ndim == 1 else self._table[period, rung]

    def check(self, horizon: int, prices: Prices) -> None:
        if prices.ladder is None:
            raise ValueError("a demand table needs prices.ladder, with one of its means for each rung.")
        by_period = bool(self.means) and isinstance(self.means[0], tuple)
        if by_period and len(self.means) != horizon:
            raise ValueError(
                f"demand.means has {counted(len(self.means), 'row')}, and the horizon is {horizon}."
            )
        for row in self.means if by_period else [self.means]:
            if len(row) != len(prices.ladder):
                raise ValueError(
                    f"demand.means has {counted(len(row), 'value')} where prices.ladder has "
                    f"{len(prices.ladder)}."
                )


class TableForEach(Curve):
    """A table of means for each of a batch of seasons. No scenario has this kind."""

    means: Any  # an array, of (seasons, periods, rungs), for which pydantic has no schema

    @classmethod
    def of(cls, means: Array, low_stock: LowStock | None) -> Self:
        return cls(kind="table", means=means, low_stock=low_stock)

    def curve(self, period: Periods, price: Values, prices: Prices) -> Values:
        return self.means[np.arange(len(self.means)), period, prices.rung(price)]


class Logit(Demand):
    """Multinomial logit choice: `market` customers a period each buy one product in stock, or nothing."""

    kind: Literal["mnl"] = "mnl"
    market: Positive
    sensitivity: Positive

    def attraction(self, appeal: Values, price: Values) -> Array:
        """Return a product's odds of being chosen, against buying nothing."""
        return np.exp(appeal - self.sensitivity * price)

    def log_odds(self, appeal: Array, price: Array, in_stock: Mask) -> Array:
        """Return the log odds of each product being chosen, against all other choices together."""
        attraction = self.attraction(appeal, price) * in_stock
        rivals = np.maximum(attraction.sum(axis=-1, keepdims=True) - attraction, 0)
        return appeal - self.sensitivity * price - np.log1p(rivals)

    def split(self, attraction: Array) -> Array:
        """Return each product's mean demand, given the attractions on the last axis."""
        return self.market * attraction / (1 + attraction.sum(axis=-1, keepdims=True))


class CustomDemand(Curve):
    """A Python function, which the market calls as a `DemandFunction` in place of `curve`."""

    kind: Literal["custom"] = "custom"
    function: Callable[..., ArrayLike]

    smooth: ClassVar[bool] = False

    @field_serializer("function")
    def _name(self, function: object) -> str:
        return getattr(function, "__qualname__", type(function).__name__)


KINDS: dict[str, type[ScenarioTable]] = {
    "exponential": Exponential,
    "linear": Linear,
    "power": Power,
    "table": Tabulated,
    "mnl": Logit,
}


def as_demand(given: object) -> ScenarioTable:
    """Return the `Demand` that a table of keys or a Python function describes."""
    if isinstance(given, Demand):
        return given
    if callable(given):
        return CustomDemand(function=given)
    if isinstance(given, dict) and callable(given.get("function")):
        return CustomDemand.model_validate(given)
    return of_kind(KINDS, given)
