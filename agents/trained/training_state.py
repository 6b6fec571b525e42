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
from pricing_env.arrays import Array, Mask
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
    """What a model's last training observations say of its wrappers and its statistics.

    Args:
        model: The model that is about to be scored.
        env: The environment that it will be scored in, under its named wrappers.
        is_whole: Whether an observation that the model lacks was never there. Otherwise it may have been left
            out when the model was saved.
    """

    def __init__(self, model: "BaseAlgorithm", env: gym.Env, is_whole: bool) -> None:
        self._model, self._env, self._is_whole = model, env, is_whole
        self._products = len(market_of(env.get_wrapper_attr("problem")).rules)
        self._seen = _as_batch(model, model._last_obs)
        self._original = _as_batch(model, model._last_original_obs)
        self._clock = Clock(env)
        self.may_need_statistics = self._original is not None or not is_whole
        size = gym.spaces.flatdim(env.observation_space)
        self.normalised_before_wrappers = self._original is not None and self._original.shape[1] != size
        statistics_moved = normalisers(env) or self.normalised_before_wrappers
        self._tolerance = _MOVING_STATISTICS if statistics_moved else EXACT
        self._has_wrappers = isinstance(env, gym.Wrapper)
        self._confirmed: Array | None = None
        """The last observation in raw form, once some statistics have restored it exactly."""
        self.cautions: list[str] = []

    def check_environment(self, normalised: bool) -> None:
        """Refuse the model if, apart from any `VecNormalize`, it was trained under other wrappers."""
        if unnamed := self._unnamed_live_wrappers():
            raise InputError(
                f"it is trained under the wrappers {', '.join(unnamed)}. To score it, {NAME_THEM}."
            )
        observations = self._seen
        if normalised:
            observations = self._original if self._confirmed is None else self._confirmed
        if observations is None or self._fits(observations):
            return
        if not self._fits_another_horizon(observations):
            wrappers = "other wrappers" if self._has_wrappers else "wrappers"
            raise InputError(
                "its last training observation is not one that this environment gives, so its score here "
                f"would be wrong. If it was trained under {wrappers}, {NAME_THEM}."
            )
        self.cautions.append(
            "it was trained on another horizon, or on transformed observations. If wrappers transformed "
            f"them, this score is wrong: {NAME_THEM}."
        )

    def was_normalised(self) -> bool | None:
        """Return whether `VecNormalize` changed the model's observations, or `None` if nothing shows it."""
        if self._seen is not None and self._could_be_raw(self._seen):
            return False
        if self._original is None:
            return False if self._is_whole or not self._model.num_timesteps else None
        if self._seen is not None:
            return self._could_be_raw(self._original)
        if not hasattr(self._model, "replay_buffer"):
            return True  # an on-policy model keeps an original observation only under VecNormalize
        return False if self._model.get_env() is not None else None

    def _could_be_raw(self, observations: Array) -> bool:
        return self._fits(observations) or self._fits_another_horizon(observations)

    def check_statistics(self, statistics: "VecNormalize") -> None:
        """Refuse or doubt a `VecNormalize` that was named, or that the model's environment has."""
        steps, attached = self._model.num_timesteps, statistics is self._model.get_vec_normalize_env()
        if not steps or self.restores_exactly(statistics) or (attached and self._seen is not None):
            return
        is_plain = self._seen is not None and self.was_normalised() is False
        if not statistics.norm_obs and (self._seen is None or is_plain):
            return
        is_too_new = not statistics.norm_obs or _steps_counted(statistics) < _FAR_FEWER * steps
        if is_too_new or is_plain or self.owns(statistics) is False:
            raise InputError(
                "its VecNormalize statistics are new, or are from another run, so its score would be wrong. "
                "Use those that were saved with it."
            )
        if not self.owns(statistics) and not (attached and self._counted_with_model(statistics)):
            self.doubt("Its VecNormalize", statistics)

    def doubt(self, name: str, statistics: "VecNormalize") -> None:
        """Add a caution for the named statistics, which the model's state does not confirm."""
        if self._seen is None:
            reason = "cannot be checked, since the model was saved without its last observation"
        elif self._clips_a_whole_entry(statistics):
            reason = "cannot be checked, since clip_obs cut off the model's last observation"
        else:
            reason = "was not saved at the model's last training step, so it cannot be checked"
        self.cautions.append(f"{name} {reason}. If it is from another run, this score is wrong.")

    def may_have_been_evaluated_under(self, statistics: "VecNormalize") -> bool:
        """Return whether the statistics could be the model's, after seasons were played without learning.

        That is so if they were frozen or reset, have seen all of its steps, and nearly restore its clock.
        """
        if (restored := self._restored(statistics)) is None:
            return False
        steps = _steps_counted(statistics)
        # Observations are counted at each step and each reset, and returns only at each step.
        was_reset_again = round(steps - statistics.ret_rms.count) > self._model.n_envs
        return (
            (was_reset_again or not statistics.training)
            and steps >= self._model.num_timesteps
            and self._clock.periods(restored, _MOVING_STATISTICS) is not None
        )

    def restores_exactly(self, statistics: "VecNormalize") -> bool:
        """Return whether they turn the model's last observation back into one that was recorded raw."""
        if (restored := self._restored(statistics)) is None or self._clips_a_whole_entry(statistics):
            return False
        is_clipped = self._is_clipped(statistics)
        for raw in (_as_batch(self._model, getattr(statistics, "old_obs", None)), self._original):
            if raw is None or raw.shape != restored.shape:
                continue
            if np.all(is_clipped | (np.abs(raw - restored) < EXACT)):
                self._confirmed = raw
                return True
        return False

    def _is_clipped(self, statistics: "VecNormalize") -> Mask:
        """Return the entries of the last observation that `clip_obs` cut off, and so cannot be restored."""
        assert self._seen is not None
        return np.abs(np.abs(self._seen) - statistics.clip_obs) < EXACT

    def _clips_a_whole_entry(self, statistics: "VecNormalize") -> bool:
        """Return whether some entry is clipped in every sub-environment, so that nothing can confirm it."""
        return bool(self._is_clipped(statistics).all(axis=0).any())

    def _restored(self, statistics: "VecNormalize") -> Array | None:
        fits = statistics.norm_obs and statistics.observation_space.shape == self._env.observation_space.shape
        seen = self._model._last_obs
        return _as_batch(self._model, statistics.unnormalize_obs(seen)) if fits and seen is not None else None

    def _counted_with_model(self, statistics: "VecNormalize") -> bool:
        return 0 <= _steps_counted(statistics) - self._model.num_timesteps <= _RESETS * self._model.n_envs

    def owns(self, statistics: "VecNormalize") -> bool | None:
        """Return whether a callback saved the model with these statistics, or `None` if nothing shows."""
        latest = _as_batch(self._model, getattr(statistics, "old_obs", None))
        if statistics.norm_obs and (self._seen is None or latest is None):
            return None
        if (restored := self._restored(statistics)) is None or latest is None:
            return False
        if self._clips_a_whole_entry(statistics):
            return None
        if not statistics.training:  # frozen for evaluation, so its latest observation says nothing
            return None if self._clock.periods(restored, _ONE_UPDATE) is not None else False
        if self.may_have_been_evaluated_under(statistics):
            # An evaluation ends at the start of a season, which may be one step after the model by chance.
            periods = self._clock.periods(latest)
            is_mid_season = periods is not None and bool(periods.all())
            return True if is_mid_season and self._is_one_step_ahead(restored, latest, statistics) else None
        if latest.shape != restored.shape:
            return False
        if not self._counted_with_model(statistics):
            return None  # from earlier or later in some run
        return self._is_one_step_ahead(restored, latest, statistics)

    def _is_one_step_ahead(self, restored: Array, latest: Array, statistics: "VecNormalize") -> bool:
        """Return whether the statistics stand one step after the model, as they do in a callback."""
        if latest.shape != restored.shape or not self._counted_with_model(statistics):
            return False
        before, after = self._clock.periods(restored, _ONE_UPDATE), self._clock.periods(latest)
        if before is None or after is None:
            return False
        return bool(np.all((before + 1) % self._clock.length == after))

    def _fits(self, observations: Array) -> bool:
        if not self._has_wrappers and not self._is_plausible(observations):
            return False
        return self._clock.periods(observations, self._tolerance) is not None

    def _is_plausible(self, observations: Array) -> bool:
        """Return whether all entries are within [0, 1], and each new season has all its stock."""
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
        """Return the wrappers that a model in training has on its environments, but that were not named."""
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
    """Return the observations as (sub-environments, entries), each flattened as Gymnasium would."""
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
