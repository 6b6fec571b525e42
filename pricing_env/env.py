"""The Gymnasium environment for one season at a time."""

from typing import Any

import gymnasium as gym
import numpy as np

from pricing_env import render
from pricing_env.arrays import Array, Values
from pricing_env.errors import InputError, suggest
from pricing_env.files import PathLike
from pricing_env.problem import Problem, market_of
from pricing_env.seasons import Seasons


class PricingMixin:
    """What the single and the vector environment both offer."""

    render_mode: str | None

    def _set_up(self, problem: Problem | PathLike | None, render_mode: str | None, count: int | None) -> None:
        if render_mode is not None and render_mode not in render.MODES:
            raise InputError(f"Unknown render_mode {render_mode!r}. {suggest(render_mode, render.MODES)}")
        if problem is None:
            problem = Problem.paper()
        self.problem = problem if isinstance(problem, Problem) else Problem.load(problem)
        self.render_mode = render_mode
        self._market = market_of(self.problem)
        self._spaces = self._market.spaces
        self._seasons = Seasons(self._market, count)

    def _observe(self) -> Array:
        seasons = self._seasons
        return self._spaces.observe(seasons.period, seasons.stock, seasons.last_price, seasons.belief)

    def price_to_action(self, price: Values) -> Any:
        """The action for a price in the user's units, or for a batch of them."""
        return self._spaces.action(price)

    def action_to_price(self, action: Any) -> Values:
        """The price that an action, or a batch of them, asks for in the range or on the ladder."""
        market, shape = self._market, np.shape(action)
        lanes = shape if market.on_ladder and not market.several else shape[:-1]
        return np.clip(self._spaces.prices(action, lanes), market.lowest, market.highest)


class MarkdownPricingEnv(PricingMixin, gym.Env[Array, Any]):
    """Sell a finite stock over a finite season, one price a period.

    `problem` is a `Problem`, a scenario file or a task's name; by default, the paper's example.

    **Observation**: float32 in [0, 1].

    1. The share of stock left (one entry per product).
    2. The share of time left.
    3. If prices may only go down, the last price, from 0 (lowest) to 1 (highest), per product.
    4. If demand has a hidden level, its estimate `x` as `x / (1 + x)`, then the weight of
       evidence behind that estimate, squashed likewise.

    **Action**: `Box(-1, 1)`, mapped linearly onto the price range, or `Discrete` for a ladder in
    the order given (`MultiDiscrete` for several products). A price that breaks a rule is moved to
    the nearest one that keeps them. NaN is an error.

    **Reward**: `price * sales - holding_cost * stock left`, in the user's money, and in the last
    period also `- leftover_cost * stock left`.

    **End**: `terminated` after `horizon` steps, even if stock ran out earlier; never `truncated`.

    **Info**: the `price` charged, the `sales` and the `stock` left, in the user's units.
    """

    metadata = {"render_modes": render.MODES, "render_fps": 2}  # noqa: RUF012

    def __init__(self, problem: Problem | PathLike | None = None, render_mode: str | None = None) -> None:
        self._set_up(problem, render_mode, None)
        self.observation_space = self._spaces.observation_space()
        self.action_space = self._spaces.action_space()
        self._plain: Any = np.array if self._market.several else float
        self._running = False

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        super().reset(seed=seed)
        self._seasons.start(self.np_random.standard_normal() if self._market.level else None)
        self._running = True
        return self._observe(), {"stock": self._plain(self._seasons.stock)}

    def step(self, action: Any) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        if not self._running:
            raise gym.error.ResetNeeded("No season is running. Call reset() first.")
        seasons, plain = self._seasons, self._plain
        price = self._spaces.prices(action, ())
        sales, reward = seasons.step(price, self.np_random.standard_normal(seasons.shape or None))
        self._running = running = seasons.period < self._market.horizon
        info = {"price": plain(seasons.last_price), "sales": plain(sales), "stock": plain(seasons.stock)}
        return self._observe(), float(reward), not running, False, info

    def render(self) -> Any:
        return render.render(self.render_mode, self._seasons) if self.render_mode else None
