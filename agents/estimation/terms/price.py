"""How demand responds to a product's own price: an elasticity, and bends in the line that it draws."""

import numpy as np
from scipy import optimize

from agents.estimation.history import History
from agents.estimation.price_curve import PriceCurve
from agents.estimation.shrinkage import Penalty, Prior
from agents.estimation.terms.term import Coefficients, Term
from pricing_env.arrays import NEGLIGIBLE, Array

USUAL_ELASTICITY = 2.0
_CATEGORY_ELASTICITY = Prior(std=0.3, confidence=0.5, tail=6)

_KNOTS = -np.log(1 - np.arange(0.1, 0.75, 0.1))  # at 10% off, 20% off and so on
_BEND = Prior(std=0.7, confidence=0.5, tail=4)  # the change in the elasticity at one knot
_CATEGORY_BEND = Prior(std=0.3, confidence=0.5, tail=4)
_FEWEST_DEEP, _DEEP_SHARE = 3, 0.002  # observations, for a depth to count as seen
_LEAST_SEGMENT = 0.04  # in depth, from the last knot to the deepest discount
_CLEAR = 7.0  # the squared Mahalanobis distance from a straight line that the bends need, or they are dropped
_LEAST_SLOPE_VARIANCE = 1e-6  # since the mean of the slopes is fixed, their covariance is singular
_LEAST_BEND = 0.03  # in log demand: they are also dropped if they stay this close to the straight line


class Elasticity(Term):
    """The slope of log demand in the depth of the discount, which is `log(reference price / price)`."""

    name, size = "elasticity", 1

    def __init__(self, history: History, prior: Prior) -> None:
        self._prior = prior
        self.reference_price: Array = np.zeros(len(history.products))
        """Each product's highest price, which is usually its full price."""
        np.maximum.at(self.reference_price, history.product, history.price)

    def depth(self, history: History, rows: slice = slice(None)) -> Array:
        return np.log(self.reference_price[history.product[rows]] / history.price[rows])

    def columns(self, history: History, rows: slice) -> Array:
        return self.depth(history, rows)[:, None]

    @property
    def prior_mean(self) -> Array:
        return np.array([USUAL_ELASTICITY])

    def priors(self) -> dict[str, Penalty]:
        return {self.name: self.each(self._prior)}

    def category_priors(self) -> dict[str, Penalty]:
        return {self.name: self.each(_CATEGORY_ELASTICITY)}


class Bends(Term):
    """A change of slope at each knot, which makes the price curve a linear spline.

    Each column has its own least-squares line through the history's depths taken out, so the elasticity stays
    the mean slope whatever the bends are.
    """

    name = "bends"

    def __init__(self, history: History, elasticity: Elasticity) -> None:
        self._depth = elasticity.depth
        depth = elasticity.depth(history)
        rank = min(max(_FEWEST_DEEP, round(_DEEP_SHARE * len(depth))), len(depth))
        self._deepest = float(np.partition(depth, -rank)[-rank])
        self._knots = _KNOTS[self._deepest - _LEAST_SEGMENT > _KNOTS]
        self.size = len(self._knots)
        within = depth - history.series_mean(depth)
        hinges = (np.maximum(depth - knot, 0) for knot in self._knots)
        self._mean_slopes = np.array([within @ hinge for hinge in hinges]) / max(within @ within, NEGLIGIBLE)

    def at(self, depth: Array) -> Array:
        """Return the term's columns at these depths."""
        return np.maximum(depth[:, None] - self._knots, 0) - depth[:, None] * self._mean_slopes

    def columns(self, history: History, rows: slice) -> Array:
        return self.at(self._depth(history, rows))

    def priors(self) -> dict[str, Penalty]:
        return {self.name: self.each(_BEND)}

    def category_priors(self) -> dict[str, Penalty]:
        return {self.name: self.each(_CATEGORY_BEND)}

    def is_shown(self, fitted: Coefficients) -> bool:
        distance = np.sum(
            fitted.mean * np.linalg.solve(fitted.covariance, fitted.mean[..., None])[..., 0], axis=1
        )
        size = np.abs(fitted.mean @ self.at(np.append(self._knots, self._deepest)).T).max(axis=1)
        return bool(np.any((distance > _CLEAR + np.log(len(distance))) & (size > _LEAST_BEND)))

    def curve(self, fitted: Coefficients | None, elasticity: float) -> PriceCurve:
        """Return the price curve of the one category in `fitted`, or a straight one if that is `None`."""
        if fitted is None:
            return PriceCurve((self._deepest,), np.zeros(1), np.zeros((1, 1)))
        to_slopes = np.tri(self.size + 1, self.size, -1) - self._mean_slopes
        covariance = to_slopes @ fitted.covariance[0] @ to_slopes.T
        extra_slopes = to_slopes @ fitted.mean[0]
        if elasticity > 0:
            extra_slopes = _likeliest_not_negative(elasticity + extra_slopes, covariance) - elasticity
        return PriceCurve((*self._knots.tolist(), self._deepest), extra_slopes, covariance)


def _likeliest_not_negative(mean: Array, covariance: Array) -> Array:
    """Return the likeliest point of a normal distribution that has no negative entry.

    The dual problem is non-negative least squares. Raising one slope to 0 lowers its neighbours, so the curve
    stays put where the sales pin it down.
    """
    root = np.linalg.cholesky(covariance + _LEAST_SLOPE_VARIANCE * np.eye(len(mean)))
    return mean + root @ root.T @ optimize.nnls(root.T, -np.linalg.solve(root, mean))[0]
