"""Prior variances learnt by empirical Bayes, so that an effect shrinks away unless the data show it."""

from typing import NamedTuple

import numpy as np

from pricing_env.arrays import Array

_LEAST_SHARE = 1e-3  # of the usual variance, which keeps the linear algebra well conditioned


class Prior(NamedTuple):
    """A prior on a family of deviations from zero, such as the steps of one curve."""

    std: float
    """Their usual size, which stands until the data say otherwise."""
    confidence: float
    """The weight of that size, as a number of deviations seen exactly. Infinity fixes the size."""
    tail: float
    """Degrees of freedom, as in Student's t: the fewer, the more one deviation may exceed the rest."""


class Penalty(NamedTuple):
    """A prior under which `rows @ coefficients` are one family of deviations from zero."""

    rows: Array
    exposure: Array
    """A factor on each deviation's variance, such as the time that it spans."""
    prior: Prior


class Variances:
    """The prior variance of `each` deviation of a family, and a `pooled` one for a unit of exposure.

    They maximise the marginal likelihood, by MacKay's fixed point: a variance is a sum of squared estimates
    over the degrees of freedom that the data spent on them.
    """

    def __init__(self, prior: Prior, exposure: Array) -> None:
        self._prior, self._exposure = prior, exposure
        self.pooled = prior.std**2
        self.each: Array = self.pooled * exposure

    def learn(self, estimates: Array, variance_explained: Array) -> None:
        """Take one step of the fixed point, from the deviations' posterior means.

        `variance_explained` is each deviation's prior variance less its posterior variance.
        """
        prior, squares = self._prior, estimates**2
        freedom = np.clip(variance_explained / self.each, 0, 1)
        if np.isfinite(prior.confidence):
            total = self.pooled * np.sum(squares / self.each) + prior.confidence * prior.std**2
            self.pooled = max(total / (freedom.sum() + prior.confidence), _LEAST_SHARE * prior.std**2)
        if np.isfinite(prior.tail):
            self.each = (squares + prior.tail * self.pooled * self._exposure) / (freedom + prior.tail)
        else:
            self.each = self.pooled * self._exposure

    def rescale(self, factor: float) -> None:
        self.pooled, self.each = self.pooled * factor, self.each * factor

    @property
    def mean(self) -> float:
        """The mean variance for a unit of exposure. Unlike `pooled`, it counts large deviations in full."""
        return float(np.sum(self.each) / np.sum(self._exposure)) if len(self.each) else self.pooled
