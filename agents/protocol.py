"""What an agent is, and the base of the built-in ones."""

from collections.abc import Callable, Set
from functools import cached_property
from typing import ClassVar, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from pricing_env.arrays import Array, Indices
from pricing_env.envs.actions import Actions, actions_for
from pricing_env.envs.observations import Observations
from pricing_env.model.feature import Feature, check_supported
from pricing_env.model.state import State
from pricing_env.problem import Problem, market_of


class Agent(Protocol):
    """An agent is any object with a `price` method.

    The evaluator also takes a plain function of the state, or an object with Stable-Baselines3's `predict`.
    """

    def price(self, state: State) -> ArrayLike:
        """Return a price for each episode, or one price for them all.

        The evaluator calls this once in each period, for a whole batch of episodes.

        Args:
            state: A batch of episodes at the start of a period.
        """


class Predictor(Protocol):
    """Anything with Stable-Baselines3's `predict`, whose other arguments are all optional."""

    @property
    def predict(self) -> Callable[..., object]: ...


AnyAgent: TypeAlias = Agent | Predictor | Callable[[State], ArrayLike]


class Controller:
    """The base of the built-in agents, which makes Stable-Baselines3's `predict` from their `price`."""

    _supports: ClassVar[Set[Feature]] = frozenset()
    """The features of the model that the agent allows for. It declines a problem that has any other."""
    _subject: ClassVar[str] = "this agent"
    """What its refusal says is not supported."""

    def __init__(self, problem: Problem) -> None:
        self._market = market_of(problem)
        check_supported(self._market.uses, self._supports, self._subject)
        self.problem = problem

    @cached_property
    def _observations(self) -> Observations:
        return Observations(self._market)

    @cached_property
    def _actions(self) -> Actions:
        return actions_for(self._market)

    def price(self, state: State) -> Array:
        """Return a price for each episode, in the user's units and within the rules.

        Args:
            state: A batch of episodes at the start of a period.
        """
        raise NotImplementedError

    def predict(
        self,
        observation: ArrayLike,
        state: object = None,
        episode_start: object = None,
        deterministic: bool = True,
    ) -> tuple[Array | Indices, None]:
        """Return the action, and `None` for the recurrent state, as Stable-Baselines3 does.

        Args:
            observation: One of the environment's observations, or a batch of them.
            state: Not used: the observation holds all that this agent needs.
            episode_start: Not used.
            deterministic: Not used.
        """
        batch = self._observations.batch(observation)
        periods = self._observations.periods(batch)
        price = np.empty((len(batch), *self._market.shape))
        for period in set(periods.tolist()):
            rows = periods == period
            price[rows] = self.price(self._observations.decode(period, batch[rows]))
        action = self._actions.nearest(price)
        return action if np.ndim(observation) > 1 else action[0], None


class RandomController(Controller):
    """An agent that draws at random from its own generator, which the evaluator reseeds."""

    def __init__(self, problem: Problem, *, seed: int = 0) -> None:
        super().__init__(problem)
        self.reseed(seed)

    def reseed(self, seed: int) -> None:
        """Start the agent's generator afresh.

        Args:
            seed: The same seed gives the same draws.
        """
        self._generator = np.random.default_rng(seed)
