"""Each product's noise: the standard deviation of its demand over its mean, apart from that of counting."""

import numpy as np

from agents.estimation.history import History
from agents.estimation.likelihood import Likelihood
from pricing_env.arrays import Array

_USUAL, _LIMITS = 0.3, (0.02, 3.0)
_POOLED_PRECISION, _OWN_PRECISION = 1.0, 10.0  # priors on the log of a standard deviation
_DIFFERENCE_STEP, _LONGEST_STEP = 0.05, 0.5  # in that log


class Dispersion:
    """The noise of `each` product, shrunk toward a `pooled` one."""

    def __init__(self, history: History, likelihood: Likelihood, pooled: float = _USUAL) -> None:
        self._history, self._likelihood, self.pooled = history, likelihood, pooled
        self.each: Array = np.full(len(history.products), pooled)

    def learn(self, plausible_means: list[Array]) -> None:
        """Take a Newton step in each product's log noise, which has a normal prior around the pooled one."""

        def expected_log_likelihood(step: int) -> Array:
            std = (self.each * np.exp(step * _DIFFERENCE_STEP))[self._history.product]
            return self._history.by_product(
                np.mean([self._likelihood.log_likelihood(mean, std) for mean in plausible_means], axis=0)
            )

        lower, here, higher = map(expected_log_likelihood, (-1, 0, 1))
        gradient = (higher - lower) / (2 * _DIFFERENCE_STEP)
        information = np.maximum(
            (2 * here - lower - higher) / _DIFFERENCE_STEP**2, np.abs(gradient) / _LONGEST_STEP
        )
        evidence = information * np.log(self.each) + gradient
        shrinkage = _OWN_PRECISION / (information + _OWN_PRECISION)
        pooled = (shrinkage @ evidence + _POOLED_PRECISION * np.log(_USUAL)) / (
            shrinkage @ information + _POOLED_PRECISION
        )
        own = (evidence + _OWN_PRECISION * pooled) / (information + _OWN_PRECISION)
        self.pooled, self.each = float(np.clip(np.exp(pooled), *_LIMITS)), np.clip(np.exp(own), *_LIMITS)
