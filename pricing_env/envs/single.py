"""The Gymnasium environment for one season at a time."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from pricing_env.arrays import Array, Values
from pricing_env.envs import rendering
from pricing_env.envs.base import PricingEnvBase, ProblemSource
from pricing_env.envs.config import takes_config
from pricing_env.envs.supply import Supply
from pricing_env.problem import market_of


class MarkdownPricingEnv(PricingEnvBase, gym.Env[Array, ArrayLike]):
    """Sell a finite stock over a finite season, one price a period.

    **Observation**: float32 in [0, 1].

    1. The share of stock left (one entry per product).
    2. The share of time left.
    3. If prices may only go down, changes are limited, demand depends on it or `observe_sales` is set, the
       last price, from 0 (lowest) to 1 (highest), per product.
    4. With `max_changes` above 0, the share of them left.
    5. With `min_hold` above 1, the periods that the price must still stay, over `min_hold - 1`.
    6. If demand has a hidden level, its estimate `x` as `x / (1 + x)`, then the weight of
       evidence behind that estimate, squashed likewise.
    7. With `observe_sales`, the last period's sales as a share of the opening stock, per product.
    8. With `observe_profit`, the profit so far, from 0 (the least possible) to 1 (the most).
    9. With `demand.patience`, the customers waiting for each rung, as a share of the most that there can be.
    10. With `demand.reference`, the reference price, from 0 (lowest) to 1 (highest).
    11. The `features`, if there are any.

    **Action**: `Box(-1, 1)`, mapped linearly onto the price range, or `Discrete` for a ladder in
    the order given (`MultiDiscrete` for several products). A price that breaks a rule is moved to
    the nearest one that keeps them. NaN is an error.

    **Reward**: `price * sales - holding_cost * stock left`, in the user's money, and in the last
    period also `- leftover_cost * stock left`. A change of price costs `change_cost * stock`.

    **End**: `terminated` after `horizon` steps, even if stock ran out earlier; never `truncated`.

    **Info**: the `price` charged, the `sales` and the `stock` left, in the user's units. After
    `reset`, `sales` is 0 and `price` is the highest allowed. On a family, `season` counts the earlier
    seasons of the present draw.

    The arguments may also come as one dict in first place, as RLlib passes its `env_config`.

    Args:
        problem: A `Problem`, its `to_dict()`, a scenario file or a task's name. By default, the
            paper's example. A `Family`, or an open task's name, gives training draws.
        render_mode: `"ansi"` for a line of text, `"rgb_array"` for a picture, or `None`.
        forecast: If the seller is wrong about demand, the problem that they believe in. It matters only if it
            has a hidden level, whose estimate in the observation then compares sales with its demand.
        seasons_per_draw: On a family, the seasons after which a reset makes a new draw; by default 1. A reset
            with a seed always does.
    """

    metadata = {"render_modes": rendering.MODES, "render_fps": 2}  # noqa: RUF012

    @takes_config
    def __init__(
        self,
        problem: ProblemSource = None,
        render_mode: str | None = None,
        *,
        forecast: ProblemSource = None,
        seasons_per_draw: int | None = None,
    ) -> None:
        self._set_up(problem, forecast, render_mode, None, seasons_per_draw)
        self.observation_space = self._observations.space()
        self.action_space = self._actions.space()
        self._for_info: Callable[[Values], Values] = np.array if self._market.shape else float
        self._running = False

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Values]]:
        """Begin a season, and return its first observation and info.

        Args:
            seed: Restarts the environment's own generator. Without one, the generator runs on.
            options: `{"state": {"period": 3, "stock": 12}}` begins in that state. Its keys are `period` and
                the attributes of `State` that the problem has. Any other option causes a warning.
        """
        start = self._start_in(options) if options else None
        if seed is not None:
            super().reset(seed=seed)
        if self._supply:
            self._renew_demand(self._supply, seed is not None)
        self._seasons.start(self._level_shock(), start)
        self._running = True
        return self._observe(), self._info(self._seasons.actual["last_sales"])

    def step(self, action: ArrayLike) -> tuple[Array, float, bool, bool, dict[str, Values]]:
        """Sell for one period, and return the observation, reward, terminated, truncated and info.

        Args:
            action: A member of `action_space`. `price_to_action` makes one from a price.
        """
        if not self._running:
            raise gym.error.ResetNeeded("No season is running. Call reset() first.")
        sales, reward = self._sell(self._actions.prices(action, ()))
        self._running = running = bool(self._seasons.period < self._market.horizon)
        return self._observe(), float(reward), not running, False, self._info(sales)

    def render(self) -> rendering.Frame | None:  # type: ignore[override]
        """Return the period, stock and last price, as text or as an RGB picture."""
        return rendering.render(self.render_mode, self._seasons) if self.render_mode else None

    def _renew_demand(self, supply: Supply, is_seeded: bool) -> None:
        itself = np.ones(1, bool)
        if is_seeded:
            supply.reseeded(itself)
        if demands := supply.renew(itself, lambda _, sample: sample(self.np_random, 1)):
            self._seasons.market = market_of(demands.problem(0))

    def _level_shock(self) -> float | None:
        return self.np_random.standard_normal() if self._market.level else None

    def _sell(self, price: Values) -> tuple[Values, Values]:
        return self._seasons.step(price, self.np_random.standard_normal(self._seasons.shape or None))

    def _info(self, sales: Values) -> dict[str, Values]:
        state, for_info = self._seasons.actual, self._for_info
        info = {
            "price": for_info(state["last_price"]),
            "sales": for_info(sales),
            "stock": for_info(state["stock"]),
        }
        if self._supply and self._supply.season is not None:
            info["season"] = int(self._supply.season[0])
        return info
