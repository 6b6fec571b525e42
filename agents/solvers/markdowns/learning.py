"""How much each period's sales will revise the forecast of the demand that is still to come."""

from typing import NamedTuple

import numpy as np

from agents.solvers.markdowns.problems import Demand, Terms
from pricing_env.arrays import Array
from pricing_env.model.noise.multipliers import NO_NOISE

_MOST_GAIN = 0.95  # so that a period with no sales leaves some demand


class Learning(NamedTuple):
    """How sales will revise each problem's forecast, as arrays of shape (periods, problems).

    They are worked out at the constant price that would be best without noise.
    """

    means: Array
    variance: Array
    """The variance of a period's demand over its mean, given earlier ones, without counting noise."""
    revision: Array
    """The standard deviation of the revision that the period brings."""
    whole: bool

    def gain(self, period: int, mean: Array) -> Array:
        """Return the share of a surprise that is taken to last, for means of shape (..., problems, any)."""
        counting = 1 / mean if self.whole else 0.0
        surprise = np.sqrt(self.variance[period, :, None] + counting)
        return np.minimum(self.revision[period, :, None] / surprise, _MOST_GAIN)


def learning_of(terms: Terms, demand: Demand) -> Learning:
    """Return what each period will teach, by the innovations form of the forecast's errors.

    Column t of the Cholesky factor of their covariance says how period t's surprise revises each later
    period.
    """
    sold = demand.total(np.minimum(demand.means.sum(axis=0), demand.stock))
    steady = np.argmax((terms.prices - terms.salvage) * sold, axis=0)
    means = np.maximum(demand.total(demand.means)[:, steady, np.arange(len(steady))].T, NO_NOISE)
    covariance = np.expm1(demand.covariance)
    own = np.diagonal(covariance, axis1=1, axis2=2)
    counting = 1 / means if demand.whole else 0.0
    noise = np.maximum(demand.shared_noise, NO_NOISE)[:, None] * (1 + own) + counting
    factor = np.linalg.cholesky(covariance + noise[..., None] * np.eye(terms.limits.horizon))
    to_come = np.maximum(means.sum(axis=1, keepdims=True) - np.cumsum(means, axis=1), NO_NOISE)
    revision = (means[:, None] @ np.tril(factor, -1))[:, 0] / to_come
    variance = np.maximum(np.diagonal(factor, axis1=1, axis2=2) ** 2 - counting, NO_NOISE**2)
    return Learning(means.T, variance.T, revision.T.clip(0), demand.whole)
