"""Between Gymnasium's actions and prices in the user's units."""

import math
from abc import ABC, abstractmethod

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from pricing_env.arrays import Array, Indices, Mask, Periods, Values
from pricing_env.errors import InputError, UnsupportedError, counted
from pricing_env.model.market import Market
from pricing_env.model.prices import Counters


class Actions(ABC):
    """Conversions for one problem. Each takes a single item or a batch."""

    def __init__(self, market: Market) -> None:
        self._market = market

    @abstractmethod
    def space(self) -> spaces.Space:
        """Return a new action space, with a generator of its own."""

    @abstractmethod
    def prices(self, action: ArrayLike, batch_shape: tuple[int, ...]) -> Values:
        """Return the prices that an action asks for, before any rule applies."""

    @abstractmethod
    def _nearest(self, price: Array) -> Array | Indices: ...

    def nearest(self, price: ArrayLike) -> Array | Indices:
        """Return the action that asks for the nearest price in the range or on the ladder."""
        prices = np.asarray(price, float)
        if not np.isfinite(prices).all():
            raise InputError("The price is NaN or infinite.")
        return self._nearest(prices)

    def masks(self, period: Periods, last_price: Values, counters: Counters | None) -> Mask:
        """Return whether the rules allow each rung, with the ladders end to end on the last axis."""
        raise UnsupportedError("Action masks are for ladders, and this problem has a price range.")

    def batch_shape(self, action: ArrayLike) -> tuple[int, ...]:
        """Return `()` for one action, and `(episodes,)` for a batch."""
        return np.shape(action)[:-1]

    def _checked(self, action: ArrayLike, batch_shape: tuple[int, ...]) -> Array:
        """Return the action as finite numbers, one for each episode and product."""
        shape = batch_shape + self._market.shape
        try:
            numbers = np.asarray(action).reshape(shape)
            finite = np.isfinite(numbers).all()
        except (TypeError, ValueError):
            wanted = counted(math.prod(shape), "number")
            raise InputError(f"Expected {wanted} as the action for {self.space()}: {action!r}.") from None
        if not finite:
            raise InputError("The action holds NaN or infinity. Check the policy's output.")
        return numbers


class RangeActions(Actions):
    """Actions on price ranges, where -1 is each product's lowest price and 1 its highest."""

    def __init__(self, market: Market) -> None:
        super().__init__(market)
        self._half_span = (market.highest - market.lowest) / 2
        self._middle = market.lowest + self._half_span

    def space(self) -> spaces.Box:
        return spaces.Box(-1.0, 1.0, (len(self._market.rules),), np.float32)

    def prices(self, action: ArrayLike, batch_shape: tuple[int, ...]) -> Values:
        if not batch_shape and not self._market.shape:  # the single environment is quickest on a float
            try:
                if math.isfinite(number := np.asarray(action).item()):
                    return number * self._half_span + self._middle
            except (TypeError, ValueError):
                pass  # `_checked` names the fault
        price = self._checked(action, batch_shape).astype(float)
        price *= self._half_span
        price += self._middle
        return price

    def _nearest(self, price: Array) -> Array:
        action = np.clip((price - self._middle) / self._half_span, -1, 1).astype(np.float32)
        return action if self._market.shape else action[..., None]


class LadderActions(Actions):
    """One product's action is the place of a rung, in the order that the scenario gives."""

    def __init__(self, market: Market) -> None:
        super().__init__(market)
        ladders = [rules.ladder or () for rules in market.rules]
        self._lengths = np.array([len(ladder) for ladder in ladders])
        self._rungs = np.concatenate(ladders)
        self._starts = (np.cumsum(self._lengths) - self._lengths).reshape(market.shape)

    def space(self) -> spaces.Space:
        return spaces.Discrete(self._lengths[0])

    def prices(self, action: ArrayLike, batch_shape: tuple[int, ...]) -> Values:
        rung = self._checked(action, batch_shape)
        if ((rung < 0) | (rung >= self._lengths) | (rung % 1 != 0)).any():
            raise InputError(f"An action must be the place of a rung, in {self.space()}: {rung}.")
        return self._rungs[self._starts + rung.astype(np.intp)]

    def _nearest(self, price: Array) -> Indices:
        return self._market.rules[0].rung(price)

    def masks(self, period: Periods, last_price: Values, counters: Counters | None) -> Mask:
        """Try every rung against the rules, on a new first axis. Short ladders are padded meanwhile."""
        market, batch_axes = self._market, np.ndim(last_price) - len(self._market.shape)
        places = np.minimum(
            np.arange(self._lengths.max()).reshape(-1, *[1] * len(market.shape)), self._lengths - 1
        )
        rungs = self._rungs[self._starts + places].reshape(-1, *[1] * batch_axes, *market.shape)
        rungs = np.broadcast_to(rungs, (len(rungs), *np.shape(last_price)))
        stands = np.moveaxis(np.equal(market.allowed(period, last_price, rungs, counters), rungs), 0, -1)
        real = np.arange(len(rungs)) < self._lengths[:, None]
        return stands[..., real] if market.shape else stands

    def batch_shape(self, action: ArrayLike) -> tuple[int, ...]:
        return super().batch_shape(action) if self._market.shape else np.shape(action)


class MultiLadderActions(LadderActions):
    """A rung for each of several products."""

    def space(self) -> spaces.Space:
        return spaces.MultiDiscrete(self._lengths)

    def _nearest(self, price: Array) -> Indices:
        return np.stack([rules.rung(price[..., i]) for i, rules in enumerate(self._market.rules)], axis=-1)


def actions_for(market: Market) -> Actions:
    if not market.on_ladder:
        return RangeActions(market)
    return MultiLadderActions(market) if market.shape else LadderActions(market)
