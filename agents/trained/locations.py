"""Finding a saved policy, and the statistics that go with it, from the path that a user gives."""

import re
import zipfile
from pathlib import Path
from typing import NamedTuple

from pricing_env.errors import InputError
from pricing_env.files import PathLike

_SUFFIXES = (".zip", ".npz")
_SHARED_NAMES = ("vecnormalize.pkl", "vec_normalize.pkl")
_ENVIRONMENT_ID = re.compile(r".+-v\d+")
_MOST_NAMES_LISTED = 5


class StatisticsFile(NamedTuple):
    """A file that may hold a model's `VecNormalize`."""

    path: Path
    is_tied: bool
    """Whether its name or its place ties it to the model's run. If not, it could be any model's."""


def names_policy(text: str) -> bool:
    """Return whether an agent's name on the command line stands for a saved policy."""
    if text.lower().endswith(_SUFFIXES):
        return True
    try:
        path = Path(text)
        return _with_zip(path).is_file() or zipfile.is_zipfile(path) or bool(_policies_in(path))
    except (OSError, ValueError):  # no file can have such a name
        return False


def policy_file(given: PathLike) -> Path:
    """Return the file that a path stands for.

    As in Stable-Baselines3, `.zip` may be left out. A folder stands for its only policy, or for the final
    model if RL Zoo saved it.
    """
    path = Path(given)
    if path.is_file():
        return path
    if _with_zip(path).is_file():
        return _with_zip(path)
    if not path.is_dir():
        return path  # reading it will say that it is missing
    found = _policies_in(path)
    final = [each for each in found if each.with_suffix("") in _zoo_folders(path)]
    if len(final) == 1 or len(found) == 1:
        return (final or found)[0]
    if not found:
        raise InputError(f"{path} is a folder with no saved policy in it. Name a .zip or a .npz file.")
    names = ", ".join(each.name for each in found[:_MOST_NAMES_LISTED])
    raise InputError(f"{path} holds several policies, such as {names}. Name the one to score.")


def is_sb3_model(path: Path) -> bool:
    """Return whether the file is to be opened by Stable-Baselines3, which saves under any suffix."""
    if path.suffix.lower() in _SUFFIXES or not zipfile.is_zipfile(path):
        return path.suffix.lower() == ".zip"
    with zipfile.ZipFile(path) as archive:
        return "data" in archive.namelist()


def statistics_files(model: Path) -> list[StatisticsFile]:
    """Return the files that may hold a model's `VecNormalize`, the likeliest first."""
    stem = model.stem if model.suffix.lower() == ".zip" else model.name
    checkpoint = re.sub(r"_(\d+_steps)$", r"_vecnormalize_\1", stem)
    tied = [model.with_name(f"{checkpoint}.pkl"), model.with_name(f"{stem}.pkl")]
    tied += [folder / "vecnormalize.pkl" for folder in _zoo_folders(model.parent)]
    shared = [model.with_name(name) for name in _SHARED_NAMES]
    return [
        StatisticsFile(path, path not in shared) for path in dict.fromkeys(tied + shared) if path.is_file()
    ]


def _with_zip(path: Path) -> Path:
    return Path(f"{path}.zip")


def _policies_in(folder: Path) -> list[Path]:
    """Return the zips in a folder, and the `policy.npz` of `train`. Other `.npz` files are often logs."""
    return sorted([*folder.glob("*.zip"), *folder.glob("policy.npz")])


def _zoo_folders(run: Path) -> list[Path]:
    """Return the folders in which RL Zoo would keep a run's statistics. They have an environment's id."""
    return [
        each for each in sorted(run.glob("*-v*")) if _ENVIRONMENT_ID.fullmatch(each.name) and each.is_dir()
    ]
