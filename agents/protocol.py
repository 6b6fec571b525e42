"""What an agent is, and how each accepted form is asked for a price."""

import inspect
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from pricing_env.arrays import Array, Values
from pricing_env.belief import Belief
from pricing_env.errors import InputError
from pricing_env.problem import Problem, market_of
from pricing_env.spaces import Spaces
from pricing_env.state import State


class Agent(Protocol):
    """Anything with this method. A function of the state, or an object with `predict`, does too."""

    def price(self, state: State) -> Values:
        """One price for the whole batch, or one for each episode."""


class Controller:
    """The built-in agents' base: it gives a `price` method Stable-Baselines3's `predict`."""

    def __init__(self, problem: Problem) -> None:
        self._market = market_of(problem)
        self.problem = problem

    def price(self, state: State) -> Array:
        raise NotImplementedError

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Any, None]:
        """The action for one observation or a batch, and `None` for the recurrent state."""
        spaces = self._market.spaces
        batch = spaces.batch(observation)
        periods = spaces.periods(batch)
        price = np.empty((len(batch), *self._market.shape))
        for period in set(periods.tolist()):
            lanes = periods == period
            price[lanes] = self.price(spaces.state(period, batch[lanes]))
        action = spaces.action(price)
        return action if np.ndim(observation) > 1 else action[0], None


class RandomController(Controller):
    """One with its own generator, which the evaluator reseeds."""

    def __init__(self, problem: Problem, *, seed: int = 0) -> None:
        super().__init__(problem)
        self.reseed(seed)

    def reseed(self, seed: int) -> None:
        self._generator = np.random.default_rng(seed)


def observation_of(spaces: Spaces, state: State) -> Array:
    belief = None if state.evidence is None else Belief(state.level_estimate, state.evidence)
    return spaces.observe(state.period, state.stock, state.last_price, belief)


def price_function(agent: Any, problem: Problem) -> Callable[[State], Values]:
    """The function that gives `agent`'s prices, whichever form the agent has."""
    if isinstance(agent, type):
        raise InputError(f"{agent.__name__} is a class. Pass an instance, such as {agent.__name__}(problem).")
    if isinstance(agent, Controller) and (key := market_of(problem).other_offer(market_of(agent.problem))):
        raise InputError(f"it was built for a problem that differs in '{key}'.")
    if callable(getattr(agent, "price", None)):
        return agent.price
    if callable(getattr(agent, "predict", None)):
        return _Predictor(agent, market_of(problem).spaces)
    if callable(agent):
        return agent
    raise InputError(f"{type(agent).__name__} is no agent: it needs a price(state) or predict(observation).")


def check_spaces(spaces: Spaces, observations: Any, actions: Any) -> None:
    """Refuse a policy that was made for a problem with other spaces."""
    wanted = spaces.observation_space(), spaces.action_space()
    if observations.shape != wanted[0].shape or actions != wanted[1]:
        raise InputError(
            f"the policy was made for {observations.shape} observations and the actions {actions}, and this "
            f"problem has {wanted[0].shape} and {wanted[1]}. Train one on this scenario."
        )


class _Predictor:
    """Asks through observations and actions, deterministically, and carries any recurrent state."""

    def __init__(self, model: Any, spaces: Spaces) -> None:
        self._model, self._spaces, self._memory = model, spaces, None
        if getattr(model, "observation_space", None) is not None and hasattr(model, "action_space"):
            check_spaces(spaces, model.observation_space, model.action_space)
        parameters = inspect.signature(model.predict).parameters
        open_ended = any(p.kind is p.VAR_KEYWORD for p in parameters.values())
        self._takes = {
            key for key in ("state", "episode_start", "deterministic") if open_ended or key in parameters
        }
        self._normaliser = getattr(model, "get_vec_normalize_env", lambda: None)()

    def __call__(self, state: State) -> Values:
        observation, count = observation_of(self._spaces, state), len(state.stock)
        if self._normaliser is not None:
            observation = self._normaliser.normalize_obs(observation)
        offered = {
            "state": self._memory if state.period else None,
            "episode_start": np.full(count, state.period == 0),
            "deterministic": True,
        }
        options = {key: offered[key] for key in self._takes}
        action, self._memory = self._ask(observation, options)
        if count > 1 and np.size(action) == len(self._spaces.market.rules):  # it takes one at a time
            action = [self._ask(row, options)[0] for row in observation]
        return self._spaces.prices(action, (count,))

    def _ask(self, observation: Array, options: dict[str, Any]) -> Any:
        answer = self._model.predict(observation, **options)
        return answer if isinstance(answer, tuple) else (answer, None)
