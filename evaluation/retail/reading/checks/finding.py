"""What a check finds, and the rough view of demand from which several checks start."""

from typing import NamedTuple

import numpy as np

from agents.estimation.history import History
from pricing_env.arrays import Array, Mask

_USUAL_ELASTICITY, _LEAST_CHANGE, _LARGEST_CHANGE = 2.0, 0.02, 0.25  # the changes are in log price
_SAMPLE_SIZE = 100_000  # observations; more would not change a rough figure
MAD_TO_STD = 1.4826
"""From the median absolute deviation of normal figures to their standard deviation."""


class Finding(NamedTuple):
    rows: Mask
    text: str
    """It holds `{lines}` where the rows are to be named."""
    is_by_product: bool = False
    """Whether it concerns only the products of those rows."""


def log_sales(history: History) -> Array:
    """For a whole period. Half a unit is added, so that a period with no sales has a logarithm."""
    return np.log(history.units / history.exposure + 0.5)


def rough_elasticity(history: History) -> float:
    """The weighted median of the slopes from each period to the next, which no one row can move."""
    history = history.sample(_SAMPLE_SIZE)
    cut, lift = -np.diff(np.log(history.price)), np.diff(log_sales(history))
    counts = (
        ~history.is_first[1:] & (np.abs(cut) > _LEAST_CHANGE) & ~history.sold_out[1:] & ~history.sold_out[:-1]
    )
    slopes = np.append(lift[counts] / cut[counts], _USUAL_ELASTICITY)
    weights = np.append(np.minimum(np.abs(cut[counts]), _LARGEST_CHANGE), 2 * _LARGEST_CHANGE)
    return float(np.clip(np.quantile(slopes, 0.5, weights=weights, method="inverted_cdf"), 0, 8))


def nearby(history: History, figures: Array, lags: tuple[int, ...]) -> Array:
    """For each observation, the median of its series' figures that many rows earlier.

    NaN with fewer than two.
    """
    around = np.full((len(figures), len(lags)), np.inf)  # which sorts last, and much faster than NaN
    figures, count = np.where(np.isnan(figures), np.inf, figures), np.zeros(len(figures), np.int8)
    for k, lag in enumerate(lags):
        around[:, k] = other = np.where(
            np.roll(history.series, lag) == history.series, np.roll(figures, lag), np.inf
        )
        wrapped = slice(lag) if lag > 0 else slice(lag, None)
        around[wrapped, k] = other[wrapped] = np.inf
        count += other < np.inf
    around.sort()
    starts = np.arange(0, around.size, len(lags))
    middle = around.ravel()[starts + np.maximum(count - 1, 0) // 2] + around.ravel()[starts + count // 2]
    return np.where(count >= 2, middle / 2, np.nan)
