"""What a check finds, and the rough view of demand from which several checks start."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from agents.estimation.history import History
from pricing_env.arrays import Array, Mask

_USUAL_ELASTICITY, _LEAST_CHANGE, _LARGEST_CHANGE = 2.0, 0.02, 0.25  # the changes are in log price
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
    series = pd.Series(figures).groupby(history.series)
    around = np.sort([series.shift(lag) for lag in lags], axis=0)
    count, place = np.sum(~np.isnan(around), axis=0), np.arange(len(figures))
    return np.where(count >= 2, (around[(count - 1) // 2, place] + around[count // 2, place]) / 2, np.nan)
