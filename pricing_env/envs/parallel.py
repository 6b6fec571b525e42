"""One season of a game at a time, for PettingZoo. Importing this loads that library."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
from gymnasium import Space
from numpy.typing import ArrayLike
from pettingzoo import ParallelEnv

from pricing_env.arrays import Array
from pricing_env.envs import rendering
from pricing_env.envs.base import ProblemSource
from pricing_env.envs.sellers import BatchedSellersEnv, BySeller, Infos, first_info

SingleInfos: TypeAlias = dict[str, dict[str, float | np.ndarray]]


class SellersEnv(ParallelEnv):
    """`BatchedSellersEnv` with one sub-environment, and without that axis."""

    metadata = {"name": "markdown_pricing_v0", "render_modes": rendering.MODES, "is_parallelizable": True}  # noqa: RUF012

    def __init__(self, problem: ProblemSource, render_mode: str | None) -> None:
        self.render_mode, self._env = rendering.checked_mode(render_mode), BatchedSellersEnv(1, problem)
        self.problem, self.possible_agents = self._env.problem, list(self._env.possible_agents)
        self.agents: list[str] = []
        self.observation_spaces, self.action_spaces = self._env._observation_spaces, self._env._action_spaces
        self.state_space = self._env.observation_space(self.possible_agents[0])

    def observation_space(self, agent: str) -> Space:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Space:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: object = None) -> tuple[BySeller, SingleInfos]:
        """Begin a season. `options` are ignored without a warning, since PettingZoo's own tests pass some."""
        self.agents = list(self.possible_agents)
        return _single(*self._env.reset(seed))

    def step(
        self, actions: Mapping[str, ArrayLike]
    ) -> tuple[BySeller, dict[str, float], dict[str, bool], dict[str, bool], SingleInfos]:
        self._env._check_running()
        batch, rewards, terminations, _, batch_infos = self._env.step(actions)
        observations, infos = _single(batch, batch_infos)
        ended = {name: bool(flags[0]) for name, flags in terminations.items()}
        self.agents = [name for name in self.agents if not ended[name]]
        own_rewards = {name: float(values[0]) for name, values in rewards.items()}
        return observations, own_rewards, ended, dict.fromkeys(ended, False), infos

    def state(self) -> Array:
        """Return the first seller's observation, since every seller sees the whole state."""
        return self._env._observe()[0][self.possible_agents[0]][0]

    def render(self) -> rendering.Frame | None:
        return rendering.render(self.render_mode, self._env._seasons) if self.render_mode else None


def _single(observations: BySeller, infos: Infos) -> tuple[BySeller, SingleInfos]:
    first_observations = {name: batch[0] for name, batch in observations.items()}
    return first_observations, {name: first_info(info) for name, info in infos.items()}
