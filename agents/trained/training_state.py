"""What a Stable-Baselines3 model's saved state shows about the observations that it was trained on.

A model holds its last training observations as `_last_obs`. It holds `_last_original_obs` if it was trained
under `VecNormalize`, and also if its algorithm is off-policy, so that alone proves little. The callbacks
that save checkpoints run when the environment is one step ahead of both.
"""

from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import TYPE_CHECKING

import gymnasium as gym
import numpy as np

from agents.trained.clock import EXACT, Clock
from agents.trained.wrappers import NAME_THEM, layers, normalisers
from pricing_env.arrays import Array
from pricing_env.errors import InputError

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm
    from stable_baselines3.common.vec_env import VecNormalize

_ONE_UPDATE = 0.05  # the most that one more step moves an observation that running statistics restore
_OTHER_SUBENVIRONMENT = 0.25  # each has its own NormalizeObservation; in standard deviations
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

    def __init__(self, model: "BaseAlgorithm", env: gym.Env, products: int) -> None:
        self._model, self._env, self._products = model, env, products
        self._seen, self._original = (
            _as_batch(model, x) for x in (model._last_obs, model._last_original_obs)
        )
        self._clock = Clock(env)
        self._tolerance = _OTHER_SUBENVIRONMENT if normalisers(env) else EXACT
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
        if not self._model.num_timesteps:
            return
        if statistics.norm_obs and _steps_counted(statistics) < 1:
            raise InputError("its VecNormalize is a new one. Load the statistics that it was trained under.")
        in_training = statistics is self._model.get_vec_normalize_env()
        if in_training or self._seen is None:
            return
        if not self.needs_statistics() or self.owns(statistics) is False:
            raise InputError(
                "these statistics are from another run than this model, so its score would be wrong."
            )

    def owns(self, statistics: "VecNormalize") -> bool | None:
        """Whether the model was saved together with these statistics; `None` if that cannot be told."""
        seen, latest = self._model._last_obs, getattr(statistics, "old_obs", None)
        if not statistics.norm_obs or statistics.observation_space.shape != self._env.observation_space.shape:
            return False
        if seen is None or latest is None:
            return None
        restore: Callable[..., Array] = statistics.unnormalize_obs  # type: ignore[assignment]
        restored, latest = _as_batch(self._model, restore(seen)), _as_batch(self._model, latest)
        assert restored is not None and latest is not None
        for raw in (latest, self._original):
            if raw is not None and raw.shape == restored.shape and np.abs(raw - restored).max() < EXACT:
                return True
        if not statistics.training:  # frozen for evaluation, so its latest observation says nothing
            return None if self._clock.periods(restored, _ONE_UPDATE) is not None else False
        if latest.shape != restored.shape:
            return False
        if not 0 <= _steps_counted(statistics) - self._model.num_timesteps <= _RESETS * len(latest):
            return None  # from earlier or later in some run
        before, after = self._clock.periods(restored, _ONE_UPDATE), self._clock.periods(latest)
        if before is None or after is None:
            return False
        return bool(np.all((before + 1) % self._clock.length == after))  # saved by a callback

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
            if isinstance(layer, gym.ObservationWrapper | gym.ActionWrapper)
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
    if isinstance(space, gym.spaces.Box):
        batch = np.asarray(observations, float)
        return batch.reshape(len(batch), -1)
    rows = gym.vector.utils.iterate(gym.vector.utils.batch_space(space), observations)
    return np.array([gym.spaces.flatten(space, row) for row in rows], float)
