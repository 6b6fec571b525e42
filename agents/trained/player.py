"""Playing the evaluator's seasons with a policy that speaks in observations and actions."""

import copy
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, TypeVar

import gymnasium as gym
import numpy as np
from gymnasium.vector.utils import concatenate, create_empty_array

from agents.trained.agent import TrainedAgent
from agents.trained.predictor import Caller
from agents.trained.rewards import Ledger
from agents.trained.wrappers import chain_of, season_cut_short
from pricing_env.arrays import Array, Mask, Values
from pricing_env.envs.actions import actions_for
from pricing_env.envs.observations import Observations
from pricing_env.envs.scripted import Script, ScriptedEnv
from pricing_env.errors import InputError, UnsupportedError
from pricing_env.model.state import State, counters_of
from pricing_env.problem import Problem, market_of

_TRIAL_ROWS, _SAME_ACTION = 7, 1e-4  # a batch unlike any observation in size; float32's rounding in a network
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
        is_discrete = isinstance(agent.action_space, gym.spaces.Discrete | gym.spaces.MultiDiscrete)
        self._wants_masks = is_discrete and "action_masks" in agent._caller.takes
        # DQN tosses one coin for a whole batch, to decide whether to explore.
        explores = not agent._deterministic and hasattr(agent._policy, "exploration_rate")
        self._takes_batches: bool | None = False if explores else None
        self._batch_error: Exception | None = None
        self._envs: list[gym.Env] = []
        self._ledgers: list[Ledger] = []
        self.memory: object = None

    def prices_for(self, script: Script, opening: State) -> Callable[[State], Values]:
        if self._takes_batches is None and self._mixes_rows(script):
            self._takes_batches = False
        direct = not self._agent._wrappers and self._takes_batches is not False
        if direct and (first := self._on_first_batch(lambda: self.ask_batch(opening))) is not None:
            return lambda state: self.ask_batch(state) if state.period else first
        asked = self._roll_out(script)
        return lambda state: asked[:, state.period]

    def _mixes_rows(self, script: Script) -> bool:
        """Return whether a batch gets other actions than its rows would alone, as from a softmax on axis 0.

        Copies of the policy are asked, so that its memory stays as it is. Any error leaves the question open.
        """
        if hasattr(self._agent._policy, "get_vec_normalize_env"):  # Stable-Baselines3's models never do
            return False
        try:
            env = self._agent._wrap(ScriptedEnv(self._problem, script.market))
            _base(env).load(script, 0)
            observation, masks = env.reset(seed=0)[0], self._masks([env])
            batch = _batched(env.observation_space, [observation] * _TRIAL_ROWS)
            alone = self._first_action(observation, None if masks is None else masks[0], 1)
            together = self._first_action(
                batch, None if masks is None else masks.repeat(_TRIAL_ROWS, axis=0), _TRIAL_ROWS
            )
            rows = together.reshape(_TRIAL_ROWS, *(env.action_space.shape or ()))
            return not np.allclose(rows, alone.reshape(rows.shape[1:]), atol=_SAME_ACTION)
        except Exception:
            return False

    def _first_action(self, observation: object, masks: object, count: int) -> np.ndarray:
        agent = copy.copy(self._agent)
        agent._caller = Caller(copy.deepcopy(agent._policy))
        return agent.predict(observation, None, np.ones(count, bool), True, masks)[0]

    def _masks(self, envs: Sequence[gym.Env]) -> Mask | None:
        if self._wants_masks:
            with suppress(UnsupportedError):  # a wrapper has made a price range discrete, and masks nothing
                return np.array([env.get_wrapper_attr("action_masks")() for env in envs])
        return None

    def _on_first_batch(self, ask: Callable[[], T]) -> T | None:
        """Return the answer, or `None` if the policy's first attempt at a batch shows that it takes none."""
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
        memory, starts = None if first else self.memory, np.full(count, first)
        action, self.memory = self._agent.predict(observation, memory, starts, action_masks=masks)
        return action

    def ask_batch(self, state: State) -> Values:
        count = len(state.stock)
        masks = (
            self._actions.masks(state.period, state.last_price, counters_of(state))
            if self._wants_masks
            else None
        )
        action = self._predict(self._observations.of_state(state), count, state.period == 0, masks)
        if action.size != state.stock.size:
            raise _ShapeError(f"it gave actions of the shape {action.shape} for {count} observations.")
        return self._actions.prices(action, (count,))

    def _roll_out(self, script: Script) -> Array:
        """Play the seasons, and return the prices asked for as (episodes, periods, products if several)."""
        count, asked = script.shocks.shape[1], list[Array]()
        while len(asked) < count:
            size = 1 if self._takes_batches is False else min(_ENVS_AT_ONCE, count - len(asked))
            while len(self._envs) < size:
                self._envs.append(self._agent._wrap(ScriptedEnv(self._problem, script.market)))
                self._ledgers.append(Ledger(chain_of(self._envs[-1]), self._agent._reward_factors))
            bases = [_base(env) for env in self._envs[:size]]
            for episode, base in enumerate(bases, len(asked)):
                base.load(script, episode)
            try:
                if self._play(self._envs[:size]):
                    asked += map(self._asked_in, range(size))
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

    def _asked_in(self, place: int) -> Array:
        """Return the prices that one environment's season asked for, once it has passed the checks."""
        env, horizon = self._envs[place], self._problem.horizon
        asked = _base(env).asked
        if len(asked) != horizon:
            raise season_cut_short(env, len(asked), horizon)
        self._ledgers[place].end_season()
        return np.array(asked)

    def _play(self, envs: Sequence[gym.Env]) -> bool:
        """Play a season in each environment. Return false if the policy turns out to take no batches."""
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
        masks = self._masks(envs)

        def ask(observation: object, masks: object) -> np.ndarray:
            action = self._predict(observation, len(envs), first, masks)
            if action.size != np.prod(shape):
                raise _ShapeError(f"it gave an action of the shape {action.shape}. Expected {shape[1:]}.")
            return action.reshape(shape)

        if self._takes_batches is False:
            return ask(observations[0], None if masks is None else masks[0])
        batch = _batched(space, observations)
        return self._on_first_batch(lambda: ask(batch, masks))


def _batched(space: gym.Space, observations: Sequence[object]) -> object:
    empty: Any = create_empty_array(space, len(observations))  # an array, or a dict or tuple of them
    return concatenate(space, observations, empty)


class _ShapeError(InputError):
    """Too many actions, or too few."""


def _base(env: gym.Env) -> ScriptedEnv:
    assert isinstance(env.unwrapped, ScriptedEnv)
    return env.unwrapped
