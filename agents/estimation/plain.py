"""A plain Poisson regression, as a second opinion on the elasticity.

Each series and each period has a free level, and nothing is shrunk. So it does not care what a manager knew
of the products, or what lifted the whole shop in one week. It errs if the manager reacted to chance.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from agents.estimation.history import History
from pricing_env.arrays import NEGLIGIBLE, Array, Indices

_MOST_ROUNDS, _TOLERANCE = 30, 1e-4
_LONGEST_MOVE = 2.0  # in log demand, in one round
_MOST_PERIODS = 800  # the latest are used, since the periods' levels are solved for as a dense system
_LEAST_FREE_SHARE = 0.01  # of a column's variance that the levels must leave, for it to show anything
_RIDGE = 1e-9


class Slopes(NamedTuple):
    """The coefficients of some columns, with their covariance under each of several assumptions."""

    mean: Array
    covariances: list[Array]
    weights: Array
    """Each product's share of the evidence on the first coefficient."""

    def error(self, places: slice = slice(1)) -> float:
        """Return the largest standard error of the sum of these coefficients, or else of the first."""
        return float(np.sqrt(max(0, *(each[places, places].sum() for each in self.covariances))))


def poisson_slopes(history: History, columns: Array, by_period: bool = True) -> Slopes | None:
    """Regress sales on these columns, or return `None` if the levels leave the first one nothing to show.

    Units count as demand, even if they sold out. Errors are quasi-Poisson, or clustered by product or by
    period, whichever are widest. Without `by_period`, only the series have levels.
    """
    if not len(history):
        return None
    times = np.unique(history.time)
    rows = history.time >= times[-_MOST_PERIODS:][0]
    period = times.searchsorted(history.time)
    for level in (history.series, period):
        rows &= np.bincount(level, history.units * rows)[level] > 0
    if not rows.any():
        return None
    history, columns = history.only(rows), columns[rows]
    series, period = (np.unique(each, return_inverse=True)[1] for each in (history.series, period[rows]))
    levels = series, period if by_period else np.zeros_like(period)
    units, offset = history.units, np.log(history.exposure)
    log_mean = np.log((units + history.usual_units) / 2)
    for _ in range(_MOST_ROUNDS):
        mean = np.exp(log_mean)
        response = log_mean - offset + np.clip(units / mean - 1, -_LONGEST_MOVE, None)
        free = _without_levels(np.column_stack([columns, response]), mean, *levels)
        design = free[:, :-1]
        information = design.T * mean @ design
        within = columns[:, 0] - history.series_mean(columns[:, 0])
        if information[0, 0] <= _LEAST_FREE_SHARE * (mean @ within**2) + NEGLIGIBLE:
            return None
        inverse = np.linalg.pinv(information, hermitian=True)
        slopes = inverse @ (design.T @ (mean * free[:, -1]))
        move = np.clip(
            response + offset - (free[:, -1] - design @ slopes) - log_mean, -_LONGEST_MOVE, _LONGEST_MOVE
        )
        log_mean += move
        if mean @ move**2 < _TOLERANCE**2 * mean.sum():
            break
    influence = (design @ inverse) * (units - np.exp(log_mean))[:, None]
    leverage = mean * design[:, 0] ** 2 / information[0, 0]
    freedom = max(len(units) - sum(each.max() + 1 for each in levels) - len(slopes), 1)
    dispersion = np.sum((units - mean) ** 2 / mean) / freedom
    covariances = [clustered(influence, leverage, each) for each in (history.product, period)]
    return Slopes(slopes, [dispersion * inverse, *covariances], history.by_product(leverage))


def clustered(influence: Array, leverage: Array, cluster: Indices) -> Array:
    """Return the sandwich covariance of some estimates, from each observation's influence on them.

    A cluster with much leverage has pulled the fit toward itself, so its part is scaled up for that.
    """
    sums = np.column_stack([np.bincount(cluster, each) for each in influence.T]).astype(float)
    sums /= np.sqrt(np.maximum(1 - np.bincount(cluster, leverage), _LEAST_FREE_SHARE))[:, None]
    return sums.T @ sums


def _without_levels(columns: Array, weight: Array, series: Indices, period: Indices) -> Array:
    """Return what weighted least squares leaves of each column, after a level for each series and period."""
    cells = sparse.csr_array((weight, (series, period)))
    of_series, of_period = cells.sum(axis=1), cells.sum(axis=0)

    def sums(level: Indices) -> Array:
        return np.column_stack([np.bincount(level, weight * each) for each in columns.T])

    by_series = sums(series) / of_series[:, None]
    shares = sparse.diags_array(1 / of_series) @ cells
    system = np.diag(of_period * (1 + _RIDGE)) - (cells.T @ shares).toarray()
    by_period = np.linalg.solve(system, sums(period) - cells.T @ by_series)
    return columns - by_period[period] - (by_series - shares @ by_period)[series]
