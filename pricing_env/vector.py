"""The natively batched Gymnasium environment."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from pricing_env import render
from pricing_env.arrays import Array
from pricing_env.env import MarkdownPricingEnv, PricingMixin
from pricing_env.errors import InputError, check_count
from pricing_env.files import PathLike
from pricing_env.problem import Problem

MAX_LANES = 10_000_000


class MarkdownPricingVectorEnv(PricingMixin, VectorEnv):
    """`num_envs` copies of `MarkdownPricingEnv`, stepped as arrays.

    A season that has ended restarts on the next step, which ignores its action. An int seed
    starts one generator for all lanes. A list gives each lane its own, which is slower and
    repeats exactly what single environments with those seeds would do.
    """

    metadata = {**MarkdownPricingEnv.metadata, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(
        self, num_envs: int = 1, problem: Problem | PathLike | None = None, render_mode: str | None = None
    ) -> None:
        self.num_envs = check_count("num_envs", num_envs, 1, MAX_LANES)
        self._set_up(problem, render_mode, self.num_envs)
        self.single_observation_space = self._spaces.observation_space()
        self.single_action_space = self._spaces.action_space()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._generators: list[np.random.Generator] = []
        self._all = np.ones(self.num_envs, bool)
        self._ended: Array | None = None

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        mask = np.asarray((options or {}).get("reset_mask", self._all))
        if mask.shape != self._all.shape or mask.dtype != bool:
            raise InputError(f"reset_mask must be a bool array of shape ({self.num_envs},).")
        if seed is None or isinstance(seed, int | np.integer):
            super().reset(seed=None if seed is None else int(seed))
            if seed is not None:
                self._generators = []
        elif len(seed) != self.num_envs:
            raise InputError(f"Got {len(seed)} seeds for {self.num_envs} environments.")
        else:
            self._generators = self._generators or self.np_random.spawn(self.num_envs)
            for lane, lane_seed in enumerate(seed):
                if mask[lane] and lane_seed is not None:
                    self._generators[lane] = np.random.default_rng(lane_seed)
        self._restart(mask)
        self._ended = ~self._all if self._ended is None else self._ended & ~mask
        return self._observe(), {"stock": self._seasons.stock.copy(), "_stock": mask.copy()}

    def step(self, actions: Any) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        if self._ended is None:
            raise ResetNeeded("No season is running. Call reset() first.")
        seasons, ended, horizon = self._seasons, self._ended, self._market.horizon
        in_step, info = isinstance(seasons.period, int), {}
        restarting = np.count_nonzero(ended) if not in_step or seasons.period == horizon else 0
        if restarting == self.num_envs:
            reward = np.zeros(self.num_envs)
        else:
            live = ~ended
            prices = self._spaces.prices(actions, (self.num_envs,))
            if restarting:  # these lanes are stepped with the rest, and the outcome is dropped
                seasons.period = np.minimum(seasons.period, horizon - 1)
            sales, reward = seasons.step(prices, self._luck(live, self._market.shape))
            info = {"price": seasons.last_price.copy(), "_price": live, "sales": sales, "_sales": live.copy()}
        if restarting:
            self._restart(ended)
            if info:
                reward[ended] = info["price"][ended] = info["sales"][ended] = 0.0
        self._ended = np.zeros(self.num_envs, bool)
        self._ended[:] = seasons.period == horizon
        info |= {"stock": seasons.stock.copy(), "_stock": self._all.copy()}
        return self._observe(), reward, self._ended.copy(), np.zeros(self.num_envs, bool), info

    def render(self) -> Any:
        mode = self.render_mode
        return tuple(render.render(mode, self._seasons, i) for i in range(self.num_envs)) if mode else None

    def _restart(self, mask: Array) -> None:
        self._seasons.restart(mask, self._luck(mask, ()) if self._market.level else None)

    def _luck(self, mask: Array, shape: tuple[int, ...]) -> Array:
        if not self._generators:
            return self.np_random.standard_normal((self.num_envs, *shape))
        luck = np.zeros((self.num_envs, *shape))
        for lane in np.flatnonzero(mask):
            luck[lane] = self._generators[lane].standard_normal(shape)
        return luck
