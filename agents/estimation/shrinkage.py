"""Prior variances that are learnt from the data, so that an effect shrinks away unless they show it."""

from typing import NamedTuple

import numpy as np

from pricing_env.arrays import Array

_LEAST_SHARE = 1e-3  # of the usual variance, which keeps the linear algebra well conditioned


class Prior(NamedTuple):
    """For a family of deviations from zero."""

    std: float
    """Their usual size, which stands until the data say otherwise."""
    confidence: float
    """In that size, as a number of deviations seen exactly. Infinity fixes it."""
    tail: float
    """Degrees of freedom, as in Student's t: the fewer, the more one deviation may exceed the rest."""


class Penalty(NamedTuple):
    """`rows @ coefficients` are deviations from zero, of one family."""

    rows: Array
    exposure: Array
    prior: Prior


class Variances:
    """One for each deviation of a family, in proportion to its `exposure`, such as the time that it spans.

    They maximise the marginal likelihood, by MacKay's fixed point: a variance is a sum of squared estimates
    over the degrees of freedom that the data spent on them.
    """

    def __init__(self, prior: Prior, exposure: Array) -> None:
        self._prior, self._exposure = prior, exposure
        self.pooled = prior.std**2
        self.each: Array = self.pooled * exposure

    def learn(self, estimates: Array, variance_explained: Array) -> None:
        """`variance_explained` is each deviation's prior variance less its posterior variance."""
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
        """For a unit of exposure, with the large deviations included."""
        return float(np.sum(self.each) / np.sum(self._exposure)) if len(self.each) else self.pooled
