"""Many seasons of a game side by side, with a dict entry for each seller."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
from gymnasium import Space
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike

from pricing_env.arrays import Array, Mask
from pricing_env.envs.actions import actions_for
from pricing_env.envs.base import ProblemSource, as_problem
from pricing_env.envs.observations import Observations
from pricing_env.errors import check_count
from pricing_env.model.seasons import Seasons
from pricing_env.seats import check_names, game_market, seats_of

MAX_OBSERVED = 50_000_000
"""Sub-environments × sellers × sellers."""

BySeller: TypeAlias = dict[str, Array]
Infos: TypeAlias = dict[str, dict[str, np.ndarray]]


class BatchedSellersEnv:
    """PettingZoo's parallel interface, in which every value gains a first axis for the sub-environment.

    All seasons run in step and end together. Call `reset` after that. It does not need PettingZoo.

    **Observation**: float32 in [0, 1]. The seller's share of stock left, the share of time left, and its last
    price from 0 (lowest) to 1 (highest). Then the rivals' shares of stock, and the rivals' last prices.

    **Action**: as in `MarkdownPricingEnv` for one product. **Reward**: the seller's own profit in the period.

    **Info**: the seller's `price`, `sales` and `stock`, and on a ladder its `action_mask`, as int8.

    Args:
        num_envs: The number of sub-environments.
        problem: A `Problem` with several products, its `to_dict()`, a scenario file or a task's name.

    Attributes:
        possible_agents: The sellers, who have their products' names.
        problem: The problem.
    """

    def __init__(self, num_envs: int, problem: ProblemSource = "duopoly") -> None:
        self.problem = as_problem(problem)
        self._seats = seats_of(self.problem)
        self.possible_agents = list(self._seats)
        self.num_envs = check_count("num_envs", num_envs, 1, MAX_OBSERVED // len(self._seats) ** 2)
        self._actions = {name: actions_for(seat.market) for name, seat in self._seats.items()}
        self._observations = {name: Observations(seat.market) for name, seat in self._seats.items()}
        self._action_spaces = {name: actions.space() for name, actions in self._actions.items()}
        self._observation_spaces = {name: coder.space() for name, coder in self._observations.items()}
        self._seasons = Seasons(game_market(self.problem), self.num_envs)
        self._generator, self._running = np.random.default_rng(), False
        self._is_new_copy = False

    def __setstate__(self, state: Mapping[str, object]) -> None:
        """Mark a copy, since SuperSuit makes a vector environment from copies and may never seed them."""
        vars(self).update(state, _is_new_copy=True)

    def observation_space(self, agent: str) -> Space:
        """Return a seller's observation space, in one sub-environment.

        Args:
            agent: A seller's name.
        """
        return self._observation_spaces[agent]

    def action_space(self, agent: str) -> Space:
        """Return a seller's action space, in one sub-environment.

        Args:
            agent: A seller's name.
        """
        return self._action_spaces[agent]

    def reset(self, seed: int | None = None, options: object = None) -> tuple[BySeller, Infos]:
        """Begin the seasons, and return the observations and infos.

        Args:
            seed: Restarts the environment's generator. Without one, the generator runs on, except that a
                copy of an environment starts a generator of its own.
            options: There are none.
        """
        if seed is not None or self._is_new_copy:
            self._generator, self._is_new_copy = np.random.default_rng(seed), False
        self._seasons.start(None)
        self._running = True
        return self._observe()

    def step(
        self, actions: Mapping[str, ArrayLike]
    ) -> tuple[BySeller, BySeller, dict[str, Mask], dict[str, Mask], Infos]:
        """Sell for one period, and return the observations, rewards, terminations, truncations and infos.

        Args:
            actions: For each seller, an action for each sub-environment.
        """
        check_names(actions, self.possible_agents, "actions")
        rewards = self._sell({name: self._prices(name, actions[name]) for name in self._seats})
        observations, infos = self._observe()
        terminations = {name: np.full(self.num_envs, not self._running) for name in self._seats}
        truncations = {name: np.zeros(self.num_envs, bool) for name in self._seats}
        return observations, rewards, terminations, truncations, infos

    def _prices(self, name: str, action: ArrayLike) -> Array:
        return np.asarray(self._actions[name].prices(action, (self.num_envs,)))

    def _check_running(self) -> None:
        if not self._running:
            raise ResetNeeded("No season is running. Call reset() first.")

    def _sell(self, prices: BySeller) -> BySeller:
        self._check_running()
        seasons, asked = self._seasons, np.column_stack([prices[name] for name in self._seats])
        _, rewards = seasons.step(asked, self._generator.standard_normal(seasons.shape))
        self._running = bool(seasons.period < self.problem.horizon)
        return dict(zip(self._seats, np.transpose(rewards).copy()))

    def _observe(self) -> tuple[BySeller, Infos]:
        state, sales = self._seasons.state(), np.asarray(self._seasons.actual["last_sales"])
        observations, infos = {}, Infos()
        for name, seat in self._seats.items():
            own = seat.own_state(state)
            observations[name] = self._observations[name].of_state(own)
            shown = {"price": own.last_price, "sales": sales[:, seat.index], "stock": own.stock}
            infos[name] = {key: values.copy() for key, values in shown.items()}
            if seat.prices.ladder:
                masks = self._actions[name].masks(own.period, own.last_price, None)
                infos[name]["action_mask"] = masks.astype(np.int8)
        return observations, infos


def first_info(info: Mapping[str, np.ndarray]) -> dict[str, float | np.ndarray]:
    """Return one seller's info, for the first sub-environment alone."""
    return {key: values[0] if values.ndim > 1 else float(values[0]) for key, values in info.items()}
