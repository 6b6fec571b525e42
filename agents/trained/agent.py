"""A trained policy, with all that is needed to give it the observations that it was trained on."""

import inspect
import os
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, cast

import gymnasium as gym
import numpy as np

from agents.protocol import Controller, Predictor
from agents.trained.archive import SHARED_NAMES, load_statistics, statistics_files
from agents.trained.clock import AnyFeaturesEnv
from agents.trained.predictor import Caller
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

Statistics: TypeAlias = "Moments | VecNormalize | PathLike | None"

NEEDS_STATISTICS = (
    "it was trained under VecNormalize, and may be wrong without those statistics. Open it with "
    "agents.load_policy, or pass agents.TrainedAgent(model, problem, statistics=FILE)."
)


class OtherSpacesError(InputError):
    """A policy was made for other observations or actions than a problem has."""


class TrainedAgent:
    """A policy that maps observations to actions, scored under the wrappers that it was trained under.

    A policy whose spaces or saved training state show other observations raises `InputError`.

    Args:
        policy: A model with Stable-Baselines3's `predict`, or a function from observations to actions.
        problem: The problem to price, a learner's task, or a family.
        wrappers: Functions from an environment to a wrapped one, innermost first, as for
            `gymnasium.make_vec`. For example `[lambda env: FrameStackObservation(env, 3)]`.
        statistics: What a normaliser gathered in training: the `obs_rms` of the `NormalizeObservation`
            among the wrappers, or a `VecNormalize` or its file. They stay frozen. A model in training
            brings its own `VecNormalize`.
        deterministic: If false, actions are sampled.
    """

    def __init__(
        self,
        policy: Predictor | Callable[..., object],
        problem: Problem | Terms | Family,
        *,
        wrappers: Sequence[Wrapper] = (),
        statistics: Statistics = None,
        deterministic: bool = True,
    ) -> None:
        self._set_up(policy, problem_to_play(problem), wrappers, statistics, deterministic, saved_as=None)

    def _set_up(
        self,
        policy: Predictor | Callable[..., object],
        problem: Problem,
        wrappers: Sequence[Wrapper],
        statistics: Statistics,
        deterministic: bool,
        saved_as: Path | None,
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
            self._check_training(cast("BaseAlgorithm", policy), saved_as)
        self.observation_space, self.action_space = env.observation_space, env.action_space

    def predict(
        self,
        observation: object,
        state: object = None,
        episode_start: object = None,
        deterministic: bool | None = None,
        action_masks: object = None,
    ) -> tuple[np.ndarray, object]:
        """The action and the recurrent state, as in Stable-Baselines3. Any `VecNormalize` is applied here.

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
        """Start afresh the policy's own generators. The evaluator calls this, and seeds the global ones.

        Args:
            seed: The same seed gives the same sampled actions.
        """
        if callable(reseed := getattr(self._policy, "reseed", None)):
            reseed(seed)
        if not self._deterministic and (space := getattr(self._policy, "action_space", None)) is not None:
            space.seed(seed)  # DQN explores through it

    def _bare_controller(self) -> Controller | None:
        """The policy, if it is a built-in agent whose observations nothing changes."""
        is_bare = not self._wrappers and self._normaliser is None
        return self._policy if is_bare and isinstance(self._policy, Controller) else None

    def _wrap(self, env: gym.Env) -> gym.Env:
        return wrapped(env, self._wrappers, self._moments)

    def _check_problem(self, problem: Problem) -> None:
        """A policy may be tried on another problem than it was built for, if the spaces are the same."""
        if problem is not self.problem:
            check_spaces(self._wrap(MarkdownPricingEnv(problem)), self.observation_space, self.action_space)

    def _check_training(self, model: "BaseAlgorithm", saved_as: Path | None) -> None:
        training = TrainingState(model, self._wrap(AnyFeaturesEnv(self.problem)))
        if training.normalised_before_wrappers:
            self._normalise_first(saved_as)
            training = TrainingState(model, self._wrap(AnyFeaturesEnv(self.problem)))
        elif self._normaliser is not None:
            training.check_statistics(self._normaliser)
        elif saved_as is not None:
            self._normaliser = _statistics_beside(saved_as, training)
        elif training.needs_statistics():
            raise InputError(NEEDS_STATISTICS)
        training.check_environment(normalised=self._normaliser is not None)
        self._cautions = training.cautions

    def _normalise_first(self, saved_as: Path | None) -> None:
        """For a `VecNormalize` that lay inside the other wrappers, as under a `VecFrameStack`."""
        own = (
            [path for path in statistics_files(saved_as) if path.name not in SHARED_NAMES] if saved_as else []
        )
        normaliser = self._normaliser or (load_statistics(own[0]) if own else None)
        if normaliser is None:
            raise InputError(NEEDS_STATISTICS)

        def normalised(env: gym.Env) -> gym.Env:
            # Through a function, since the wrapper deep-copies its arguments, and a loaded one cannot be.
            return gym.wrappers.TransformObservation(
                env, lambda raw: normaliser.normalize_obs(raw), env.observation_space
            )

        self._wrappers, self._normaliser = (normalised, *self._wrappers), None


class SavedModel(TrainedAgent):
    """A model from a file, whose statistics may lie beside it. It has the model's own attributes too."""

    def __init__(
        self,
        model: "BaseAlgorithm",
        path: Path,
        problem: Problem,
        wrappers: Sequence[Wrapper],
        statistics: Statistics,
        deterministic: bool,
    ) -> None:
        self._set_up(model, problem, wrappers, statistics, deterministic, saved_as=path)
        model._vec_normalize_env = self._normaliser

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._policy, name)


def check_spaces(env: gym.Env, observations: gym.Space | None, actions: gym.Space | None) -> None:
    """Refuse a policy that was made for other spaces than `env` has."""
    same_observations = observations is None or _is_alike(observations, env.observation_space)
    if same_observations and (actions is None or actions == env.action_space):
        return
    raise OtherSpacesError(
        f"the policy was made for the observations {observations} and the actions {actions}, and this "
        f"problem has {env.observation_space} and {env.action_space}. Train one on this scenario. Or, if it "
        f"was trained under {'other ' * isinstance(env, gym.Wrapper)}wrappers, {NAME_THEM}."
    )


def _is_alike(first: gym.Space, second: gym.Space) -> bool:
    """Equal, but for the precision of a box."""
    if isinstance(first, gym.spaces.Box) and isinstance(second, gym.spaces.Box):
        return first.shape == second.shape and np.allclose([first.low, first.high], [second.low, second.high])
    return first == second


def _is_sb3(item: object, module: str, name: str) -> bool:
    """Without importing Stable-Baselines3, which is slow and optional."""
    return isinstance(item, getattr(sys.modules.get(f"stable_baselines3.common.{module}"), name, ()))


def _sorted_statistics(
    policy: object, statistics: Statistics
) -> "tuple[Moments | None, VecNormalize | None]":
    """Those for a `NormalizeObservation` among the wrappers, and a `VecNormalize` outside them."""
    if isinstance(statistics, str | os.PathLike):
        return None, load_statistics(Path(statistics))
    if _is_sb3(statistics, "vec_env", "VecNormalize"):
        return None, cast("VecNormalize", statistics)
    if statistics is not None and not (hasattr(statistics, "mean") and hasattr(statistics, "var")):
        raise InputError("statistics must be a normaliser's obs_rms, a VecNormalize, or the file of one.")
    own = getattr(policy, "get_vec_normalize_env", None)
    return cast("Moments | None", statistics), own() if own else None


def _statistics_beside(model: Path, training: TrainingState) -> "VecNormalize | None":
    """Those that the model's state confirms, or else those with its name that it does not contradict."""
    needed, candidates = training.needs_statistics(), {}
    for path in statistics_files(model) if training.may_need_statistics else ():
        with suppress(*(() if needed else (InputError,))):  # a stray file must not stop a plain model
            candidates[path] = load_statistics(path)
    if confirmed := [each for each in candidates.values() if training.restores_exactly(each)]:
        return confirmed[0]
    if not needed:
        return None
    verdicts = {path: training.owns(statistics) for path, statistics in candidates.items()}
    if saved_together := [path for path, verdict in verdicts.items() if verdict]:
        return candidates[saved_together[0]]
    for path, verdict in verdicts.items():
        if verdict is None and path.name not in SHARED_NAMES:
            training.doubt(path.name)
            return candidates[path]
    others = "".join(f" {path.name} was not saved with this model." for path in candidates)
    raise InputError(
        f"{model} was trained under VecNormalize, and is wrong without its statistics.{others} Save them at "
        f"the same moment as the model: env.save({str(model.with_suffix('.pkl'))!r}). With EvalCallback, do "
        "so in its callback_on_new_best."
    )
