"""A trained policy, with all that is needed to give it the observations that it was trained on."""

import inspect
import os
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, cast

import gymnasium as gym
import numpy as np

from agents.protocol import Controller, Predictor
from agents.trained.archive import Archive, load_statistics
from agents.trained.clock import AnyFeaturesEnv
from agents.trained.fidelity import check_named_wrappers, check_training_env
from agents.trained.locations import statistics_files
from agents.trained.predictor import Caller
from agents.trained.statistics import NEEDS_STATISTICS, statistics_beside, which_statistics
from agents.trained.training_state import TrainingState
from agents.trained.wrappers import NAME_THEM, Moments, Wrapper, wrapped
from pricing_env.envs.single import MarkdownPricingEnv
from pricing_env.errors import InputError
from pricing_env.families.family import Family
from pricing_env.files import PathLike
from pricing_env.problem import Problem
from pricing_env.terms import Terms, problem_to_play

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm
    from stable_baselines3.common.vec_env import VecNormalize

Statistics: TypeAlias = "Moments | VecNormalize | PathLike | Literal[False] | None"

_JAX_SEEDS = 2**31  # a seed must fit JAX's default integers, of 32 bits


class OtherSpacesError(InputError):
    """A policy was made for other observations or actions than a problem has."""


class TrainedAgent:
    """A policy that maps observations to actions, scored under the wrappers that it was trained under.

    A policy whose spaces or saved training state show other observations raises `InputError`. So does a
    wrapper or a training environment that changes the dynamics or the reward, which no score would show.

    Args:
        policy: A model with Stable-Baselines3's `predict`, or a function from observations to actions.
        problem: The problem to price, a learner's task, or a family.
        wrappers: Functions from an environment to a wrapped one, innermost first, as for
            `gymnasium.make_vec`. For example `[lambda env: FrameStackObservation(env, 3)]`.
        statistics: What a normaliser gathered in training: the `obs_rms` of the `NormalizeObservation`
            among the wrappers, or a `VecNormalize` or its file. They stay frozen. A model in training
            brings its own `VecNormalize`. `False` says that there was no normaliser, for a model that
            cannot show how it was trained.
        deterministic: Whether to take the policy's likeliest action. If false, actions are sampled.
        training_only: The classes of any wrappers or environment that a model is attached to, and that change
            the reward or the dynamics only to help it train. The score leaves them out.
    """

    def __init__(
        self,
        policy: Predictor | Callable[..., object],
        problem: Problem | Terms | Family,
        *,
        wrappers: Sequence[Wrapper] = (),
        statistics: Statistics = None,
        deterministic: bool = True,
        training_only: Sequence[type] = (),
    ) -> None:
        if not isinstance(training_only, Sequence) or not all(
            isinstance(kind, type) for kind in training_only
        ):
            raise InputError("training_only must be a list of classes, of wrappers or of an environment.")
        self._set_up(policy, problem_to_play(problem), wrappers, statistics, deterministic, archive=None)
        if _is_sb3(self._policy, "base_class", "BaseAlgorithm") and (
            env := cast("BaseAlgorithm", self._policy).get_env()
        ):
            found = check_training_env(env, self.problem, self._wrap, training_only)
            self._cautions += [caution for caution in found if caution not in self._cautions]

    def _set_up(
        self,
        policy: Predictor | Callable[..., object],
        problem: Problem,
        wrappers: Sequence[Wrapper],
        statistics: Statistics,
        deterministic: bool,
        archive: Archive | None,
    ) -> None:
        if inspect.ismethod(policy) and policy.__name__ == "predict":
            policy = cast(Predictor, policy.__self__)  # which may have spaces and statistics
        if isinstance(policy, TrainedAgent):
            raise InputError("The policy is a TrainedAgent already. Give the options where that one is made.")
        self._policy, self._caller, self._deterministic = policy, Caller(policy), deterministic
        if not deterministic and "deterministic" not in self._caller.takes:
            raise InputError("deterministic=False needs a policy that takes the argument 'deterministic'.")
        if (
            isinstance(wrappers, gym.Env)
            or not isinstance(wrappers, Sequence)
            or not all(map(callable, wrappers))
        ):
            raise InputError("wrappers must be a list of wrapper classes, or of functions of an environment.")
        self.problem, self._wrappers = problem, tuple(wrappers)
        self._moments, self._normaliser = _sorted_statistics(policy, statistics)
        self._cautions: list[str] = []
        env = self._wrap(MarkdownPricingEnv(problem))
        check_spaces(env, getattr(policy, "observation_space", None), getattr(policy, "action_space", None))
        if _is_sb3(policy, "base_class", "BaseAlgorithm"):
            self._check_training(cast("BaseAlgorithm", policy), archive, is_said_plain=statistics is False)
        self._reward_factors: dict[int, float] = {}
        if wrappers:
            self._cautions += check_named_wrappers(self._wrap, problem, self._reward_factors)
        self.observation_space, self.action_space = env.observation_space, env.action_space

    def predict(
        self,
        observation: object,
        state: object = None,
        episode_start: object = None,
        deterministic: bool | None = None,
        action_masks: object = None,
    ) -> tuple[np.ndarray, object]:
        """Return the action and the recurrent state, as Stable-Baselines3 does, applying any `VecNormalize`.

        Args:
            observation: One or a batch, from the environment under its `wrappers`.
            state: The recurrent state that the last call returned.
            episode_start: For each observation, whether it begins a season.
            deterministic: By default, as this agent was built.
            action_masks: From the environment's `action_masks()`, for a policy that takes them.
        """
        if self._normaliser is not None:
            given = observation if isinstance(observation, dict) else np.asarray(observation, np.float32)
            observation = self._normaliser.normalize_obs(given)
        return self._caller(
            observation,
            state=state,
            episode_start=episode_start,
            deterministic=self._deterministic if deterministic is None else deterministic,
            action_masks=action_masks,
        )

    def reseed(self, seed: int) -> None:
        """Restart the policy's own random generators.

        The evaluator calls this before the first season, and seeds the global generators itself.

        Args:
            seed: The same seed gives the same sampled actions.
        """
        if callable(reseed := getattr(self._policy, "reseed", None)):
            reseed(seed)
        if self._deterministic:
            return
        if (space := getattr(self._policy, "action_space", None)) is not None:
            space.seed(seed)  # DQN explores through it
        network: Any = getattr(self._policy, "policy", self._policy)
        if hasattr(network, "noise_key") and (jax := sys.modules.get("jax")):  # SBX keeps its own JAX keys
            network.key, network.noise_key = jax.random.split(jax.random.PRNGKey(seed % _JAX_SEEDS))

    def _bare_controller(self) -> Controller | None:
        """Return the policy, if it is a built-in agent whose observations nothing changes."""
        is_bare = not self._wrappers and self._normaliser is None
        return self._policy if is_bare and isinstance(self._policy, Controller) else None

    def _wrap(self, env: gym.Env) -> gym.Env:
        return wrapped(env, self._wrappers, self._moments)

    def _check_problem(self, problem: Problem) -> None:
        """Allow another problem than the one that the agent was built for, if its spaces are the same."""
        if problem is not self.problem:
            check_spaces(self._wrap(MarkdownPricingEnv(problem)), self.observation_space, self.action_space)

    def _check_training(self, model: "BaseAlgorithm", archive: Archive | None, is_said_plain: bool) -> None:
        """Settle which statistics a Stable-Baselines3 model needs, and refuse it if anything is missing."""

        # A zip lists what was saved in it. A model that the user has loaded no longer does.
        is_whole = model.get_env() is not None or model._last_obs is not None
        if archive:
            is_whole = archive.has_training_state
        training = TrainingState(model, self._wrap(AnyFeaturesEnv(self.problem)), is_whole)
        if self._moments is not None and training.was_normalised() is None:
            is_said_plain = True  # the user has named the normaliser, and it is no VecNormalize
        if training.normalised_before_wrappers:
            self._normalise_first(archive)
            training = TrainingState(model, self._wrap(AnyFeaturesEnv(self.problem)), is_whole)
        elif self._normaliser is not None:
            training.check_statistics(self._normaliser)
        elif archive and not is_said_plain:
            self._normaliser = statistics_beside(archive.path, training)
        elif training.was_normalised() and is_said_plain:
            raise InputError(
                "statistics=False is wrong: the model shows that it was trained under VecNormalize."
            )
        elif training.was_normalised():
            raise InputError(NEEDS_STATISTICS)
        elif training.was_normalised() is None and not is_said_plain:
            raise which_statistics("it", "agents.TrainedAgent(model")
        training.check_environment(normalised=self._normaliser is not None)
        self._cautions = training.cautions

    def _normalise_first(self, archive: Archive | None) -> None:
        """Make the `VecNormalize` the innermost wrapper, as it was if it lay under a `VecFrameStack`."""
        normaliser = self._normaliser
        if normaliser is None and archive:
            tied = [file.path for file in statistics_files(archive.path) if file.is_tied]
            normaliser = load_statistics(tied[0]) if tied else None
        if normaliser is None:
            raise InputError(NEEDS_STATISTICS)

        def normalised(env: gym.Env) -> gym.Env:
            # The lambda hides the normaliser from the wrapper, which would try to copy it and fail.
            return gym.wrappers.TransformObservation(
                env, lambda raw: normaliser.normalize_obs(raw), env.observation_space
            )

        self._wrappers, self._normaliser = (normalised, *self._wrappers), None


class SavedModel(TrainedAgent):
    """A model from a file, whose statistics may lie beside it. It has the model's own attributes too."""

    def __init__(
        self,
        archive: Archive,
        problem: Problem,
        wrappers: Sequence[Wrapper],
        statistics: Statistics,
        deterministic: bool,
    ) -> None:
        self._set_up(archive.model, problem, wrappers, statistics, deterministic, archive)
        archive.model._vec_normalize_env = self._normaliser

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._policy, name)


def check_spaces(env: gym.Env, observations: gym.Space | None, actions: gym.Space | None) -> None:
    """Refuse a policy that was made for other spaces than `env` has."""
    same_observations = observations is None or _is_alike(observations, env.observation_space)
    if same_observations and (actions is None or actions == env.action_space):
        return
    wrappers = "other wrappers" if isinstance(env, gym.Wrapper) else "wrappers"
    raise OtherSpacesError(
        f"the policy was made for the observations {observations} and the actions {actions}, and this "
        f"problem has {env.observation_space} and {env.action_space}. Train one on this scenario. Or, if it "
        f"was trained under {wrappers}, {NAME_THEM}."
    )


def _is_alike(first: gym.Space, second: gym.Space) -> bool:
    """Return whether two spaces are equal, apart from the precision of a box."""
    if isinstance(first, gym.spaces.Box) and isinstance(second, gym.spaces.Box):
        return first.shape == second.shape and np.allclose([first.low, first.high], [second.low, second.high])
    return first == second


def _is_sb3(item: object, module: str, name: str) -> bool:
    """Test for a class of Stable-Baselines3 without importing it, since that is slow and optional."""
    return isinstance(item, getattr(sys.modules.get(f"stable_baselines3.common.{module}"), name, ()))


def _sorted_statistics(
    policy: object, statistics: Statistics
) -> "tuple[Moments | None, VecNormalize | None]":
    """Return the statistics for a `NormalizeObservation` among the wrappers, and any `VecNormalize`."""
    if statistics is False:
        statistics = None
    if isinstance(statistics, str | os.PathLike):
        return None, load_statistics(Path(statistics))
    if _is_sb3(statistics, "vec_env", "VecNormalize"):
        return None, cast("VecNormalize", statistics)
    if statistics is not None and not (hasattr(statistics, "mean") and hasattr(statistics, "var")):
        raise InputError("statistics must be a normaliser's obs_rms, a VecNormalize, or the file of one.")
    own = getattr(policy, "get_vec_normalize_env", None)
    return cast("Moments | None", statistics), own() if own else None
