"""Between states in the user's units and Gymnasium's observations.

`MarkdownPricingEnv` documents the entries.
"""

from itertools import accumulate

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
        rules = market.rules[0]
        self._shows_last_price = market.markdown_only or rules.limits_changes or market.observes_sales
        self._most_changes, self._longest_wait = rules.max_changes or 0, rules.min_hold - 1
        widths = {
            "stock": self._products,
            "time": 1,
            "last price": self._products if self._shows_last_price else 0,
            "changes left": 1 if self._most_changes else 0,
            "wait": 1 if self._longest_wait else 0,
            "belief": 2 if market.level else 0,
            "last sales": self._products if market.observes_sales else 0,
            "features": market.features.shape[-1],
        }
        ends = list(accumulate(widths.values()))
        self._columns = {name: slice(end - widths[name], end) for name, end in zip(widths, ends)}
        self._size = ends[-1]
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
        last_sales: Values,
        features: Array | None,
    ) -> Array:
        """Return the observation for these values. Without `features`, the problem's own are shown."""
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
        if market.observes_sales:
            parts.append(last_sales * self._per_unit)
        if market.features.size:
            parts += list((market.features if features is None or not features.size else features).T)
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
        last_sales: Values = 0.0
        if self._market.observes_sales:
            last_sales = state.sales[:, -1:].sum(axis=1) if state.last_sales is None else state.last_sales
        return self.encode(
            state.period,
            state.stock,
            state.last_price,
            belief,
            counters_of(state),
            last_sales,
            state.features,
        )

    def batch(self, observation: ArrayLike) -> Array:
        """Return one observation or several as (episodes, entries)."""
        batch = np.atleast_2d(np.asarray(observation, float))
        if batch.shape[1:] != (self._size,) or not np.isfinite(batch).all():
            raise InputError(
                f"This problem's observations are {self._size} finite numbers; got {observation!r}."
            )
        return batch

    def periods(self, observations: Array) -> Indices:
        """Return each observation's period. One from after the end counts as the last period."""
        horizon = self._market.horizon
        return np.clip(np.rint((1 - observations[:, self._products]) * horizon), 0, horizon - 1).astype(int)

    def decode(self, period: int, observations: Array) -> State:
        """Return the state behind observations that share a period, as far as they show it."""
        market, shape = self._market, (len(observations), *self._market.shape)
        entries = {name: observations[:, columns] for name, columns in self._columns.items()}
        last_price = np.full(shape, market.highest)
        if self._shows_last_price:
            height = entries["last price"].reshape(shape)
            last_price = np.asarray(market.allowed(1, last_price, market.lowest + height * market.price_span))
        estimate = evidence = None
        if market.level:
            odds = entries["belief"] / np.maximum(1 - entries["belief"], _LEAST_HEADROOM)
            estimate, evidence = odds[:, 0], odds[:, 1] * self._half_evidence
        history = np.empty((len(observations), 0, *market.shape))
        state = State(
            period,
            self._units(entries["stock"]),
            last_price,
            history,
            history,
            estimate,
            evidence,
            last_sales=self._units(entries["last sales"]) if market.observes_sales else None,
            features=entries["features"] if market.features.size else None,
        )
        return with_counters(state, market.opening_counters and self._counters(entries))

    def _units(self, shares: Array) -> Array:
        units = shares.reshape(len(shares), *self._market.shape) * self._market.stock
        return np.rint(units) if self._market.noise.whole else units

    def _counters(self, entries: dict[str, Array]) -> Counters:
        """Return the counters. One that is not shown has no columns, and so sums to 0."""
        changes_left, wait = (entries[name].sum(axis=1) for name in ("changes left", "wait"))
        counts = (1 - changes_left) * self._most_changes, wait * self._longest_wait
        return Counters(*(np.rint(count).astype(np.intp) for count in counts))
