"""The learning track: each learner on each task, budget and seed."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple

from agents.learners.registry import LearnerSpec
from evaluation.batch.cells import MAX_CELLS, REMARKS, CellResult
from evaluation.batch.learner_cells import LearnerCell
from evaluation.engine.trial import Figures, Trial, check_budget
from evaluation.scoring.draws import has_no_share
from evaluation.scoring.records import LearnerRecord, Learning, Origin, Remark, Runs, Settings
from evaluation.scoring.stored import Stored, look_up
from evaluation.scoring.tasks import SuiteTask
from pricing_env.errors import InputError
from pricing_env.families.family import Family, as_family, is_open, recipe_of

MAX_BUDGETS = 20


class Place(NamedTuple):
    """The key of one run of one learner."""

    task: str
    seed: int
    learner: str
    seasons: int


def checked_budgets(given: int | str | Iterable[int], families: Iterable[Family]) -> list[int]:
    """Return the budgets in rising order, once they are checked against the tasks. Text has commas."""
    try:
        if isinstance(given, str):
            budgets = [int(word) for word in given.split(",") if word.strip()]
        else:
            budgets = list(given) if isinstance(given, Iterable) else [given]
    except ValueError:
        budgets = []
    budgets = sorted({check_budget(recipe_of(each).published, n) for each, n in product(families, budgets)})
    if not 1 <= len(budgets) <= MAX_BUDGETS:
        raise InputError(
            f"--seasons takes 1 to {MAX_BUDGETS} whole numbers, as in 10,100,1000; found '{given}'."
        )
    return budgets


@dataclass(frozen=True)
class Track:
    """The learners' runs, which make their cells and gather their results."""

    tasks: Mapping[str, SuiteTask]
    learners: Sequence[LearnerSpec]
    against: Sequence[LearnerSpec]
    """The learners whose results are read from the package, and not computed."""
    budgets: Sequence[int]
    offline: bool
    split: str
    settings: Settings

    @cached_property
    def families(self) -> dict[str, Family]:
        return {name: as_family(task.loaded) for name, task in self.tasks.items()}

    def cells(self) -> dict[Place, LearnerCell]:
        """Return a cell for each run. Those of one trial are adjacent, so a worker solves it only once."""
        return self._cells(self.learners)

    def stored_cells(self) -> dict[Place, LearnerCell]:
        return self._cells(self.against)

    def stored(self) -> dict[Place, Stored]:
        return {place: look_up(place.task, cell) for place, cell in self.stored_cells().items()}

    def _cells(self, learners: Sequence[LearnerSpec]) -> dict[Place, LearnerCell]:
        seeds, episodes, objective = self.settings
        if len(self.tasks) * len(seeds) * len(learners) * len(self.budgets) > MAX_CELLS:
            raise InputError(f"tasks × seeds × learners × budgets is over the limit of {MAX_CELLS:,} runs.")
        return {
            Place(task, seed, spec.name, seasons): LearnerCell(
                self.tasks[task].source, spec, seasons, self.offline, episodes, seed, self.split, objective
            )
            for task, seed, spec, seasons in product(self.tasks, seeds, learners, self.budgets)
        }

    def gathered(
        self, computed: Mapping[Place, CellResult], stored: Mapping[Place, Stored]
    ) -> tuple[Learning, list[Remark]]:
        results = {**computed, **{place: each.result for place, each in stored.items()}}
        origins = {place.learner: each.origin for place, each in stored.items()}
        names = [spec.name for spec in (*self.learners, *self.against)]
        learning = Learning(
            learners={name: self._learner(name, results, origins.get(name)) for name in names},
            budgets=list(self.budgets),
            offline=self.offline,
            split=self.split if any(map(is_open, self.families.values())) else None,
            families={task: family.name for task, family in self.families.items()},
            draws={
                task: [Trial(family, seed, self.split).actual for seed in self.settings.seeds]
                for task, family in self.families.items()
            },
        )
        remarks = [
            Remark(kind, task, name, seed, seasons, reason)
            for ((task, seed, name, seasons), result), kind in product(results.items(), REMARKS)
            if (reason := result[kind].get(name))
        ]
        return learning, remarks

    def _learner(
        self, name: str, results: Mapping[Place, CellResult], origin: Origin | None
    ) -> LearnerRecord:
        def cells(task: str, seasons: int) -> list[CellResult]:
            return [results[Place(task, seed, name, seasons)] for seed in self.settings.seeds]

        def runs(task: str, seasons: int) -> Runs:
            return [
                Figures._from_plain(each["figures"]) if each["figures"] else None
                for each in cells(task, seasons)
            ]

        by_task = {task: {seasons: runs(task, seasons) for seasons in self.budgets} for task in self.tasks}
        taken = [
            task
            for task in self.tasks
            if not all(each["declined"] for seasons in self.budgets for each in cells(task, seasons))
            and not has_no_share(by_task[task])
        ]
        return LearnerRecord(by_task, taken, origin)
