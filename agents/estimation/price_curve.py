"""Demand against the depth of a discount, which is the log of the reference price over the price."""

from dataclasses import dataclass

import numpy as np

from pricing_env.arrays import Array, Values

# The standard deviation of the slope beyond the depths that were seen, as a share of the elasticity.
_UNSEEN_SLOPE = 0.2


@dataclass(frozen=True)
class PriceCurve:
    """Log demand as a piecewise linear function of the depth. The first segment starts at no discount."""

    ends: tuple[float, ...]
    """The depth at which each segment ends. The last is the deepest discount that the history has seen."""
    extra_slopes: Array
    """What each segment adds to a product's elasticity."""
    covariance: Array
    """The covariance of the errors in `extra_slopes`."""

    def _spans(self, depth: Values) -> Array:
        """Return how far a depth reaches into each segment, and then how far beyond them all."""
        starts = np.array([0, *self.ends])
        lengths = np.append(np.diff(starts), np.inf)
        least = np.append(-np.inf, np.zeros(len(self.ends)))  # the first segment covers higher prices too
        return np.clip(np.asarray(depth)[..., None] - starts, least, lengths)

    def log_lift(self, elasticity: Values, depth: Values) -> Array:
        """Return the log of demand at this depth over demand at the reference price.

        No segment lets demand rise with price. Beyond the depths seen, a curve that has flattened stays flat,
        and one that has steepened goes on at the plain elasticity.
        """
        plain, spans = np.asarray(elasticity)[..., None], self._spans(depth)
        slopes = np.maximum(plain + self.extra_slopes, 0)
        beyond = np.minimum(slopes[..., -1:], np.maximum(plain, 0))
        return np.sum(slopes * spans[..., :-1], axis=-1) + beyond[..., 0] * spans[..., -1]

    def lift_covariance(self, elasticity: Array, depths: Array, known_depth: Array) -> Array:
        """Return, for each product, the covariance of the errors in log demand at its row of `depths`.

        That leaves out any error in the elasticity itself. Demand is taken as known at `known_depth`, where
        the product has been selling.
        """
        change = self._spans(depths) - self._spans(known_depth[:, None])
        seen, beyond = change[..., :-1], _UNSEEN_SLOPE * elasticity[:, None] * change[..., -1]
        return seen @ self.covariance @ seen.mT + beyond[..., None] * beyond[:, None]


STRAIGHT = PriceCurve((1e6,), np.zeros(1), np.zeros((1, 1)))
"""The curve of model files before format 3, which is known to be straight at every depth."""
