"""One seller's Gymnasium environment, against rivals whose policies are fixed."""

from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from agents.randomness import MAX_SEED
from agents.sellers.game import Game
from agents.sellers.seller import Policy
from pricing_env.arrays import Array, Mask
from pricing_env.envs import rendering
from pricing_env.envs.base import ProblemSource, warn_of_unknown_options
from pricing_env.envs.config import takes_config
from pricing_env.envs.sellers import BatchedSellersEnv, first_info
from pricing_env.errors import InputError, suggest
from pricing_env.seats import check_names

Info = dict[str, float | np.ndarray]


class SellerEnv(gym.Env[Array, ArrayLike]):
    """A game as one seller sees it, so that any single-agent library can train against fixed rivals.

    It is a Gymnasium environment, whose observations, actions, rewards and infos are the same as that
    seller's in `pricing_env.multiagent.parallel_env`. Its arguments may also come as one dict, as RLlib
    passes its `env_config`.

    Args:
        problem: A problem with several products, given as a `Problem`, its `to_dict()`, the path of a
            scenario file or the name of a task.
        seller: The name of the product that the actions price.
        rivals: A policy for each of the other products, by the product's name. It may be in any form that
            `evaluation.evaluate_game` takes.
        render_mode: `"ansi"` for a line of text, `"rgb_array"` for a picture, or `None`.

    Raises:
        InputError: If no product is named `seller`, or `rivals` does not give each of the others a policy
            that it can use.
    """

    metadata = {"render_modes": rendering.MODES, "render_fps": 2}  # noqa: RUF012

    @takes_config
    def __init__(
        self,
        problem: ProblemSource,
        seller: str,
        rivals: Mapping[str, Policy],
        render_mode: str | None = None,
    ) -> None:
        self.render_mode = rendering.checked_mode(render_mode)
        self._env = BatchedSellersEnv(1, problem)
        self._seasons = self._env._seasons = self._env._seasons.recorded()
        names = self._env.possible_agents
        if seller not in names:
            raise InputError(f"There is no seller {seller!r}. {suggest(str(seller), names)}")
        check_names(rivals, [name for name in names if name != seller], "rivals")
        self.problem, self._seller = self._env.problem, seller
        self._rivals = Game(self.problem).sellers(rivals, seed=0)
        self._choices = np.random.default_rng()
        self.observation_space = self._env.observation_space(seller)
        self.action_space = self._env.action_space(seller)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Array, Info]:
        """Begin a season, and return its first observation and info.

        Args:
            seed: A seed for demand and for the rivals' random choices. Any rival that has a `reseed` method
                is reseeded too. Without a seed, the generators carry on from the last season.
            options: This environment has no options, and warns of any that it is given.
        """
        super().reset(seed=seed)
        warn_of_unknown_options(options)
        if seed is not None:
            (self._choices,) = self.np_random.spawn(1)  # so that a rival's draws do not move demand
            for rival in self._rivals.values():
                rival.reseed(int(self._choices.integers(MAX_SEED)))
        self._env._generator = self.np_random
        self._env.reset()
        return self._observe()

    def step(self, action: ArrayLike) -> tuple[Array, float, bool, bool, Info]:
        """Sell for one period, and return the observation, reward, terminated, truncated and info.

        Args:
            action: A member of `action_space`.
        """
        self._env._check_running()
        prices = {self._seller: self._env._prices(self._seller, action)}
        state = self._seasons.agents_state()
        for name, rival in self._rivals.items():
            prices[name] = rival.price(state, rival.answer(state), self._choices.random(1))
        reward = self._env._sell(prices)[self._seller]
        observation, info = self._observe()
        return observation, float(reward[0]), not self._env._running, False, info

    def action_masks(self) -> Mask:
        """Return a mask that is true for each of the seller's rungs that the rules allow now."""
        own = self._env._seats[self._seller].own_state(self._seasons.state())
        return self._env._actions[self._seller].masks(own.period, own.last_price, None)[0]

    def render(self) -> rendering.Frame | None:  # type: ignore[override]
        """Return the period and every seller's stock and last price, as text or as an RGB picture."""
        return rendering.render(self.render_mode, self._seasons) if self.render_mode else None

    def _observe(self) -> tuple[Array, Info]:
        observations, infos = self._env._observe()
        return observations[self._seller][0], first_info(infos[self._seller])
