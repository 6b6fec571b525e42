"""The coefficients that all series share, their columns in the regression, and their priors."""

import numpy as np

from agents.estimation.history import History
from agents.estimation.priors import WIDE, Priors
from agents.estimation.shrinkage import Prior, Variances
from agents.estimation.time_effects import Penalty, TimeEffects
from pricing_env.arrays import NEGLIGIBLE, Array
from pricing_env.model.demand import low_stock_factor

ELASTICITY, INTERCEPT, STOCK_BOUGHT, LOW_STOCK_POWER, LOG_THRESHOLD = range(5)
_NAMED = 5
_ALL = slice(None)

# Prior means, and the deviations around them.
_USUAL_ELASTICITY, _USUAL_THRESHOLD = 2.0, 0.4
_FLAT = Prior(std=100, confidence=np.inf, tail=np.inf)
_STOCK_BOUGHT = Prior(std=0.5, confidence=np.inf, tail=np.inf)  # around 1: demand in proportion to the buy
_LOW_STOCK_POWER = Prior(std=0.2, confidence=np.inf, tail=3)
_LOG_THRESHOLD = Prior(std=0.5, confidence=np.inf, tail=np.inf)
_THRESHOLD_LIMITS = (0.1, 1.0)  # below a tenth of the stock, too few periods would show it


class Effects:
    """Log mean demand is `design @ coefficients + offset`, plus a series' level and a product's own slope.

    `low_stock` is not linear in its threshold, so its two columns and the offset are a tangent at the
    current coefficients.
    """

    def __init__(self, history: History, priors: Priors) -> None:
        self.priors, self.time = priors, TimeEffects.of(history)
        self.controls = slice(_NAMED, _NAMED + history.controls.shape[1])
        self.by_time = slice(self.controls.stop, self.controls.stop + self.time.size)
        self.size = self.by_time.stop
        self.reference_price: Array = np.zeros(len(history.products))
        """Each product's highest price, which is usually its full price."""
        np.maximum.at(self.reference_price, history.product, history.price)
        bought = history.log_stock_bought[history.is_first & ~np.isnan(history.log_stock_bought)]
        self.usual_log_stock = float(bought.mean()) if len(bought) else None
        self.control_means, self._control_stds = history.controls.mean(axis=0), history.controls.std(axis=0)
        self.prior_mean = np.zeros(self.size)
        self.prior_mean[[ELASTICITY, STOCK_BOUGHT, LOG_THRESHOLD]] = (
            _USUAL_ELASTICITY,
            1,
            np.log(_USUAL_THRESHOLD),
        )
        self.has_low_stock = priors.low_stock and bool(np.any(history.stock_share < _USUAL_THRESHOLD))
        self._penalties = self._all_penalties()
        self.variances = {name: Variances(p.prior, p.exposure) for name, p in self._penalties.items()}

    def discount(self, history: History, rows: slice = _ALL) -> Array:
        """Minus the log of price over the reference price."""
        return np.log(self.reference_price[history.product[rows]] / history.price[rows])

    def log_stock_bought(self, history: History, rows: slice = _ALL) -> Array:
        """Less the usual. 0 where it is unknown."""
        return np.nan_to_num(history.log_stock_bought[rows] - (self.usual_log_stock or 0))

    def design(self, history: History, rows: slice = _ALL) -> Array:
        """With the two columns of low stock left at zero, for `linearise` to fill."""
        design = np.zeros((len(history.time[rows]), self.size), order="F")
        design[:, ELASTICITY], design[:, INTERCEPT] = self.discount(history, rows), 1
        design[:, STOCK_BOUGHT] = self.log_stock_bought(history, rows)
        design[:, self.controls] = history.controls[rows] - self.control_means
        design[:, self.by_time] = self.time.design(history.time[rows], history.age[rows])
        return design

    def linearise(self, design: Array, stock_share: Array, coefficients: Array) -> Array:
        """Fill the columns of low stock in place, and return the offset."""
        depth = np.log(
            np.maximum(low_stock_factor(stock_share, np.exp(coefficients[LOG_THRESHOLD]), 1), NEGLIGIBLE)
        )
        design[:, LOW_STOCK_POWER] = depth * self.has_low_stock
        design[:, LOG_THRESHOLD] = -max(coefficients[LOW_STOCK_POWER], 0) * (depth < 0) * self.has_low_stock
        return -design[:, LOG_THRESHOLD] * coefficients[LOG_THRESHOLD]

    def limited(self, old: Array, new: Array) -> Array:
        """The threshold moves half way, since its tangent has corners, and stays within its limits."""
        new = new.copy()
        new[LOG_THRESHOLD] = np.clip(
            (old[LOG_THRESHOLD] + new[LOG_THRESHOLD]) / 2, *np.log(_THRESHOLD_LIMITS)
        )
        return new

    def precision(self, least_variance: dict[str, float] | None = None) -> Array:
        """Of the prior. `least_variance` widens the named families, for a unit of exposure."""
        total = np.zeros((self.size, self.size))
        for name, penalty in self._penalties.items():
            variance = np.maximum(
                self.variances[name].each, (least_variance or {}).get(name, 0) * penalty.exposure
            )
            total += (penalty.rows.T / variance) @ penalty.rows
        return total

    def learn(self, coefficients: Array, covariance: Array) -> None:
        explained = np.linalg.inv(self.precision()) - covariance
        for name, (rows, _, _) in self._penalties.items():
            self.variances[name].learn(
                rows @ (coefficients - self.prior_mean), ((rows @ explained) * rows).sum(axis=1)
            )

    def _all_penalties(self) -> dict[str, Penalty]:
        identity, one = np.eye(self.size), np.ones(1)
        control_exposure = 1 / np.maximum(self._control_stds**2, NEGLIGIBLE)
        if self.priors.controls:
            control_exposure = np.ones(len(self._control_stds))
        penalties = {
            "elasticity": Penalty(identity[[ELASTICITY]], one, self.priors.elasticity),
            "intercept": Penalty(identity[[INTERCEPT]], one, _FLAT),
            "stock bought": Penalty(identity[[STOCK_BOUGHT]], one, _STOCK_BOUGHT),
            "low stock": Penalty(identity[[LOW_STOCK_POWER]], one, _LOW_STOCK_POWER),
            "threshold": Penalty(identity[[LOG_THRESHOLD]], one, _LOG_THRESHOLD),
            "controls": Penalty(identity[self.controls], control_exposure, self.priors.controls or WIDE),
        }
        for name, penalty in self.time.penalties().items():
            penalties[name] = penalty._replace(rows=penalty.rows @ identity[self.by_time])
        return penalties
