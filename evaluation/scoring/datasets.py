"""The offline logs as Minari datasets."""

import json
import os
import re
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING

import gymnasium as gym
import numpy as np

from agents.extra import optional
from agents.learners.log import Log
from evaluation.engine.comparison import regret_of
from evaluation.engine.evaluator import Evaluator
from evaluation.engine.trial import Trial
from evaluation.output.terminal import note
from evaluation.scoring.track import Track
from pricing_env.errors import InputError, counted
from pricing_env.problem import Problem, holds_code, market_of
from pricing_env.tasks import task_name
from pricing_env.version import __version__

if TYPE_CHECKING:
    from minari.data_collector import EpisodeBuffer

FORMAT = 2
"""Format 1 lacks the manager's probabilities, and is otherwise the same."""
_OURS = "markdown_pricing"  # the key of the metadata that Minari does not define
_MANAGER_EPISODES = 20_000  # to estimate the manager's profit, to about 0.1% of the optimum


def export(folder: Path, track: Track, progress: Callable[[float], None]) -> list[str]:
    """Write a dataset for each task, seed and budget, and return their ids.

    Each is written whole or not at all, and one that is there already is kept.
    """
    for module in ("minari", "h5py"):
        optional(module, "Minari", "minari")
    wanted: dict[str, tuple[Trial, int]] = {}
    for (task, family), seed, seasons in product(track.families.items(), track.settings.seeds, track.budgets):
        trial = Trial(family, seed, track.split)
        stem = task_name(task) or re.sub(r"[^-\w]", "_", Path(task.replace(".py:", "-")).stem, flags=re.ASCII)
        draw = f"{trial.split}-seed{seed}" if trial.split else f"seed{seed}"
        name = f"{stem}-manager-{seasons}-{draw}-v0"
        log = trial, seasons
        stored = _stored_about(folder / name) if (folder / name).exists() else _about(*log)
        if stored == _about(*log, number=1):
            note(f"{folder / name} is kept. It lacks the manager's probabilities: remove it to get them.")
        elif name in wanted or stored != _about(*log):
            raise InputError(
                f"{folder / name} would replace another dataset. Rename the scenario file, or choose "
                "another folder."
            )
        wanted[name] = log
    for done, name in enumerate(names := list(wanted)):
        progress(done / len(names))
        trial, seasons = wanted.pop(name)  # so that its solution is freed
        if not (folder / name).exists():
            with _draft_in(folder) as draft:
                _create(name, trial, seasons)
                (draft / name).rename(folder / name)
    return names


def _about(trial: Trial, seasons: int, number: int = FORMAT) -> str:
    """Return all that decides the log, as the JSON by which a stored dataset is recognised."""
    draw = {"split": trial.split} if trial.split else {"scenario": trial.published.to_dict()}
    about = {"family": trial.family.name, **draw, "seed": trial.seed, "seasons": seasons}
    return json.dumps({"format": number} | about)


def _stored_about(dataset: Path) -> object:
    with suppress(OSError, ValueError, KeyError, TypeError):
        return json.loads((dataset / "data" / "metadata.json").read_bytes())[_OURS]
    return None


@contextmanager
def _draft_in(folder: Path) -> Iterator[Path]:
    """Yield a hidden folder for Minari to write to.

    Minari can be told of a folder only through an environment variable, and fails under a relative path.
    """
    variable = "MINARI_DATASETS_PATH"
    before = os.environ.get(variable)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".draft-", dir=folder.absolute()) as draft:
            os.environ[variable] = draft
            yield Path(draft)
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}.") from None
    finally:
        os.environ.pop(variable, None)
        if before is not None:
            os.environ[variable] = before


def _create(name: str, trial: Trial, seasons: int) -> None:
    import minari

    # The log's observations have a hidden level's estimate, and any memory, by the published demand.
    forecast = trial.published if trial.published.level or market_of(trial.published).memories else None
    env = gym.make("MarkdownPricing-v0", problem=trial.actual, forecast=forecast)
    # No public environment sells the products of a validation or test catalogue, so its dataset has none. Nor
    # can a dataset hold Python code.
    recoverable = None if trial.catalogue or holds_code(trial.actual) else env
    bound = trial.bound_over(_MANAGER_EPISODES)
    evaluator = Evaluator(trial.actual, _MANAGER_EPISODES, trial.scoring_seed, bound=bound)
    evaluator.add("manager", trial.manager())
    manager_regret = regret_of(evaluator.comparison(), "manager")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"`(author|author_email|code_permalink)` is set to None")
        warnings.filterwarnings("ignore", r"`?(eval_env|env_spec)`? is (set to )?None")
        dataset = minari.create_dataset_from_buffers(
            name,
            list(_episodes(trial.log(trial.budget(seasons)), trial.published)),
            env=recoverable,
            eval_env=recoverable,
            observation_space=env.observation_space,
            action_space=env.action_space,
            algorithm_name="A noisy manager who marks down when sales lag",
            description=(
                f"{counted(seasons, 'simulated season')} of markdown pricing. A normalised score of 0 is "
                f"the manager's expected profit, and 1 is the {bound.name}."
            ),
            data_format="hdf5",
        )
    # Minari itself keeps the reference scores only of a dataset that has an environment.
    dataset.storage.update_metadata(
        {
            "ref_min_score": bound.value - manager_regret,
            "ref_max_score": bound.value,
            "num_episodes_average_score": _MANAGER_EPISODES,
            _OURS: _about(trial, seasons),
            f"{_OURS}_version": __version__,
        }
    )


def _episodes(log: Log, problem: Problem) -> Iterator["EpisodeBuffer"]:
    """Yield the log's seasons as Minari's own collector would record them, with the reset's info first."""
    from minari.data_collector import EpisodeBuffer

    assert log.probabilities is not None
    market = market_of(problem)
    is_last = np.arange(market.horizon) == market.horizon - 1
    for season in range(len(log)):
        yield EpisodeBuffer(
            id=season,
            observations=log.observations[season],
            actions=log.actions[season],
            rewards=log.rewards[season].tolist(),
            terminations=is_last.tolist(),
            truncations=[False] * market.horizon,
            infos={
                "price": np.insert(log.prices[season], 0, market.highest, axis=0),
                "sales": np.insert(log.sales[season], 0, 0.0, axis=0),
                "stock": log.stock[season],
                "probability": np.insert(log.probabilities[season], 0, 1.0),
            },
        )
