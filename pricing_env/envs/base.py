"""What the single and the vector environment both offer."""

import dataclasses
import os
import warnings
from collections.abc import Mapping
from enum import Enum
from typing import TypeAlias, cast

import numpy as np
from gymnasium.envs.registration import EnvSpec
from numpy.typing import ArrayLike

from pricing_env.arrays import Array, Indices, Mask, Values
from pricing_env.envs import rendering
from pricing_env.envs.actions import actions_for
from pricing_env.envs.observations import Observations
from pricing_env.envs.start import chosen_start
from pricing_env.envs.supply import Supply, TrainingDraws
from pricing_env.errors import InputError
from pricing_env.families.family import Family, is_open, recipe_of
from pricing_env.files import PathLike
from pricing_env.model.seasons import Seasons, Start
from pricing_env.problem import Problem, holds_code, market_of
from pricing_env.tasks import open_task_name, task_name

ProblemSource: TypeAlias = Problem | Family | Mapping[str, object] | PathLike | None

_MAKE_ANOTHER = "To change the stock, the demand or the rules, make another environment with problem=..."


def warn_of_unknown_options(options: Mapping[str, object] | None, *known: str, stacklevel: int = 3) -> None:
    if unknown := [key for key in options or () if key not in known]:
        warnings.warn(f"reset ignores the options {unknown}. {_MAKE_ANOTHER}", stacklevel=stacklevel)


def as_problem(source: ProblemSource) -> Problem:
    if source is None:
        return Problem.paper()
    if isinstance(source, Mapping):
        if "problem" in source:
            raise InputError(
                "A dict of an environment's arguments must be its first and only positional one."
            )
        return Problem(**source)
    if isinstance(source, str | os.PathLike):
        return Problem.load(source)
    market_of(cast(Problem, source))  # which refuses anything else
    return cast(Problem, source)


class PricingEnvBase:
    render_mode: str | None
    _spec: EnvSpec | None = None
    _supply: Supply | None = None

    def _set_up(
        self,
        problem: ProblemSource,
        forecast: ProblemSource,
        render_mode: str | None,
        count: int | None,
        seasons_per_draw: int | None,
    ) -> None:
        self.render_mode = rendering.checked_mode(render_mode)
        if isinstance(problem, str) and open_task_name(problem):
            problem = Family.load(problem)
        if isinstance(problem, Family):
            seasons = 1 if seasons_per_draw is None else seasons_per_draw
            self._supply = TrainingDraws(problem, count or 1, seasons)
            problem = recipe_of(problem).published
        elif seasons_per_draw is not None:
            raise InputError("seasons_per_draw is for a family. Try problem=Family.around(problem).")
        self._problem = as_problem(problem)
        self._forecast = self._problem if forecast is None else as_problem(forecast)
        self._market, believed = market_of(self._problem), market_of(self._forecast)
        if key := believed.first_difference(self._market):
            raise InputError(
                f"The forecast and the problem differ in '{key}'. Only demand and costs may differ."
            )
        self._actions = actions_for(self._market)
        self._observations = Observations(believed)
        self._seasons = Seasons(self._market, count, believed)

    @property
    def problem(self) -> Problem:
        """The problem. On a family, a single environment gives that of the season in progress."""
        if self._supply is None:
            return self._problem
        if self._supply.demands is None or self._seasons.shape != self._market.shape:
            raise AttributeError(
                "On a family, each season has its own problem. After a reset, a single environment has it "
                "as problem, and a vector environment has them all as problems."
            )
        return self._supply.demands.problem(0)

    @problem.setter
    def problem(self, problem: Problem) -> None:
        if problem != getattr(self, "_problem", problem):
            warnings.warn(f"Assigning to problem has no effect. {_MAKE_ANOTHER}", stacklevel=2)

    @property
    def spec(self) -> EnvSpec | None:
        """What `gymnasium.make` was given, as plain data, so that `to_json` records the whole problem.

        Python code in a problem, and a family around one, stay as they are and have no JSON.
        """
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        if spec is not None:
            kwargs = {
                key: item.value if isinstance(item, Enum) else item for key, item in spec.kwargs.items()
            }
            for key, problem in (("problem", self._problem), ("forecast", self._forecast)):
                given = kwargs.get(key)
                is_task = isinstance(given, str) and (task_name(given) or open_task_name(given))
                if isinstance(given, Family):
                    kwargs[key] = given.name if is_open(given) else given
                elif given is not None and not is_task and not holds_code(problem):
                    kwargs[key] = problem.to_dict()
            spec = dataclasses.replace(spec, kwargs=kwargs)
        self._spec = spec

    def action_masks(self) -> Mask:
        """Return true for each rung that the rules allow now, in the layout that sb3-contrib expects.

        Several products' ladders lie end to end, and a vector environment has a row for each
        sub-environment. A price range raises `UnsupportedError`.
        """
        return self._actions.masks(self._seasons.period, self._seasons.last_price, self._seasons.counters)

    def _start_in(self, options: Mapping[str, object], *others: str) -> Start | None:
        """Return the start that a reset's options ask for. `others` are the other options that it knows."""
        warn_of_unknown_options(options, "state", *others, stacklevel=4)
        return None if options.get("state") is None else self._chosen_start(options["state"])

    def _chosen_start(self, given: object) -> Start:
        shape = self._seasons.shape
        return chosen_start(market_of(self._forecast), given, shape[: len(shape) - len(self._market.shape)])

    def _observe(self) -> Array:
        seasons = self._seasons
        return self._observations.encode(seasons.period, seasons.seen, seasons.market.features)

    def price_to_action(self, price: ArrayLike) -> Array | Indices:
        """Return the action that asks for the nearest price in the range or on the ladder.

        Args:
            price: In the user's units: one price, one for each product, or a batch of either.
        """
        return self._actions.nearest(price)

    def action_to_price(self, action: ArrayLike) -> Values:
        """Return the price that an action asks for, before a markdown-only rule or an opening price applies.

        Args:
            action: One action of the single environment, or a batch of them.
        """
        price = self._actions.prices(action, self._actions.batch_shape(action))
        return np.clip(price, self._market.lowest, self._market.highest)
