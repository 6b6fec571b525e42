"""The natively batched Gymnasium environment."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from pricing_env.arrays import Array, Mask
from pricing_env.envs import rendering
from pricing_env.envs.base import PricingEnvBase, ProblemSource
from pricing_env.envs.single import MarkdownPricingEnv
from pricing_env.errors import InputError, check_count

MAX_ENVS = 10_000_000


class MarkdownPricingVectorEnv(PricingEnvBase, VectorEnv):
    """Copies of `MarkdownPricingEnv`, stepped together as arrays.

    A season that has ended restarts on the next step, which ignores its action.

    Args:
        num_envs: The number of sub-environments.
        problem: A `Problem`, a scenario file or a task's name. By default, the paper's example.
        render_mode: `"ansi"`, `"rgb_array"` or `None`.
    """

    metadata = {**MarkdownPricingEnv.metadata, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(
        self, num_envs: int = 1, problem: ProblemSource = None, render_mode: str | None = None
    ) -> None:
        self.num_envs = check_count("num_envs", num_envs, 1, MAX_ENVS)
        self._set_up(problem, render_mode, self.num_envs)
        self.single_observation_space = self._observations.space()
        self.single_action_space = self._actions.space()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._generators: list[np.random.Generator] = []
        self._all = np.ones(self.num_envs, bool)
        self._ended: Mask | None = None

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Begin the seasons, and return their first observations and info.

        Args:
            seed: An int starts one generator for all sub-environments. A list gives each its own,
                which is slower, and repeats exactly what single environments with those seeds would do.
            options: `{"reset_mask": bool array}` resets only some of the sub-environments.
        """
        mask = np.asarray((options or {}).get("reset_mask", self._all))
        if mask.shape != self._all.shape or mask.dtype != bool:
            raise InputError(f"reset_mask must be a bool array of shape ({self.num_envs},).")
        if isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
            self._generators = []
        elif seed is not None:
            self._seed_each(seed, mask)
        self._restart(mask)
        self._ended = ~self._all if self._ended is None else self._ended & ~mask
        return self._observe(), {"stock": np.array(self._seasons.stock), "_stock": mask.copy()}

    def step(self, actions: ArrayLike) -> tuple[Array, Array, Mask, Mask, dict[str, Any]]:
        """Sell for one period, and return the observations, rewards, terminations, truncations and info.

        Args:
            actions: One for each sub-environment.
        """
        if self._ended is None:
            raise ResetNeeded("No season is running. Call reset() first.")
        seasons, ended, horizon = self._seasons, self._ended, self._market.horizon
        all_running = isinstance(seasons.period, int) and seasons.period < horizon
        restarting = 0 if all_running else np.count_nonzero(ended)
        reward: Array
        info: dict[str, Any]
        if restarting == self.num_envs:
            reward, info = np.zeros(self.num_envs), {}
        else:
            prices = self._actions.prices(actions, (self.num_envs,))
            if restarting:  # those seasons are stepped with the rest, and the outcome is dropped
                seasons.period = np.minimum(seasons.period, horizon - 1)
            running = ~ended
            sales, reward = map(np.asarray, seasons.step(prices, self._shocks(running, self._market.shape)))
            price = np.array(seasons.last_price)
            if restarting:
                reward[ended] = price[ended] = sales[ended] = 0.0
            info = {"price": price, "_price": running, "sales": sales, "_sales": running.copy()}
        if restarting:
            self._restart(ended)
        self._ended = np.zeros(self.num_envs, bool)
        self._ended[:] = seasons.period == horizon
        info |= {"stock": np.array(seasons.stock), "_stock": self._all.copy()}
        return self._observe(), reward, self._ended.copy(), np.zeros(self.num_envs, bool), info

    def render(self) -> tuple[rendering.Frame, ...] | None:  # type: ignore[override]
        """A frame for each sub-environment."""
        if self.render_mode is None:
            return None
        return tuple(rendering.render(self.render_mode, self._seasons, i) for i in range(self.num_envs))

    def _seed_each(self, seeds: Sequence[int | None], mask: Mask) -> None:
        if len(seeds) != self.num_envs:
            raise InputError(f"Got {len(seeds)} seeds for {self.num_envs} environments.")
        self._generators = self._generators or self.np_random.spawn(self.num_envs)
        for i, seed in enumerate(seeds):
            if mask[i] and seed is not None:
                self._generators[i] = np.random.default_rng(seed)

    def _restart(self, mask: Mask) -> None:
        self._seasons.restart(mask, self._shocks(mask, ()) if self._market.level else None)

    def _shocks(self, mask: Mask, shape: tuple[int, ...]) -> Array:
        """Standard normal draws. A sub-environment with its own generator draws only if it is in `mask`."""
        if not self._generators:
            return self.np_random.standard_normal((self.num_envs, *shape))
        shocks = np.zeros((self.num_envs, *shape))
        for i in np.flatnonzero(mask):
            shocks[i] = self._generators[i].standard_normal(shape)
        return shocks
