"""Playing the evaluator's seasons with a policy that speaks in observations and actions."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import gymnasium as gym
import numpy as np
from gymnasium.vector.utils import concatenate, create_empty_array

from agents.trained.agent import TrainedAgent
from pricing_env.arrays import Array, Values
from pricing_env.envs.actions import actions_for
from pricing_env.envs.observations import Observations
from pricing_env.envs.scripted import Script, ScriptedEnv
from pricing_env.errors import InputError
from pricing_env.model.state import State
from pricing_env.problem import Problem, market_of

_ENVS_AT_ONCE = 256  # under wrappers: enough to share out the cost of each call to the policy

T = TypeVar("T")


class RolloutError(Exception):
    """The policy or a wrapper raised this error's cause, in `period`."""

    def __init__(self, period: int) -> None:
        self.period = period


class Player:
    """Gives the prices of a batch of seasons, in the quickest way that equals a plain rollout.

    A policy that takes a batch and has no wrappers is asked period by period, like any agent. Otherwise its
    seasons are first rolled out in real environments. One that takes a single observation plays one season
    after another, so that whatever it remembers, and wherever it holds that, belongs to the season.
    """

    def __init__(self, agent: TrainedAgent, problem: Problem) -> None:
        self._agent, self._problem, market = agent, problem, market_of(problem)
        self._observations, self._actions = Observations(market), actions_for(market)
        self._wants_masks = market.on_ladder and "action_masks" in agent._caller.takes
        self._takes_batches: bool | None = None
        self._batch_error: Exception | None = None
        self._envs: list[gym.Env] = []
        self._memory: object = None

    def prices_for(self, script: Script, opening: State) -> Callable[[State], Values]:
        direct = not self._agent._wrappers and self._takes_batches is not False
        if direct and (first := self._on_first_batch(lambda: self._ask_batch(opening))) is not None:
            return lambda state: self._ask_batch(state) if state.period else first
        asked = self._roll_out(script)
        return lambda state: asked[:, state.period]

    def _on_first_batch(self, ask: Callable[[], T]) -> T | None:
        """The answer, or `None` if the policy's first attempt at a batch shows that it takes none."""
        try:
            answer = ask()
        except Exception as error:
            if self._takes_batches:
                raise
            self._takes_batches, self._batch_error = False, error
            return None
        self._takes_batches = True
        return answer

    def _predict(self, observation: object, count: int, first: bool, masks: object) -> np.ndarray:
        memory, starts = None if first else self._memory, np.full(count, first)
        action, self._memory = self._agent.predict(observation, memory, starts, action_masks=masks)
        return action

    def _ask_batch(self, state: State) -> Values:
        count = len(state.stock)
        masks = self._actions.masks(state.period, state.last_price) if self._wants_masks else None
        action = self._predict(self._observations.of_state(state), count, state.period == 0, masks)
        if action.size != state.stock.size:
            raise _ShapeError(f"it gave actions of the shape {action.shape} for {count} observations.")
        return self._actions.prices(action, (count,))

    def _roll_out(self, script: Script) -> Array:
        """The prices asked for, as (episodes, periods, products if several)."""
        count, asked = script.shocks.shape[1], list[Array]()
        while len(asked) < count:
            size = 1 if self._takes_batches is False else min(_ENVS_AT_ONCE, count - len(asked))
            while len(self._envs) < size:
                self._envs.append(self._agent._wrap(ScriptedEnv(self._problem, script.market)))
            bases = [_base(env) for env in self._envs[:size]]
            for episode, base in enumerate(bases, len(asked)):
                base.load(script, episode)
            try:
                if self._play(self._envs[:size]):
                    asked += [base.asked_prices() for base in bases]
            except (Exception, SystemExit) as error:
                period = max(len(base.asked) for base in bases)
                # A policy that fails both ways at once may well be meant for batches.
                if (
                    not asked
                    and not period
                    and self._batch_error
                    and not isinstance(self._batch_error, _ShapeError)
                ):
                    error.add_note(f"On a batch of observations: {self._batch_error}")
                raise RolloutError(period) from error
        return np.array(asked)

    def _play(self, envs: Sequence[gym.Env]) -> bool:
        """One season in each environment. False if the policy turned out to take no batches."""
        # Wrappers that draw at random use the environment's generator, and the global one has been seeded.
        observations = [env.reset(seed=int(np.random.randint(2**31)))[0] for env in envs]
        running, first = list(range(len(envs))), True
        while running:
            actions = self._actions_in(envs, observations, first)
            if actions is None:
                return False
            for i in list(running):
                observations[i], _, terminated, truncated, _ = envs[i].step(actions[i])
                if terminated or truncated:
                    running.remove(i)
            first = False
        return True

    def _actions_in(
        self, envs: Sequence[gym.Env], observations: list[object], first: bool
    ) -> np.ndarray | None:
        space, shape = envs[0].observation_space, (len(envs), *(envs[0].action_space.shape or ()))
        masks = (
            np.array([env.get_wrapper_attr("action_masks")() for env in envs]) if self._wants_masks else None
        )

        def ask(observation: object, masks: object) -> np.ndarray:
            action = self._predict(observation, len(envs), first, masks)
            if action.size != np.prod(shape):
                raise _ShapeError(f"it gave an action of the shape {action.shape}. Expected {shape[1:]}.")
            return action.reshape(shape)

        if self._takes_batches is False:
            return ask(observations[0], None if masks is None else masks[0])
        empty: Any = create_empty_array(space, len(envs))  # an array, or a dict or tuple of them
        batch = concatenate(space, observations, empty)
        return self._on_first_batch(lambda: ask(batch, masks))


class _ShapeError(InputError):
    """Too many actions, or too few."""


def _base(env: gym.Env) -> ScriptedEnv:
    assert isinstance(env.unwrapped, ScriptedEnv)
    return env.unwrapped
