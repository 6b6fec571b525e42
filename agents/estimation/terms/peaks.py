"""Weeks of the year in which one product, year after year, departs from its category's calendar."""

import numpy as np

from agents.estimation.history import History
from agents.estimation.levels import Smoother
from agents.estimation.time_effects import TimeEffects
from pricing_env.arrays import NEGLIGIBLE, Array

# A week is plain, a small peak or a large one, with these standard deviations in log demand. The share of
# each kind is learnt for the shop, and from there for each product.
_SIZES, _USUAL_SHARES = np.array([0, 0.15, 0.6]), np.array([0.94, 0.05, 0.01])
_CONFIDENCE = 5  # in those shares, as a number of weeks
_SWEEPS = 3  # of backfitting, in each round of the fit
_STRIDE = 0.7  # the share of the way to its new estimate that a peak moves in one sweep
_SHARE_ROUNDS = 4  # of expectation-maximisation, in each sweep
_USUAL_SHOCK = 0.1  # in log demand: what moves all of a product's stores in one week, and does not come again
_CLEAR = 4.0  # standard errors, that one of a product's weeks must reach for it to have peaks at all


class OwnPeaks:
    """Each product's own peaks, which are fitted by backfitting, in turn with the regression.

    There are too many to be columns of the regression. Only a week that has been seen in two years can have a
    peak, since in a single year it is as likely to be chance.
    """

    def __init__(self, history: History, time: TimeEffects) -> None:
        knots = max(time.calendar_knots, 1)
        self._shape = len(history.products), knots
        week = time.nearest_knot(history.time)
        visits, self._visit = np.unique(history.product * (week.max() + 1) + week, return_inverse=True)
        product, week = np.divmod(visits, week.max() + 1)
        self._week = product * knots + week % knots
        """The cell of `table` for each visit. A visit is one product in one week of one year."""
        self._is_repeated = self._by_week(np.ones(len(visits))) >= (2 if time.calendar_knots else np.inf)
        self.table: Array = np.zeros(self._shape)
        """The peaks in log demand, with shape (products, knots of the calendar)."""
        self._variance = np.zeros(self._shape)
        self._shock_variance = _USUAL_SHOCK**2
        self._scores = np.zeros(self._shape)
        """Each week's own estimate, in standard errors."""
        self._shares = np.tile(_USUAL_SHARES, (len(history.products), 1))
        self._may_have = np.asarray(self._is_repeated.any(axis=1))

    def _by_week(self, by_visit: Array) -> Array:
        """Return the sum over the visits to each cell of `table`."""
        sums = np.bincount(self._week, by_visit, self._shape[0] * self._shape[1])
        return sums.reshape(self._shape).astype(float)

    @property
    def offset(self) -> Array:
        """The peak in log demand at each observation."""
        return self.table.ravel()[self._week][self._visit]

    @property
    def variance(self) -> Array:
        """The posterior variance of the peak at each observation."""
        return self._variance.ravel()[self._week][self._visit]

    def learn(self, unexplained: Array, weight: Array, smoother: Smoother) -> None:
        """Update the peaks from what the terms leave `unexplained`, which still has the peaks and levels."""
        if not self._may_have.any():
            return
        left_by_level = (1 - weight * smoother.level_variance).clip(0)
        information = np.bincount(self._visit, weight * left_by_level) + NEGLIGIBLE
        is_free = (self._is_repeated & self._may_have[:, None]).ravel()[self._week]
        for _ in range(_SWEEPS):
            rest = unexplained - self.offset
            residual = rest - smoother.smooth(rest[:, None])[0][:, 0]
            miss = np.bincount(self._visit, weight * residual) / information
            precision = is_free / (1 / information + self._shock_variance)
            total = np.maximum(self._by_week(precision), NEGLIGIBLE)
            self._scores = (self.table + self._by_week(precision * miss) / total) * np.sqrt(total)
            self.table += _STRIDE * (self._posterior(total) - self.table)
            spread = miss**2 + self._variance.ravel()[self._week] - 1 / information
            mean_spread = precision**2 @ spread / max(precision @ precision, NEGLIGIBLE)
            self._shock_variance = max(float(mean_spread), 0.0)

    def _posterior(self, precision: Array) -> Array:
        """Return each week's posterior mean, and store its variance.

        The prior is a mixture of the three kinds of week, whose shares are found by expectation-maximisation.
        """
        is_free = self._is_repeated & self._may_have[:, None]
        ratio = 1 + precision[..., None] * _SIZES**2
        log_odds = -(self._scores[..., None] ** 2 / ratio + np.log(ratio)) / 2
        odds = np.exp(log_odds - log_odds.max(axis=-1, keepdims=True))
        for _ in range(_SHARE_ROUNDS):
            chances = odds * self._shares[:, None]
            chances *= is_free[..., None] / chances.sum(axis=-1, keepdims=True)
            shop = (chances.sum(axis=(0, 1)) + _CONFIDENCE * _USUAL_SHARES) / (is_free.sum() + _CONFIDENCE)
            self._shares = (chances.sum(axis=1) + _CONFIDENCE * shop) / (
                is_free.sum(axis=1)[:, None] + _CONFIDENCE
            )
        self._variance = np.sum(chances * _SIZES**2 / ratio, axis=-1)
        return np.sum(chances * (1 - 1 / ratio), axis=-1) * self._scores / np.sqrt(precision)

    def drop_unclear(self) -> None:
        """Remove all the peaks of each product that has no clear one."""
        self._may_have = np.abs(self._scores).max(axis=1) > _CLEAR
        self.table[~self._may_have], self._variance[~self._may_have] = 0, 0
