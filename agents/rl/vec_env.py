"""The vector environment behind Stable-Baselines3's `VecEnv` interface."""

from typing import Any, Self

import numpy as np

from agents.extra import stable_baselines
from pricing_env import InputError, MarkdownPricingVectorEnv, Problem
from pricing_env.arrays import Array, Mask
from pricing_env.envs.base import ProblemSource

stable_baselines()

from stable_baselines3.common.vec_env import VecEnv  # noqa: E402
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices  # noqa: E402


class PricingVecEnv(VecEnv):
    """The batched environment as a Stable-Baselines3 `VecEnv`.

    All its seasons run in step, and restart in the step that ends them.

    Args:
        num_envs: The number of sub-environments.
        problem: A `Problem`, its `to_dict()`, a scenario file or a task's name. By default, the
            paper's example. A `Family`, or an open task's name, gives each its own training draws.
        render_mode: `"ansi"`, `"rgb_array"` or `None`.
        seasons_per_draw: On a family, the seasons for which a sub-environment keeps its draw; by default 1.
    """

    def __init__(
        self,
        num_envs: int = 1,
        problem: ProblemSource = None,
        render_mode: str | None = None,
        *,
        seasons_per_draw: int | None = None,
    ) -> None:
        self._set_up(
            MarkdownPricingVectorEnv(num_envs, problem, render_mode, seasons_per_draw=seasons_per_draw)
        )

    @classmethod
    def _around(cls, env: MarkdownPricingVectorEnv) -> Self:
        self = cls.__new__(cls)
        self._set_up(env)
        return self

    def _set_up(self, env: MarkdownPricingVectorEnv) -> None:
        self._env = env
        super().__init__(env.num_envs, env.single_observation_space, env.single_action_space)

    def reset(self) -> Array:
        states = [(options or {}).get("state") for options in self._options]
        first = states[0]
        if any(repr(each) != repr(first) for each in states) or (
            isinstance(first, dict) and np.ndim(first.get("period", 0))
        ):
            raise InputError("These sub-environments run in step. Give them one 'state', with one period.")
        observation, info = self._env.reset(seed=self._seeds[0], options=self._options[0])
        self.reset_infos = self._infos(info, None)
        self._reset_seeds()
        self._reset_options()
        return observation

    @property
    def problem(self) -> Problem:
        """The problem, which is fixed when the environment is made."""
        return self._env.problem

    @problem.setter
    def problem(self, problem: Problem) -> None:
        self._env.problem = problem

    @property
    def problems(self) -> list[Problem]:
        """The problem of each sub-environment's current season. They differ only on a family."""
        return self._env.problems

    def action_masks(self) -> Mask:
        """Return a row for each sub-environment, which is true at each rung that the rules allow now."""
        return self._env.action_masks()

    def step_async(self, actions: Array) -> None:
        """Note the actions that `step_wait` will take.

        Args:
            actions: One for each sub-environment.
        """
        self._actions = actions

    def step_wait(self) -> tuple[Array, Array, Mask, list[dict[str, Any]]]:
        observation, reward, ended, _, info = self._env.step(self._actions)
        infos = self._infos(info, observation if ended[0] else None)
        if ended[0]:
            observation, info = self._env.reset()
            self.reset_infos = self._infos(info, None)
        return observation, reward.astype(np.float32), ended, infos

    def _infos(self, info: dict[str, Array], last: Array | None) -> list[dict[str, Any]]:
        columns = (
            info[key] if info[key].ndim > 1 else info[key].tolist() for key in ("price", "sales", "stock")
        )
        infos = [{"price": price, "sales": sales, "stock": stock} for price, sales, stock in zip(*columns)]
        if "season" in info:
            for each, season in zip(infos, info["season"].tolist()):
                each["season"] = season
        if last is not None:
            for each, observation in zip(infos, last):
                each["terminal_observation"], each["TimeLimit.truncated"] = observation, False
        return infos

    def close(self) -> None:
        self._env.close()

    def get_images(self) -> list[Any]:
        return list(self._env.render() or ())

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self._env, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Set an attribute of the one object that holds all the sub-environments.

        Args:
            attr_name: The attribute.
            value: Its new value.
            indices: Not used: it changes for all.
        """
        setattr(self._env, attr_name, value)

    def env_method(
        self, method_name: str, *method_args: Any, indices: VecEnvIndices = None, **method_kwargs: Any
    ) -> list[Any]:
        """Call a method of the one object that holds all the sub-environments.

        Args:
            method_name: The method. For `action_masks`, each sub-environment gets its own row.
            method_args: Passed on.
            indices: The sub-environments to answer for; by default, all.
            method_kwargs: Passed on.
        """
        result = getattr(self._env, method_name)(*method_args, **method_kwargs)
        if method_name == "action_masks":
            return [result[i] for i in self._get_indices(indices)]
        return [result for _ in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        """Return false for each sub-environment, since they are not Gymnasium objects and have no wrappers.

        Args:
            wrapper_class: The wrapper to look for.
            indices: The sub-environments to answer for; by default, all.
        """
        return [False for _ in self._get_indices(indices)]


class TrainingVecEnv(PricingVecEnv):
    """The same with empty infos, since no algorithm needs them and they double the cost of training."""

    def _infos(self, info: dict[str, Array], last: Array | None) -> list[dict[str, Any]]:
        return [{}] * self.num_envs
