"""What every term of the demand model provides."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from agents.estimation.history import History
from agents.estimation.shrinkage import Penalty, Prior
from pricing_env.arrays import Array


class Coefficients(NamedTuple):
    """A term's posterior in each category: the shop's coefficients plus that category's deviations."""

    mean: Array
    """The posterior means, with shape (categories, coefficients)."""
    covariance: Array
    """Their covariances, with shape (categories, coefficients, coefficients)."""

    @property
    def std(self) -> Array:
        return np.sqrt(np.diagonal(self.covariance, axis1=1, axis2=2).clip(0))

    def mixed(self, shares: Array) -> "Coefficients":
        """Return the posterior, as one category, of a product that is in each with these probabilities."""
        mean = shares @ self.mean
        between = (self.mean - mean).T * shares @ (self.mean - mean)
        return Coefficients(mean[None], (np.tensordot(shares, self.covariance, 1) + between)[None])


class Term(ABC):
    """One additive part of log demand, with `size` coefficients."""

    name: str
    size: int

    @abstractmethod
    def columns(self, history: History, rows: slice) -> Array:
        """Return the term's part of the design at these rows, with shape (observations, coefficients)."""

    @abstractmethod
    def priors(self) -> dict[str, Penalty]:
        """Return the priors on the shop's coefficients, around `prior_mean`. No two terms share a key."""

    @property
    def prior_mean(self) -> Array:
        return np.zeros(self.size)

    def category_priors(self) -> dict[str, Penalty]:
        """Return the priors on a category's deviations from the shop. With none, all share the term."""
        return {}

    def is_shown(self, fitted: Coefficients) -> bool:
        """Return whether the sales show the term clearly enough to keep it."""
        return True

    def each(self, prior: Prior) -> Penalty:
        """Return a penalty that puts this prior on each coefficient by itself."""
        return Penalty(np.eye(self.size), np.ones(self.size), prior)
