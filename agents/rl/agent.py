"""Trained policies as agents."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from agents.belief import with_own_belief
from agents.objective import Objective
from agents.protocol import Controller, Predictor
from agents.rl import cache
from agents.rl.policy import Policy
from agents.rl.training import Progress
from agents.trained.agent import SavedModel, Statistics, check_spaces
from agents.trained.archive import load_archive
from agents.trained.locations import is_sb3_model, policy_file
from agents.trained.wrappers import Wrapper
from pricing_env.arrays import Array
from pricing_env.envs.single import MarkdownPricingEnv
from pricing_env.errors import InputError
from pricing_env.families.family import Family
from pricing_env.files import PathLike
from pricing_env.model.feature import EVERY_FEATURE
from pricing_env.model.state import State, allowed_in
from pricing_env.problem import Problem, market_of
from pricing_env.terms import Terms, problem_to_play


class PolicyAgent(Controller):
    """A network that `train` saved."""

    _supports = EVERY_FEATURE

    def __init__(self, problem: Problem, policy: Policy) -> None:
        trained_on = policy.about.get("scenario")
        if trained_on and trained_on.get("observe_profit", False) != market_of(problem).observes_profit:
            problem = problem.replace(observe_profit=not problem.observe_profit)  # a state always has it
        super().__init__(problem)
        check_spaces(MarkdownPricingEnv(problem), policy.observation_space, policy.action_space)
        if trained_on and _rung_order(trained_on) != _rung_order(problem.to_dict()):
            raise InputError(
                "the policy was trained on a ladder in another order. List the prices in the same one."
            )
        self._policy = policy

    def price(self, state: State) -> Array:
        actions = self._policy.actions(self._observations.of_state(with_own_belief(self._market, state)))
        return allowed_in(self._market, state, self._actions.prices(actions, (len(state.stock),)))


def _rung_order(scenario: dict[str, Any]) -> list[list[int]]:
    return [
        np.argsort(item["prices"].get("ladder", [])).tolist() for item in scenario.get("products", [scenario])
    ]


class PPOAgent(PolicyAgent):
    """Stable-Baselines3's PPO, trained on construction unless the cache has it. Needs the `rl` extra.

    Args:
        problem: The problem to train on. PPO sees only its observations and rewards.
        steps: The number of environment steps to train for. The default, 1,800,000, takes about a minute.
        seed: Decides the network's first weights, its exploration and the training seasons.
        objective: What it trains for: `"mean"`, `"cvar:0.05"` or `"target:X"`. For the last two, its
            observations have the profit so far.
    """

    def __init__(
        self, problem: Problem, *, steps: int | None = None, seed: int = 0, objective: str = "mean"
    ) -> None:
        super().__init__(problem, cache.trained(problem, "ppo", seed, steps, None, Objective(objective)))


def load_policy(
    path: PathLike,
    problem: Problem | Terms | Family,
    *,
    wrappers: Sequence[Wrapper] = (),
    statistics: Statistics = None,
    deterministic: bool = True,
) -> Predictor:
    """Open a saved policy as an agent.

    Args:
        path: The `.npz` that `train` saves, or a `.zip` from Stable-Baselines3, sb3-contrib or SBX, whose
            suffix may be left out. It may also be a folder with one policy in it, or that of a run of RL Zoo.
            Opening a zip can run code, so load only those that you trust.
        problem: The problem to price, a learner's task, or a family.
        wrappers: For a zip, the Gymnasium wrappers that it was trained under, as for `TrainedAgent`.
        statistics: For a zip, as for `TrainedAgent`. A `VecNormalize` that was saved beside it is found
            without this.
        deterministic: For a zip, false to sample its actions.

    Raises:
        InputError: If the policy was trained on other observations, or cannot show how it was trained.
    """
    problem, file = problem_to_play(problem), policy_file(path)
    has_options = bool(wrappers) or statistics is not None or not deterministic
    if not is_sb3_model(file):
        policy = Policy.load(file)
        if has_options:
            raise InputError(
                f"{file} is a deterministic network with its own statistics, and takes no options."
            )
        return PolicyAgent(problem, policy)
    archive = load_archive(file)
    agent = SavedModel(archive, problem, wrappers, statistics, deterministic)
    # A plain model is returned as it is, unless it would be asked again how it was trained.
    is_plain = not has_options and not archive.model.get_vec_normalize_env()
    return archive.model if is_plain and archive.model._last_obs is not None else agent


def _agent(
    algorithm: str,
    problem: Problem,
    steps: int | None = None,
    *,
    seed: int,
    progress: Progress | None,
    objective: Objective,
) -> PolicyAgent:
    return PolicyAgent(problem, cache.trained(problem, algorithm, seed, steps, progress, objective))


# The makers of the commands' agents.
ppo, a2c, sac, td3, dqn = (partial(_agent, name) for name in ("ppo", "a2c", "sac", "td3", "dqn"))
