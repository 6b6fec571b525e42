"""What a Stable-Baselines3 model's saved state shows about the observations that it was trained on.

A model holds its last training observations as `_last_obs`. It holds `_last_original_obs` if it was trained
under `VecNormalize`, and also if its algorithm is off-policy, so that alone proves little. The callbacks
that save checkpoints run when the environment is one step ahead of both.
"""

from collections.abc import Mapping
from fractions import Fraction
from typing import TYPE_CHECKING

import gymnasium as gym
import numpy as np

from agents.trained.clock import EXACT, Clock
from agents.trained.wrappers import NAME_THEM, layers, normalisers
from pricing_env.arrays import Array
from pricing_env.errors import InputError
from pricing_env.problem import market_of

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm
    from stable_baselines3.common.vec_env import VecNormalize

_ONE_UPDATE = 0.05  # the most that one more step moves an observation that running statistics restore
_MOVING_STATISTICS = 0.25  # in standard deviations: between sub-environments, or the frames of a stack
_FAR_FEWER = 0.5  # statistics of under this share of the model's steps cannot be its own
_RESETS = 10  # of the environment, each of which the statistics count and the model does not
_LONGEST_OTHER_HORIZON = 100  # with a larger one, nearly any number would pass for a share of time left

# These change nothing that the spaces do not show.
_PLAIN_WRAPPERS = (
    gym.wrappers.ClipAction,
    gym.wrappers.DtypeObservation,
    gym.wrappers.FlattenObservation,
    gym.wrappers.RescaleAction,
    gym.wrappers.RescaleObservation,
)


class TrainingState:
    """`env` is the environment that the model is about to be scored in, under its named wrappers."""

    def __init__(self, model: "BaseAlgorithm", env: gym.Env) -> None:
        self._model, self._env = model, env
        self._products = len(market_of(env.get_wrapper_attr("problem")).rules)
        self._seen, self._original = (
            _as_batch(model, x) for x in (model._last_obs, model._last_original_obs)
        )
        self._clock = Clock(env)
        self.may_need_statistics = self._original is not None
        size = gym.spaces.flatdim(env.observation_space)
        self.normalised_before_wrappers = self._original is not None and self._original.shape[1] != size
        statistics_moved = normalisers(env) or self.normalised_before_wrappers
        self._tolerance = _MOVING_STATISTICS if statistics_moved else EXACT
        self._has_wrappers = isinstance(env, gym.Wrapper)
        self.cautions: list[str] = []

    def check_environment(self, normalised: bool) -> None:
        """Refuse the model if, apart from any `VecNormalize`, it was trained under other wrappers."""
        if unnamed := self._unnamed_live_wrappers():
            raise InputError(
                f"it is trained under the wrappers {', '.join(unnamed)}. To score it, {NAME_THEM}."
            )
        observations = self._original if normalised else self._seen
        if observations is None or self._fits(observations):
            return
        if not self._fits_another_horizon(observations):
            raise InputError(
                "its last training observation is not one that this environment gives, so its score here "
                f"would be wrong. If it was trained under {'other ' * self._has_wrappers}wrappers, "
                f"{NAME_THEM}."
            )
        self.cautions.append(
            "it was trained on another horizon, or on transformed observations. If wrappers transformed "
            f"them, this score is wrong: {NAME_THEM}."
        )

    def needs_statistics(self) -> bool:
        """Whether `VecNormalize` changed its observations."""
        if self._original is None:
            return False
        if self._seen is None:  # loading with an environment drops it, and then only on-policy models tell
            return not hasattr(self._model, "replay_buffer")
        if self._fits(self._seen) or self._fits_another_horizon(self._seen):
            return False
        return self._fits(self._original) or self._fits_another_horizon(self._original)

    def check_statistics(self, statistics: "VecNormalize") -> None:
        """Of a `VecNormalize` that was named, or that the model's environment has."""
        steps, attached = self._model.num_timesteps, statistics is self._model.get_vec_normalize_env()
        if not steps or (attached and self._seen is not None) or self.restores_exactly(statistics):
            return
        if not statistics.norm_obs and (self._seen is None or not self.needs_statistics()):
            return
        wrong = not statistics.norm_obs or _steps_counted(statistics) < _FAR_FEWER * steps
        if wrong or (
            self._seen is not None and (not self.needs_statistics() or self.owns(statistics) is False)
        ):
            raise InputError(
                "its VecNormalize statistics are new, or are from another run, so its score would be wrong. "
                "Use those that were saved with it."
            )
        if not self.owns(statistics) and not self._counted_with_model(statistics):
            self.doubt("Its VecNormalize")

    def doubt(self, statistics: str) -> None:
        self.cautions.append(
            f"{statistics} was not saved at the same step as the model. If it is from another run, this "
            "score is wrong."
        )

    def restores_exactly(self, statistics: "VecNormalize") -> bool:
        """Whether they turn the model's last observation back into one that it, or they, recorded raw."""
        if (restored := self._restored(statistics)) is None:
            return False
        recorded = _as_batch(self._model, getattr(statistics, "old_obs", None)), self._original
        return any(
            raw is not None and raw.shape == restored.shape and np.abs(raw - restored).max() < EXACT
            for raw in recorded
        )

    def _restored(self, statistics: "VecNormalize") -> Array | None:
        fits = statistics.norm_obs and statistics.observation_space.shape == self._env.observation_space.shape
        seen = self._model._last_obs
        return _as_batch(self._model, statistics.unnormalize_obs(seen)) if fits and seen is not None else None

    def _counted_with_model(self, statistics: "VecNormalize") -> bool:
        return 0 <= _steps_counted(statistics) - self._model.num_timesteps <= _RESETS * self._model.n_envs

    def owns(self, statistics: "VecNormalize") -> bool | None:
        """Whether a callback saved the model with these statistics; `None` if that cannot be told."""
        latest = _as_batch(self._model, getattr(statistics, "old_obs", None))
        if statistics.norm_obs and (self._seen is None or latest is None):
            return None
        if (restored := self._restored(statistics)) is None or latest is None:
            return False
        if not statistics.training:  # frozen for evaluation, so its latest observation says nothing
            return None if self._clock.periods(restored, _ONE_UPDATE) is not None else False
        if latest.shape != restored.shape:
            return False
        if not self._counted_with_model(statistics):
            return None  # from earlier or later in some run
        before, after = self._clock.periods(restored, _ONE_UPDATE), self._clock.periods(latest)
        if before is None or after is None:
            return False
        return bool(np.all((before + 1) % self._clock.length == after))

    def _fits(self, observations: Array) -> bool:
        if not self._has_wrappers and not self._is_plausible(observations):
            return False
        return self._clock.periods(observations, self._tolerance) is not None

    def _is_plausible(self, observations: Array) -> bool:
        """For the bare environment: all within [0, 1], and a season that has just begun has all its stock."""
        stock, time_left = observations[:, : self._products], observations[:, self._products]
        in_range = observations.min() >= 0 and observations.max() <= 1 and time_left.min() > 0
        return bool(in_range and np.all(stock[time_left == 1] > 1 - EXACT))

    def _fits_another_horizon(self, observations: Array) -> bool:
        if self._has_wrappers or not self._is_plausible(observations):
            return False
        shares = np.unique(observations[:, self._products]).tolist()
        nearest = [float(Fraction(share).limit_denominator(_LONGEST_OTHER_HORIZON)) for share in shares]
        return np.array_equal(np.array(nearest, np.float32), np.array(shares, np.float32))

    def _unnamed_live_wrappers(self) -> list[str]:
        """A model in training still has its environments, whose wrappers can simply be read."""
        training_envs = getattr(getattr(self._model.get_env(), "unwrapped", None), "envs", [])
        named = {type(layer) for layer in layers(self._env)}
        return [
            type(layer).__name__
            for env in training_envs[:1]
            for layer in layers(env)
            if (
                isinstance(layer, gym.ObservationWrapper | gym.ActionWrapper)
                or hasattr(layer, "action_masks")
            )
            and type(layer) not in (*named, *_PLAIN_WRAPPERS)
        ]


def _steps_counted(statistics: "VecNormalize") -> float:
    moments = statistics.obs_rms
    return (next(iter(moments.values())) if isinstance(moments, Mapping) else moments).count


def _as_batch(model: "BaseAlgorithm", observations: object) -> Array | None:
    """(sub-environments, entries), laid out as `gymnasium.spaces.flatten` would."""
    if observations is None:
        return None
    space = model.observation_space
    if isinstance(observations, np.ndarray) and not isinstance(
        space, gym.spaces.Discrete | gym.spaces.MultiDiscrete
    ):
        batch = np.asarray(observations, float)
        return batch.reshape(len(batch), -1)
    rows = gym.vector.utils.iterate(gym.vector.utils.batch_space(space), observations)
    return np.array([gym.spaces.flatten(space, row) for row in rows], float)
