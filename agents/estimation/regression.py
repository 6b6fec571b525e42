"""One weighted least-squares step of the fit, as a multilevel model.

    response = design @ (shop + deviation[category]) + design[:, 0] * slope[product] + level + noise

The noise has the variance 1 / weight. The normal equations are solved by block elimination. The levels go
first, by smoothing every column. Then go the products' slopes and the categories' deviations, each of which
is independent of its peers given the rest.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from agents.estimation.history import History
from agents.estimation.levels import LevelPrior, Smoother, take_rows
from pricing_env.arrays import Array, Indices


class CoefficientPrior(NamedTuple):
    """A normal prior on the shop's coefficients, and on each category's deviations from them."""

    mean: Array
    precision: Array
    deviating: Indices
    """The coefficients in which a category may deviate from the shop."""
    category_precision: Array
    """The precision of those deviations, with shape (categories, deviating, deviating)."""


class Solved(NamedTuple):
    """The posterior means of the regression's unknowns."""

    shop: Array
    by_category: Array
    """The shop's coefficients plus each category's deviations, with shape (categories, coefficients)."""
    slopes: Array
    """How far each product's elasticity deviates from its category's."""
    explained: Array
    """The part of each response that the coefficients and the slopes account for."""
    levels: Array
    bases: Array
    steps: Array


class Regression:
    """The regression for one set of weights. The first column of `design` is the depth of the discount.

    Call `solve` before asking for any variance.
    """

    def __init__(
        self, history: History, design: Array, weight: Array, level_prior: LevelPrior, slope_variance: Array
    ) -> None:
        # Columns of zeros, such as the weeks that a short history has not seen, can be most of the design.
        # So the work on observations and products leaves them out. The first column always stays.
        self._used = np.union1d([0], np.flatnonzero(design.any(axis=0)))
        self._to_all = np.eye(design.shape[1])[self._used]
        """Multiplying by this puts the unused columns back, as zeros."""
        if len(self._used) < design.shape[1]:
            design = np.asfortranarray(design[:, self._used])
        self._history, self._design, self._weight = history, design, weight
        self.smoother = Smoother(history.is_first, level_prior, weight)
        self.smoothed, self._smoothed_bases = self.smoother.smooth(design)
        """How far each level falls for each unit of each used coefficient."""
        self._within = design - self.smoothed
        entries = weight * design[:, 0], (history.product, np.arange(len(history)))
        self._by_product = sparse.csr_array(entries, shape=(len(history.products), len(history)))
        cross = self._by_product @ self._within
        self.slope_information: Array = np.maximum(cross[:, 0], 0)
        """What each product's own sales say about its slope."""
        self.slope_precision = self.slope_information + 1 / slope_variance
        self._cross = cross
        self.pull = cross / self.slope_precision[:, None]
        """How far each product's own slope falls for each unit of each used coefficient."""
        self._rows, self._products = self._members(history.category), self._members(history.category_of)
        information = np.array(
            [
                (design[rows].T * weight[rows]) @ self._within[rows] - cross[products].T @ self.pull[products]
                for rows, products in zip(self._rows, self._products)
            ]
        )
        """What the sales say about each category's coefficients, once levels and slopes are eliminated."""
        self.information: Array = self._to_all.T @ ((information + information.mT) / 2) @ self._to_all
        """About each category's coefficients."""

    def _members(self, category: Indices) -> Sequence[Indices | slice]:
        """Return, for each category, an index that picks its entries."""
        if len(self._history.categories) == 1:
            return [slice(None)]
        counts = np.bincount(category, minlength=len(self._history.categories))
        return np.split(np.argsort(category, kind="stable"), np.cumsum(counts)[:-1])

    def solve(self, response: Array, prior: CoefficientPrior) -> Solved:
        """Return the posterior means, and store the coefficients' covariances."""
        design, product = self._design, self._history.product
        within = response - self.smoother.smooth(response[:, None])[0][:, 0]
        by_product, weighted = self._by_product @ within, self._weight * within
        totals = np.array(
            [
                weighted[rows] @ design[rows] - by_product[products] @ self.pull[products]
                for rows, products in zip(self._rows, self._products)
            ]
        )
        shop, by_category = self._coefficients(totals @ self._to_all, prior)
        used = by_category[:, self._used]
        own = used[self._history.category_of]
        slopes = (by_product - np.sum(self._cross * own, axis=1)) / self.slope_precision
        explained = design[:, 0] * slopes[product]
        for rows, coefficients in zip(self._rows, used):
            explained[rows] += design[rows] @ coefficients
        levels, bases = self.smoother.smooth((response - explained)[:, None])
        steps = self.smoother.steps(levels, bases)
        return Solved(shop, by_category, slopes, explained, levels[:, 0], bases[:, 0], steps[:, 0])

    def _coefficients(self, totals: Array, prior: CoefficientPrior) -> tuple[Array, Array]:
        """Return the shop's coefficients and each category's, from each category's right-hand side."""
        information, free = self.information, prior.deviating
        embedded = np.eye(len(prior.mean))[:, free]
        own_root = embedded @ _inverse_root(information[:, free][:, :, free] + prior.category_precision)
        # The covariance of a category's deviations, if the shop's coefficients were known.
        given_shop = own_root @ own_root.mT
        pull = given_shop @ information
        kept = np.eye(len(prior.mean)) - pull
        root = _inverse_root(np.sum(information @ kept, axis=0) + prior.precision)
        self.shop_covariance: Array = root @ root.T
        self.deviation_covariance: Array = given_shop + pull @ self.shop_covariance @ pull.mT
        self._shared_roots, self._given_shop = kept @ root, given_shop
        both_roots = np.concatenate([self._shared_roots, own_root], axis=2)
        self._roots = np.asarray(np.linalg.qr(both_roots[:, self._used].mT, "r")).mT
        self.covariance: Array = both_roots @ both_roots.mT
        """The posterior covariance of each category's coefficients."""
        shop = self.shop_covariance @ (np.einsum("cij,ci->j", kept, totals) + prior.precision @ prior.mean)
        return shop, kept @ shop + np.einsum("cij,cj->ci", given_shop, totals)

    def _with_mean(self, place: int, shares: Array) -> Array:
        """Return the covariance of each category's coefficients with the weighted mean of one of them."""
        shared = self._shared_roots @ (shares @ self._shared_roots[:, place])
        return shared + shares[:, None] * self._given_shop[:, place]

    def mean_variance(self, place: int, shares: Array) -> float:
        """Return the posterior variance of a coefficient's mean over categories with these `shares`."""
        return float(shares @ self._with_mean(place, shares)[:, place])

    def levers(self, place: int, shares: Array) -> tuple[Array, Array]:
        """Return how far that mean moves with each observation's response, and their leverages."""
        product, sensitivity = self._history.product, self._with_mean(place, shares)[:, self._used]
        through_slope = np.sum(self.pull * sensitivity[self._history.category_of], axis=1)
        levers = -self._within[:, 0] * through_slope[product]
        for rows, each in zip(self._rows, sensitivity):
            levers[rows] += self._within[rows] @ each
        information = self._weight * levers**2
        return self._weight * levers, information / max(information.sum(), np.finfo(float).tiny)

    def fitted_variance(self) -> Array:
        """Return the posterior variance of each observation's log mean demand."""
        return self.smoother.level_variance + self._variance_through(self._within, self._history.product)

    def step_variance(self) -> Array:
        """Return the posterior variance of each step of the levels."""
        steps = self.smoother.steps(self.smoothed, self._smoothed_bases)
        return self.smoother.step_variance + self._variance_through(steps, self._history.product)

    def base_variance(self) -> Array:
        """Return the posterior variance of each series' base level."""
        products = self._history.product[self._history.is_first]
        return self.smoother.base_variance + self._variance_through(self._smoothed_bases, products)

    def slope_variance(self) -> Array:
        """Return the posterior variance of each product's deviation from its category's elasticity."""
        return 1 / self.slope_precision + self._through_coefficients(self.pull, self._history.category_of)

    def elasticity_variance(self) -> Array:
        """Return the posterior variance of each product's whole elasticity."""
        sensitivity = np.eye(self.pull.shape[1])[0] - self.pull
        return 1 / self.slope_precision + self._through_coefficients(sensitivity, self._history.category_of)

    def _variance_through(self, sensitivity: Array, product: Indices) -> Array:
        """Return the variance that some quantities inherit from the coefficients and the products' slopes.

        Each row of `sensitivity` says how far one quantity moves with each used coefficient. It moves with
        its product's own slope as it does with the first coefficient.
        """
        own = sensitivity[:, 0]
        shared = sensitivity - own[:, None] * take_rows(self.pull, product)
        through_slope = own**2 / self.slope_precision[product]
        return through_slope + self._through_coefficients(shared, self._history.category_of[product])

    def _through_coefficients(self, sensitivity: Array, category: Indices) -> Array:
        """Return the variance that some quantities inherit from their categories' coefficients alone."""
        variance = np.empty(len(sensitivity))
        for rows, root in zip(self._members(category), self._roots):
            projected = sensitivity[rows] @ root
            variance[rows] = np.einsum("ij,ij->i", projected, projected)
        return variance


def _inverse_root(precision: Array) -> Array:
    """Return R such that `R @ R.T` inverts `precision`, whose entries may be of very different sizes."""
    scale = 1 / np.sqrt(np.diagonal(precision, axis1=-2, axis2=-1))
    values, vectors = np.linalg.eigh(precision * scale[..., None, :] * scale[..., None])
    return scale[..., None] * vectors / np.sqrt(np.maximum(values, np.finfo(float).eps))[..., None, :]
