"""The step from Q-values to values: the best price among those that the rules allow.

A value table has an axis for what the rules remember. Under markdown-only that is the last price,
with an entry for each price of the grid. Free prices remember nothing, and the axis has length 1.
Price grids rise.
"""

import numpy as np

from pricing_env.arrays import Array, Mask, Values
from pricing_env.model.prices import Prices


def best_allowed(rules: Prices, q: Array, axis: int = 0) -> Array:
    """The value table, from Q-values that have the price on `axis`."""
    return np.maximum.accumulate(q, axis) if rules.markdown_only else q.max(axis, keepdims=True)


def best_allowed_in_range(rules: Prices, prices: Array, q: Array, best_price: Array, best_q: Array) -> Array:
    """`best_allowed`, where the best price of all lies between the grid's. `q` is (prices, states)."""
    if not rules.markdown_only:
        return best_q[None]
    return np.where(prices[:, None] < best_price, best_allowed(rules, q), best_q)


def may_follow(rules: Prices, last_price: Values, price: Array) -> Mask:
    return price <= rules.ceiling(last_price)


def only_allowed(rules: Prices, prices: Array, q: Array, last_price: Array) -> Array:
    """Q-values as (prices, episodes), with minus infinity where an episode may not take the price."""
    return np.where(may_follow(rules, last_price, prices[:, None]), q, -np.inf)
