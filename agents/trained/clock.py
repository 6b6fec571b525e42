"""Telling whether an observation could have come from an environment.

Some entries of an observation depend on the period alone: the time left, and whatever wrappers make of
it. An observation in which they fit no period was made in some other way.
"""

import gymnasium as gym
import numpy as np

from agents.trained.wrappers import season_cut_short
from pricing_env.arrays import Array, Indices
from pricing_env.envs.single import MarkdownPricingEnv

_TRIAL_SEASONS = 8  # with random actions: enough that no entry for stock or price repeats by chance
EXACT = 1e-5
"""What float32 loses, when an observation is normalised and restored."""


class AnyFeaturesEnv(MarkdownPricingEnv):
    """An environment with random features, so that a clock does not take them for fixed entries."""

    def _observe(self) -> Array:
        observation = super()._observe()
        if count := len(self.problem.features):
            observation[-count:] = self.np_random.random(count)
        return observation


class Clock:
    def __init__(self, env: gym.Env) -> None:
        self._space = env.observation_space
        seasons = [self._season(env, seed) for seed in range(_TRIAL_SEASONS)]
        self.length = min(map(len, seasons))
        observations = np.array([season[: self.length] for season in seasons])
        self._entries = np.ptp(observations, axis=0).max(axis=0) == 0
        self._readings = observations[0][:, self._entries]

    def _season(self, env: gym.Env, seed: int) -> list[Array]:
        env.action_space.seed(seed)
        observation, ended, season = env.reset(seed=seed)[0], False, []
        while not ended:
            season.append(np.asarray(gym.spaces.flatten(self._space, observation), float))
            observation, _, terminated, truncated, _ = env.step(env.action_space.sample())
            ended = terminated or truncated
        base = env.unwrapped
        if isinstance(base, MarkdownPricingEnv) and base._running:
            raise season_cut_short(env, len(season), base.problem.horizon)
        return season

    def periods(self, observations: Array, tolerance: float = EXACT) -> Indices | None:
        """Return the period of each observation in a batch, or `None` if one of them fits none."""
        readings = observations.reshape(len(observations), -1)[:, self._entries]
        distinct, place = np.unique(readings, axis=0, return_inverse=True)
        misses = np.abs(distinct[:, None] - self._readings).max(axis=2, initial=0)
        return misses.argmin(axis=1)[place.ravel()] if misses.min(axis=1).max() <= tolerance else None
