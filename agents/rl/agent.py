"""Trained policies as agents."""

from pathlib import Path
from typing import Any

import numpy as np

from agents.protocol import Controller, check_spaces, observation_of
from agents.rl import cache
from agents.rl.archive import load_model
from agents.rl.policy import Policy
from pricing_env.arrays import Array
from pricing_env.errors import InputError
from pricing_env.files import PathLike
from pricing_env.problem import Problem, market_of
from pricing_env.state import State


class PolicyAgent(Controller):
    def __init__(self, problem: Problem, policy: Policy) -> None:
        super().__init__(problem)
        check_spaces(self._market.spaces, policy.observation_space, policy.action_space)
        if "scenario" in policy.about and _rung_order(policy.about["scenario"]) != _rung_order(
            problem.to_dict()
        ):
            raise InputError(
                "the policy was trained on a ladder in another order. List the prices in the same one."
            )
        self._policy = policy

    def price(self, state: State) -> Array:
        spaces = self._market.spaces
        price = spaces.prices(self._policy.actions(observation_of(spaces, state)), (len(state.stock),))
        return self._market.allowed(state.period, state.last_price, price)


def _rung_order(scenario: dict[str, Any]) -> list[list[int]]:
    return [
        np.argsort(item["prices"].get("ladder", [])).tolist() for item in scenario.get("products", [scenario])
    ]


class PPOAgent(PolicyAgent):
    """Stable-Baselines3's PPO, trained on construction unless the cache has it. Needs the `rl` extra."""

    def __init__(self, problem: Problem, *, steps: int | None = None, seed: int = 0) -> None:
        super().__init__(problem, cache.trained(problem, "ppo", seed, steps, None))


def load_policy(path: PathLike, problem: Problem) -> Any:
    """An agent from the `.npz` that `train` saves, or from a trusted Stable-Baselines3 `.zip`."""
    if Path(path).suffix.lower() != ".zip":
        return PolicyAgent(problem, Policy.load(path))
    model = load_model(Path(path))
    check_spaces(market_of(problem).spaces, model.observation_space, model.action_space)
    return model
