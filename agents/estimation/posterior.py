"""Fitting the demand model to a history, by iterated weighted least squares.

    log mean demand = shared effects + product's own slope * discount + series' level

The level drifts, and is integrated out and not fitted. The objective is then the likelihood of
each period's sales given the earlier ones, so a manager who reacts to those does not bias it.
"""

import numpy as np

from agents.estimation.effects import ELASTICITY, LOW_STOCK_POWER, Effects
from agents.estimation.forecast import LARGEST_LOG_MEAN
from agents.estimation.history import History
from agents.estimation.levels import LevelPrior, Smoother, accumulated
from agents.estimation.likelihood import Likelihood
from agents.estimation.regression import Regression
from agents.estimation.shrinkage import Prior, Variances
from agents.estimation.time_effects import ROWS_AT_ONCE
from pricing_env.arrays import Array

_OWN_SLOPE = Prior(std=0.3, confidence=2, tail=6)
# In periods, the time in which a level goes half way back to its base. Each shorter one is a little less
# likely beforehand, in log odds, so that a change is taken to last unless the data say otherwise.
_HALF_LIVES, _COST_OF_REVERTING = (np.inf, 48, 24, 12, 6, 3, 1.5), 1.0
_RESCALE = 1.15  # the drift's variance, for each halving
_PERIODS_BEFORE = 4.0  # of drift, behind a series' first observation
_SHORTEST_GAP = 0.01  # in periods, as between two prices that ran side by side
_USUAL_NOISE, _NOISE_LIMITS = 0.3, (0.02, 3.0)
_POOLED_NOISE_PRECISION, _OWN_NOISE_PRECISION = 1.0, 10.0  # priors on the log of a standard deviation
_DIFFERENCE_STEP, _LONGEST_NOISE_STEP = 0.05, 0.5  # in that log

_WARM_UP, _MOST_ROUNDS = 3, 40  # rounds before variances are learnt, and in all
_TOLERANCE = 1e-3  # on the root mean square change in log mean demand
_LONGEST_MOVE = 3.0  # in log mean demand, that one observation may ask for in one round
_WIDEST_VARIANCE = 1.0  # beyond this, two points no longer stand for a fitted value's posterior
# The effect of low stock is dropped unless its power is this many standard errors, and this large. A smaller
# one barely moves demand, and is hard to tell from a slight fade.
_CLEAR, _LEAST_POWER = 2.0, 0.15


class Posterior:
    """After a `pilot` fit to a sample, only the elasticity and each series' own terms are free."""

    bases: Variances
    drift: Variances
    own_slopes: Variances
    half_life: float
    pooled_noise: float
    coefficients: Array
    _offset: Array

    def __init__(self, history: History, effects: Effects, pilot: "Posterior | None" = None) -> None:
        self.history, self.effects, self._pilot = history, effects, pilot
        self.likelihood, self._stock_share = Likelihood(history), history.stock_share
        self._gaps = np.maximum(np.diff(history.time, prepend=0.0)[~history.is_first], _SHORTEST_GAP)
        self.bases = Variances(effects.priors.base, np.ones(history.is_first.sum()))
        self.drift = Variances(effects.priors.drift, self._gaps * effects.time.weeks_a_period)
        self.own_slopes = Variances(_OWN_SLOPE, np.ones(len(history.products)))
        if pilot:
            for own, learnt in (
                (self.bases, pilot.bases),
                (self.drift, pilot.drift),
                (self.own_slopes, pilot.own_slopes),
            ):
                own.rescale(learnt.pooled / own.pooled)
            self.half_life, self.pooled_noise, self.coefficients = (
                pilot.half_life,
                pilot.pooled_noise,
                pilot.coefficients,
            )
            self._design, self._offset = self._held_design()
        else:
            self.half_life, self.pooled_noise, self.coefficients = np.inf, _USUAL_NOISE, effects.prior_mean
            self._design = effects.design(history)
        self.noise: Array = np.full(len(history.products), self.pooled_noise)
        """Each product's standard deviation of demand over its mean, apart from the noise of counting."""
        self.log_mean: Array = np.log(history.usual_units)
        self._variance: Array = np.zeros(len(history))
        self._converge()
        if not pilot and effects.has_low_stock and not self._shows_low_stock():
            effects.has_low_stock = False
            self._converge()

    def _held_design(self) -> tuple[Array, Array]:
        """The discount alone, with the pilot's other effects as the offset."""
        history, effects, others = self.history, self.effects, self.coefficients.copy()
        others[ELASTICITY] = 0
        parts = []
        for start in range(0, len(history), ROWS_AT_ONCE):
            rows = slice(start, start + ROWS_AT_ONCE)
            design = effects.design(history, rows)
            parts.append(effects.linearise(design, self._stock_share[rows], others) + design @ others)
        return effects.discount(history)[:, None], np.concatenate(parts)

    def _converge(self) -> None:
        for round_ in range(_MOST_ROUNDS // 4 if self._pilot else _MOST_ROUNDS):
            before = self.log_mean
            self._step()
            if round_ >= _WARM_UP - bool(self._pilot):
                self._learn_variances()
                if round_ <= _WARM_UP or (not self._pilot and round_ % 2):  # it is slow, and settles quickly
                    self._learn_noise()
                if round_ > _WARM_UP + 1 and np.sqrt(np.mean((self.log_mean - before) ** 2)) < _TOLERANCE:
                    break

    def _plausible_means(self) -> list[Array]:
        """One standard deviation either side. Averaging over the two takes a posterior expectation."""
        return [
            np.exp(self.log_mean + side * np.sqrt(self._variance))
            * self.likelihood.per_unit
            * self.history.exposure
            for side in (-1, 1)
        ]

    def _step(self) -> None:
        history, effects, free = self.history, self.effects, slice(self._design.shape[1])
        std = self.noise[history.product]
        score, information = np.mean(
            [self.likelihood.score_and_information(mean, std) for mean in self._plausible_means()], axis=0
        )
        weight = np.maximum(information, np.abs(score) / _LONGEST_MOVE)
        if not self._pilot:
            self._offset = effects.linearise(self._design, self._stock_share, self.coefficients)
        self.regression = Regression(
            history, self._design, weight, self._level_prior(self.half_life), self.own_slopes.each
        )
        response = self.log_mean + score / weight - self._offset
        self.solved = solved = self.regression.solve(
            response, effects.prior_mean[free], effects.precision()[free, free]
        )
        self._unexplained, self._weight = response - solved.explained, weight
        self.log_mean = np.clip(
            self._offset + solved.explained + solved.levels, -LARGEST_LOG_MEAN, LARGEST_LOG_MEAN
        )
        self.coefficients = effects.limited(
            self.coefficients, np.append(solved.coefficients, self.coefficients[free.stop :])
        )
        self._variance = np.minimum(self.regression.fitted_variance(), _WIDEST_VARIANCE)

    def _level_prior(self, half_life: float, scale: float = 1.0) -> LevelPrior:
        """`scale` multiplies the drift's variance."""
        first, persistence = self.history.is_first, self.persistence(half_life)
        step_variance, carried = np.empty(len(first)), np.zeros(len(first))
        step_variance[~first] = self.drift.each * accumulated(persistence, self._gaps) / self._gaps
        step_variance[first] = self.drift_variance * accumulated(persistence, np.array(_PERIODS_BEFORE))
        carried[~first] = persistence**self._gaps
        return LevelPrior(self.bases.each, scale * step_variance, carried)

    @staticmethod
    def persistence(half_life: float) -> float:
        return 0.5 ** (1 / half_life)

    @property
    def drift_variance(self) -> float:
        """Of one period's step."""
        return self.drift.mean * self.effects.time.weeks_a_period

    def _learn_variances(self) -> None:
        regression, solved, later = self.regression, self.solved, ~self.history.is_first
        prior = self._level_prior(self.half_life).step_variance[later]
        to_drift = self.drift.each / prior  # a gap that is long beside the half-life has less than its share
        explained = prior - regression.step_variance()[later]
        self.drift.learn(solved.steps[later] * np.sqrt(to_drift), explained * to_drift)
        self.bases.learn(solved.bases, self.bases.each - regression.base_variance())
        self.own_slopes.learn(solved.slopes, self.own_slopes.each - regression.slope_variance())
        if not self._pilot:
            self.effects.learn(self.coefficients, regression.covariance)
            self._learn_half_life()

    def _learn_half_life(self) -> None:
        """Move to a neighbouring half-life if that is likelier. A shorter one may need larger steps."""

        def log_posterior(choice: tuple[int, float]) -> float:
            smoother = Smoother(
                self.history.is_first, self._level_prior(_HALF_LIVES[choice[0]], choice[1]), self._weight
            )
            return smoother.log_evidence(self._unexplained) - _COST_OF_REVERTING * choice[0]

        now = _HALF_LIVES.index(self.half_life)
        others = [(now + move, scale) for move in (-2, -1, 1, 2) for scale in (1.0, _RESCALE**move)]
        choices = [(now, 1.0), *(choice for choice in others if 0 <= choice[0] < len(_HALF_LIVES))]
        place, scale = max(choices, key=log_posterior)
        self.half_life = _HALF_LIVES[place]
        self.drift.rescale(scale)

    def _learn_noise(self) -> None:
        """A Newton step in each product's log noise, which has a normal prior around the pooled one."""
        lower, here, higher = (
            self._fit_by_product(self.noise * np.exp(k * _DIFFERENCE_STEP)) for k in (-1, 0, 1)
        )
        gradient = (higher - lower) / (2 * _DIFFERENCE_STEP)
        information = np.maximum(
            (2 * here - lower - higher) / _DIFFERENCE_STEP**2, np.abs(gradient) / _LONGEST_NOISE_STEP
        )
        evidence = information * np.log(self.noise) + gradient
        shrinkage = _OWN_NOISE_PRECISION / (information + _OWN_NOISE_PRECISION)
        pooled = (shrinkage @ evidence + _POOLED_NOISE_PRECISION * np.log(_USUAL_NOISE)) / (
            shrinkage @ information + _POOLED_NOISE_PRECISION
        )
        own = (evidence + _OWN_NOISE_PRECISION * pooled) / (information + _OWN_NOISE_PRECISION)
        self.pooled_noise, self.noise = (
            float(np.clip(np.exp(pooled), *_NOISE_LIMITS)),
            np.clip(np.exp(own), *_NOISE_LIMITS),
        )

    def _fit_by_product(self, noise: Array) -> Array:
        """The expected log likelihood."""
        std = noise[self.history.product]
        return self.history.by_product(
            np.mean([self.likelihood.log_likelihood(mean, std) for mean in self._plausible_means()], axis=0)
        )

    def _shows_low_stock(self) -> bool:
        error = np.sqrt(self.regression.covariance[LOW_STOCK_POWER, LOW_STOCK_POWER])
        return bool(self.coefficients[LOW_STOCK_POWER] > max(_CLEAR * error, _LEAST_POWER))
