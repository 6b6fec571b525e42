"""Between the user's units and Gymnasium's: actions, observations and their spaces."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium import spaces

from pricing_env.arrays import Array, Values
from pricing_env.belief import Belief
from pricing_env.errors import InputError
from pricing_env.state import State

if TYPE_CHECKING:
    from pricing_env.market import Market


class Spaces:
    """Conversions for one problem. Each takes a single item or a batch."""

    def __init__(self, market: "Market") -> None:
        self.market = market
        self._products = count = len(market.rules)
        self._size = count + 1 + count * market.markdown_only + 2 * bool(market.level)
        self._half_span = (market.highest - market.lowest) / 2
        self._middle = market.lowest + self._half_span
        self._per_unit = 1 / market.stock
        self._rungs = np.array([len(rules.ladder or ()) for rules in market.rules])
        self._ladders = np.array([np.resize(rules.ladder or (), self._rungs.max()) for rules in market.rules])
        if market.level:  # the evidence that an observation shows as one half
            linear, square = market.noise.variance_terms()
            self._half_evidence = market.stock if linear else market.horizon / max(square, 1e-8) / 2

    def observation_space(self) -> spaces.Box:
        return spaces.Box(0.0, 1.0, (self._size,), np.float32)

    def action_space(self) -> spaces.Space[Any]:
        if not self.market.on_ladder:
            return spaces.Box(-1.0, 1.0, (self._products,), np.float32)
        return spaces.MultiDiscrete(self._rungs) if self.market.several else spaces.Discrete(self._rungs[0])

    def prices(self, action: Any, lanes: tuple[int, ...]) -> Values:
        """The prices that an action asks for, with `lanes` as the leading shape."""
        market, shape = self.market, lanes + self.market.shape
        try:
            action = np.asarray(action)
            if not shape and not market.on_ladder and math.isfinite(single := action.item()):
                return single * self._half_span + self._middle
            action = action.reshape(shape)
            finite = np.isfinite(action).all()
        except (TypeError, ValueError):
            raise InputError(
                f"Expected {math.prod(shape)} number(s) as the action for {self.action_space()}: {action!r}."
            ) from None
        if not finite:
            raise InputError("The action holds NaN or infinity. Check the policy's output.")
        if not market.on_ladder:
            price = action.astype(float)
            price *= self._half_span
            price += self._middle
            return price
        if ((action < 0) | (action >= self._rungs) | (action % 1 != 0)).any():
            raise InputError(f"An action must be the place of a rung, in {self.action_space()}: {action}.")
        return self._ladders[np.arange(self._products) if market.several else 0, action.astype(np.intp)]

    def action(self, price: Values) -> Any:
        """The action that asks for the nearest price in the range or on the ladder."""
        market, price = self.market, np.asarray(price, float)
        if not np.isfinite(price).all():
            raise InputError("The price is NaN or infinite.")
        if market.on_ladder and market.several:
            return np.stack([rules.rung(price[..., i]) for i, rules in enumerate(market.rules)], axis=-1)
        if market.on_ladder:
            return market.rules[0].rung(price)
        action = np.clip((price - self._middle) / self._half_span, -1, 1).astype(np.float32)
        return action if market.several else action[..., None]

    def observe(self, period: Values, stock: Values, last_price: Values, belief: Belief | None) -> Array:
        market = self.market
        parts = [stock * self._per_unit, 1 - period / market.horizon]
        if market.markdown_only:
            parts.append((last_price - market.lowest) / market.price_span)
        if belief:
            estimate, evidence = belief
            parts += [estimate / (1 + estimate), evidence / (self._half_evidence + evidence)]
        if isinstance(stock, float):
            return np.array(parts, np.float32)
        lanes = stock.shape[:-1] if market.several else stock.shape
        observation, column = np.empty((*lanes, self._size), np.float32), 0
        for part in parts:
            wide = market.several and np.ndim(part) == stock.ndim
            observation[..., slice(column, column + self._products) if wide else column] = part
            column += self._products if wide else 1
        return observation

    def batch(self, observation: Any) -> Array:
        """One observation or several, as (episodes, entries)."""
        batch = np.atleast_2d(np.asarray(observation, float))
        if batch.shape[1:] != (self._size,) or not np.isfinite(batch).all():
            raise InputError(
                f"This problem's observations are {self._size} finite numbers; got {observation!r}."
            )
        return batch

    def periods(self, observations: Array) -> Array:
        """Each observation's period. One from after the end counts as the last period."""
        horizon = self.market.horizon
        return np.clip(np.rint((1 - observations[:, self._products]) * horizon), 0, horizon - 1).astype(int)

    def state(self, period: int, observations: Array) -> State:
        """The state behind observations that share a period, as far as they show it."""
        market, count = self.market, self._products
        shape = (len(observations), *market.shape)
        stock = observations[:, :count].reshape(shape) * market.stock
        last_price = np.full(shape, market.highest)
        if market.markdown_only:
            seen = observations[:, count + 1 : 2 * count + 1].reshape(shape)
            last_price = market.allowed(1, last_price, market.lowest + seen * market.price_span)
        estimate = evidence = None
        if market.level:
            odds = observations[:, -2:] / np.maximum(1 - observations[:, -2:], 1e-9)
            estimate, evidence = odds[:, 0], odds[:, 1] * self._half_evidence
        history = np.empty((len(observations), 0, *market.shape))
        stock = np.rint(stock) if market.noise.whole else stock
        return State(period, stock, last_price, history, history, estimate, evidence)
