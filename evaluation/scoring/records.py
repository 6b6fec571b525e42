"""What a run of the suite found. `document.py` turns it into JSON, and the other modules into words."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from agents.objective import Objective
from evaluation.engine.baseline import Baseline
from evaluation.engine.bounds import Optimum
from evaluation.engine.objectives import AgentValue, BestValue
from evaluation.engine.trial import Figures
from evaluation.scoring.aggregate import Aggregate
from pricing_env.problem import Problem


class Settings(NamedTuple):
    seeds: range
    episodes: int
    objective: Objective


class Remark(NamedTuple):
    """Why a run was skipped or failed, or a caution about it."""

    kind: str
    """One of the keys of `REMARKS`."""
    task: str
    name: str
    seed: int
    seasons: int | None
    """A learner's budget, or `None` for an agent."""
    reason: str


@dataclass(frozen=True)
class TaskRecord:
    """What a task is measured against. A family has no one optimum, so each of its runs has its own."""

    objective: BestValue
    problem: Problem | None = None
    optimum: float | None = None
    upper_bound: float | None = None
    measured_against: str | None = Optimum.name
    fixed_price: Baseline | None = None
    """The best fixed price's regret."""
    bellman: Baseline | None = None
    """Bellman's distance below the best CVaR or chance, under such an objective."""
    note: str | None = None


class AgentRun(NamedTuple):
    mean: float
    cvar: float
    regret: float
    regret_ci: Sequence[float] | None
    relative_regret: float | None
    objective: AgentValue


class AgentOnTask(NamedTuple):
    """An agent's runs and scores, one for each seed. A run that was skipped or failed is `None`."""

    runs: list[AgentRun | None]
    scores: list[float | None]
    score_ci: list[float] | None

    @property
    def known_scores(self) -> list[float] | None:
        """The scores, unless any is missing."""
        known = [score for score in self.scores if score is not None]
        return known if len(known) == len(self.scores) else None

    @property
    def identical_runs(self) -> bool:
        return len(self.runs) > 1 and self.runs[0] is not None and all(r == self.runs[0] for r in self.runs)


class AgentRecord(NamedTuple):
    tasks: dict[str, AgentOnTask]
    aggregate: Aggregate | None

    @property
    def tasks_scored(self) -> int:
        return sum(each.known_scores is not None for each in self.tasks.values())


class Origin(NamedTuple):
    """What produced a result that is stored with the package."""

    versions: dict[str, str | None]
    episodes: int


Runs = Sequence[Figures | None]
"""For one learner, task and budget: each seed's figures, or `None` where there was no score."""


class LearnerRecord(NamedTuple):
    runs: Mapping[str, Mapping[int, Runs]]
    """By task, and then by budget."""
    tasks_taken: list[str]
    stored: Origin | None = None
    """Where its results come from, if it was not run now."""

    @property
    def uses_recipe(self) -> bool:
        return any(
            run.uses_recipe for task in self.runs.values() for runs in task.values() for run in runs if run
        )


@dataclass(frozen=True)
class Learning:
    """The learners' part of a run."""

    learners: dict[str, LearnerRecord]
    budgets: list[int]
    offline: bool
    split: str | None
    """It is `None` if no task is an open one."""
    families: dict[str, str] = field(default_factory=dict)
    """The name of each task's family."""
    draws: dict[str, list[Problem]] = field(default_factory=dict)
    """The problem that each seed drew, by task."""


@dataclass(frozen=True)
class Suite:
    settings: Settings
    tasks: dict[str, TaskRecord]
    agents: dict[str, AgentRecord] = field(default_factory=dict)
    learning: Learning | None = None
    remarks: list[Remark] = field(default_factory=list)
    versions: dict[str, str | None] = field(default_factory=dict)

    def remarks_of(self, kind: str) -> list[Remark]:
        return [remark for remark in self.remarks if remark.kind == kind]
