"""Laplace's approximation to the posterior, given seasons of sales.

In a period of one season, log mean demand is the sum of

- the prior's mean, and its shapes over price and time with weights that all seasons share;
- its leading shapes again, with weights that depend on the product's features;
- the season's own part, where there are features or a hidden level, which is integrated out;
- a fall in demand at low stock, if the sales clearly show one.

Sales are negative binomial, and a period that sold out says only that demand reached the stock. The mode is
found by iteratively reweighted least squares.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from agents.estimation.likelihood import Likelihood
from agents.estimation.noise import LEAST_NOISE
from agents.learners.gaussian_process.prior import Hyperparameters, Prior
from agents.learners.gaussian_process.record import Record
from pricing_env.arrays import NEGLIGIBLE, Array, Mask
from pricing_env.model.demand import LowStock, low_stock_factor
from pricing_env.terms import Terms

_MOST_ROUNDS = 40
_SETTLED = 0.3  # a fit stops once no period's log demand moves by this many standard errors
_LONGEST_STEP = 2.0  # in log demand, beyond which the likelihood is too far from a parabola
LOG_MEAN_LIMIT = 25  # on either side of the prior's mean, so that no exponential overflows

_THRESHOLDS = np.array([0.1, 0.2, 0.3, 0.45, 0.7, 1.0])  # of low stock that are tried, as shares of the stock
_POWER = 0.7  # the prior standard deviation of its power
_CLEAR_EVIDENCE = 3.0  # the log Bayes factor that it needs: about twenty to one

_USUAL_NOISE, _NOISE_LOG_STD = 0.07, 1.0  # a lognormal prior on its standard deviation
_NOISE_TRIALS = 1.3 ** np.arange(-2.0, 3.0)  # multiples of the present estimate
# The first guess at the spread of a hidden level, and how many seasons that guess is worth.
_OWN_LEVEL, _OWN_WEIGHT = 0.5, 2


class _Sales(NamedTuple):
    units: Array
    sold_out: Mask
    usual_units: float


class _Design(NamedTuple):
    """The model's columns for some seasons. Arrays have shape (seasons, periods, ...) unless they say."""

    offset: Array
    shared: Array
    """The prior's shapes, then a column for each threshold of low stock."""
    own: Array
    """The shapes that differ between seasons."""
    by_features: Array
    """The prior's shapes at each season's features, with shape (seasons, shapes over the features)."""


class Posterior:
    """The posterior of log mean demand. It is the prior until `fit` is called."""

    def __init__(self, terms: Terms, hyperparameters: Hyperparameters | None = None) -> None:
        self.prior = Prior(terms, hyperparameters or Hyperparameters())
        self._stock = float(terms.stock)
        self._has_features, self._has_level = bool(terms.feature_count), terms.has_hidden_level
        # The weights are those of the prior's shapes, the powers of low stock, and the slopes on features.
        # `_shapes` counts the first kind, `_shared` the first two, and `_own` each season's own shapes.
        self._shapes = self.prior.shapes.shape[-1]
        self._shared = self._shapes + len(_THRESHOLDS)
        self._own = self.prior.product_shapes if self._has_features else int(self._has_level)
        feature_shapes = self.prior.by_features(np.zeros((1, terms.feature_count))).shape[1]
        self._weights: Array = np.zeros(self._shared + self._own * feature_shapes)
        self._own_weights: Array = np.zeros((0, self._own))
        self._powers = np.arange(self._shapes, self._shared)
        self._always_free = np.delete(np.arange(len(self._weights)), self._powers)
        self._precision_root: Array = np.eye(len(self._always_free))
        """The lower Cholesky factor of the posterior precision, for the weights that are always free."""
        self.own_std = self._own_guess = (
            self.prior.hyperparameters.own_shape if self._has_features else _OWN_LEVEL
        )
        self.noise_std = _USUAL_NOISE
        self.whole_units = self._stock % 1 == 0

    @property
    def low_stock(self) -> LowStock | None:
        powers = _POWER * self._weights[self._powers]
        if powers.max() <= 0:
            return None
        return LowStock(
            threshold=float(_THRESHOLDS[powers.argmax()] * self._stock), power=float(powers.max())
        )

    def log_means(self, features: Array) -> Array:
        """Return the mode of log mean demand at full stock, with shape (products, periods, knots)."""
        return self._log_means(self._weights[None], features)

    def covariances(self, features: Array) -> Array:
        """Return the covariance of each new product's weights on the shapes that differ between products."""
        by_features, own = self.prior.by_features(features), self._own
        covariance = linalg.cho_solve((self._precision_root, True), np.eye(len(self._always_free)))
        # A product's weight on a shape is the shared weight, its slopes times its features, and its own part.
        slopes = np.arange(self._shapes, len(covariance)).reshape(own, -1)
        places = np.column_stack([np.arange(own), slopes])
        factors = np.column_stack([np.ones(len(features)), by_features])
        block = covariance[places[:, :, None, None], places]
        explained = np.einsum(
            "pf,afbg,pg->pab", factors, block, factors, optimize=["einsum_path", (0, 2), (0, 1)]
        )
        return explained + self.own_std**2 * np.eye(own)

    def sample(self, features: Array, width: float, generator: np.random.Generator) -> Array:
        """Return a draw for each product, like `log_means`. `width` scales its distance from the mode."""
        shocks = generator.standard_normal((len(self._always_free), len(features)))
        errors = linalg.solve_triangular(self._precision_root, shocks, trans="T", lower=True)
        weights = np.tile(self._weights, (len(features), 1))
        weights[:, self._always_free] += width * errors.T
        return self._log_means(weights, features)

    def _log_means(self, weights: Array, features: Array) -> Array:
        by_shape = np.broadcast_to(weights[:, : self._shapes], (len(features), self._shapes)).copy()
        by_shape[:, : self._own] += self._explained(weights, self.prior.by_features(features))
        deviation = np.tensordot(by_shape, self.prior.shapes, (1, 2))
        return self.prior.mean + deviation.clip(-LOG_MEAN_LIMIT, LOG_MEAN_LIMIT)

    def _explained(self, weights: Array, by_features: Array) -> Array:
        """Return the weights on each season's own shapes that its features account for.

        `weights` has one row for all the seasons, or a row for each.
        """
        slopes = weights[:, self._shared :].reshape(len(weights), self._own, by_features.shape[1])
        return (slopes @ by_features[..., None])[..., 0]

    def fit(self, record: Record) -> None:
        """Fit to all of these seasons, starting from the last fit, whose seasons must come first."""
        design = self._design(record)
        on_sale = record.stock > 0
        units, sold_out = record.sales[on_sale], (record.sales >= record.stock)[on_sale]
        likelihood = Likelihood(_Sales(units, sold_out, float(units.mean())))
        self.whole_units = likelihood.whole
        self._own_weights = np.pad(self._own_weights, ((0, len(on_sale) - len(self._own_weights)), (0, 0)))
        effect = self._effect(design, self._weights, self._own_weights)
        score, information = np.zeros((2, *on_sale.shape))
        for _ in range(_MOST_ROUNDS):
            means = np.exp(design.offset + effect.clip(-LOG_MEAN_LIMIT, LOG_MEAN_LIMIT))[on_sale]
            means *= likelihood.per_unit
            stds = np.full(len(means), self.noise_std)
            score[on_sale], information[on_sale] = likelihood.score_and_information(means, stds)
            weights, own_weights, freedom = self._newton(design, score + information * effect, information)
            change = (self._effect(design, weights, own_weights) - effect) * on_sale
            step = min(_LONGEST_STEP / max(np.abs(change).max(), NEGLIGIBLE), 1)
            self._weights += step * (weights - self._weights)
            self._own_weights += step * (own_weights - self._own_weights)
            effect += step * change
            noise_has_moved = step == 1 and self._move_noise(likelihood, means, freedom)
            if not noise_has_moved and np.max(np.abs(change) * np.sqrt(information)) < _SETTLED:
                break

    def _design(self, record: Record) -> _Design:
        on_knots = self.prior.weights_on_knots(record.prices)
        shapes = (on_knots.swapaxes(0, 1) @ self.prior.shapes).swapaxes(0, 1)
        stock = np.maximum(record.stock[..., None], NEGLIGIBLE)
        low_stock = _POWER * np.log(low_stock_factor(stock, _THRESHOLDS * self._stock, 1.0))
        own = shapes[..., : self._own] if self._has_features else np.ones((*record.prices.shape, self._own))
        shared = np.concatenate([shapes, low_stock], axis=-1)
        return _Design(on_knots @ self.prior.mean, shared, own, self.prior.by_features(record.features))

    def _effect(self, design: _Design, weights: Array, own_weights: Array) -> Array:
        """Return how far these weights move log demand from the prior's mean, in each season and period."""
        own = own_weights + self._explained(weights[None], design.by_features)
        return design.shared @ weights[: self._shared] + (design.own @ own[..., None])[..., 0]

    def _newton(self, design: _Design, target: Array, information: Array) -> tuple[Array, Array, float]:
        """Return the shared and own weights after a full Newton step, and the degrees of freedom they use.

        `target` is each period's information times the effect that would fit it best.
        """
        count, own, by_features = len(target), design.own, design.by_features
        # Each season's normal equations for its own shapes: against themselves, the shared ones, and sales.
        weighted = (own * information[..., None]).swapaxes(1, 2)
        own_own, own_shared = weighted @ own, weighted @ design.shared
        own_target = own.swapaxes(1, 2) @ target[..., None]
        own_covariance = np.linalg.inv(own_own + np.eye(self._own) / self.own_std**2)
        # Of what a season's sales say about those shapes, this much is left for the features to explain.
        passed_on = own_covariance / self.own_std**2

        shared, overlap = (each.reshape(-1, self._shared) for each in (design.shared, own_shared))
        absorbed = (own_covariance @ own_shared).reshape(-1, self._shared)
        shared_shared = (shared.T * information.ravel()) @ shared - overlap.T @ absorbed
        shared_target = shared.T @ target.ravel() - absorbed.T @ own_target.ravel()
        slopes = len(self._weights) - self._shared
        slope_shared = np.tensordot(passed_on @ own_shared, by_features, (0, 0)).swapaxes(1, 2)
        slope_shared = slope_shared.reshape(slopes, self._shared)
        pairs = by_features[:, :, None] * by_features[:, None]
        slope_slope = np.tensordot(passed_on @ own_own, pairs, (0, 0)).swapaxes(1, 2).reshape(slopes, slopes)
        slope_target = ((passed_on @ own_target)[..., 0].T @ by_features).ravel()

        precision = np.block([[shared_shared, slope_shared.T], [slope_shared, slope_slope]])
        precision += np.eye(len(precision))
        weights, freedom = self._solve(precision, np.concatenate([shared_target, slope_target]))
        fitted = self._effect(design, weights, np.zeros((count, self._own)))
        own_weights = (own_covariance @ (own_target - weighted @ fitted[..., None]))[..., 0]
        if self._own:
            own_freedom = own_weights.size - np.trace(passed_on, axis1=1, axis2=2).sum()
            self._update_own_std(own_weights, own_freedom)
            freedom += own_freedom
        return weights, own_weights, freedom

    def _solve(self, precision: Array, target: Array) -> tuple[Array, float]:
        """Solve the normal equations, and return the weights and the degrees of freedom that they use.

        Of the thresholds of low stock, only the one with the most evidence gets a weight, and only if that
        evidence is clear.
        """
        free, powers = self._always_free, self._powers
        self._precision_root = root = linalg.cholesky(precision[np.ix_(free, free)], lower=True)
        coupling = precision[np.ix_(free, powers)]
        solved = linalg.cho_solve((root, True), np.column_stack([target[free], coupling]))
        power_precision = precision[powers, powers] - np.sum(coupling * solved[:, 1:], axis=0)
        power = (target[powers] - coupling.T @ solved[:, 0]) / power_precision
        evidence = (power.clip(0) ** 2 * power_precision - np.log(power_precision)) / 2
        best = evidence.argmax()
        weights = np.zeros(len(target))
        if evidence[best] > _CLEAR_EVIDENCE:
            weights[powers[best]] = power[best]
        weights[free] = solved[:, 0] - solved[:, 1:] @ weights[powers]
        return weights, len(free) - float(np.sum(linalg.lapack.dtrtri(root, lower=1)[0] ** 2))

    def _update_own_std(self, own_weights: Array, freedom: float) -> None:
        """Update `own_std` by MacKay's fixed point, counting the first guess as a few more seasons."""
        self.own_std = float(
            np.sqrt((np.sum(own_weights**2) + _OWN_WEIGHT * self._own_guess**2) / (freedom + _OWN_WEIGHT))
        )

    def _move_noise(self, likelihood: Likelihood, means: Array, freedom: float) -> bool:
        """Move `noise_std` to the likeliest of some nearby values, and return whether to search further.

        It allows for the residuals that the fit has absorbed.
        """
        trials = np.maximum(self.noise_std * _NOISE_TRIALS, LEAST_NOISE)
        fit = np.array([likelihood.log_likelihood(means, np.full(len(means), std)).sum() for std in trials])
        # Noise lowers each period's information by this factor, and so widens the posterior.
        widening = np.log1p(trials[:, None] ** 2 * means) @ means / means.sum()
        prior = np.log(trials / _USUAL_NOISE) ** 2 / _NOISE_LOG_STD**2
        best = int(np.argmax(fit + (freedom * widening - prior) / 2))
        is_unsettled = best in (0, len(trials) - 1) and trials[best] > LEAST_NOISE
        self.noise_std = float(trials[best])
        return is_unsettled
