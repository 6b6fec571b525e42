"""Trained policies as agents."""

from pathlib import Path
from typing import Any

import numpy as np

from agents.adapter import check_spaces
from agents.protocol import Controller, Predictor
from agents.rl import cache
from agents.rl.archive import load_model
from agents.rl.policy import Policy
from pricing_env.arrays import Array
from pricing_env.errors import InputError
from pricing_env.files import PathLike
from pricing_env.model.state import State, allowed_in
from pricing_env.problem import Problem, market_of


class PolicyAgent(Controller):
    """A network that `train` saved."""

    def __init__(self, problem: Problem, policy: Policy) -> None:
        super().__init__(problem)
        check_spaces(self._market, policy.observation_space, policy.action_space)
        trained_on = policy.about.get("scenario")
        if trained_on and _rung_order(trained_on) != _rung_order(problem.to_dict()):
            raise InputError(
                "the policy was trained on a ladder in another order. List the prices in the same one."
            )
        self._policy = policy

    def price(self, state: State) -> Array:
        actions = self._policy.actions(self._observations.of_state(state))
        return allowed_in(self._market, state, self._actions.prices(actions, (len(state.stock),)))


def _rung_order(scenario: dict[str, Any]) -> list[list[int]]:
    return [
        np.argsort(item["prices"].get("ladder", [])).tolist() for item in scenario.get("products", [scenario])
    ]


class PPOAgent(PolicyAgent):
    """Stable-Baselines3's PPO, trained on construction unless the cache has it. Needs the `rl` extra.

    Args:
        problem: The problem to train on. PPO sees only its observations and rewards.
        steps: Of the environment. The default, 1,800,000, takes about a minute.
        seed: For the network's first weights, its exploration and the training seasons.
    """

    def __init__(self, problem: Problem, *, steps: int | None = None, seed: int = 0) -> None:
        super().__init__(problem, cache.trained(problem, "ppo", seed, steps, None))


def load_policy(path: PathLike, problem: Problem) -> Predictor:
    """A saved policy as an agent.

    Args:
        path: The `.npz` that `train` saves, or a Stable-Baselines3 `.zip`. Opening a zip can run
            code, so load only those that you trust.
        problem: The problem to price. A policy with other spaces raises `InputError`.
    """
    if Path(path).suffix.lower() != ".zip":
        return PolicyAgent(problem, Policy.load(path))
    model = load_model(Path(path))
    check_spaces(market_of(problem), model.observation_space, model.action_space)
    return model
