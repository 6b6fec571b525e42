"""Figures that describe profits, alone and in pairs."""

import numpy as np
from scipy import special

from agents.objective import USUAL_LEVEL
from pricing_env.arrays import Array

QUANTILES = {"q05": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "q95": 0.95}

_FLOAT32_RESOLUTION = 1e-7  # a smaller relative difference in profit can come from rounding an action
_SMALL_PROFIT = 0.01  # as a share of the usual size: too near zero to divide by
_FEWEST_IN_THE_TAIL = 10  # seasons, for a CVaR's interval
_MOSTLY = 0.99  # the share of seasons that must have a reference profit to divide by


def interval(mean: float, std: float, count: int) -> tuple[float, float] | None:
    """Return Student's 95% interval for a mean, or `None` for a single sample."""
    if count < 2:
        return None
    half = float(special.stdtrit(count - 1, 0.975)) * std / count**0.5
    return mean - half, mean + half


def mean_and_std(sums: Array, count: int) -> tuple[float, float]:
    """Return a sample's mean and standard deviation, from its sum and its sum of squares."""
    mean, mean_square = (sums / count).tolist()
    return mean, (max(mean_square - mean**2, 0.0) * count / max(count - 1, 1)) ** 0.5


def quantiles(ordered: Array, shares: list[float]) -> list[float]:
    """Return linearly interpolated quantiles of values that are already sorted."""
    place = np.array(shares) * (len(ordered) - 1)
    low, high = ordered[np.floor(place).astype(int)], ordered[np.ceil(place).astype(int)]
    return (low + (high - low) * (place % 1)).tolist()


def cvar(ordered: Array, level: float = USUAL_LEVEL) -> float:
    """Return the mean of the lowest share of sorted values. The one on the boundary counts in part."""
    share = level * len(ordered)
    whole = min(int(share), len(ordered) - 1)
    return float((ordered[:whole].sum() + (share - whole) * ordered[whole]) / share)


def cvar_interval(
    ordered: Array, worst: float, level: float = USUAL_LEVEL, tail: float = 0.025
) -> tuple[float, float] | None:
    """Return an interval for the CVaR that misses on each side with about the chance `tail`.

    The CVaR is the level's quantile less the mean shortfall below it, over the level. Shortfalls are mostly
    zero, and a sample with too few large ones has too small a spread as well. So their mean gets a
    gamma interval, whose far end allows for one more shortfall as large as the largest seen. If none was
    seen, that is one down to the `worst` possible profit.
    """
    share = level * len(ordered)
    if share < _FEWEST_IN_THE_TAIL:
        return None
    whole = min(int(share), len(ordered) - 1)
    shortfalls = (ordered[whole] - ordered[:whole]) / share
    total, largest = float(shortfalls.sum()), float(shortfalls.max(initial=0.0))
    if largest * share <= _FLOAT32_RESOLUTION * abs(ordered[whole]):
        largest = max(float(ordered[whole]) - worst, 0.0) / share
    variance = float(shortfalls @ shortfalls) - total**2 / len(ordered)

    def quantile(mean: float, variance: float, chance: float) -> float:
        return (
            float(special.gammaincinv(mean**2 / variance, chance)) * variance / mean if variance > 0 else mean
        )

    edge = float(ordered[whole])
    return edge - quantile(total + largest, variance + largest**2, 1 - tail), edge - quantile(
        total, variance, tail
    )


def share_interval(successes: int, count: int, tail: float = 0.025) -> tuple[float, float] | None:
    """Return Wilson's interval for a chance, or `None` for a single trial."""
    if count < 2:
        return None
    z = -float(special.ndtri(tail))
    half = z * (successes * (count - successes) / count + z**2 / 4) ** 0.5
    low, high = ((successes + z**2 / 2 + side * half) / (count + z**2) for side in (-1, 1))
    return low if successes else 0.0, high if successes < count else 1.0


def versus(profits: Array, reference: Array, scale: float) -> dict[str, float | None]:
    """Compare profits with the reference's, season by season.

    The quantiles of `1 - profit / reference` leave out seasons in which the reference is not clearly above
    zero, and are `None` if that is over 1% of them. `l2` is `None` if the reference is always about zero.
    """
    count = len(profits)
    difference = reference - profits
    size = np.sqrt(np.einsum("i,i", reference, reference) / count)  # the root mean square
    tie = _FLOAT32_RESOLUTION * max(size, _SMALL_PROFIT * scale)
    figures: dict[str, float | None] = {
        "mean_difference": float(difference.mean()),
        "win_rate": np.count_nonzero(difference < -tie) / count,
        "tie_rate": np.count_nonzero((difference >= -tie) & (difference <= tie)) / count,
        **dict.fromkeys(("q05", "median", "q95")),
        "l2": float(np.sqrt(np.einsum("i,i", difference, difference) / count) / size) if size > tie else None,
    }
    clear = reference > max(_SMALL_PROFIT * size, tie)
    if (usable := np.count_nonzero(clear)) >= _MOSTLY * count:
        np.divide(difference, reference, out=difference, where=clear)
        difference[~clear] = np.inf
        difference.sort()
        figures.update(zip(("q05", "median", "q95"), quantiles(difference[:usable], [0.05, 0.5, 0.95])))
    return figures
