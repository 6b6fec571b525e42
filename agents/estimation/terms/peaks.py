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
_SWEEPS, _SHARE_ROUNDS, _STRIDE = 3, 4, 0.7
_USUAL_SHOCK = 0.1  # in log demand: what moves all of a product's stores in one week, and does not come again
_CLEAR = 4.0  # standard errors, that one of a product's weeks must reach for it to have peaks at all


class OwnPeaks:
    """There are too many to be columns of the regression, so they are fitted in turn with it, by backfitting.

    Only a week that has been seen in two years can have one. In a single year it is as likely to be chance.
    """

    def __init__(self, history: History, time: TimeEffects) -> None:
        knots, self._shape = max(time.calendar_knots, 1), (len(history.products), max(time.calendar_knots, 1))
        week = time.nearest_knot(history.time)
        visits, self._visit = np.unique(history.product * (week.max() + 1) + week, return_inverse=True)
        product, week = np.divmod(visits, week.max() + 1)
        self._week = product * knots + week % knots
        """Of each visit, which is one product in one week of one year."""
        self._is_repeated = self._by_week(np.ones(len(visits))) >= (2 if time.calendar_knots else np.inf)
        self.table: Array = np.zeros(self._shape)
        """(products, knots of the calendar), in log demand."""
        self._variance, self._shock_variance = np.zeros(self._shape), _USUAL_SHOCK**2
        self._scores = np.zeros(self._shape)
        """Each week's own estimate, in standard errors."""
        self._shares = np.tile(_USUAL_SHARES, (len(history.products), 1))
        self._may_have = np.asarray(self._is_repeated.any(axis=1))

    def _by_week(self, by_visit: Array) -> Array:
        return np.bincount(self._week, by_visit, self._shape[0] * self._shape[1]).reshape(self._shape) * 1.0

    @property
    def offset(self) -> Array:
        """At each observation."""
        return self.table.ravel()[self._week][self._visit]

    @property
    def variance(self) -> Array:
        return self._variance.ravel()[self._week][self._visit]

    def learn(self, unexplained: Array, weight: Array, smoother: Smoother) -> None:
        """`unexplained` is what the terms leave of each response, with the peaks and levels still in it."""
        if not self._may_have.any():
            return
        information = (
            np.bincount(self._visit, weight * (1 - weight * smoother.level_variance).clip(0)) + NEGLIGIBLE
        )
        counts = (self._is_repeated & self._may_have[:, None]).ravel()[self._week]
        for _ in range(_SWEEPS):
            rest = unexplained - self.offset
            miss = (
                np.bincount(self._visit, weight * (rest - smoother.smooth(rest[:, None])[0][:, 0]))
                / information
            )
            precision = counts / (1 / information + self._shock_variance)
            total = np.maximum(self._by_week(precision), NEGLIGIBLE)
            self._scores = (self.table + self._by_week(precision * miss) / total) * np.sqrt(total)
            self.table += _STRIDE * (self._posterior(total) - self.table)
            spread = miss**2 + self._variance.ravel()[self._week] - 1 / information
            self._shock_variance = max(
                float(precision**2 @ spread / max(precision @ precision, NEGLIGIBLE)), 0.0
            )

    def _posterior(self, precision: Array) -> Array:
        """Each week's mean under the mixture of kinds, whose shares are found by expectation-maximisation."""
        counts, ratio = self._is_repeated & self._may_have[:, None], 1 + precision[..., None] * _SIZES**2
        log_odds = -(self._scores[..., None] ** 2 / ratio + np.log(ratio)) / 2
        odds = np.exp(log_odds - log_odds.max(axis=-1, keepdims=True))
        for _ in range(_SHARE_ROUNDS):
            chances = odds * self._shares[:, None]
            chances *= counts[..., None] / chances.sum(axis=-1, keepdims=True)
            shop = (chances.sum(axis=(0, 1)) + _CONFIDENCE * _USUAL_SHARES) / (counts.sum() + _CONFIDENCE)
            self._shares = (chances.sum(axis=1) + _CONFIDENCE * shop) / (
                counts.sum(axis=1)[:, None] + _CONFIDENCE
            )
        self._variance = np.sum(chances * _SIZES**2 / ratio, axis=-1)
        return np.sum(chances * (1 - 1 / ratio), axis=-1) * self._scores / np.sqrt(precision)

    def drop_unclear(self) -> None:
        """Products with no clear peak lose all theirs."""
        self._may_have = np.abs(self._scores).max(axis=1) > _CLEAR
        self.table[~self._may_have], self._variance[~self._may_have] = 0, 0
