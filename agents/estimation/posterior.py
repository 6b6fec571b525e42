"""Fitting the demand model to a history, by iteratively reweighted least squares.

    log mean demand = the formula's terms + product's own slope * depth + its own peaks + series' level

The level drifts, and is integrated out and not fitted. The objective is then the likelihood of each period's
sales given the earlier ones, so a manager who reacts to those does not bias it. One who knows more of the
levels than the file shows does, and `second_opinion` allows for that.

The posterior is approximated by a normal one. It differs from Laplace's approximation in that the score and
the information are averaged over each fitted value's uncertainty, and not taken at the mode. Between rounds,
the priors' variances are learnt by empirical Bayes.
"""

import copy
from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np

from agents.estimation.dispersion import Dispersion
from agents.estimation.drift import Drift
from agents.estimation.forecast import LARGEST_LOG_MEAN
from agents.estimation.history import History
from agents.estimation.likelihood import Likelihood
from agents.estimation.regression import CoefficientPrior, Regression, Solved
from agents.estimation.shrinkage import Prior, Variances
from agents.estimation.terms.formula import Formula
from agents.estimation.terms.peaks import OwnPeaks
from agents.estimation.terms.price import Elasticity
from agents.estimation.terms.term import Coefficients
from agents.estimation.time_effects import ROWS_AT_ONCE
from pricing_env.arrays import Array

_OWN_SLOPE = Prior(std=0.3, confidence=2, tail=6)
_WARM_UP = 3  # rounds before variances are learnt
_ROUNDS_TO_SHOW = 14  # by then, a term that the sales do not show is dropped
_MOST_ROUNDS = 60
_MOST_LATER_ROUNDS = 10  # after a pilot fit
_TOLERANCE = 1e-3  # on the root mean square change in log mean demand
_LATER_TOLERANCE = 5e-3  # after a pilot fit, whose curves have errors of their own that are larger
_LONGEST_MOVE = 3.0  # in log mean demand, that one observation may ask for in one round
_ROUNDS_TO_REFIT = 3  # from a settled fit, under other assumptions
_WIDEST_VARIANCE = 1.0  # beyond this, two points no longer stand for a fitted value's posterior


class Convergence(NamedTuple):
    converged: bool
    rounds: int
    last_change: float
    """The root mean square of the last round's change in log mean demand."""


class Posterior:
    """The demand model fitted to a history. The constructor runs the fit.

    Given a `pilot` fit to a sample, it keeps the pilot's curves, and fits only the elasticities, the levels
    and each product's own terms.
    """

    solved: Solved

    def __init__(self, history: History, formula: Formula, pilot: "Posterior | None" = None) -> None:
        self.history, self.formula, self._pilot = history, formula, pilot
        self.likelihood = Likelihood(history)
        self.noise = Dispersion(history, self.likelihood)
        self.drift = Drift(history, formula.priors, formula.time.effects.weeks_a_period)
        self.own_slopes = Variances(_OWN_SLOPE, np.ones(len(history.products)))
        self.peaks = OwnPeaks(history, formula.time.effects)
        if pilot:
            self.drift.start_from(pilot.drift)
            self.own_slopes.rescale(pilot.own_slopes.pooled / self.own_slopes.pooled)
            self.noise = Dispersion(history, self.likelihood, pilot.noise.pooled)
        self.log_mean: Array = np.log(history.usual_units)
        self._variance: Array = np.zeros(len(history))
        self._lay_out()
        self.convergence = self._converge()

    @property
    def coefficients(self) -> dict[str, Coefficients]:
        """The posterior of each term that is kept, by its name."""
        mean, covariance = self.solved.by_category, self.regression.covariance
        places = self.formula.places
        if self._pilot:
            places = {Elasticity.name: places[Elasticity.name]}
        own = {
            name: Coefficients(mean[:, place], covariance[:, place, place]) for name, place in places.items()
        }
        return self._pilot.coefficients | own if self._pilot else own

    def expected_demand(self) -> Array:
        """Return each observation's sales, or its expected demand if it sold out."""
        history = self.history
        mean, std = np.exp(self.log_mean) * history.exposure, self.noise.each[history.product]
        counted = mean * self.likelihood.per_unit
        # The score of a period that sold out is the mean of the scores of all the demands that it allows.
        score = self.likelihood.score_and_information(counted, std)[0]
        return np.where(
            history.sold_out,
            np.maximum(mean * (1 + score * (1 / counted + std**2)), history.units),
            history.units,
        )

    def with_free_levels(self) -> Self:
        """Return the fit as it would be if the series' levels were not shrunk toward each other."""
        other = copy.copy(self)
        other.drift = self.drift.with_free_bases()
        other._refit()
        return other

    def hold(self, values: Mapping[str, Array]) -> None:
        """Set the elasticity and any other single coefficients, and fit the rest again.

        `values` has each term's value in each category. Products keep their own deviations, and the
        variances stay as they were.
        """
        history, places = self.history, [self.formula.places[name].start for name in values]
        held = np.column_stack(list(values.values()))
        if self._pilot:  # whose curves may have moved
            self._lay_out()
        other = copy.copy(self)
        other._offset = self._offset + np.sum(self._design[:, places] * held[history.category], axis=1)
        other._offset += self._design[:, 0] * self.solved.slopes[history.product]
        other._design = self._design.copy(order="F")
        other._design[:, places] = 0
        other._refit()
        other.solved.by_category[:, places] = held
        self.solved, self.log_mean = other.solved._replace(slopes=self.solved.slopes), other.log_mean

    def _refit(self) -> None:
        for _ in range(_ROUNDS_TO_REFIT):
            self._step()

    def _lay_out(self) -> None:
        """Build the design and the offset. After a pilot fit, all but the elasticity go into the offset."""
        history, formula = self.history, self.formula
        if not self._pilot:
            self._design = formula.design(history)
            self._offset = formula.offset(self._design)
            return
        held = self._pilot.solved.by_category.copy()
        held[:, formula.places[Elasticity.name]] = 0
        parts = []
        for start in range(0, len(history), ROWS_AT_ONCE):
            rows = slice(start, start + ROWS_AT_ONCE)
            design = formula.design(history, rows)
            parts.append(formula.offset(design) + np.einsum("ij,ij->i", design, held[history.category[rows]]))
        self._design = formula.elasticity.depth(history)[:, None]
        self._offset = np.concatenate(parts)

    def _converge(self) -> Convergence:
        """Run rounds until the fit settles. Once it nearly has, drop the terms that sales do not show."""
        if self._pilot:
            warm_up, most_rounds, tolerance = _WARM_UP - 1, _MOST_LATER_ROUNDS, _LATER_TOLERANCE
        else:
            warm_up, most_rounds, tolerance = _WARM_UP, _MOST_ROUNDS, _TOLERANCE
        is_pruned = False
        for done in range(1, most_rounds + 1):
            before = self.log_mean
            self._step()
            change = float(np.sqrt(np.mean((self.log_mean - before) ** 2)))
            is_settled = done > _WARM_UP + 2 and change < tolerance
            if (is_settled and is_pruned) or done == most_rounds:
                break
            if done > warm_up:
                self._learn(with_noise=done <= _WARM_UP + 1 or (not self._pilot and done % 2 == 0))
            if not is_pruned and (is_settled or done == min(_ROUNDS_TO_SHOW, most_rounds // 2)):
                is_pruned = True
                self._prune()
            elif not self._pilot:
                self._follow_nonlinear_terms(is_early=done <= _WARM_UP)
        return Convergence(is_settled, done, change)

    def _plausible_means(self) -> list[Array]:
        """Return mean demand one standard deviation below its estimate, and one above.

        The average of a function over those two stands for its posterior expectation.
        """
        scale = self.likelihood.per_unit * self.history.exposure
        return [np.exp(self.log_mean + side * np.sqrt(self._variance)) * scale for side in (-1, 1)]

    def _step(self) -> None:
        """Run one round of weighted least squares, and update `log_mean` and its variance."""
        history, formula, size = self.history, self.formula, self._design.shape[1]
        std = self.noise.each[history.product]
        score, information = np.mean(
            [self.likelihood.score_and_information(mean, std) for mean in self._plausible_means()], axis=0
        )
        self.weight = np.maximum(information, np.abs(score) / _LONGEST_MOVE)
        self.regression = Regression(
            history, self._design, self.weight, self.drift.prior(), self.own_slopes.each
        )
        deviating, precision = formula.category_prior()
        count = np.sum(deviating < size)
        prior = CoefficientPrior(
            formula.prior_mean[:size],
            formula.precision()[:size, :size],
            deviating[:count],
            precision[:, :count, :count],
        )
        offset = self._offset + self.peaks.offset
        response = self.log_mean + score / self.weight - offset
        self.solved = solved = self.regression.solve(response, prior)
        self.unexplained = response - solved.explained
        """What the terms leave of each working response: its level, and noise of variance `1 / weight`."""
        self.log_mean = np.clip(
            offset + solved.explained + solved.levels, -LARGEST_LOG_MEAN, LARGEST_LOG_MEAN
        )
        self._variance = np.minimum(self.regression.fitted_variance() + self.peaks.variance, _WIDEST_VARIANCE)

    def _learn(self, with_noise: bool) -> None:
        """Update the priors' variances and the peaks, and the noise too if asked, which is costly."""
        regression, solved = self.regression, self.solved
        self.drift.learn(regression, solved)
        self.own_slopes.learn(solved.slopes, self.own_slopes.each - regression.slope_variance())
        if not self._pilot:
            deviations = solved.by_category - solved.shop
            self.formula.learn(
                solved.shop, regression.shop_covariance, deviations, regression.deviation_covariance
            )
            self.drift.learn_half_life(self.unexplained, self.weight)
        if self.formula.priors.is_a_shop:
            self.peaks.learn(self.unexplained + self.peaks.offset, self.weight, regression.smoother)
        if with_noise:
            self.noise.learn(self._plausible_means())

    def _follow_nonlinear_terms(self, is_early: bool) -> None:
        """Rebuild the columns that depend on the latest coefficients: low stock and substitution."""
        formula, places = self.formula, self.formula.places
        if place := places.get(formula.low_stock.name):
            formula.low_stock.move_toward(self.solved.shop[place])
            self._design[:, place] = formula.low_stock.columns(self.history, slice(None))
            self._offset = formula.offset(self._design)
        if is_early and (substitution := formula.substitution):
            substitution.set_elasticities(self.solved.by_category[:, 0])
            self._design[:, places[substitution.name]] = substitution.columns(self.history, slice(None))

    def _prune(self) -> None:
        """Drop the peaks and the terms that the sales do not clearly show."""
        self.peaks.drop_unclear()
        if self._pilot:
            return
        fitted = self.coefficients
        shown = {term.name for term in self.formula.terms if term.is_shown(fitted[term.name])}
        if len(shown) < len(self.formula.terms):
            self.formula.keep_only(shown)
            self._lay_out()
