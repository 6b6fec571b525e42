"""One weighted least-squares step of the fit, with the levels and the products' own slopes integrated out.

    response = design @ coefficients + design[:, 0] * slope[product] + level + noise of variance 1 / weight

Levels are eliminated first, by smoothing every column, and then the slopes, which are independent.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from agents.estimation.history import History
from agents.estimation.levels import LevelPrior, Smoother
from pricing_env.arrays import Array, Indices


class Solved(NamedTuple):
    """Posterior means."""

    coefficients: Array
    slopes: Array
    explained: Array
    """The part of each response that those two account for."""
    levels: Array
    bases: Array
    steps: Array


class Regression:
    """`design`'s first column is the discount."""

    def __init__(
        self, history: History, design: Array, weight: Array, level_prior: LevelPrior, slope_variance: Array
    ) -> None:
        self._series_product = history.product[history.is_first]
        self._product, self._design, self._weight = history.product, design, weight
        self.smoother = Smoother(history.is_first, level_prior, weight)
        self.smoothed, self._smoothed_bases = self.smoother.smooth(design)
        """How far each level falls for each unit of each coefficient."""
        self._within = design - self.smoothed
        entries = weight * design[:, 0], (history.product, np.arange(len(history)))
        self._by_product = sparse.csr_array(entries, shape=(len(history.products), len(history)))
        cross = self._by_product @ self._within
        self.slope_information: Array = np.maximum(cross[:, 0], 0)
        """What each product's own sales say about its slope."""
        self.slope_precision = self.slope_information + 1 / slope_variance
        self._cross, self.pull = cross, cross / self.slope_precision[:, None]
        """How far each product's own slope falls for each unit of each coefficient."""
        information = (design.T * weight) @ self._within - cross.T @ self.pull
        self.information: Array = (information + information.T) / 2
        """About the coefficients."""

    def solve(self, response: Array, prior_mean: Array, prior_precision: Array) -> Solved:
        """Also sets `covariance`, which is the coefficients'."""
        smoothed = self.smoother.smooth(response[:, None])[0][:, 0]
        by_product = self._by_product @ (response - smoothed)
        total = self._design.T @ (self._weight * (response - smoothed)) - self.pull.T @ by_product
        self._root = inverse_root(self.information + prior_precision)
        self.covariance: Array = self._root @ self._root.T
        coefficients = self.covariance @ (total + prior_precision @ prior_mean)
        slopes = (by_product - self._cross @ coefficients) / self.slope_precision
        explained = self._design @ coefficients + self._design[:, 0] * slopes[self._product]
        levels, bases = self.smoother.smooth((response - explained)[:, None])
        steps = self.smoother.steps(levels, bases)
        return Solved(coefficients, slopes, explained, levels[:, 0], bases[:, 0], steps[:, 0])

    def fitted_variance(self) -> Array:
        """The posterior variance of each observation's log mean demand."""
        return self.smoother.level_variance + self._variance_through(self._within, self._product)

    def step_variance(self) -> Array:
        """The posterior variance of each step of the levels."""
        steps = self.smoother.steps(self.smoothed, self._smoothed_bases)
        return self.smoother.step_variance + self._variance_through(steps, self._product)

    def base_variance(self) -> Array:
        """The posterior variance of each series' base level."""
        return self.smoother.base_variance + self._variance_through(
            self._smoothed_bases, self._series_product
        )

    def slope_variance(self) -> Array:
        """The posterior variance of each product's deviation from the pooled elasticity."""
        return 1 / self.slope_precision + _squared_lengths(self.pull @ self._root)

    def elasticity_variance(self) -> Array:
        """The posterior variance of each product's whole elasticity."""
        return 1 / self.slope_precision + _squared_lengths(self._root[0] - self.pull @ self._root)

    def _variance_through(self, sensitivity: Array, product: Indices) -> Array:
        """Of quantities that move this much with each coefficient, and likewise with their own slope."""
        own = sensitivity[:, 0]
        shared = sensitivity @ self._root - own[:, None] * (self.pull @ self._root)[product]
        return own**2 / self.slope_precision[product] + _squared_lengths(shared)


def inverse_root(precision: Array) -> Array:
    """R such that R @ R.T is the inverse. Coefficients of very different sizes are scaled alike first."""
    scale = 1 / np.sqrt(np.diag(precision))
    values, vectors = np.linalg.eigh(precision * scale * scale[:, None])
    return scale[:, None] * vectors / np.sqrt(np.maximum(values, np.finfo(float).eps))


def _squared_lengths(rows: Array) -> Array:
    return np.einsum("ij,ij->i", rows, rows)
