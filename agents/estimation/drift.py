"""The prior on the series' levels: how far apart they start, how they drift, and whether they return."""

import copy
from typing import Self

import numpy as np

from agents.estimation.history import History
from agents.estimation.levels import LevelPrior, Smoother, accumulated
from agents.estimation.priors import Priors
from agents.estimation.regression import Regression, Solved
from agents.estimation.shrinkage import Variances
from pricing_env.arrays import Array

# In periods, the time in which a level goes half way back to its base. Each shorter one is a little less
# likely beforehand, in log odds, so that a change is taken to last unless the data say otherwise.
_HALF_LIVES, _COST_OF_REVERTING = (np.inf, 48, 24, 12, 6, 3, 1.5), 1.0
_RESCALE = 1.15  # a factor on the drift's variance that is tried with each halving of the half-life
_PERIODS_BEFORE = 4.0  # a level is taken to have drifted for this long before its first observation
_FREE = 1e4  # a factor on the bases' variance, at which they are no longer shrunk
_SHORTEST_GAP = 0.01  # in periods, as between two prices that ran side by side


class Drift:
    """The parameters of the levels' prior, which are learnt by empirical Bayes as the fit goes on."""

    def __init__(self, history: History, priors: Priors, weeks_a_period: float) -> None:
        self._is_first = history.is_first
        self._weeks_a_period = weeks_a_period
        self._half_life = np.inf
        self._gaps = np.maximum(np.diff(history.time, prepend=0.0)[~history.is_first], _SHORTEST_GAP)
        self.bases = Variances(priors.base, np.ones(history.is_first.sum()))
        self._steps = Variances(priors.drift, self._gaps * weeks_a_period)

    def start_from(self, other: "Drift") -> None:
        """Take the pooled variances and the half-life that another fit has learnt."""
        self.bases.rescale(other.bases.pooled / self.bases.pooled)
        self._steps.rescale(other._steps.pooled / self._steps.pooled)
        self._half_life = other._half_life

    def with_free_bases(self) -> Self:
        other = copy.copy(self)
        other.bases = copy.copy(self.bases)
        other.bases.rescale(_FREE)
        return other

    @property
    def persistence(self) -> float:
        return 0.5 ** (1 / self._half_life)

    @property
    def variance(self) -> float:
        """The variance of one period's step in a log level."""
        return self._steps.mean * self._weeks_a_period

    def prior(self, half_life: float | None = None, scale: float = 1.0) -> LevelPrior:
        """Return the prior on the levels.

        To try an alternative, give another `half_life`, or a `scale` that multiplies the drift's variance.
        """
        first, persistence = self._is_first, 0.5 ** (1 / (half_life or self._half_life))
        step_variance, carried = np.empty(len(first)), np.zeros(len(first))
        step_variance[~first] = self._steps.each * accumulated(persistence, self._gaps) / self._gaps
        step_variance[first] = self.variance * accumulated(persistence, np.array(_PERIODS_BEFORE))
        carried[~first] = persistence**self._gaps
        return LevelPrior(self.bases.each, scale * step_variance, carried)

    def learn(self, regression: Regression, solved: Solved) -> None:
        """Update the variances of the steps and of the bases from one round of the fit."""
        later = ~self._is_first
        prior = self.prior().step_variance[later]
        to_drift = self._steps.each / prior  # a gap that is long beside the half-life has less than its share
        explained = prior - regression.step_variance()[later]
        self._steps.learn(solved.steps[later] * np.sqrt(to_drift), explained * to_drift)
        self.bases.learn(solved.bases, self.bases.each - regression.base_variance())

    def learn_half_life(self, unexplained: Array, weight: Array) -> None:
        """Move to a neighbouring half-life if that is likelier. A shorter one may need larger steps."""

        def log_posterior(choice: tuple[int, float]) -> float:
            place, scale = choice
            smoother = Smoother(self._is_first, self.prior(_HALF_LIVES[place], scale), weight)
            return smoother.log_evidence(unexplained) - _COST_OF_REVERTING * place

        now = _HALF_LIVES.index(self._half_life)
        others = [(now + move, scale) for move in (-2, -1, 1, 2) for scale in (1.0, _RESCALE**move)]
        choices = [(now, 1.0), *(choice for choice in others if 0 <= choice[0] < len(_HALF_LIVES))]
        place, scale = max(choices, key=log_posterior)
        self._half_life = _HALF_LIVES[place]
        self._steps.rescale(scale)
