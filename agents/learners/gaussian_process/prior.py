"""The prior on log mean demand over price, time and features. It uses the seller's terms and nothing else.

Each kernel is cut down to its leading eigenvectors, scaled so that their weights are standard normal. The
process is then a linear model, whose cost grows in proportion to the sales.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import distance

from pricing_env.arrays import Array
from pricing_env.model.prices import Prices
from pricing_env.terms import Terms

_MOST_KNOTS = 16  # prices at which demand is modelled. Between them, its logarithm is a straight line.
_WIDEST_RATIO = 5  # of the top price to the lowest. A wider range is shifted, since log price has no floor.

# Standard deviations, in log demand.
_LEVEL, _CURVATURE = 1.0, 0.5
_SEASON = 0.35
_SEASON_BY_PRICE = 0.2  # on a ladder only: no solver for a range lets the curve change its shape over time
# The lengths over which each part stays alike: in log price, in seasons, and in a feature's whole range.
_PRICE_LENGTH, _TIME_LENGTH, _FEATURE_LENGTH = 0.5, 0.3, 0.6

# How many eigenvectors of each kernel are kept.
_SHARED_SHAPES, _PRODUCT_SHAPES, _TIME_SHAPES, _FEATURE_SHAPES = 60, 12, 7, 36
_TIME_POINTS, _FEATURE_POINTS = 50, 300  # at which a kernel is evaluated to find its eigenvectors
_ROUNDING = 1e-10  # as a share of the largest eigenvalue


class Hyperparameters(NamedTuple):
    """The numbers of the prior that differ between learners. The spreads are in log demand."""

    usual_elasticity: float = 2.0
    elasticity: float = 0.8
    """The standard deviation of the elasticity."""
    steps: float = 0.8
    """That of a rough curve in log price, which lets demand fall anywhere as steeply as the sales show."""
    by_features: float = 0.6
    """The spread among products that features explain, as a share of the prior's own."""
    own_shape: float = 0.25
    """The first guess at the spread that they leave unexplained, as such a share."""


class Prior:
    """The prior's mean, and its shapes: the basis functions whose weights are standard normal."""

    def __init__(self, terms: Terms, hyperparameters: Hyperparameters) -> None:
        self.hyperparameters = hyperparameters
        assert isinstance(terms.prices, Prices)
        lowest, highest, ladder = terms.prices.lowest, terms.prices.highest, terms.prices.ladder
        on_rungs = ladder is not None and len(ladder) <= _MOST_KNOTS
        self.knots: Array = np.sort(ladder or ()) if on_rungs else np.linspace(lowest, highest, _MOST_KNOTS)
        shift = max(highest - _WIDEST_RATIO * lowest, 0) / (_WIDEST_RATIO - 1)
        log_price = np.log(self.knots + shift)
        log_price -= log_price.mean()
        self.mean: Array = np.log(terms.stock / terms.horizon) - hyperparameters.usual_elasticity * log_price
        """The prior's log mean demand at each knot. The middle price sells the stock in just one season."""
        self.shapes = _shapes(log_price, terms.horizon, _SEASON_BY_PRICE if ladder else 0.0, hyperparameters)
        """The shapes over time and price, largest first, as an array of (periods, knots, shapes)."""
        self.product_shapes = min(_PRODUCT_SHAPES, self.shapes.shape[-1])
        """How many of those may differ between products."""
        self._points = np.random.default_rng(0).random((_FEATURE_POINTS, terms.feature_count))
        self._by_point = (
            _nystrom(self._points, _FEATURE_LENGTH, _FEATURE_SHAPES) if terms.feature_count else None
        )

    def by_features(self, features: Array) -> Array:
        """Return the shapes over the features, with a row for each product. Without features it is empty."""
        if self._by_point is None:
            return np.empty((len(features), 0))
        return (
            self.hyperparameters.by_features
            * _smooth(features, self._points, _FEATURE_LENGTH)
            @ self._by_point
        )

    def weights_on_knots(self, prices: Array) -> Array:
        """Return the weights that interpolate linearly from the knots to these prices, on a new last axis."""
        return np.stack([np.interp(prices, self.knots, unit) for unit in np.eye(len(self.knots))], axis=-1)


def _shapes(log_price: Array, horizon: int, season_by_price: float, spreads: Hyperparameters) -> Array:
    """Return the leading eigenvectors of the kernel over time and price, as (periods, knots, shapes)."""
    variances, vectors = np.linalg.eigh(np.exp(-np.abs(log_price[:, None] - log_price) / _PRICE_LENGTH))
    rough = vectors * np.sqrt(variances.clip(0))
    level = np.ones((len(log_price), 1))
    trend = [spreads.elasticity * log_price, _CURVATURE * (log_price**2 - np.mean(log_price**2))]
    by_price = np.column_stack([_LEVEL * level, *trend, spreads.steps * rough])
    points = np.linspace(0, 1, _TIME_POINTS)[:, None]
    times = (np.arange(horizon)[:, None] + 0.5) / horizon
    waves = _smooth(times, points, _TIME_LENGTH) @ _nystrom(points, _TIME_LENGTH, _TIME_SHAPES)
    seasonal = np.kron(waves, np.column_stack([_SEASON * level, season_by_price * rough]))
    columns = np.hstack([np.tile(by_price, (horizon, 1)), seasonal])
    _, rotation = np.linalg.eigh(columns.T @ columns)
    leading = rotation[:, ::-1][:, : min(_SHARED_SHAPES, len(columns))]
    return (columns @ leading).reshape(horizon, len(log_price), -1)


def _smooth(first: Array, second: Array, length: float) -> Array:
    """Return the squared exponential kernel between the rows of two arrays."""
    return np.exp(-distance.cdist(first, second, "sqeuclidean") / (2 * length**2))


def _nystrom(points: Array, length: float, count: int) -> Array:
    """Return the matrix that turns `_smooth` against these points into shapes, by Nyström's method."""
    variances, vectors = np.linalg.eigh(_smooth(points, points, length))
    kept = np.flatnonzero(variances > _ROUNDING * variances[-1])[-count:]
    return vectors[:, kept] / np.sqrt(variances[kept])
