"""Figures that describe profits, alone and in pairs."""

import numpy as np
from scipy import special

from pricing_env.arrays import Array

TAIL = 0.05
QUANTILES = {"q05": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "q95": 0.95}

_FLOAT32_RESOLUTION = 1e-7  # a smaller relative difference in profit can come from rounding an action
_SMALL_PROFIT = 0.01  # as a share of the usual size: too near zero to divide by
_MOSTLY = 0.99


def interval(mean: float, std: float, count: int) -> tuple[float, float] | None:
    """Student's 95% interval for a mean. One episode gives none."""
    if count < 2:
        return None
    half = float(special.stdtrit(count - 1, 0.975)) * std / count**0.5
    return mean - half, mean + half


def quantiles(ordered: Array, shares: list[float]) -> list[float]:
    """Linearly interpolated, from sorted values."""
    place = np.array(shares) * (len(ordered) - 1)
    low, high = ordered[np.floor(place).astype(int)], ordered[np.ceil(place).astype(int)]
    return (low + (high - low) * (place % 1)).tolist()


def cvar(ordered: Array) -> float:
    """The mean of the worst 5% of sorted values; the one on the boundary counts in part."""
    share = TAIL * len(ordered)
    whole = int(share)
    return float((ordered[:whole].sum() + (share - whole) * ordered[whole]) / share)


def versus(profits: Array, reference: Array, scale: float) -> dict[str, float | None]:
    """Season by season against the reference.

    The quantiles of `1 - profit / reference` are `None` unless the reference is clearly above zero
    in 99% of seasons; the rest are left out. `l2` is `None` if the reference is always about zero.
    """
    count, difference = len(profits), reference - profits
    size = np.sqrt(np.einsum("i,i", reference, reference) / count)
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
