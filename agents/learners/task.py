"""What a learner is given."""

from collections.abc import Callable
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from gymnasium import Space
from gymnasium.vector import AutoresetMode

from agents.learners.log import Log
from agents.learners.playing import play
from agents.objective import MEAN, Objective
from agents.protocol import AnyAgent
from agents.randomness import MAX_SEED
from pricing_env.envs.budgeted import BudgetedEnv, BudgetedVectorEnv, SeasonBudget
from pricing_env.envs.single import MarkdownPricingEnv
from pricing_env.envs.vector import MAX_ENVS, MarkdownPricingVectorEnv
from pricing_env.errors import InputError, check_count, counted
from pricing_env.families.family import Family
from pricing_env.terms import Terms

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm

    from agents.rl.vec_env import PricingVecEnv


class Task(Terms):
    """What a learner is given: a seller's rules and a budget of seasons, but not the demand.

    A learner is a function `learn(task, seed)` that returns an agent. Online, it spends the budget through
    `play`, or through the environments of `make_env`, `make_vec` and `make_sb3`. Offline, it has only `log`.
    The evaluator builds the task, so you need not construct one.

    With several products, the stock and the costs are arrays, and `prices` is a tuple.

    Attributes:
        seasons: The number of seasons in the budget, which all of the task's environments share. A season
            counts as spent from its first step.
        log: In an offline task, the `Log` of the seasons that a manager played. Online it is `None`.
        stock: The number of units at the start of a season.
        horizon: The number of periods in a season.
        prices: The price range or ladder, with its rules, as in `Problem`.
        leftover_cost: The cost of each unit that is left at the season's end.
        holding_cost: The cost of each unit that is left after each period.
        has_hidden_level: Whether each season has its own hidden level of demand. If so, the observations
            include an estimate of it.
        feature_count: The number of features that describe the product. They are an observation's last
            entries.
        family: The `Family` that the demand was drawn from. A learner that samples from it is reported as
            having used the recipe.
        objective: What the returned agent is scored on: the string `"mean"`, or one such as `"cvar:0.05"` or
            `"target:28.5"`. It has the attributes `kind`, `level` and `profit`. Unless it is the mean,
            observations have the profit so far.
        observation_space: The observation space of a single environment.
        action_space: The action space of a single environment.
    """

    def __init__(
        self,
        _budget: SeasonBudget,
        _log: Log | None = None,
        _seed: int = 0,
        _family: Family | None = None,
        _objective: Objective = MEAN,
    ) -> None:
        super().__init__(_budget.forecast)
        self.family = _family or Family.around(_budget.forecast)
        self._budget = _budget
        self.seasons = _budget.size
        self.log = _log
        self.objective = _objective
        # Spawned, so that it is not the stream that the learner would make from the same seed.
        (self._generator,) = np.random.default_rng(_seed).spawn(1)
        self._seed_spaces(self.action_space, self.observation_space)

    def _seed_spaces(self, *spaces: Space) -> None:
        """Seed the spaces, so that a learner which samples them gives the same figures on every run."""
        for space in spaces:
            space.seed(int(self._generator.integers(MAX_SEED)))

    @property
    def seasons_left(self) -> int:
        """The number of seasons that may still begin. Those that are running can always be finished."""
        return self._budget.size - self._budget.used

    def play(self, agent: AnyAgent, seasons: int) -> Log:
        """Spend some of the budget on seasons that an agent prices.

        The seasons run side by side. As in an evaluation, the agent is shown each one's own history.

        Args:
            agent: Any agent, such as a built-in one on a problem from `assuming`, or a function.
            seasons: The number of seasons to play.

        Returns:
            The `Log` of those seasons.

        Raises:
            InputError: If the task is offline, or `seasons` is more than `seasons_left`.
        """
        self._budget.check_open()
        self._budget.check_room(check_count("seasons", seasons, 1, MAX_ENVS))
        return play(BudgetedVectorEnv(self._budget, seasons, AutoresetMode.DISABLED), agent, self._published)

    def make_env(self, *, render_mode: str | None = None) -> MarkdownPricingEnv:
        """Return a Gymnasium environment whose seasons count against the budget.

        Every season has fresh demand, even if `reset` is given the same seed again.

        Args:
            render_mode: `"ansi"`, `"rgb_array"` or `None`, as in `MarkdownPricingEnv`.

        Raises:
            InputError: If the task is offline.
        """
        env = BudgetedEnv(self._budget, render_mode)
        env.np_random = self._generator.spawn(1)[0]
        self._seed_spaces(env.action_space, env.observation_space)
        return env

    def make_vec(
        self,
        num_envs: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        *,
        render_mode: str | None = None,
    ) -> MarkdownPricingVectorEnv:
        """Return a Gymnasium vector environment whose seasons count against the budget.

        Args:
            num_envs: The number of sub-environments, each of which uses seasons of its own.
            autoreset_mode: When a finished sub-environment is reset, as in `MarkdownPricingVectorEnv`.
            render_mode: `"ansi"`, `"rgb_array"` or `None`, as in `MarkdownPricingEnv`.

        Raises:
            InputError: If the task is offline.
        """
        env = BudgetedVectorEnv(self._budget, num_envs, autoreset_mode, render_mode)
        env.np_random = self._generator.spawn(1)[0]
        self._seed_spaces(env.action_space, env.single_action_space)
        return env

    def make_sb3(self, num_envs: int = 1) -> "PricingVecEnv":
        """Return a Stable-Baselines3 `VecEnv` whose seasons count against the budget.

        It needs the `rl` extra.

        Args:
            num_envs: The number of sub-environments, each of which uses seasons of its own.

        Raises:
            InputError: If the task is offline.
        """
        from agents.rl.vec_env import PricingVecEnv

        return PricingVecEnv._around(self.make_vec(num_envs))

    def sb3_steps(self, model: "BaseAlgorithm", reserve: int = 0) -> int:
        """Return the most steps that `model.learn` can be asked for within the seasons that are left.

        Stable-Baselines3 always finishes a rollout, so it can overrun a plain `seasons * horizon`.

        Args:
            model: An on-policy or off-policy model on one of this task's environments.
            reserve: The number of seasons to leave for something else, such as an `EvalCallback`.

        Raises:
            InputError: If the seasons that are left do not cover one rollout, or the model has neither
                `n_steps` nor `train_freq`.
        """
        self._budget.check_open()
        frequency = getattr(model, "train_freq", None)
        if frequency is None and not hasattr(model, "n_steps"):
            raise InputError(
                f"{type(model).__name__} has no n_steps or train_freq, so its rollouts cannot be foreseen."
            )
        if frequency is None:
            setting, rollout = "n_steps", int(vars(model)["n_steps"])
        else:
            in_seasons = frequency.unit.value == "episode"
            setting, rollout = "train_freq", frequency.frequency * (self.horizon if in_seasons else 1)
        seasons = self.seasons_left - check_count("reserve", reserve, 0, self.seasons_left)
        each = seasons // model.n_envs * self.horizon
        if rollout > each:
            if each:
                advice = f"Set {setting} to at most {each:,}, such as task.horizon."
            elif seasons:
                advice = "Use fewer environments."
            else:
                advice = "The whole budget is spent or reserved."
            raise InputError(
                f"One rollout of {counted(rollout, 'step')} in {counted(model.n_envs, 'environment')} needs "
                f"more than the {counted(seasons, 'season')} left. {advice}"
            )
        return (each - each % rollout) * model.n_envs

    def __repr__(self) -> str:
        return f"<Task of {counted(self.seasons, 'season')}, {'online' if self.log is None else 'offline'}>"


Learner: TypeAlias = Callable[[Task, int], AnyAgent]
