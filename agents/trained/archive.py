"""Opening what Stable-Baselines3 saved. That unpickles, so it can run code."""

import json
import pickle
import sys
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from agents.extra import MissingExtraError, stable_baselines
from agents.randomness import global_generators
from pricing_env.errors import InputError
from pricing_env.files import read_bytes

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm
    from stable_baselines3.common.vec_env import VecNormalize

MAX_STATISTICS_BYTES = 200_000_000

# A file does not name its algorithm, but the library and the class of its policy tell.
_ALGORITHMS = {
    "stable_baselines3": {
        "ActorCriticPolicy": "A2C",
        "DQNPolicy": "DQN",
        "SACPolicy": "SAC",
        "TD3Policy": "TD3",
    },
    "sb3_contrib": {
        "ARSPolicy": "ARS",
        "CrossQPolicy": "CrossQ",
        "MaskableActorCriticPolicy": "MaskablePPO",
        "QRDQNPolicy": "QRDQN",
        "RecurrentActorCriticPolicy": "RecurrentPPO",
        "TQCPolicy": "TQC",
    },
    "sbx": {
        "CrossQPolicy": "CrossQ",
        "DQNPolicy": "DQN",
        "PPOPolicy": "PPO",
        "SACPolicy": "SAC",
        "TD3Policy": "TD3",
        "TQCPolicy": "TQC",
    },
}
# These two share A2C's policy, and are told from it by a setting of their own.
_BY_SETTING = {"clip_range": ("stable_baselines3", "PPO"), "cg_max_steps": ("sb3_contrib", "TRPO")}
_PACKAGES = {"sb3_contrib": "sb3-contrib", "sbx": "sbx-rl"}
_TRAINING_STATE = {"_last_obs", "_last_original_obs"}


class Archive(NamedTuple):
    """A model that has been loaded from its zip."""

    model: "BaseAlgorithm"
    path: Path
    has_training_state: bool
    """False if `save(exclude=...)` left out what shows how the model was trained."""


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


def load_archive(path: Path) -> Archive:
    """Load a zip from Stable-Baselines3, sb3-contrib or SBX with the algorithm that saved it."""
    try:
        with zipfile.ZipFile(path) as archive:
            text = archive.read("data").decode()
        saved = json.loads(text)
        saved["policy_class"]
    except (OSError, KeyError, TypeError, ValueError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} is not a model saved by Stable-Baselines3 ({error}).") from None
    stable_baselines()
    try:
        # Loading a model reseeds the global generators, so they are put back afterwards.
        with global_generators(0), _importing_from(path.absolute().parent, Path.cwd()):
            model = _algorithm(path, text).load(path, device="cpu")
    except InputError:
        raise
    except ModuleNotFoundError as error:
        if package := _PACKAGES.get((error.name or "").partition(".")[0]):
            raise MissingExtraError(f"{path} needs {package}: pip install {package}") from None
        raise InputError(
            f"{path} uses the module '{error.name}'. Install it, or put its file beside the model."
        ) from None
    except Exception as error:  # a damaged pickle can raise nearly anything
        raise InputError(f"Stable-Baselines3 cannot load {path} ({type(error).__name__}: {error}).") from None
    return Archive(model, path, _TRAINING_STATE.issubset(saved))


def _algorithm(path: Path, text: str) -> "type[BaseAlgorithm]":
    """Return the algorithm whose policy is the saved one, or the nearest base class of it."""
    from stable_baselines3.common.save_util import json_to_data

    data = json_to_data(text)
    for base in data["policy_class"].__mro__:
        library = base.__module__.partition(".")[0]
        if name := _ALGORITHMS.get(library, {}).get(base.__name__):
            if name == "A2C":
                library, name = next(
                    (_BY_SETTING[key] for key in _BY_SETTING if key in data), (library, name)
                )
            return getattr(import_module(library), name)
    raise InputError(
        f"{path} has a policy of no known algorithm. Load the model with its own library, and pass "
        "agents.TrainedAgent(model, problem), with statistics=FILE if it was trained under VecNormalize."
    )


@contextmanager
def _importing_from(*folders: Path) -> Iterator[None]:
    """Let modules be imported from these folders, since a subclassed policy is pickled by its module's name.

    The folders go last, so that they shadow no library.
    """
    before = list(sys.path)
    sys.path.extend(map(str, folders))
    try:
        yield
    finally:
        sys.path[:] = before
