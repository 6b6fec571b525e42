"""Between states in the user's units and Gymnasium's observations.

`MarkdownPricingEnv` documents the entries.
"""

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from pricing_env.arrays import Array, Indices, Periods, Values
from pricing_env.errors import InputError
from pricing_env.model.belief import LEAST_VARIANCE, Belief
from pricing_env.model.market import Market
from pricing_env.model.prices import Counters
from pricing_env.model.state import State, counters_of, with_counters

_LEAST_HEADROOM = 1e-9  # of a squashed entry below 1, since float32 can round it up to 1


class Observations:
    """Conversions for one problem. Each takes a single item or a batch."""

    def __init__(self, market: Market) -> None:
        self._market = market
        self._products = len(market.rules)
        self._shows_last_price = market.markdown_only or market.rules[0].limits_changes
        rules = market.rules[0]
        self._most_changes, self._longest_wait = rules.max_changes or 0, rules.min_hold - 1
        self._counter_entries = bool(self._most_changes) + bool(self._longest_wait)
        self._size = (
            self._products * (1 + self._shows_last_price) + 1 + self._counter_entries + 2 * bool(market.level)
        )
        self._per_unit = 1 / market.stock
        linear, square = market.noise.variance_terms()
        # The evidence that shows as one half: about what half a season gathers, or for counts a whole one.
        self._half_evidence = market.stock if linear else market.horizon / max(square, LEAST_VARIANCE) / 2

    def space(self) -> spaces.Space:
        return spaces.Box(0.0, 1.0, (self._size,), np.float32)

    def encode(
        self,
        period: Periods,
        stock: Values,
        last_price: Values,
        belief: Belief | None,
        counters: Counters | None,
    ) -> Array:
        market = self._market
        parts = [stock * self._per_unit, 1 - period / market.horizon]
        if self._shows_last_price:
            parts.append((last_price - market.lowest) / market.price_span)
        if counters and self._most_changes:
            parts.append(1 - counters.changes_made / self._most_changes)
        if counters and self._longest_wait:
            parts.append(counters.hold_left / self._longest_wait)
        if belief:
            estimate, evidence = belief
            parts += [estimate / (1 + estimate), evidence / (self._half_evidence + evidence)]
        if isinstance(stock, float):
            return np.array(parts, np.float32)
        batch_shape = stock.shape[: stock.ndim - len(market.shape)]
        observation, column = np.empty((*batch_shape, self._size), np.float32), 0
        for part in parts:
            if np.ndim(part) > len(batch_shape):  # an entry for each product
                observation[..., column : column + self._products] = part
                column += self._products
            else:
                observation[..., column] = part
                column += 1
        return observation

    def of_state(self, state: State) -> Array:
        belief = None
        if state.level_estimate is not None and state.evidence is not None:
            belief = Belief(state.level_estimate, state.evidence)
        return self.encode(state.period, state.stock, state.last_price, belief, counters_of(state))

    def batch(self, observation: ArrayLike) -> Array:
        """One observation or several, as (episodes, entries)."""
        batch = np.atleast_2d(np.asarray(observation, float))
        if batch.shape[1:] != (self._size,) or not np.isfinite(batch).all():
            raise InputError(
                f"This problem's observations are {self._size} finite numbers; got {observation!r}."
            )
        return batch

    def periods(self, observations: Array) -> Indices:
        """Each observation's period. One from after the end counts as the last period."""
        horizon = self._market.horizon
        return np.clip(np.rint((1 - observations[:, self._products]) * horizon), 0, horizon - 1).astype(int)

    def decode(self, period: int, observations: Array) -> State:
        """The state behind observations that share a period, as far as they show it."""
        market, count = self._market, self._products
        shape = (len(observations), *market.shape)
        stock = observations[:, :count].reshape(shape) * market.stock
        if market.noise.whole:
            stock = np.rint(stock)
        last_price = np.full(shape, market.highest)
        if self._shows_last_price:
            height = observations[:, count + 1 : 2 * count + 1].reshape(shape)
            last_price = np.asarray(market.allowed(1, last_price, market.lowest + height * market.price_span))
        estimate = evidence = None
        if market.level:
            odds = observations[:, -2:] / np.maximum(1 - observations[:, -2:], _LEAST_HEADROOM)
            estimate, evidence = odds[:, 0], odds[:, 1] * self._half_evidence
        history = np.empty((len(observations), 0, *market.shape))
        state = State(period, stock, last_price, history, history, estimate, evidence)
        return with_counters(state, market.opening_counters and self._counters(observations))

    def _counters(self, observations: Array) -> Counters:
        """An entry that is missing has a scale of 0, so any other may stand in for it."""
        last = 2 + self._counter_entries  # they follow the stock, the time and the last price
        changes_left, wait = observations[:, min(3, last)], observations[:, last]
        counts = (1 - changes_left) * self._most_changes, wait * self._longest_wait
        return Counters(*(np.rint(count).astype(np.intp) for count in counts))
