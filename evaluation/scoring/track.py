"""The learning track: each learner on each task, budget and seed, and its regret over them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from agents.learners.registry import LearnerSpec
from evaluation.batch.cells import MAX_CELLS, REMARKS, CellResult
from evaluation.batch.learner_cells import LearnerCell
from evaluation.engine import statistics
from evaluation.engine.trial import Figures, Trial, check_budget
from pricing_env.errors import InputError
from pricing_env.families.around import FAMILY
from pricing_env.families.family import Family, described, is_open, recipe_of

MAX_BUDGETS = 20
FEWEST_SEEDS = 3  # for an interval: with two it can span ten orders of magnitude

Runs = Mapping[str, Sequence[float | None]]
"""For one learner, task and budget: each figure's value for each seed, or `None` where there was no score."""


class Place(NamedTuple):
    task: str
    seed: int
    learner: str
    seasons: int


class Mean(NamedTuple):
    value: float
    interval: list[float] | None


def parse_seasons(text: str, tasks: Mapping[str, Family]) -> list[int]:
    """Budgets from a list with commas, in rising order."""
    try:
        budgets = sorted({int(word) for word in text.split(",") if word.strip()})
    except ValueError:
        budgets = []
    if not 1 <= len(budgets) <= MAX_BUDGETS:
        raise InputError(
            f"--seasons takes 1 to {MAX_BUDGETS} whole numbers, as in 10,100,1000; found '{text}'."
        )
    for family, seasons in product(tasks.values(), budgets):
        check_budget(recipe_of(family).published, seasons)
    return budgets


@dataclass(frozen=True)
class Track:
    tasks: Mapping[str, Family]
    learners: Sequence[LearnerSpec]
    budgets: Sequence[int]
    seeds: range
    offline: bool
    episodes: int
    split: str

    def cells(self) -> dict[Place, LearnerCell]:
        """Those of one trial are neighbours."""
        if len(self.tasks) * len(self.seeds) * len(self.learners) * len(self.budgets) > MAX_CELLS:
            raise InputError(f"tasks × seeds × learners × budgets is over the limit of {MAX_CELLS:,} runs.")
        families = {task: described(family) for task, family in self.tasks.items()}
        return {
            Place(task, seed, spec.name, seasons): LearnerCell(
                families[task], spec, seasons, self.offline, self.episodes, seed, self.split
            )
            for task, seed, spec, seasons in product(self.tasks, self.seeds, self.learners, self.budgets)
        }

    def add_to(self, suite: dict[str, Any], results: Mapping[Place, CellResult]) -> None:
        """Put the results into the suite's JSON."""
        are_open = list(map(is_open, self.tasks.values()))
        suite["learning"] = {
            "family": None if all(are_open) else FAMILY,
            "families": {task: family.name for task, family in self.tasks.items()},
            "split": self.split if any(are_open) else None,
            "offline": self.offline,
            "seasons": list(self.budgets),
            "draws": {
                task: [Trial(family, seed, self.split).actual.to_dict() for seed in self.seeds]
                for task, family in self.tasks.items()
            },
        }
        suite["learners"] = {spec.name: self._learner(spec.name, results) for spec in self.learners}
        for ((task, seed, name, seasons), result), key in product(results.items(), REMARKS):
            if reason := result[key].get(name):
                suite[key].append(
                    {"task": task, "agent": name, "seed": seed, "seasons": seasons, "reason": reason}
                )

    def _learner(self, name: str, results: Mapping[Place, CellResult]) -> dict[str, Any]:
        def runs(task: str, seasons: int) -> list[CellResult]:
            return [results[Place(task, seed, name, seasons)] for seed in self.seeds]

        def by_figure(found: list[CellResult]) -> Runs:
            return {key: [each["figures"].get(key) for each in found] for key in Figures.__annotations__}

        tasks = {
            task: {str(seasons): by_figure(runs(task, seasons)) for seasons in self.budgets}
            for task in self.tasks
        }
        taken = [
            task
            for task in self.tasks
            if not all(each["declined"] for seasons in self.budgets for each in runs(task, seasons))
            and not has_no_share(tasks[task])
        ]
        means = {
            str(seasons): mean_of([tasks[task][str(seasons)] for task in taken]) for seasons in self.budgets
        }
        return {
            "relative_regret": {seasons: mean and mean.value for seasons, mean in means.items()},
            "relative_regret_ci": {seasons: mean and mean.interval for seasons, mean in means.items()},
            "uses_recipe": any(any(runs["uses_recipe"]) for task in tasks.values() for runs in task.values()),
            "tasks_taken": taken,
            "tasks": tasks,
        }


def has_no_share(by_budget: Mapping[str, Runs]) -> bool:
    """Whether some draw's optimum was too near zero, or below it, for regret to be a share of it."""
    return any(
        money is not None and share is None
        for runs in by_budget.values()
        for money, share in zip(runs["regret"], runs["relative_regret"])
    )


def mean_of(tasks: Sequence[Runs], figure: str = "relative_regret") -> Mean | None:
    """Over tasks and seeds, or `None` if a run is missing, since the mean of the rest would flatter it.

    Each seed's mean over the tasks is one independent sample. Regret is positive and skewed, so Student's 95%
    interval is taken for the logarithm of the mean, by the delta method.
    """
    values = [runs[figure] for runs in tasks]
    if not values or any(None in seeds for seeds in values):
        return None
    by_seed = np.mean(np.array(values, float), axis=0)
    mean, count = float(by_seed.mean()), len(by_seed)
    plain = statistics.interval(mean, float(by_seed.std(ddof=1)), count) if count >= FEWEST_SEEDS else None
    if plain is None or mean <= 0 or by_seed.min() < 0:  # a simulated gap to a bound can fall below 0
        return Mean(mean, plain and list(plain))
    return Mean(mean, [mean * float(np.exp(end / mean - 1)) for end in plain])
