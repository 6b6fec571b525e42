"""Checking that a policy's wrappers and its training environment play the problem that it is scored on.

Each is tried on a few seasons, as a copy, so that a run of training is not disturbed. One that only keeps
records passes. One that changes the dynamics or the reward is refused by name.
"""

import copy
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, TypeVar, cast

import gymnasium as gym
import numpy as np

from agents.randomness import global_generators
from agents.trained.rewards import Ledger, OtherModelError
from agents.trained.wrappers import (
    NAME_THEM,
    SeasonCutShortError,
    Wrapper,
    chain_of,
    names_of,
    season_cut_short,
)
from pricing_env.arrays import Array
from pricing_env.envs.base import PricingEnvBase
from pricing_env.envs.budgeted import BudgetedEnv, BudgetedVectorEnv
from pricing_env.envs.scripted import ChosenStartError, Script, ScriptedEnv
from pricing_env.envs.single import MarkdownPricingEnv
from pricing_env.model.seasons import Seasons
from pricing_env.problem import Problem, market_of

_TRIAL_SEASONS = 16  # every other one holds a single action, which is how sell-outs and gluts come about
_OURS = ("agents", "pricing_env")
_LIBRARIES = (*_OURS, "gymnasium", "stable_baselines3", "sb3_contrib", "abc", "typing", "builtins")
_RECORDERS = ("Monitor", "OrderEnforcing", "PassiveEnvChecker", "RecordEpisodeStatistics", "RecordVideo")
_SAME = 1e-6  # relative, which is what float32 loses

T = TypeVar("T")


def check_named_wrappers(wrap: Wrapper, problem: Problem, factors: dict[int, float]) -> list[str]:
    """Return cautions on the wrappers, or raise `OtherModelError` if they change the problem."""
    # Any other fault is left for the scored seasons, which report it as the agent's failure, with its period.
    with _tried("", []), suppress(SeasonCutShortError):
        return _check_wrappers(wrap, problem, factors)
    return []


def _check_wrappers(wrap: Wrapper, problem: Problem, factors: dict[int, float]) -> list[str]:
    market, script = market_of(problem), _trial_script(problem)
    base = ScriptedEnv(problem, market)
    env = wrap(base)
    changes_dynamics = OtherModelError(f"the dynamics are changed by {names_of(env)}")

    def play(season: int) -> None:
        base.load(script, season)
        try:
            _play(env, season, market.horizon)
        except ChosenStartError:
            raise changes_dynamics from None
        if len(base.asked) != market.horizon and np.any(base._seasons.stock):  # a sell-out may end it
            raise season_cut_short(env, len(base.asked), market.horizon)

    play(0)  # which settles whatever a copy still owes from the middle of a season
    ledger, replay = Ledger(chain_of(env), factors), Seasons(market)
    for season in range(_TRIAL_SEASONS):
        play(season)
        replay.start(np.asarray(script.level_shocks)[season])
        paid = sum(
            float(replay.step(price, shock)[1]) for price, shock in zip(base.asked, script.shocks[:, season])
        )
        if abs(ledger.end_season() - paid) > _SAME * market.scale:
            raise changes_dynamics
    return ledger.cautions()


def check_training_env(
    env: Any, problem: Problem, named: Wrapper, training_only: Sequence[type]
) -> list[str]:
    """Do as `check_named_wrappers` does, for the `VecEnv` that a Stable-Baselines3 model is attached to.

    `named` applies the wrappers that the model is scored under.
    """
    cautions: list[str] = []
    base = env.unwrapped
    chains = [chain_of(each) for each in vars(base).get("envs", ())] or [[base]]
    if isinstance(vars(base).get("_env", chains[0][0]), BudgetedEnv | BudgetedVectorEnv):
        return []  # a learner's score is its task's profit, whatever it did to learn
    while env is not base:
        if not _is_from(env, _LIBRARIES) and not isinstance(env, tuple(training_only)):
            with _tried(type(env).__name__, cautions):
                cautions += _check_vec_wrapper(env, problem)
        env = env.venv
    if "remotes" in vars(base):
        return cautions + _in_other_processes(base, training_only)
    for chain in {tuple(map(type, chain)): chain for chain in chains}.values():
        cautions += _check_chain(chain, problem, named, tuple(training_only))
    return cautions


def _check_chain(chain: list[Any], problem: Problem, named: Wrapper, excused: tuple[type, ...]) -> list[str]:
    cautions: list[str] = []
    base, *layers = chain
    if (overridden := _overridden(base)) and not isinstance(base, excused):
        with _tried(type(base).__name__, cautions):
            cautions += _check_subclass(base, overridden, problem.horizon)
    layers = [each for each in layers if not isinstance(each, excused) and not _is_recorder(each)]
    if not layers or not isinstance(base, PricingEnvBase):
        return cautions
    attached = partial(_copied_around, layers)
    with _tried(", ".join(type(each).__name__ for each in layers), cautions):
        cautions += _check_wrappers(attached, problem, {})
        envs = [wrap(ScriptedEnv(problem, market_of(problem))) for wrap in (attached, named)]
        if unnamed := set(map(type, layers)) - set(map(type, chain_of(envs[1]))):
            names = ", ".join(sorted(kind.__name__ for kind in unnamed))
            seasons = zip(*(_trial_prices(env, problem) for env in envs))
            if not all(np.allclose(asked, scored[: len(asked)]) for asked, scored in seasons):
                raise OtherModelError(f"the actions are changed by {names}. To score under that, {NAME_THEM}")
    return cautions


def _trial_prices(env: gym.Env, problem: Problem) -> Iterator[Array]:
    """Yield the prices that each trial season's actions ask for, once they are through the wrappers."""
    base, script = cast(ScriptedEnv, env.unwrapped), _trial_script(problem)
    for season in range(_TRIAL_SEASONS):
        base.load(script, season)
        _play(env, season, problem.horizon)
        yield np.array(base.asked)


def _trial_script(problem: Problem) -> Script:
    market, generator = market_of(problem), np.random.default_rng(0)
    shocks = generator.standard_normal((market.horizon, _TRIAL_SEASONS, *market.shape))
    return Script(market, generator.standard_normal(_TRIAL_SEASONS), shocks)


@contextmanager
def _tried(name: str, cautions: list[str]) -> Iterator[None]:
    """Run a trial, and add a caution if the copy cannot be made or played."""
    try:
        with global_generators(0):
            yield
    except OtherModelError:
        raise
    except Exception as error:
        cautions.append(_not_tried(name, f"a copy raised {type(error).__name__}"))


def _not_tried(name: str, reason: str) -> str:
    return (
        f"It is trained under {name}, which could not be tried, since {reason}. Any change to the dynamics "
        "or the reward is not in this score. If there is none, name the class in training_only=."
    )


def _play(env: Any, season: int, horizon: int) -> list[Any]:
    """Play a season of a Gymnasium environment or a `VecEnv`, and return its observations."""
    is_vector = not isinstance(env, gym.Env)
    space = copy.deepcopy(env.action_space)
    space.seed(season)
    if is_vector:
        env.seed(season)
    observations = [env.reset() if is_vector else env.reset(seed=season)[0]]
    held = space.sample()
    for _ in range(horizon):
        action = held if season % 2 else space.sample()
        observation, _, *ends, _ = env.step(np.array([action] * env.num_envs) if is_vector else action)
        observations.append(observation)
        if np.any(ends):
            break
    return observations


def _check_subclass(env: object, overridden: list[str], horizon: int) -> list[str]:
    """Play the same seasons in a copy of the environment, and in one that has only the library's methods."""
    own, plain = _copied(env), _copied(env)
    plain.__class__ = next(kind for kind in type(env).__mro__ if kind.__module__.startswith(_OURS))
    ledger = Ledger([plain, own], {})
    for season in range(_TRIAL_SEASONS):
        seen, expected = (np.array(_play(each, season, horizon)) for each in (own, plain))
        if seen.shape != expected.shape or not np.allclose(seen, expected, _SAME, _SAME):
            raise OtherModelError(
                f"{type(env).__name__} overrides {', '.join(overridden)}, and so plays other seasons"
            )
        ledger.end_season()
    return ledger.cautions()


def _check_vec_wrapper(layer: Any, problem: Problem) -> list[str]:
    from stable_baselines3.common.vec_env import DummyVecEnv

    env = _copied(layer, "venv")
    env.venv, plain = (DummyVecEnv([lambda: MarkdownPricingEnv(problem)] * layer.num_envs) for _ in range(2))
    ledger = Ledger([plain, env], {}, "step_wait")
    for season in range(_TRIAL_SEASONS):
        for each in (plain, env):
            _play(each, season, problem.horizon)
        ledger.end_season()
    return ledger.cautions()


def _in_other_processes(env: Any, training_only: Sequence[type]) -> list[str]:
    """Return a caution that names the classes in a `SubprocVecEnv` which are not known to be harmless."""
    names = []
    with suppress(OSError, EOFError):  # its processes may have been closed
        names = re.findall(r"<(\w+)", env.env_method("__str__", indices=0)[0])
    harmless = {
        *_RECORDERS,
        "MarkdownPricingEnv",
        "NormalizeReward",
        *(kind.__name__ for kind in training_only),
    }
    harmless |= {name for name in dir(gym.wrappers) if name.endswith(("Observation", "Action"))}
    unknown = [name for name in names if name not in harmless and not name.startswith("MarkdownPricing")]
    return [_not_tried(", ".join(unknown), "it is in another process")] if unknown else []


def _overridden(env: object) -> list[str]:
    """Return the methods of one of this library's environments that a user has defined again."""
    ours = [kind for kind in type(env).__mro__ if kind.__module__.partition(".")[0] in _OURS]
    theirs = [kind for kind in type(env).__mro__ if kind.__module__.partition(".")[0] not in _LIBRARIES]
    names = {name for kind in theirs for name in vars(kind) if not name.startswith("__")} | _replaced(env)
    return sorted(name for name in names if ours and callable(getattr(ours[0], name, None)))


def _replaced(item: object) -> set[str]:
    """Return the methods that have been assigned to on the object itself."""
    return {name for name in vars(item) if callable(getattr(type(item), name, None))}


def _is_from(item: object, packages: Sequence[str]) -> bool:
    return type(item).__module__.partition(".")[0] in packages


def _is_recorder(layer: object) -> bool:
    return type(layer).__name__ in _RECORDERS and _is_from(layer, _LIBRARIES)


def _copied(item: T, inner: str = "") -> T:
    """Return a deep copy of an environment or a wrapper, without the attribute that holds the `inner` one."""
    if _replaced(item):  # the replacement may well be bound to the original
        raise TypeError("An object whose methods have been replaced cannot be copied.")
    clone = object.__new__(type(item))
    attributes = {name: value for name, value in vars(item).items() if name != inner}
    members = attributes.get("class_attributes")  # a VecEnvWrapper's, which cannot be copied
    vars(clone).update(copy.deepcopy(attributes, {id(item): clone, id(members): members}))
    return clone


def _copied_around(layers: Sequence[Any], env: gym.Env) -> gym.Env:
    for layer in layers:
        clone = _copied(layer, "env")
        clone.env, env = env, clone
    return env
