"""What a check finds, and the rough view of demand from which several checks start."""

from typing import NamedTuple

import numpy as np

from agents.estimation.history import History
from pricing_env.arrays import Array, Mask

_USUAL_ELASTICITY = 2.0
_LEAST_CHANGE = 0.02  # in log price: a smaller change gives no slope
_LARGEST_CHANGE = 0.25  # in log price: a larger change gets no more weight
_SAMPLE_SIZE = 100_000  # observations; more would not change a rough figure
MAD_TO_STD = 1.4826
"""The standard deviation of a normal distribution, in units of its median absolute deviation."""


class Finding(NamedTuple):
    """Some rows of a table that look wrong, and what to tell the user about them."""

    rows: Mask
    text: str
    """The message. Any `{lines}` in it is later replaced by the lines of those rows."""
    is_by_product: bool = False
    """Whether it concerns only the products of those rows."""


def log_sales(history: History) -> Array:
    """Return the log of each row's units, scaled up to a whole period. Half a unit keeps zeros finite."""
    return np.log(history.units / history.exposure + 0.5)


def rough_elasticity(history: History) -> float:
    """Return the weighted median of the slopes between neighbouring periods, which no one row can move."""
    history = history.sample(_SAMPLE_SIZE)
    cut, lift = -np.diff(np.log(history.price)), np.diff(log_sales(history))
    counts = (
        ~history.is_first[1:] & (np.abs(cut) > _LEAST_CHANGE) & ~history.sold_out[1:] & ~history.sold_out[:-1]
    )
    slopes = np.append(lift[counts] / cut[counts], _USUAL_ELASTICITY)
    weights = np.append(np.minimum(np.abs(cut[counts]), _LARGEST_CHANGE), 2 * _LARGEST_CHANGE)
    return float(np.clip(np.quantile(slopes, 0.5, weights=weights, method="inverted_cdf"), 0, 8))


def nearby(history: History, figures: Array, lags: tuple[int, ...]) -> Array:
    """Return, for each observation, the median of its series' figures at these lags.

    A negative lag looks ahead. The result is NaN where fewer than two of those figures are known.
    """
    around = np.full((len(figures), len(lags)), np.inf)  # which sorts last, and much faster than NaN
    figures = np.where(np.isnan(figures), np.inf, figures)
    count = np.zeros(len(figures), np.int8)
    for k, lag in enumerate(lags):
        lagged = np.where(np.roll(history.series, lag) == history.series, np.roll(figures, lag), np.inf)
        wrapped = slice(lag) if lag > 0 else slice(lag, None)
        lagged[wrapped] = np.inf
        around[:, k] = lagged
        count += lagged < np.inf
    around.sort()
    starts = np.arange(0, around.size, len(lags))
    middle = around.ravel()[starts + np.maximum(count - 1, 0) // 2] + around.ravel()[starts + count // 2]
    return np.where(count >= 2, middle / 2, np.nan)
