"""The natively batched Gymnasium environment."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from pricing_env.arrays import Array, Mask, Values
from pricing_env.envs import rendering
from pricing_env.envs.base import PricingEnvBase, ProblemSource
from pricing_env.envs.config import takes_config
from pricing_env.envs.single import MarkdownPricingEnv
from pricing_env.envs.streams import Streams
from pricing_env.envs.supply import Sampler
from pricing_env.errors import InputError, check_count, suggest
from pricing_env.model.seasons import Start
from pricing_env.problem import Problem

MAX_ENVS = 10_000_000

Info = dict[str, Any]
"""An array for each key, and under `_key` a mask of the sub-environments that it holds for."""


class MarkdownPricingVectorEnv(PricingEnvBase, VectorEnv):
    """Copies of `MarkdownPricingEnv`, stepped together as arrays.

    The arguments may also come as one dict in first place, as RLlib passes its `env_config`.

    Args:
        num_envs: The number of sub-environments.
        problem: A `Problem`, its `to_dict()`, a scenario file or a task's name. By default, the
            paper's example. A `Family`, or an open task's name, gives each its own training draws.
        render_mode: `"ansi"`, `"rgb_array"` or `None`.
        autoreset_mode: When a season that has ended restarts, as a `gymnasium.vector.AutoresetMode` or
            its value. `"NextStep"`: on the next step, which ignores its action. `"SameStep"`: at once,
            with the last step in the info's `final_obs` and `final_info`. `"Disabled"`: on `reset`.
        forecast: As for `MarkdownPricingEnv`.
        seasons_per_draw: As for `MarkdownPricingEnv`.
    """

    metadata = {**MarkdownPricingEnv.metadata, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    @takes_config
    def __init__(
        self,
        num_envs: int = 1,
        problem: ProblemSource = None,
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        *,
        forecast: ProblemSource = None,
        seasons_per_draw: int | None = None,
    ) -> None:
        self.num_envs = check_count("num_envs", num_envs, 1, MAX_ENVS)
        self._set_up(problem, forecast, render_mode, self.num_envs, seasons_per_draw)
        self.autoreset_mode = _as_mode(autoreset_mode)
        self.metadata = {**self.metadata, "autoreset_mode": self.autoreset_mode}
        self.single_observation_space = self._observations.space()
        self.single_action_space = self._actions.space()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._streams = Streams(self.num_envs)
        self._all = np.ones(self.num_envs, bool)
        self._started = False

    @property
    def problems(self) -> list[Problem]:
        """The problem of each sub-environment's current season. They differ only on a family."""
        if not (demands := self._supply and self._supply.demands):
            return [self.problem] * self.num_envs
        return [demands.problem(row) for row in range(self.num_envs)]

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, Info]:
        """Begin the seasons, and return their first observations and info.

        Args:
            seed: An int starts one generator for all the sub-environments that are reset. A list gives each
                its own, which is slower, and repeats exactly what single environments with those seeds do.
            options: `{"reset_mask": bool array}` resets only some of the sub-environments. The others
                meet the same noise as they would have without it. `{"state": {...}}` begins them in a state,
                as in `MarkdownPricingEnv`, with one value for all or a row for each.
        """
        start = self._start_in(options or {}, "reset_mask")
        mask = np.asarray((options or {}).get("reset_mask", self._all))
        if mask.shape != self._all.shape or mask.dtype != bool:
            raise InputError(f"reset_mask must be a bool array of shape ({self.num_envs},).")
        if isinstance(seed, int | np.integer):
            self._seed_together(int(seed), mask)
        elif seed is not None:
            self._seed_each(seed, mask)
        if seed is not None or not mask.all():
            self._streams.set_apart(self.np_random, mask)
        if mask.any() or not self._started:
            self._restart(mask, start)
        self._started = True
        sales = np.where(self._market.for_each_product(mask), self._seasons.actual["last_sales"], 0.0)
        return self._observe(), self._info(sales, mask)

    def step(self, actions: ArrayLike) -> tuple[Array, Array, Mask, Mask, Info]:
        """Sell for one period, and return the observations, rewards, terminations, truncations and info.

        Args:
            actions: One for each sub-environment.
        """
        if not self._started:
            raise ResetNeeded("No season is running. Call reset() first.")
        over = self._ended()
        if over is None:
            sales, reward = self._sell(self._actions.prices(actions, (self.num_envs,)), self._all)
        elif self.autoreset_mode == AutoresetMode.DISABLED:
            raise ResetNeeded("A season has ended. Call reset(options={'reset_mask': terminations}) first.")
        else:
            sales, reward = self._sell_or_restart(actions, over)
        ended, final = self._ended(), {}
        if ended is not None and self.autoreset_mode == AutoresetMode.SAME_STEP:
            final = self._final_step(sales, ended)
            self._restart(ended)
            sales = np.where(self._market.for_each_product(ended), 0.0, sales)
        terminations = ~self._all if ended is None else ended
        return self._observe(), reward, terminations, ~self._all, self._info(sales, self._all) | final

    def render(self) -> tuple[rendering.Frame, ...] | None:  # type: ignore[override]
        """Return a frame for each sub-environment."""
        if self.render_mode is None:
            return None
        return tuple(rendering.render(self.render_mode, self._seasons, i) for i in range(self.num_envs))

    def _ended(self) -> Mask | None:
        """Return a mask of the seasons that have reached the horizon, or `None` if none has."""
        period, horizon = self._seasons.period, self._market.horizon
        if isinstance(period, int):
            return self._all.copy() if period == horizon else None
        ended = period == horizon
        return ended if ended.any() else None

    def _sell(self, prices: Values, running: Mask) -> tuple[Array, Array]:
        shocks = self._streams.shocks(self.np_random, running, self._market.shape)
        sales, reward = self._seasons.step(prices, shocks)
        return np.asarray(sales), np.asarray(reward)

    def _sell_or_restart(self, actions: ArrayLike, over: Mask) -> tuple[Array, Array]:
        sales: Array = np.zeros(self._seasons.shape)
        reward: Array = np.zeros(self.num_envs)
        if not over.all():  # seasons that are over are stepped with the rest, and the outcome is dropped
            prices = np.array(self._seasons.last_price)
            prices[~over] = self._prices_of(actions, ~over)
            self._seasons.period = np.minimum(self._seasons.period, self._market.horizon - 1)
            sales, reward = self._sell(prices, ~over)
            sales[over] = reward[over] = 0.0
        self._restart(over)
        return sales, reward

    def _prices_of(self, actions: ArrayLike, running: Mask) -> Values:
        """Return the prices that the running seasons ask for. The others' actions may be anything."""
        rows = actions if isinstance(actions, list | tuple) else np.atleast_1d(actions)
        if len(rows) != self.num_envs:
            return np.asarray(self._actions.prices(actions, (self.num_envs,)))[running]
        is_numeric = isinstance(rows, np.ndarray) and rows.dtype != object
        chosen = np.asarray(rows)[running] if is_numeric else list(itertools.compress(rows, running))
        return self._actions.prices(chosen, (len(chosen),))

    def _info(self, sales: Array, mask: Mask) -> Info:
        info = {
            "price": np.array(self._seasons.last_price),
            "sales": sales,
            "stock": np.array(self._seasons.stock),
        }
        if self._supply and self._supply.season is not None:
            info["season"] = self._supply.season.copy()
        return info | {f"_{key}": mask.copy() for key in info}

    def _final_step(self, sales: Array, ended: Mask) -> Info:
        """Return the info about the seasons that have just ended, in Gymnasium's own layout."""
        observations = np.full(self.num_envs, None, object)
        observations[ended] = np.fromiter(self._observe()[ended], object)
        info = self._info(sales.copy(), ended)
        for values in info.values():  # the masks are false there already
            values[~ended] = 0
        return {
            "final_obs": observations,
            "_final_obs": ended.copy(),
            "final_info": info,
            "_final_info": ended.copy(),
        }

    def _seed_together(self, seed: int, mask: Mask) -> None:
        if mask.all() or not self._started:
            super().reset(seed=seed)
            self._streams.rejoin()
        elif mask.any():
            self._streams.reseed(mask, seeding.np_random(seed)[0])
        if self._supply:
            self._supply.reseeded(mask)

    def _seed_each(self, seeds: Sequence[int | None], mask: Mask) -> None:
        if len(seeds) != self.num_envs:
            raise InputError(
                f"Give one seed for each sub-environment: {self.num_envs:,}, not {len(seeds):,}."
            )
        seeded = mask & [seed is not None for seed in seeds]
        for row in np.flatnonzero(seeded).tolist():
            self._streams.move(np.array([row]), np.random.default_rng(seeds[row]))
        if self._supply:
            self._supply.reseeded(seeded)

    def _restart(self, mask: Mask, start: Start | None = None) -> None:
        if self._supply and (demands := self._supply.renew(mask, self._sampled)):
            self._seasons.market = demands.market()
        level_shocks = self._streams.shocks(self.np_random, mask, ()) if self._market.level else None
        self._seasons.restart(mask, level_shocks, start)

    def _sampled(self, mask: Mask, sampler: Sampler) -> Array:
        return self._streams.sample(self.np_random, mask, sampler)


def _as_mode(given: AutoresetMode | str) -> AutoresetMode:
    """Read an autoreset mode, however it is spelt: `SameStep`, `same_step` or `same-step`."""
    if isinstance(given, AutoresetMode):
        return given
    for mode in AutoresetMode:
        if "".join(filter(str.isalpha, str(given))).lower() == mode.value.lower():
            return mode
    raise InputError(
        f"Unknown autoreset_mode {given!r}. {suggest(str(given), [m.value for m in AutoresetMode])}"
    )
