"""Stable-Baselines3's DQN as a learner. It is off-policy, so it can learn from a log too.

Its own `learn` ties updates to new steps, which a log and a small budget both lack. So each round here adds
any seasons that are due to its replay buffer, trains it, and then moves its target network.
"""

from typing import TYPE_CHECKING

import gymnasium as gym
import numpy as np

from agents.extra import stable_baselines
from agents.learners.log import Log
from agents.learners.task import Task
from agents.protocol import RandomController
from agents.rl.training import one_thread
from pricing_env.arrays import Array, Indices
from pricing_env.errors import UnsupportedError
from pricing_env.model.feature import EVERY_FEATURE
from pricing_env.model.prices import Prices
from pricing_env.model.state import State, allowed_in
from pricing_env.terms import problem_to_play

if TYPE_CHECKING:
    from stable_baselines3 import DQN

_PRICES_IN_A_RANGE = 11  # twice as many did worse at a hundred seasons
_ROUNDS, _UPDATES_A_ROUND = 60, 40  # a round carries values back one period, so long seasons get more rounds
_LEARNING_RATE, _BATCH_SIZE = 3e-3, 128  # the rate falls to 0
_COLLECTING = 0.7  # the share of the rounds over which the seasons are spread
_EXPLORING = 0.5  # the share of the rounds over which exploration falls
_LEAST_EXPLORATION = 0.1


def learn(
    task: Task, seed: int, learning_rate: float = _LEARNING_RATE, batch_size: int = _BATCH_SIZE
) -> "_Greedy":
    """Train DQN on the task's budget or its log, and return the greedy policy."""
    if not isinstance(task.prices, Prices):
        raise UnsupportedError("it has an output for each price, so it takes one product.")
    prices = np.array(
        task.prices.ladder or np.linspace(task.prices.lowest, task.prices.highest, _PRICES_IN_A_RANGE)
    )
    spaces_only = gym.Env[Array, np.int64]()
    spaces_only.observation_space = task.observation_space
    spaces_only.action_space = gym.spaces.Discrete(len(prices))
    library = stable_baselines()
    rounds = max(_ROUNDS, 2 * task.horizon)
    done = 0.0  # the share of the rounds so far, which the learning rate follows
    with one_thread():
        model = library.DQN(
            "MlpPolicy",
            spaces_only,
            learning_rate=lambda _: learning_rate * (1 - done),
            buffer_size=task.seasons * task.horizon,
            gamma=1.0,
            seed=seed,
            device="cpu",
        )
        model.set_logger(library.common.logger.Logger(None, []))
        agent = _Greedy(task, model, prices, seed)
        if task.log is not None:
            agent.remember(task.log)
        for round_ in range(rounds):
            done = round_ / rounds
            left_after = int(task.seasons * max(1 - (round_ + 1) / rounds / _COLLECTING, 0))
            if (due := task.seasons_left - left_after) > 0:
                agent.exploration = max(1 - done / _EXPLORING, _LEAST_EXPLORATION)
                agent.remember(task.play(agent, due))
            model.train(_UPDATES_A_ROUND, batch_size)
            model.q_net_target.load_state_dict(model.q_net.state_dict())
    agent.exploration = 0.0
    return agent


class _Greedy(RandomController):
    """A policy that asks for the price with the highest Q-value, or with some probability a random one."""

    _supports = EVERY_FEATURE

    exploration = 0.0

    def __init__(self, task: Task, model: "DQN", prices: Array, seed: int) -> None:
        super().__init__(problem_to_play(task), seed=seed)
        self._model, self._prices = model, prices

    def price(self, state: State) -> Array:
        best, _ = self._model.predict(self._observations.of_state(state), deterministic=True)
        count = len(state.stock)
        explores = self._generator.random(count) < self.exploration
        choice = np.where(explores, self._generator.integers(len(self._prices), size=count), best)
        return allowed_in(self._market, state, self._prices[choice])

    def remember(self, log: Log) -> None:
        """Add the log's steps to the replay buffer, with rewards scaled so that a period's is about 1."""
        buffer, market = self._model.replay_buffer, self._market
        assert buffer is not None
        for period in range(market.horizon):
            before, after = log.observations[:, period], log.observations[:, period + 1]
            rewards = log.rewards[:, period] * market.horizon / market.scale
            choices = self._choices(
                self._observations.decode(period, before.astype(float)), log.prices[:, period]
            )
            for step in zip(before, after, choices, rewards):
                buffer.add(*step, np.array(period == market.horizon - 1), [{}])

    def _choices(self, state: State, charged: Array) -> Indices:
        """Return an action that explains each charged price.

        It is drawn from the actions that the rules would turn into that price, or into the nearest to it. A
        log has no price that breaks a rule, so otherwise the Q-values of such actions would never be learnt.
        """
        misses = np.abs([allowed_in(self._market, state, price) - charged for price in self._prices])
        return ((misses == misses.min(axis=0)) * self._generator.random(misses.shape)).argmax(axis=0)
