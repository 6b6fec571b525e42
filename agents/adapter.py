"""Asking each accepted form of agent for a price."""

import inspect
from collections.abc import Callable
from typing import cast

import numpy as np
from gymnasium import Space
from numpy.typing import ArrayLike

from agents.protocol import AnyAgent, Controller, Predictor
from pricing_env.arrays import Array, Values
from pricing_env.envs.actions import actions_for
from pricing_env.envs.observations import Observations
from pricing_env.errors import InputError
from pricing_env.model.market import Market
from pricing_env.model.state import State
from pricing_env.problem import Problem, market_of


def price_function(agent: AnyAgent, problem: Problem) -> Callable[[State], ArrayLike]:
    """The function that gives `agent`'s prices, whichever form the agent has."""
    market = market_of(problem)
    if isinstance(agent, type):
        raise InputError(f"{agent.__name__} is a class. Pass an instance, such as {agent.__name__}(problem).")
    if isinstance(agent, Controller) and (key := market.first_difference(market_of(agent.problem))):
        raise InputError(f"it was built for a problem that differs in '{key}'.")
    if hasattr(agent, "price") and callable(agent.price):
        return agent.price
    if callable(getattr(agent, "predict", None)):
        return _PredictorPrices(cast(Predictor, agent), market)
    if callable(agent):
        return agent
    raise InputError(f"{type(agent).__name__} is no agent: it needs a price(state) or predict(observation).")


def check_spaces(market: Market, observations: Space, actions: Space) -> None:
    """Refuse a policy that was made for a problem with other spaces."""
    wanted = Observations(market).space(), actions_for(market).space()
    if observations.shape != wanted[0].shape or actions != wanted[1]:
        raise InputError(
            f"the policy was made for {observations.shape} observations and the actions {actions}, and this "
            f"problem has {wanted[0].shape} and {wanted[1]}. Train one on this scenario."
        )


class _PredictorPrices:
    """Asks through observations and actions, deterministically, and carries any recurrent state."""

    def __init__(self, model: Predictor, market: Market) -> None:
        self._model, self._products = model, len(market.rules)
        self._observations, self._actions = Observations(market), actions_for(market)
        self._memory: object = None
        if (observations := getattr(model, "observation_space", None)) and hasattr(model, "action_space"):
            check_spaces(market, observations, model.action_space)
        parameters = inspect.signature(model.predict).parameters
        open_ended = any(p.kind is p.VAR_KEYWORD for p in parameters.values())
        self._takes = {
            key for key in ("state", "episode_start", "deterministic") if open_ended or key in parameters
        }
        self._normaliser = getattr(model, "get_vec_normalize_env", lambda: None)()

    def __call__(self, state: State) -> Values:
        observation, count = self._observations.of_state(state), len(state.stock)
        if self._normaliser is not None:
            observation = self._normaliser.normalize_obs(observation)
        offered = {
            "state": self._memory if state.period else None,
            "episode_start": np.full(count, state.period == 0),
            "deterministic": True,
        }
        options = {key: offered[key] for key in self._takes}
        action, self._memory = self._ask(observation, options)
        if count > 1 and np.size(action) == self._products:  # it takes one at a time
            action = [self._ask(row, options)[0] for row in observation]
        return self._actions.prices(action, (count,))

    def _ask(self, observation: Array, options: dict[str, object]) -> tuple:
        answer = self._model.predict(observation, **options)
        return answer if isinstance(answer, tuple) else (answer, None)
