"""Asking each accepted form of agent for its prices."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from agents.protocol import AnyAgent, Controller, Predictor
from agents.trained.agent import TrainedAgent
from agents.trained.player import Player
from pricing_env.arrays import Array
from pricing_env.envs.scripted import Script
from pricing_env.errors import InputError
from pricing_env.model.state import State
from pricing_env.problem import Problem, market_of

Ask = Callable[[State], ArrayLike]
WRAP_IT = (
    "A plain function is given the state and must return prices. If yours maps observations to actions, "
    "return agents.TrainedAgent(function, task)."
)


class Adapter(NamedTuple):
    prices_for: Callable[[Script, State], Ask]
    """Takes a batch of seasons and its opening state, and returns the function that prices them."""
    cautions: list[str]
    """Reasons to doubt the agent's score."""


def adapt(agent: AnyAgent, problem: Problem) -> Adapter:
    if isinstance(agent, type):
        raise InputError(f"{agent.__name__} is a class. Pass an instance, such as {agent.__name__}(problem).")
    agent = _unwrapped(agent, problem)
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


def _unwrapped(agent: AnyAgent, problem: Problem) -> AnyAgent:
    """Take a built-in agent out of a `TrainedAgent`, if the problem has a hidden level.

    It then needs the season's history, which states have and observations lack.
    """
    if not problem.level or not isinstance(agent, TrainedAgent) or not (inner := agent._bare_controller()):
        return agent
    return agent if market_of(problem).first_difference(market_of(inner.problem)) else inner


def is_plain_function(agent: AnyAgent) -> bool:
    return callable(agent) and not hasattr(agent, "price") and not hasattr(agent, "predict")


def asks_for_observations(agent: AnyAgent) -> bool:
    """Return whether it is a plain function whose argument's name, such as `obs`, shows it wants no state."""
    with suppress(TypeError, ValueError):  # not every callable has a signature
        first = next(iter(inspect.signature(agent).parameters), "") if callable(agent) else ""
        return is_plain_function(agent) and first.startswith("obs")
    return False


def sees_only_observations(agent: AnyAgent, problem: Problem) -> bool:
    agent = _unwrapped(agent, problem)
    return not callable(getattr(agent, "price", None)) and hasattr(agent, "predict")


def as_numbers(answer: ArrayLike) -> Array:
    """Return an agent's answer as an array, or raise `InputError` unless it is all finite numbers."""
    numbers = np.asarray(answer.detach() if hasattr(answer, "detach") else answer)
    if numbers.dtype.kind not in "fiu":
        raise InputError(f"it returned {repr(answer)[:60]}, which is not a price.")
    if not np.isfinite(numbers).all():
        raise InputError(f"it returned {'NaN' if np.isnan(numbers).any() else 'an infinite price'}.")
    return numbers.astype(float, copy=False)


def checked_prices(ask: Ask, state: State) -> Array:
    """Ask the agent, and return its answer as a finite price for each episode."""
    shape, price = state.stock.shape, as_numbers(ask(state))
    if price.shape not in ((), shape[1:], shape):
        raise InputError(f"it returned the shape {price.shape}. Expected {shape}, or one price for all.")
    return np.broadcast_to(price, shape)
