"""What the single and the vector environment both offer."""

from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from pricing_env.arrays import Array, Indices, Values
from pricing_env.envs import rendering
from pricing_env.envs.actions import actions_for
from pricing_env.envs.observations import Observations
from pricing_env.errors import InputError, suggest
from pricing_env.files import PathLike
from pricing_env.model.seasons import Seasons
from pricing_env.problem import Problem, market_of

ProblemSource: TypeAlias = Problem | PathLike | None


class PricingEnvBase:
    render_mode: str | None

    def _set_up(self, problem: ProblemSource, render_mode: str | None, count: int | None) -> None:
        if render_mode is not None and render_mode not in rendering.MODES:
            raise InputError(f"Unknown render_mode {render_mode!r}. {suggest(render_mode, rendering.MODES)}")
        if problem is None:
            problem = Problem.paper()
        self.problem = problem if isinstance(problem, Problem) else Problem.load(problem)
        self.render_mode = render_mode
        self._market = market_of(self.problem)
        self._actions = actions_for(self._market)
        self._observations = Observations(self._market)
        self._seasons = Seasons(self._market, count)

    def _observe(self) -> Array:
        seasons = self._seasons
        return self._observations.encode(seasons.period, seasons.stock, seasons.last_price, seasons.belief)

    def price_to_action(self, price: ArrayLike) -> Array | Indices:
        """The action that asks for the nearest price in the range or on the ladder.

        Args:
            price: In the user's units: one price, one for each product, or a batch of either.
        """
        return self._actions.nearest(price)

    def action_to_price(self, action: ArrayLike) -> Values:
        """The price that an action asks for, before a markdown-only rule or an opening price applies.

        Args:
            action: One action of the single environment, or a batch of them.
        """
        price = self._actions.prices(action, self._actions.batch_shape(action))
        return np.clip(price, self._market.lowest, self._market.highest)
