"""Environments that draw on one budget of seasons, and do not show their problem."""

import os
from typing import NoReturn, Self

import numpy as np
from gymnasium.vector import AutoresetMode
from numpy.typing import ArrayLike

from pricing_env.arrays import Array, Indices, Mask, Values
from pricing_env.envs.base import PricingEnvBase
from pricing_env.envs.scripted import Script
from pricing_env.envs.single import MarkdownPricingEnv
from pricing_env.envs.vector import MarkdownPricingVectorEnv
from pricing_env.errors import InputError
from pricing_env.model.seasons import Seasons
from pricing_env.problem import Problem, market_of

_ONE_PROCESS = (
    "A task and its environments cannot be pickled or used in another process, where their seasons would "
    "not be counted. Use task.make_vec(n) or task.make_sb3(n)."
)


class Meter:
    """Hands out `budget` seasons of `actual` in order, and records the prices that each was played at.

    All chance is drawn here and beforehand, so no seed that is given to an environment moves demand. The
    first seasons of a larger budget are those of a smaller one.
    """

    def __init__(self, actual: Problem, forecast: Problem, budget: int, seed: int) -> None:
        self.actual, self.forecast, self.budget, market = actual, forecast, budget, market_of(actual)
        levels, demands = np.random.default_rng(seed).spawn(2)
        shocks = demands.standard_normal((budget, market.horizon, *market.shape)).swapaxes(0, 1)
        self.script = Script(market, levels.standard_normal(budget) if market.level else None, shocks)
        self.prices: Array = np.zeros(shocks.shape)
        """(periods, seasons, products if several)."""
        self.periods_played: Indices = np.zeros(budget, np.intp)
        self.used = 0
        self.overdraft: InputError | None = None
        """The first refusal, which stands even if it was caught."""
        self.closed_because: str | None = None
        self._process = os.getpid()

    def check_open(self) -> None:
        if os.getpid() != self._process:
            raise InputError(_ONE_PROCESS)
        if self.closed_because:
            raise InputError(self.closed_because)

    def sell(self, seasons: Seasons, numbers: Indices, price: Values, running: Mask) -> tuple[Values, Values]:
        """`Seasons.step`, for the `running` ones. Each that begins gets its entry in `numbers`."""
        self.check_open()
        period = np.broadcast_to(seasons.period, numbers.shape)
        beginning = running & (period == 0)
        if count := int(np.count_nonzero(beginning)):
            numbers[beginning] = self._take(count)
        market, level_shocks, shocks = self.script
        if market.level and level_shocks is not None:
            seasons.level = market.level.draw(level_shocks[numbers])
        outcome = seasons.step(price, shocks[period, numbers])
        self.prices[period[running], numbers[running]] = np.asarray(seasons.last_price)[running]
        self.periods_played[numbers[running]] += 1
        return outcome

    def _take(self, count: int) -> Indices:
        if self.used + count > self.budget:
            error = InputError(
                f"The learner went over its budget of {self.budget:,} season(s): it had used {self.used:,}, "
                f"and began {count:,} more. Seasons for evaluation count too. See task.seasons_left, or for "
                "Stable-Baselines3 task.sb3_steps(model, reserve)."
            )
            self.overdraft = self.overdraft or error
            raise error
        self.used += count
        return np.arange(self.used - count, self.used)

    def __deepcopy__(self, memo: object) -> Self:
        return self  # a copy of a task draws on the same budget

    def __reduce__(self) -> NoReturn:
        raise InputError(_ONE_PROCESS)


class _Metered(PricingEnvBase):
    @property  # type: ignore[misc]
    def problem(self) -> Problem:
        raise AttributeError("A learner's environment does not show its problem. The task has the rules.")

    def __dir__(self) -> list[str]:
        return [name for name in super().__dir__() if name != "problem"]

    def __deepcopy__(self, memo: object) -> NoReturn:
        raise InputError(
            "A learner's environment cannot be copied, since the copy would replay a season for free. Make "
            "another from the task. Of a model that holds one, copy only the policy."
        )


class MeteredEnv(_Metered, MarkdownPricingEnv):  # type: ignore[misc]
    """A season is counted at its first step. A reset shows nothing of demand, so it is free."""

    def __init__(self, meter: Meter) -> None:
        meter.check_open()
        super().__init__(meter.actual, forecast=meter.forecast)
        self._meter, self._number = meter, np.zeros((), np.intp)

    def _sell(self, price: Values) -> tuple[Values, Values]:
        return self._meter.sell(self._seasons, self._number, price, np.ones((), bool))


class MeteredVectorEnv(_Metered, MarkdownPricingVectorEnv):  # type: ignore[misc]
    """Each sub-environment's season is counted at its first step."""

    def __init__(self, meter: Meter, num_envs: int, autoreset_mode: AutoresetMode | str) -> None:
        meter.check_open()
        super().__init__(num_envs, meter.actual, autoreset_mode=autoreset_mode, forecast=meter.forecast)
        self._meter, self._numbers = meter, np.zeros(num_envs, np.intp)

    def _sell(self, actions: ArrayLike, running: Mask) -> tuple[Array, Array]:
        prices = self._actions.prices(actions, (self.num_envs,))
        sales, reward = self._meter.sell(self._seasons, self._numbers, prices, running)
        return np.asarray(sales), np.asarray(reward)
