"""Rewards under which an algorithm that maximises the mean learns a CVaR or a target. This loads torch.

It uses the environment's observations and rewards alone. Each season gets a threshold, and its only reward is
what its profit is worth against that, as in `solvers/tail/utility.py`. The best threshold for a CVaR is the
one that is missed in just the level's share of seasons, so the thresholds' centre moves until that is so.
"""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper

from agents.objective import Objective
from pricing_env.arrays import Array
from pricing_env.envs.observations import Observations
from pricing_env.model.market import Market

# Thresholds are scattered about their centre, or the policy would never learn what a higher one is worth.
_SCATTER = 0.3  # in standard deviations of profit
_MEAN_WEIGHT = 0.02  # so that a seller who is safe still has a reason to price well
# The level starts at a half, where most seasons teach something, and is its own after this share of training.
_FIRST_LEVEL, _ANNEALING = 0.5, 0.4
_SEASONS_TO_SETTLE = 2000  # over which the centre can move by a standard deviation of profit


class TailRewards(VecEnvWrapper):
    """Wraps sub-environments that run in step, and whose observations show the profit so far.

    A season's threshold is shown as a shift of that entry, so raw observations ask for the centre's policy.
    """

    def __init__(self, venv: VecEnv, market: Market, objective: Objective, seed: int) -> None:
        super().__init__(venv)
        self._objective, self._generator = objective, np.random.default_rng(seed)
        self._column, self._span = Observations(market).column_of("profit")
        self._centre: float | None = None
        self._spread = 0.0
        self._profits, self._offsets = np.zeros((2, venv.num_envs))
        self.done = 0.0
        """The share of training that is over, which the trainer sets."""

    def reset(self) -> Array:
        self._profits[:] = 0.0
        return self._shifted(np.asarray(self.venv.reset()))

    def step_wait(self) -> tuple[Array, Array, np.ndarray, list[dict[str, Any]]]:
        observations, rewards, ended, infos = self.venv.step_wait()
        self._profits += rewards
        rewards = self._end_seasons() if ended[0] else np.zeros_like(rewards)
        return self._shifted(np.asarray(observations)), rewards, ended, infos

    def _shifted(self, observations: Array) -> Array:
        observations[:, self._column] -= self._offsets / self._span
        return observations

    def _end_seasons(self) -> Array:
        """Return the seasons' rewards, and choose the next ones' thresholds."""
        profits, objective = self._profits.copy(), self._objective
        if self._centre is None:
            self._centre, self._spread = float(np.median(profits)), float(profits.std()) or self._span / 10
        shortfalls = self._centre + self._offsets - profits
        if objective.kind == "target":  # which is approached as the policy comes to reach it half the time
            level, worth = _FIRST_LEVEL, self._spread * (shortfalls <= 0)
        else:
            level = _FIRST_LEVEL * (objective.level / _FIRST_LEVEL) ** min(self.done / _ANNEALING, 1)
            worth = -np.maximum(shortfalls, 0.0) / level
        rate = min(len(profits) / _SEASONS_TO_SETTLE, 1.0)
        self._spread += rate * (float(np.sqrt(np.mean(shortfalls**2))) - self._spread)
        self._centre += rate * self._spread * float(np.clip(1 - np.mean(shortfalls > 0) / level, -1, 1))
        if objective.kind == "target":
            self._centre = objective.profit if self.done > _ANNEALING else min(self._centre, objective.profit)
        self._offsets = _SCATTER * self._spread * self._generator.standard_normal(len(profits))
        self._profits[:] = 0.0
        return (worth - _MEAN_WEIGHT * shortfalls).astype(np.float32)
