"""Optional dependencies."""

import importlib
from types import ModuleType

from pricing_env.errors import UnsupportedError


class MissingExtraError(UnsupportedError, ImportError):
    """An optional dependency is not installed."""


def optional(module: str, library: str, extra: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise MissingExtraError(f"needs {library}. Add the {extra} extra: pip install '.[{extra}]'") from None


def stable_baselines() -> ModuleType:
    return optional("stable_baselines3", "Stable-Baselines3", "rl")
