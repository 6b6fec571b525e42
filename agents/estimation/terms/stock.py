"""What stock says about demand: the buyer's order foretells it, and it falls as sizes sell out."""

from typing import NamedTuple

import numpy as np

from agents.estimation.history import History
from agents.estimation.shrinkage import Penalty, Prior
from agents.estimation.terms.term import Coefficients, Term
from pricing_env.arrays import NEGLIGIBLE, Array
from pricing_env.model.demand import low_stock_factor

_FLAT = Prior(std=100, confidence=np.inf, tail=np.inf)
_CATEGORY_LEVEL = Prior(std=0.3, confidence=0.5, tail=np.inf)
_STOCK_BOUGHT = Prior(std=0.5, confidence=np.inf, tail=np.inf)  # around 1: demand in proportion to the buy

_USUAL_THRESHOLD = 0.4
_THRESHOLD_LIMITS = (0.1, 1.0)  # below a tenth of the stock, too few periods would show it
_ROUNDING = 1e-6  # a smaller move of the log threshold has no direction, as when the power is still 0
_POWER = Prior(std=0.2, confidence=np.inf, tail=3)
_LOG_THRESHOLD = Prior(std=0.5, confidence=np.inf, tail=np.inf)
# The effect of low stock is dropped unless its power is this many standard errors, and this large. A smaller
# one barely moves demand, and is hard to tell from a slight fade.
_CLEAR, _LEAST_POWER = 2.0, 0.15


class Launch(NamedTuple):
    """A new series' log level, whose mean is `intercept + slope * log(stock bought)`."""

    intercept: float
    slope: float
    variance: float
    log_rivals: float
    """The log of the category's usual lift from markdowns at a launch, which that level takes in."""


class Intercept(Term):
    name, size = "intercept", 1

    def columns(self, history: History, rows: slice) -> Array:
        return np.ones((len(history.time[rows]), 1))

    def priors(self) -> dict[str, Penalty]:
        return {self.name: self.each(_FLAT)}

    def category_priors(self) -> dict[str, Penalty]:
        return {self.name: self.each(_CATEGORY_LEVEL)}


class StockBought(Term):
    """The log of a series' stock after a delivery, less the usual one. It is 0 where stock is unknown."""

    name, size = "stock bought", 1

    def __init__(self, history: History) -> None:
        bought = history.log_stock_bought[history.is_first & ~np.isnan(history.log_stock_bought)]
        self.usual = float(bought.mean()) if len(bought) else None

    def columns(self, history: History, rows: slice) -> Array:
        return np.nan_to_num(history.log_stock_bought[rows] - (self.usual or 0))[:, None]

    @property
    def prior_mean(self) -> Array:
        return np.ones(1)

    def priors(self) -> dict[str, Penalty]:
        return {self.name: self.each(_STOCK_BOUGHT)}


class LowStock(Term):
    """The fall in demand as sizes sell out. Its coefficients are the power and the log of the threshold.

    It is not linear in the threshold, so its columns and `offset` are a tangent at the latest coefficients.
    """

    name, size = "low stock", 2

    def __init__(self) -> None:
        self.power, self._log_threshold = 0.0, float(np.log(_USUAL_THRESHOLD))
        self._stride, self._last_move = 0.5, 0.0

    @staticmethod
    def could_show(history: History) -> bool:
        return bool(np.any(history.stock_share < _USUAL_THRESHOLD))

    @property
    def threshold(self) -> float:
        """The stock below which demand falls, as a share of the full stock."""
        return min(float(np.exp(self._log_threshold)), 1.0)

    def columns(self, history: History, rows: slice) -> Array:
        depth = np.log(np.maximum(low_stock_factor(history.stock_share[rows], self.threshold, 1), NEGLIGIBLE))
        return np.column_stack([depth, -max(self.power, 0) * (depth < 0)])

    def offset(self, columns: Array) -> Array:
        return -columns[:, 1] * self._log_threshold

    def move_toward(self, coefficients: Array) -> None:
        """Move the tangent toward newly fitted coefficients.

        The term has corners, so the threshold moves only part of the way, and less after each reversal.
        """
        move = float(np.clip(coefficients[1], *np.log(_THRESHOLD_LIMITS))) - self._log_threshold
        if move * self._last_move < 0 and min(abs(move), abs(self._last_move)) > _ROUNDING:
            self._stride *= 0.5
        self._last_move = move
        self.power = float(coefficients[0])
        self._log_threshold += self._stride * move

    @property
    def prior_mean(self) -> Array:
        return np.array([0, np.log(_USUAL_THRESHOLD)])

    def priors(self) -> dict[str, Penalty]:
        power, threshold = np.eye(2)[:, None]
        return {
            "low stock": Penalty(power, np.ones(1), _POWER),
            "threshold": Penalty(threshold, np.ones(1), _LOG_THRESHOLD),
        }

    def is_shown(self, fitted: Coefficients) -> bool:
        return bool(fitted.mean[0, 0] > max(_CLEAR * fitted.std[0, 0], _LEAST_POWER))
