"""What a learner is given."""

from collections.abc import Callable
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from gymnasium import Space
from gymnasium.vector import AutoresetMode

from agents.learners.log import Log
from agents.learners.playing import play
from agents.protocol import AnyAgent
from agents.randomness import MAX_SEED
from pricing_env.envs.metered import Meter, MeteredEnv, MeteredVectorEnv
from pricing_env.envs.single import MarkdownPricingEnv
from pricing_env.envs.vector import MAX_ENVS, MarkdownPricingVectorEnv
from pricing_env.errors import InputError, check_count
from pricing_env.families.family import Family
from pricing_env.terms import Terms

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm

    from agents.rl.vec_env import PricingVecEnv


class Task(Terms):
    """A seller's rules and a budget of seasons, without the demand. `learn(task, seed)` is given one.

    With several products, the stock and the costs are arrays, and `prices` is a tuple.

    Attributes:
        seasons: The budget, which all of the task's environments share. A season counts from its first step.
        log: Offline, the seasons that a manager played, and then there are no environments. Otherwise `None`.
        stock: Units at the start of a season.
        horizon: The number of periods.
        prices: The range or ladder and its rules, as in `Problem`.
        leftover_cost: For each unit left at the end.
        holding_cost: For each unit left after each period.
        has_hidden_level: Whether each season has a level of demand of its own, as the observations show.
        feature_count: How many features describe the product, as the observations' last entries.
        family: The `Family` that the demand was drawn from. A learner that samples it uses the recipe.
        observation_space: That of a single environment.
        action_space: Likewise.
    """

    def __init__(
        self, _meter: Meter, _log: Log | None = None, _seed: int = 0, _family: Family | None = None
    ) -> None:
        super().__init__(_meter.forecast)
        self.family = _family or Family.around(_meter.forecast)
        self._meter, self.seasons, self.log = _meter, _meter.budget, _log
        # Spawned, so that it is not the stream that the learner would make from the same seed.
        (self._generator,) = np.random.default_rng(_seed).spawn(1)
        self._seed_spaces(self.action_space, self.observation_space)

    def _seed_spaces(self, *spaces: Space) -> None:
        """So that a learner which samples them without a seed still gives the same figures twice."""
        for space in spaces:
            space.seed(int(self._generator.integers(MAX_SEED)))

    @property
    def seasons_left(self) -> int:
        """How many more seasons may begin. Those that are running can still be finished."""
        return self._meter.budget - self._meter.used

    def play(self, agent: AnyAgent, seasons: int) -> Log:
        """Spend some of the budget on an agent, and get what happened.

        The seasons run side by side. As in an evaluation, the agent is shown each one's own history.

        Args:
            agent: Any agent, such as a built-in one on a problem from `assuming`, or a function.
            seasons: How many to play.
        """
        self._meter.check_open()
        self._meter.check_room(check_count("seasons", seasons, 1, MAX_ENVS))
        return play(MeteredVectorEnv(self._meter, seasons, AutoresetMode.DISABLED), agent, self._published)

    def make_env(self) -> MarkdownPricingEnv:
        """A Gymnasium environment. A seed that is given to its `reset` does not repeat demand."""
        env = MeteredEnv(self._meter)
        env.np_random = self._generator.spawn(1)[0]
        self._seed_spaces(env.action_space, env.observation_space)
        return env

    def make_vec(
        self, num_envs: int = 1, autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP
    ) -> MarkdownPricingVectorEnv:
        """A Gymnasium vector environment.

        Args:
            num_envs: The number of sub-environments, each of which uses seasons of its own.
            autoreset_mode: As for `MarkdownPricingVectorEnv`.
        """
        env = MeteredVectorEnv(self._meter, num_envs, autoreset_mode)
        env.np_random = self._generator.spawn(1)[0]
        self._seed_spaces(env.action_space, env.single_action_space)
        return env

    def make_sb3(self, num_envs: int = 1) -> "PricingVecEnv":
        """A `VecEnv` for Stable-Baselines3. Needs the `rl` extra.

        Args:
            num_envs: The number of sub-environments, each of which uses seasons of its own.
        """
        from agents.rl.vec_env import PricingVecEnv

        return PricingVecEnv._around(self.make_vec(num_envs))

    def sb3_steps(self, model: "BaseAlgorithm", reserve: int = 0) -> int:
        """The most steps that `model.learn` can be asked for within the seasons that are left.

        Stable-Baselines3 always finishes a rollout, so it can overrun a plain `seasons * horizon`.

        Args:
            model: An on-policy or off-policy model on one of this task's environments.
            reserve: Seasons to leave for something else, such as an `EvalCallback`.
        """
        self._meter.check_open()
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
            advice = f"Set {setting} to at most {each:,}, such as task.horizon" if each else "Use fewer"
            raise InputError(
                f"{seasons:,} season(s) are too few for one rollout of {rollout:,} steps in "
                f"{model.n_envs:,} environment(s). {advice}."
            )
        return (each - each % rollout) * model.n_envs

    def __repr__(self) -> str:
        return f"<Task of {self.seasons:,} season(s), {'online' if self.log is None else 'offline'}>"


Learner: TypeAlias = Callable[[Task, int], AnyAgent]
