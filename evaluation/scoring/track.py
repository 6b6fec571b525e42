"""The learning track: each learner on each task, budget and seed, and its regret over them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, product
from typing import Any, NamedTuple

from agents.learners.registry import LearnerSpec
from agents.objective import Objective
from evaluation.batch.cells import MAX_CELLS, REMARKS, CellResult
from evaluation.batch.learner_cells import LearnerCell
from evaluation.batch.sources import Source
from evaluation.engine.bounds import Optimum
from evaluation.engine.trial import Figures, Trial, check_budget
from evaluation.scoring.curves import Curves
from evaluation.scoring.draws import CUMULATIVE, RETURNED, Runs, by_seed, mean_regret
from pricing_env.errors import InputError
from pricing_env.families.around import FAMILY
from pricing_env.families.family import Family, is_open, recipe_of

MAX_BUDGETS = 20
ENOUGH_SEEDS = 50
"""The default on the open tasks, with which the 95% intervals cover at least 92% of the time."""


class Place(NamedTuple):
    """The key of one run of one learner."""

    task: str
    seed: int
    learner: str
    seasons: int


def parse_seasons(text: str, tasks: Mapping[str, Family]) -> list[int]:
    """Return the budgets in a list with commas, in rising order, once they are checked against the tasks."""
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
    """The settings of the learners' runs, which make their cells and gather their results."""

    tasks: Mapping[str, Family]
    sources: Mapping[str, Source]
    learners: Sequence[LearnerSpec]
    budgets: Sequence[int]
    seeds: range
    offline: bool
    episodes: int
    split: str
    objective: Objective

    def cells(self) -> dict[Place, LearnerCell]:
        """Return a cell for each run. Those of one trial are adjacent, so a worker solves it only once."""
        if len(self.tasks) * len(self.seeds) * len(self.learners) * len(self.budgets) > MAX_CELLS:
            raise InputError(f"tasks × seeds × learners × budgets is over the limit of {MAX_CELLS:,} runs.")
        return {
            Place(task, seed, spec.name, seasons): LearnerCell(
                self.sources[task],
                spec,
                seasons,
                self.offline,
                self.episodes,
                seed,
                self.split,
                self.objective,
            )
            for task, seed, spec, seasons in product(self.tasks, self.seeds, self.learners, self.budgets)
        }

    def add_to(self, suite: dict[str, Any], results: Mapping[Place, CellResult]) -> None:
        """Put the results into the suite's JSON."""
        are_open = list(map(is_open, self.tasks.values()))
        suite["learning"] = {
            "family": FAMILY if any(family.name == FAMILY for family in self.tasks.values()) else None,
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
        for place, result in results.items():  # a user's family may have draws with only a bound
            if (bound := result["figures"].get("measured_against", Optimum.name)) != Optimum.name:
                suite["tasks"][place.task]["measured_against"] = bound
        for ((task, seed, name, seasons), result), key in product(results.items(), REMARKS):
            if reason := result[key].get(name):
                suite[key].append(
                    {"task": task, "agent": name, "seed": seed, "seasons": seasons, "reason": reason}
                )
        suite["learning"]["comparisons"] = _comparisons(Curves(suite))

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
        samples = {str(n): by_seed([tasks[task][str(n)] for task in taken], RETURNED) for n in self.budgets}
        means = {seasons: None if each is None else mean_regret(each) for seasons, each in samples.items()}
        return {
            "relative_regret": {seasons: mean and mean.value for seasons, mean in means.items()},
            "relative_regret_ci": {seasons: mean and mean.interval for seasons, mean in means.items()},
            "uses_recipe": any(any(runs["uses_recipe"]) for task in tasks.values() for runs in task.values()),
            "tasks_taken": taken,
            "tasks": tasks,
        }


def has_no_share(by_budget: Mapping[str, Runs]) -> bool:
    """Return whether some draw's optimum was too near zero, or below it, for regret to be a share of it."""
    return any(
        money is not None and share is None
        for runs in by_budget.values()
        for money, share in zip(runs["regret"], runs["relative_regret"])
    )


def _comparisons(curves: Curves) -> list[dict[str, Any]]:
    """Return the paired difference for each pair of learners, budget and figure that has all its runs."""
    return [
        {
            "first": first,
            "second": second,
            "seasons": seasons,
            "figure": curves.stored_as(figure),
            "tasks": curves.compared_on(first, second),
            "difference": found.value,
            "difference_ci": found.interval,
        }
        for (first, second), seasons, figure in product(
            combinations(curves.active, 2), curves.budgets, (RETURNED, CUMULATIVE)
        )
        if (found := curves.difference(first, second, seasons, figure))
    ]
