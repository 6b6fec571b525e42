"""What a seller's own sales say about the hidden demand level.

The estimate is a weighted mean of the prior's 1 and each period's sales / forecast, weighted by
precision. For Poisson demand the weight is the forecast itself, and estimate and weight are the
exact gamma posterior's mean and rate. For other noise this is the best linear estimate.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pricing_env.arrays import Values

if TYPE_CHECKING:
    from pricing_env.market import Market


class Belief(NamedTuple):
    estimate: Values
    """The level's mean, given the sales so far."""
    evidence: Values
    """The weight of those sales. With Poisson noise, the mean demand offered so far."""


def prior_weight(market: "Market") -> float:
    assert market.level is not None
    return market.level.std**-2


def updated(
    market: "Market", belief: Belief, period: Values, stock: Values, price: Values, sales: Values
) -> Belief:
    """The belief after one more period. Once stock is gone it no longer matters, and stands still."""
    prior = prior_weight(market)
    forecast = market.mean(period, price, stock)
    linear, square = market.noise.variance_terms()
    scatter = np.maximum(linear + max(square, 0 if linear else 1e-8) * (1 + 1 / prior) * forecast, 1e-100)
    uncensored = sales < stock
    before, gained = prior + belief.evidence, uncensored * forecast / scatter
    estimate = (before * belief.estimate + uncensored * sales / scatter) / (before + gained)
    return Belief(estimate, belief.evidence + gained)
