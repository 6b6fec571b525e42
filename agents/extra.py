"""The optional dependency on Stable-Baselines3."""

import importlib
from types import ModuleType

from pricing_env.errors import UnsupportedError


class MissingExtraError(UnsupportedError, ImportError):
    """An optional dependency is not installed."""


def stable_baselines() -> ModuleType:
    try:
        return importlib.import_module("stable_baselines3")
    except ImportError:
        raise MissingExtraError("needs Stable-Baselines3. Add the rl extra: pip install '.[rl]'") from None
