"""Aggregates over runs and tasks, after Agarwal and others, "Deep reinforcement learning at the edge
of the statistical precipice" (2021). Scores are (runs, tasks).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pricing_env.arrays import Array

THRESHOLDS = np.linspace(-1, 1, 101).round(2)
_RESAMPLES = 5000


class Profile(NamedTuple):
    """The share of runs above each of the `THRESHOLDS`, with the ends of its interval."""

    share_above: list[float]
    low: list[float]
    high: list[float]


class Aggregate(NamedTuple):
    iqm: float
    iqm_ci: list[float]
    mean: float
    mean_ci: list[float]
    worst: float
    worst_task: str
    profile: Profile


def interquartile_mean(scores: Array) -> Array:
    """Return the mean of the middle half of the scores on the last two axes."""
    ordered = np.sort(scores.reshape(*scores.shape[:-2], -1))
    cut = ordered.shape[-1] // 4
    return ordered[..., cut : ordered.shape[-1] - cut].mean(axis=-1)


def aggregate(scores: Array, names: Sequence[str], seed: int) -> Aggregate:
    """Return the interquartile mean, the mean, the worst task and the performance profile.

    The 95% percentile intervals come from a stratified bootstrap, which resamples the runs within each task.
    `names` are the tasks' names.
    """
    runs, tasks = scores.shape
    resamples = _RESAMPLES if runs > 1 else 1  # with one run, they would all be the same
    picked = np.random.default_rng(seed).integers(runs, size=(resamples, runs, tasks))
    resampled = scores[picked, np.arange(tasks)]
    above = np.array([(resampled > threshold).mean(axis=(1, 2)) for threshold in THRESHOLDS])
    low, high = np.quantile(above, [0.025, 0.975], axis=1)
    share_above = [float((scores > threshold).mean()) for threshold in THRESHOLDS]
    return Aggregate(
        iqm=float(interquartile_mean(scores)),
        iqm_ci=np.quantile(interquartile_mean(resampled), [0.025, 0.975]).tolist(),
        mean=float(scores.mean()),
        mean_ci=np.quantile(resampled.mean(axis=(1, 2)), [0.025, 0.975]).tolist(),
        worst=float(scores.mean(axis=0).min()),
        worst_task=names[scores.mean(axis=0).argmin()],
        profile=Profile(share_above, low.tolist(), high.tolist()),
    )
