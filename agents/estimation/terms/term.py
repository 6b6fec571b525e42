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
    """(categories, coefficients)."""
    covariance: Array
    """(categories, coefficients, coefficients)."""

    @property
    def std(self) -> Array:
        return np.sqrt(np.diagonal(self.covariance, axis1=1, axis2=2).clip(0))

    def mixed(self, shares: Array) -> "Coefficients":
        """As one category, for a product that is in each with these probabilities."""
        mean = shares @ self.mean
        between = (self.mean - mean).T * shares @ (self.mean - mean)
        return Coefficients(mean[None], (np.tensordot(shares, self.covariance, 1) + between)[None])


class Term(ABC):
    name: str
    size: int

    @abstractmethod
    def columns(self, history: History, rows: slice) -> Array:
        """(observations, coefficients)."""

    @abstractmethod
    def priors(self) -> dict[str, Penalty]:
        """On the shop's coefficients, around `prior_mean`. The names are unique among all terms."""

    @property
    def prior_mean(self) -> Array:
        return np.zeros(self.size)

    def category_priors(self) -> dict[str, Penalty]:
        """On each category's deviations from the shop. With none, all categories share the term."""
        return {}

    def is_shown(self, fitted: Coefficients) -> bool:
        """Whether the sales show the term clearly enough to keep it."""
        return True

    def each(self, prior: Prior) -> Penalty:
        """That prior on each coefficient by itself."""
        return Penalty(np.eye(self.size), np.ones(self.size), prior)
