"""The learners `greedy` and `thompson`, which differ only in the demand that they plan on as they learn.

`greedy` plans on the posterior's mode. `thompson` is an optimistic form of Thompson sampling.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from agents.learners.gaussian_process.planning import planner
from agents.learners.gaussian_process.posterior import Posterior
from agents.learners.gaussian_process.record import Record
from agents.learners.log import Log, some_seasons
from agents.learners.planner import final_policy
from agents.learners.task import Task
from agents.protocol import Controller
from pricing_env.arrays import Array
from pricing_env.errors import UnsupportedError
from pricing_env.model.state import State


class _Sampling(NamedTuple):
    """How `thompson` samples: at each price and period, it takes the highest of a few draws.

    A sample that understates demand at an untried price would teach nothing of it.
    """

    samples: int
    width: float
    """A factor on each draw's distance from the mode. At full width, the draws cost too much to play."""


# The plans of the first seasons rest on so little that they can be far off. So those seasons are cut into
# stages, and explore most.
_FIRST_SEASONS, _FIRST_STAGES = 10, 4
_FIRST_SAMPLING, _LATER_SAMPLING = _Sampling(3, 0.5), _Sampling(2, 0.6)
_GROWTH = 0.1  # between fits, as a share of the seasons so far
_MOST_PERIODS = 60_000  # learning from more would cost time and memory, and barely move the prices


def greedy(task: Task, seed: int) -> Controller:
    return _learn(task, None, 0.0)


def thompson(task: Task, seed: int, exploration: float = 1.0) -> Controller:
    """Learn by sampling. `exploration` scales each sample's distance from the mode."""
    return _learn(task, np.random.default_rng(seed), exploration)


def _learn(task: Task, generator: np.random.Generator | None, exploration: float) -> Controller:
    """Learn by sampling with `generator`, or greedily without one. Return the policy for the final mode."""
    if isinstance(task.prices, tuple):
        raise UnsupportedError("it fits the demand of one product, not of several.")
    posterior = Posterior(task)
    if task.log is not None:
        posterior.fit(record_of(task.log, task))
        return final_policy(task, planner(task, posterior))
    record = None
    for played, count in batch_sizes(task):
        is_early = played < _FIRST_SEASONS
        sampling = _FIRST_SAMPLING if is_early else _LATER_SAMPLING
        sampling = sampling._replace(width=exploration * sampling.width)
        sampled = partial(_highest_sample, posterior, sampling, generator) if generator else None
        # A plan for a hidden level adapts within the season by itself.
        stages = _FIRST_STAGES if is_early and not task.has_hidden_level else 1
        seller = _Seller(posterior, record, partial(planner, task, posterior, sampled), task.horizon, stages)
        record = Record.of_log(task.play(seller, count)).after(record)
        posterior.fit(record)
    return final_policy(task, planner(task, posterior))


def _seasons_to_use(task: Task) -> int:
    return min(task.seasons, max(_MOST_PERIODS // task.horizon, 1))


def record_of(log: Log, task: Task) -> Record:
    return Record.of_log(some_seasons(log, slice(_seasons_to_use(task))))


def batch_sizes(task: Task) -> Iterator[tuple[int, int]]:
    """Yield how many seasons have been played, and how many to play before the next fit."""
    played, seasons = 0, _seasons_to_use(task)
    while played < seasons:
        count = min(max(int(_GROWTH * played), 1), seasons - played)
        yield played, count
        played += count


class _Seller:
    """A seller who cuts the season into stages, and fits and plans again with the sales of each."""

    def __init__(
        self,
        posterior: Posterior,
        earlier: Record | None,
        plan: Callable[[], Controller],
        horizon: int,
        stages: int,
    ) -> None:
        self._posterior, self._earlier, self._horizon = posterior, earlier, horizon
        self._periods_a_stage = math.ceil(horizon / stages)
        self._new_plan = plan
        self._plan = plan()

    def price(self, state: State) -> Array:
        if state.period and state.period % self._periods_a_stage == 0 and state.stock.any():
            self._posterior.fit(Record.of_state(state, self._horizon).after(self._earlier))
            self._plan = self._new_plan()
        return self._plan.price(state)


def _highest_sample(
    posterior: Posterior, sampling: _Sampling, generator: np.random.Generator, features: Array
) -> Array:
    return np.max(
        [posterior.sample(features, sampling.width, generator) for _ in range(sampling.samples)], axis=0
    )
