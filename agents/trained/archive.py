"""Opening what Stable-Baselines3 saved. That unpickles, so it can run code."""

import json
import pickle
import re
import sys
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from agents.extra import MissingExtraError, stable_baselines
from agents.randomness import global_generators
from pricing_env.errors import InputError
from pricing_env.files import read_bytes

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm
    from stable_baselines3.common.vec_env import VecNormalize

MAX_STATISTICS_BYTES = 200_000_000
SHARED_NAMES = ("vecnormalize.pkl", "vec_normalize.pkl")
"""Of statistics that could be any model's in their folder."""

_ALGORITHMS = {
    "MaskableActorCriticPolicy": "sb3_contrib.MaskablePPO",
    "RecurrentActorCriticPolicy": "sb3_contrib.RecurrentPPO",
    "QRDQNPolicy": "sb3_contrib.QRDQN",
    "TQCPolicy": "sb3_contrib.TQC",
    "CrossQPolicy": "sb3_contrib.CrossQ",
    "ARSPolicy": "sb3_contrib.ARS",
    "SACPolicy": "stable_baselines3.SAC",
    "TD3Policy": "stable_baselines3.TD3",
    "DQNPolicy": "stable_baselines3.DQN",
    "ActorCriticPolicy": "stable_baselines3.A2C",
}
_BY_SETTING = {"clip_range": "stable_baselines3.PPO", "cg_max_steps": "sb3_contrib.TRPO"}  # A2C's policy too


def statistics_files(model: Path) -> list[Path]:
    """Those present of the files that may hold a model's `VecNormalize`, the likeliest first."""
    checkpoint = re.sub(r"_(\d+_steps)$", r"_vecnormalize_\1", model.stem)
    names = dict.fromkeys((f"{checkpoint}.pkl", f"{model.stem}.pkl", *SHARED_NAMES))
    return [path for name in names if (path := model.with_name(name)).is_file()]


def load_statistics(path: Path) -> "VecNormalize":
    stable_baselines()
    from stable_baselines3.common.vec_env import VecNormalize

    data = read_bytes(path, MAX_STATISTICS_BYTES)
    try:
        statistics = pickle.loads(data)
    except Exception as error:  # a damaged pickle can raise nearly anything
        raise InputError(f"{path} is damaged, or is not a saved VecNormalize ({error}).") from None
    if not isinstance(statistics, VecNormalize):
        raise InputError(f"{path} holds a {type(statistics).__name__}, not a saved VecNormalize.")
    return statistics


def load_model(path: Path) -> "BaseAlgorithm":
    try:
        with zipfile.ZipFile(path) as archive:
            json.loads(archive.read("data"))["policy_class"]
    except (OSError, KeyError, TypeError, ValueError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} is not a model saved by Stable-Baselines3 ({error}).") from None
    stable_baselines()
    try:
        with (
            global_generators(0),
            _importing_from(path.absolute().parent, Path.cwd()),
        ):  # loading reseeds them
            return _algorithm(path).load(path, device="cpu")
    except InputError:
        raise
    except ModuleNotFoundError as error:
        if (error.name or "").startswith("sb3_contrib"):
            raise MissingExtraError(f"{path} needs sb3-contrib: pip install sb3-contrib") from None
        raise InputError(
            f"{path} uses the module '{error.name}'. Install it, or put its file beside the model."
        ) from None
    except Exception as error:  # as for any pickle
        raise InputError(f"Stable-Baselines3 cannot load {path} ({type(error).__name__}: {error}).") from None


def _algorithm(path: Path) -> "type[BaseAlgorithm]":
    """A file does not name its algorithm, but its policy's class or one of that class's bases tells."""
    from stable_baselines3.common.save_util import json_to_data

    with zipfile.ZipFile(path) as archive:
        data = json_to_data(archive.read("data").decode())
    bases = [kind.__name__ for kind in data["policy_class"].__mro__ if _is_the_librarys(kind)]
    family = next((name for name in bases if name in _ALGORITHMS), None)
    if family is None:
        raise InputError(
            f"{path} has a policy of no known algorithm. Load it yourself, and pass the model as an agent."
        )
    name = _ALGORITHMS[family]
    if family == "ActorCriticPolicy":
        name = next((algorithm for setting, algorithm in _BY_SETTING.items() if setting in data), name)
    package, _, algorithm = name.partition(".")
    return getattr(import_module(package), algorithm)


def _is_the_librarys(kind: type) -> bool:
    return kind.__module__.startswith(("stable_baselines3.", "sb3_contrib."))


@contextmanager
def _importing_from(*folders: Path) -> Iterator[None]:
    """A subclassed policy is pickled by its module's name. The folders go last, to shadow no library."""
    before = list(sys.path)
    sys.path.extend(map(str, folders))
    try:
        yield
    finally:
        sys.path[:] = before
