"""The learners `greedy` and `thompson`, which differ only in the demand that they plan on as they learn."""

from functools import partial

import numpy as np

from agents.learners.gaussian_process.planning import planner
from agents.learners.gaussian_process.posterior import Posterior
from agents.learners.log import joined, some_seasons
from agents.learners.task import Task
from agents.protocol import Controller
from pricing_env.arrays import Array
from pricing_env.errors import UnsupportedError

_WIDTH = 0.5  # of Thompson's samples. Wider ones cost more to play, and teach hardly more.
# A sample that understates demand at an untried price teaches nothing of it. So at each price and period,
# Thompson takes the highest of this many samples: at first, and after that many seasons.
_FIRST_SAMPLES, _LATER_SAMPLES, _FIRST_SEASONS = 3, 1, 10
_GROWTH = 0.1  # between fits, as a share of the seasons so far
_MOST_PERIODS = 60_000  # that are learnt from. More would cost time and memory, and barely move the prices.


def greedy(task: Task, seed: int) -> Controller:
    return _learn(task, None)


def thompson(task: Task, seed: int) -> Controller:
    return _learn(task, np.random.default_rng(seed))


def _learn(task: Task, generator: np.random.Generator | None) -> Controller:
    """With no generator it plays the policy for the posterior's mode. It always returns that policy."""
    if isinstance(task.prices, tuple):
        raise UnsupportedError("it fits the demand of one product, not of several.")
    posterior, seasons = Posterior(task), min(task.seasons, max(_MOST_PERIODS // task.horizon, 1))
    if task.log is not None:
        posterior.fit(some_seasons(task.log, slice(seasons)))
        return planner(task, posterior)
    logs, played = [], 0
    while played < seasons:
        count = min(max(int(_GROWTH * played), 1), seasons - played)
        samples = _FIRST_SAMPLES if played < _FIRST_SEASONS else _LATER_SAMPLES
        sampled = partial(_highest_sample, posterior, samples, generator) if generator else None
        logs.append(task.play(planner(task, posterior, sampled), count))
        posterior.fit(joined(logs))
        played += count
    return planner(task, posterior)


def _highest_sample(
    posterior: Posterior, count: int, generator: np.random.Generator, features: Array
) -> Array:
    return np.max([posterior.sample(features, _WIDTH, generator) for _ in range(count)], axis=0)
