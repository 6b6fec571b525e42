"""Opening a model that Stable-Baselines3 saved. That unpickles, so it can run code."""

import json
import pickle
import zipfile
from pathlib import Path
from typing import TYPE_CHECKING

from agents.randomness import global_generators
from agents.rl.extra import stable_baselines
from pricing_env.errors import InputError

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm


def statistics_files(model: Path) -> list[Path]:
    """Those present of the files that may hold a model's `VecNormalize`, the likeliest first."""
    return [
        path for path in (model.with_suffix(".pkl"), model.with_name("vecnormalize.pkl")) if path.is_file()
    ]


def load_model(path: Path) -> "BaseAlgorithm":
    """The model, with its observation statistics if it was trained under `VecNormalize`."""
    try:
        with zipfile.ZipFile(path) as archive:
            data = json.loads(archive.read("data"))
        family = data["policy_class"]["__module__"]
    except (OSError, KeyError, ValueError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} is not a model saved by Stable-Baselines3 ({error}).") from None
    library = stable_baselines()
    name = next((name for name in ("sac", "td3", "dqn") if f".{name}." in family), None)
    kind = getattr(library, (name or ("ppo" if "clip_range" in data else "a2c")).upper())
    with global_generators(0):
        model = kind.load(path, device="cpu")
    if data.get("_last_original_obs") is not None:
        if not (found := statistics_files(path)):
            raise InputError(
                f"{path} was trained under VecNormalize, and is wrong without its statistics. "
                f"Save them beside it: env.save({str(path.with_suffix('.pkl'))!r})."
            )
        model._vec_normalize_env = pickle.loads(found[0].read_bytes())
    return model
