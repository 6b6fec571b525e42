"""Environments that draw on one budget of seasons, and do not show their problem."""

import os
from typing import NoReturn, Self

import numpy as np
from gymnasium import Env
from gymnasium.vector import AutoresetMode, VectorEnv

from pricing_env.arrays import Array, Indices, Mask, Values
from pricing_env.envs.base import PricingEnvBase
from pricing_env.envs.scripted import Script
from pricing_env.envs.single import MarkdownPricingEnv
from pricing_env.envs.supply import MAX_ENVS_ON_A_FAMILY, Chance, Supply
from pricing_env.envs.vector import MarkdownPricingVectorEnv
from pricing_env.errors import InputError, check_count, counted
from pricing_env.families.recipe import Demands, Draw
from pricing_env.model.seasons import Seasons
from pricing_env.problem import Problem, market_of

_ONE_PROCESS = (
    "A task and its environments cannot be pickled or used in another process, where their seasons would "
    "not be counted. Use task.make_vec(n) or task.make_sb3(n)."
)


class SeasonBudget:
    """Hands out `size` seasons of `actual` in order, and records the prices that each was played at.

    All chance is drawn here and beforehand, so no seed that is given to an environment moves demand. The
    first seasons of a larger budget are those of a smaller one. With a `catalogue`, every season sells a new
    product of that draw, and `actual` gives only the terms.
    """

    def __init__(
        self, actual: Problem, forecast: Problem, size: int, seed: int, catalogue: Draw | None = None
    ) -> None:
        self.actual, self.forecast, self.size, market = actual, forecast, size, market_of(actual)
        levels, demands, self._product_generator = np.random.default_rng(seed).spawn(3)
        shocks = demands.standard_normal((size, market.horizon, *market.shape)).swapaxes(0, 1)
        self.script = Script(market, levels.standard_normal(size) if market.level else None, shocks)
        self.prices: Array = np.zeros(shocks.shape)
        """The prices that were charged, as (periods, seasons, products if several)."""
        self.periods_played: Indices = np.zeros(size, np.intp)
        self.catalogue = catalogue
        self._products: Array = np.zeros((size, catalogue.recipe.product_size if catalogue else 0))
        self.used = self.products_shown = 0
        self.overdraft: InputError | None = None
        """The first refusal, which stands even if it was caught."""
        self.closed_because: str | None = None
        self._process = os.getpid()

    def check_open(self) -> None:
        if os.getpid() != self._process:
            raise InputError(_ONE_PROCESS)
        if self.closed_because:
            raise InputError(self.closed_because)

    def next_products(self, count: int) -> Array:
        assert self.catalogue is not None
        self.check_open()
        self.products_shown += count
        return self.catalogue.recipe.products(self._product_generator, count)

    def script_of(self, seasons: slice, demands: Demands | None = None) -> Script:
        """Return the script of some seasons. A catalogue's need `demands` until they have been played."""
        market, level_shocks, shocks, _ = self.script
        if self.catalogue and not demands:
            demands = self.catalogue.demands(self._products[seasons])
        level_shocks = None if level_shocks is None else level_shocks[seasons]
        return Script(demands.market() if demands else market, level_shocks, shocks[:, seasons], demands)

    def sell(
        self, seasons: Seasons, numbers: Indices, price: Values, running: Mask, shelf: "_Shelf | None"
    ) -> tuple[Values, Values]:
        """Step the `running` seasons. Each that begins takes the budget's next season into `numbers`."""
        self.check_open()
        period = np.broadcast_to(seasons.period, numbers.shape)
        beginning = running & (period == 0)
        if count := int(np.count_nonzero(beginning)):
            numbers[beginning] = self._take(count)
            if shelf:
                self._products[numbers[beginning]] = shelf.put_on_sale(np.atleast_1d(beginning))
        market, level_shocks, shocks, _ = self.script
        if market.level and level_shocks is not None:
            seasons.level = market.level.draw(level_shocks[numbers])
        outcome = seasons.step(price, shocks[period, numbers])
        self.prices[period[running], numbers[running]] = np.asarray(seasons.last_price)[running]
        self.periods_played[numbers[running]] += 1
        return outcome

    def check_room(self, count: int) -> None:
        if self.used + count > self.size:
            error = InputError(
                f"The learner went over its budget of {counted(self.size, 'season')}: it had used "
                f"{self.used:,}, and began {count:,} more. Seasons for evaluation count too. See "
                "task.seasons_left, or for Stable-Baselines3 task.sb3_steps(model, reserve)."
            )
            self.overdraft = self.overdraft or error
            raise error

    def _take(self, count: int) -> Indices:
        self.check_room(count)
        self.used += count
        return np.arange(self.used - count, self.used)

    def __deepcopy__(self, memo: object) -> Self:
        return self  # a copy of a task draws on the same budget

    def __reduce__(self) -> NoReturn:
        raise InputError(_ONE_PROCESS)


class _Shelf(Supply):
    """The product that each sub-environment shows. It stays through any resets until it has been on sale."""

    def __init__(self, budget: SeasonBudget, catalogue: Draw, count: int) -> None:
        self._budget, self._catalogue = budget, catalogue
        self._products: Array = np.zeros((count, catalogue.recipe.product_size))
        self._needs_product = np.ones(count, bool)

    def renew(self, mask: Mask, chance: Chance) -> Demands | None:
        new = (mask & self._needs_product) | (self.demands is None)
        if not new.any():
            return None
        self._products[new] = self._budget.next_products(int(np.count_nonzero(new)))
        self._needs_product[new] = False
        return self._put(new, self._catalogue.demands(self._products[new]))

    def reseeded(self, mask: Mask) -> None:
        """Do nothing, since no seed of the learner's may change a product."""

    def put_on_sale(self, mask: Mask) -> Array:
        self._needs_product[mask] = True
        return self._products[mask]


class _Budgeted(PricingEnvBase):
    _supply: _Shelf | None = None

    def _draw_on(self, budget: SeasonBudget, count: int) -> None:
        self._budget = budget
        if budget.catalogue:
            self._supply = _Shelf(
                budget, budget.catalogue, check_count("num_envs", count, 1, MAX_ENVS_ON_A_FAMILY)
            )

    @property  # type: ignore[misc]
    def problem(self) -> Problem:
        raise AttributeError("A learner's environment does not show its problem. The task has the rules.")

    def _chosen_start(self, given: object) -> NoReturn:
        raise InputError("A learner's seasons begin at the opening, so its environment takes no 'state'.")

    def __dir__(self) -> list[str]:
        return [name for name in super().__dir__() if name not in ("problem", "problems")]

    def __deepcopy__(self, memo: object) -> NoReturn:
        raise InputError(
            "A learner's environment cannot be copied, since the copy would replay a season for free. Make "
            "another from the task. Of a model that holds one, copy only the policy."
        )


# These two name Gymnasium's classes again, since skrl recognises an environment by its direct bases alone.
class BudgetedEnv(_Budgeted, MarkdownPricingEnv, Env):  # type: ignore[misc]
    """A season is counted at its first step. A reset shows no sales, so it is free."""

    def __init__(self, budget: SeasonBudget, render_mode: str | None = None) -> None:
        budget.check_open()
        super().__init__(budget.actual, render_mode, forecast=budget.forecast)
        self._draw_on(budget, 1)
        self._number = np.zeros((), np.intp)

    def _sell(self, price: Values) -> tuple[Values, Values]:
        return self._budget.sell(self._seasons, self._number, price, np.ones((), bool), self._supply)


class BudgetedVectorEnv(_Budgeted, MarkdownPricingVectorEnv, VectorEnv):  # type: ignore[misc]
    """Each sub-environment's season is counted at its first step."""

    def __init__(
        self,
        budget: SeasonBudget,
        num_envs: int,
        autoreset_mode: AutoresetMode | str,
        render_mode: str | None = None,
    ) -> None:
        budget.check_open()
        super().__init__(num_envs, budget.actual, render_mode, autoreset_mode, forecast=budget.forecast)
        self._draw_on(budget, self.num_envs)
        self._numbers = np.zeros(num_envs, np.intp)

    @property
    def problems(self) -> list[Problem]:
        return [self.problem]  # which refuses

    def coming_script(self) -> Script:
        """Return the script of the seasons that the next step will begin, after a reset of all."""
        coming = slice(self._budget.used, self._budget.used + self.num_envs)
        return self._budget.script_of(coming, self._supply.demands if self._supply else None)

    def forfeit(self) -> None:
        """Count the coming seasons as begun and abandoned."""
        self._budget._take(self.num_envs)

    def _sell(self, prices: Values, running: Mask) -> tuple[Array, Array]:
        sales, reward = self._budget.sell(self._seasons, self._numbers, prices, running, self._supply)
        return np.asarray(sales), np.asarray(reward)
