"""Means over a learner's draws, with intervals that allow for rare bad runs."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from evaluation.engine import statistics
from evaluation.scoring.records import Runs
from pricing_env.arrays import Array

FEWEST_SEEDS = 3  # for an interval: with two it can span ten orders of magnitude
RETURNED, CUMULATIVE = "relative_regret", "regret_by_season"
"""The names of the two figures that learners are compared by: their agent's regret, and their own."""

_RESAMPLES = 4000
_ROUNDING = 1e-12  # a spread below this share of the values is none


class Mean(NamedTuple):
    """A mean over seeds, with its 95% interval if there are enough of them."""

    value: float
    interval: list[float] | None

    @property
    def sign(self) -> int:
        """1 or -1 if the whole interval is on that side of zero, and otherwise 0."""
        return 0 if self.interval is None else (self.interval[0] > 0) - (self.interval[1] < 0)


def by_seed(tasks: Sequence[Runs], figure: str) -> Array | None:
    """Return each seed's mean over the tasks, which is one independent sample.

    The result is `None` if a run is missing, since the mean of the rest would flatter the learner.
    """
    values = [[run and getattr(run, figure) for run in runs] for runs in tasks]
    if not values or any(each is None for seeds in values for each in seeds):
        return None
    return np.mean(np.array(values, float), axis=0)


def has_no_share(by_budget: Mapping[int, Runs]) -> bool:
    """Return whether some draw's optimum was too near zero, or below it, for regret to be a share of it."""
    return any(run and run.relative_regret is None for runs in by_budget.values() for run in runs)


def mean_of(samples: Array) -> Mean:
    """Return the mean and a 95% interval, whose ends are each the wider of Student's and the bootstrap-t's.

    Regret is skewed, so a sample that missed the rare bad runs has both a low mean and a low spread.
    Student's interval then stops short, which the bootstrap-t corrects. On the other side it is the
    bootstrap-t that stops short.
    """
    mean, count = float(samples.mean()), len(samples)
    std = float(samples.std(ddof=1)) if count >= FEWEST_SEEDS else None
    if std is None or (plain := statistics.interval(mean, std, count)) is None:
        return Mean(mean, None)
    resampled = samples[np.random.default_rng(0).integers(count, size=(_RESAMPLES, count))]
    spreads = resampled.std(axis=1, ddof=1)
    varies = spreads > _ROUNDING * np.abs(samples).max()
    if not varies.any():
        return Mean(mean, list(plain))
    above, below = np.quantile((resampled.mean(axis=1)[varies] - mean) / spreads[varies], [0.975, 0.025])
    return Mean(mean, [min(plain[0], mean - float(above) * std), max(plain[1], mean - float(below) * std)])


def mean_regret(samples: Array) -> Mean:
    """Return `mean_of(samples)`, with its interval cut off at 0.

    The interval is left whole if a sample is below 0, as a simulated gap to a bound can be.
    """
    mean = mean_of(samples)
    if mean.interval is None or samples.min() < 0:
        return mean
    return Mean(mean.value, [max(mean.interval[0], 0.0), mean.interval[1]])
