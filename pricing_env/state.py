"""What an agent may know when it sets a price."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from pricing_env.arrays import Array, Values
from pricing_env.belief import prior_weight

if TYPE_CHECKING:
    from pricing_env.market import Market


@dataclass(frozen=True, slots=True)
class State:
    """A batch of episodes, all at the start of the same period. The arrays are read-only.

    With several products, `stock`, `last_price`, `prices` and `sales` gain a last axis.
    """

    period: int
    stock: Array
    """Units left, shape (episodes,)."""
    last_price: Array
    """The previous period's price, shape (episodes,); in period 0, the highest allowed."""
    prices: Array
    """Prices so far, shape (episodes, period). Empty in a state rebuilt from an observation."""
    sales: Array
    """Units sold so far, shaped like `prices`."""
    level_estimate: Array | None = None
    """With a hidden level, its mean given the sales so far."""
    evidence: Array | None = None
    """With a hidden level, the weight of those sales. For Poisson noise, the mean demand offered."""


def state_at(
    market: "Market", period: int, stock: Values, last_price: Values = None, evidence: Values = 0.0
) -> State:
    """A state with no history. `evidence` sets a hidden level's estimate as Poisson sales would."""
    last_price = (
        market.highest if last_price is None else market.allowed(1, market.highest, np.asarray(last_price))
    )
    stock = np.asarray(stock, float)
    last_price = np.broadcast_to(last_price, stock.shape).reshape(-1, *market.shape)
    history = np.empty((len(last_price), 0, *market.shape))
    if not market.level:
        return State(period, stock.reshape(last_price.shape), last_price, history, history)
    stock, evidence, prior = (
        stock.ravel(),
        np.broadcast_to(evidence, stock.shape).ravel(),
        prior_weight(market),
    )
    estimate = (prior + market.stock - stock) / (prior + evidence)
    return State(period, stock, last_price, history, history, estimate, evidence)
