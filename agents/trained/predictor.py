"""Calling a policy that has some part of Stable-Baselines3's `predict` signature."""

import inspect
from collections.abc import Callable

import numpy as np

from agents.protocol import Predictor
from pricing_env.errors import InputError

_OPTIONS = ("state", "episode_start", "deterministic", "action_masks")


class Caller:
    """Passes each option only if the policy takes it. A plain function is its own `predict`."""

    def __init__(self, policy: Predictor | Callable[..., object]) -> None:
        predict = getattr(policy, "predict", policy)
        if isinstance(policy, type) or not callable(predict):
            raise InputError(f"{policy!r} is no policy: it needs predict(observation), or to be a function.")
        self._predict = predict
        parameters = inspect.signature(predict).parameters
        self._named = set(parameters)
        open_ended = any(p.kind is p.VAR_KEYWORD for p in parameters.values())
        self.takes = {key for key in _OPTIONS if open_ended or key in list(parameters)[1:]}

    def __call__(self, observation: object, **options: object) -> tuple[np.ndarray, object]:
        """Return the action and the recurrent state."""
        if options.get("action_masks") is None:
            options.pop("action_masks", None)
        try:
            answer = self._predict(observation, **{key: options[key] for key in self.takes & set(options)})
        except TypeError as error:
            # `**kwargs` may be handed on to a model that has no masks.
            if "action_masks" not in str(error) or "action_masks" not in self.takes - self._named:
                raise
            self.takes.remove("action_masks")
            return self(observation, **options)
        action, memory = answer if isinstance(answer, tuple) else (answer, None)
        return np.asarray(action.detach().cpu() if hasattr(action, "detach") else action), memory
