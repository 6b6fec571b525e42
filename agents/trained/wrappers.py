"""Rebuilding the environment that a policy saw in training."""

from collections.abc import Callable, Iterator, Sequence
from typing import Protocol, TypeAlias

import gymnasium as gym
import numpy as np

from agents.trained.rewards import OtherModelError
from pricing_env.arrays import Array
from pricing_env.errors import InputError

Wrapper: TypeAlias = Callable[[gym.Env], gym.Env]

NAME_THEM = "name them with agents.TrainedAgent(policy, problem, wrappers=[...])"


class Moments(Protocol):
    """Running statistics of observations, such as the `obs_rms` of a normalising wrapper."""

    mean: Array
    var: Array


def layers(env: gym.Env) -> Iterator[gym.Wrapper]:
    """Yield the wrappers, from the outermost in."""
    while isinstance(env, gym.Wrapper):
        yield env
        env = env.env


def chain_of(env: gym.Env) -> list[gym.Env]:
    """Return the environment and its wrappers, from the innermost out."""
    return [*layers(env), env.unwrapped][::-1]


def names_of(env: gym.Env) -> str:
    return ", ".join(type(layer).__name__ for layer in chain_of(env)[1:])


class SeasonCutShortError(OtherModelError):
    """Wrappers ended a season early, or began another within it."""


def season_cut_short(env: gym.Env, played: int, horizon: int) -> SeasonCutShortError:
    return SeasonCutShortError(
        f"its wrappers ({names_of(env)}) played {played} periods of a season of {horizon}"
    )


def normalisers(env: gym.Env) -> list[gym.wrappers.NormalizeObservation]:
    return [layer for layer in layers(env) if isinstance(layer, gym.wrappers.NormalizeObservation)]


def wrapped(env: gym.Env, wrappers: Sequence[Wrapper], moments: Moments | None) -> gym.Env:
    """Return `env` under the wrappers, with the statistics of any `NormalizeObservation` frozen."""
    base = env
    for wrapper in wrappers:
        env = wrapper(env)
        if not isinstance(env, gym.Env) or env.unwrapped is not base:
            raise InputError(f"A wrapper must return the environment that it is given, wrapped: {wrapper!r}.")
    found = normalisers(env)
    if moments is not None:
        if len(found) != 1:
            raise InputError(
                "statistics with a mean and var are for one NormalizeObservation among the wrappers. For a "
                "VecNormalize, pass the VecNormalize itself."
            )
        _load(found[0], moments)
    for normaliser in found:
        if _is_blank(normaliser.obs_rms):
            raise InputError(
                "NormalizeObservation needs the statistics that it gathered in training. Pass them as "
                "statistics=env.get_wrapper_attr('obs_rms'), from the training environment."
            )
        normaliser.update_running_mean = False
    return env


def _load(normaliser: gym.wrappers.NormalizeObservation, moments: Moments) -> None:
    own = normaliser.obs_rms
    if np.shape(moments.mean) != own.mean.shape or np.shape(moments.var) != own.var.shape:
        raise InputError(f"The statistics have the shape {np.shape(moments.mean)}, not {own.mean.shape}.")
    own.mean, own.var = np.array(moments.mean), np.array(moments.var)


def _is_blank(moments: Moments) -> bool:
    return not np.any(moments.mean) and bool(np.all(moments.var == 1))
