"""Asking each accepted form of agent for its prices."""

from collections.abc import Callable
from typing import NamedTuple, cast

from numpy.typing import ArrayLike

from agents.protocol import AnyAgent, Controller, Predictor
from agents.trained.agent import TrainedAgent
from agents.trained.player import Player
from pricing_env.envs.scripted import Script
from pricing_env.errors import InputError
from pricing_env.model.state import State
from pricing_env.problem import Problem, market_of

Ask = Callable[[State], ArrayLike]


class Adapter(NamedTuple):
    prices_for: Callable[[Script, State], Ask]
    """From a batch of seasons and its opening state, the function that prices them."""
    cautions: list[str]
    """Reasons to doubt the agent's score."""


def adapt(agent: AnyAgent, problem: Problem) -> Adapter:
    if isinstance(agent, type):
        raise InputError(f"{agent.__name__} is a class. Pass an instance, such as {agent.__name__}(problem).")
    if isinstance(agent, Controller) and (
        key := market_of(problem).first_difference(market_of(agent.problem))
    ):
        raise InputError(f"it was built for a problem that differs in '{key}'.")
    if callable(price := getattr(agent, "price", None)):
        return Adapter(lambda script, opening: price, [])
    if callable(getattr(agent, "predict", None)):
        trained = agent if isinstance(agent, TrainedAgent) else TrainedAgent(cast(Predictor, agent), problem)
        trained._check_problem(problem)
        return Adapter(Player(trained, problem).prices_for, trained._cautions)
    if callable(agent):
        return Adapter(lambda script, opening: agent, [])
    raise InputError(
        f"{type(agent).__name__} is no agent: it needs a price(state) or predict(observation). For a "
        "function from observations to actions, use agents.TrainedAgent(function, problem)."
    )
