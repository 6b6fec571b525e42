"""From what a user asks of the suite to its tasks, agents, learners and settings, with the defaults."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple, TypeAlias, TypeVar

from agents.learners.registry import LearnerSpec, with_settings
from agents.objective import MEAN, Objective
from agents.plugins import InMemory
from agents.randomness import MAX_SEED
from agents.registry import AgentSpec, check_listed, names_in, with_optimal_agent
from evaluation.engine.trial import VALIDATION, check_split
from evaluation.scoring import defaults, stored
from evaluation.scoring.records import Settings
from evaluation.scoring.tasks import SuiteTask, TaskLike, find_tasks
from evaluation.scoring.track import Track, checked_budgets
from pricing_env.errors import InputError, check_count
from pricing_env.families.family import Family, is_open
from pricing_env.problem import Problem
from pricing_env.tasks import TASKS

MAX_SEEDS = 100

Entrants: TypeAlias = str | Iterable[object] | Mapping[str, object]
"""Agents or learners: names with commas, a list of names or objects, or a mapping from labels to those."""
Tasks: TypeAlias = TaskLike | Iterable[TaskLike] | Mapping[str, TaskLike]
Spec = TypeVar("Spec", AgentSpec, LearnerSpec)


class Request(NamedTuple):
    """The arguments of `evaluate_suite` that decide the figures. `None` stands for the default."""

    learners: Entrants | None
    agents: Entrants | None
    tasks: Tasks | None
    seasons: int | str | Iterable[int] | None
    seeds: int | None
    seed: int
    split: str | None
    against: str | Iterable[str] | None
    offline: bool
    episodes: int | None
    objective: str

    def resolved(self) -> tuple[dict[str, SuiteTask], list[AgentSpec], Track | None, Settings]:
        """Check the request, and fill in its defaults."""
        has_learners = self.offline or any(
            each is not None for each in (self.learners, self.seasons, self.split, self.against)
        )
        tasks = find_tasks(_as_several(TASKS if self.tasks is None else self.tasks))
        families = {name: task.loaded for name, task in tasks.items() if isinstance(task.loaded, Family)}
        if families and (self.agents is not None or not has_learners):
            raise InputError(
                f"{next(iter(families))} is for learners, since agents are given the demand. Use --learners, "
                "without --agents."
            )
        settings = self._settings(has_learners, any(map(is_open, families.values())))
        agents = self.agents
        if agents is None and not has_learners:
            agents = with_optimal_agent(defaults.AGENTS, settings.objective)
        specs = [] if agents is None else _specs(agents, AgentSpec, "agent", "bellman,cec")
        return tasks, specs, self._track(tasks, settings) if has_learners else None, settings

    def _settings(self, has_learners: bool, has_open_task: bool) -> Settings:
        objective = Objective(self.objective)
        seeds = defaults.LEARNER_SEEDS if has_learners else defaults.AGENT_SEEDS
        if has_open_task:
            seeds = defaults.ENOUGH_SEEDS
        seeds = check_count("--seeds", seeds if self.seeds is None else self.seeds, 1, MAX_SEEDS)
        first = check_count("--seed", self.seed, 0, MAX_SEED - seeds)
        episodes = defaults.EPISODES if objective == MEAN else defaults.TAIL_EPISODES
        return Settings(
            range(first, first + seeds), episodes if self.episodes is None else self.episodes, objective
        )

    def _track(self, tasks: dict[str, SuiteTask], settings: Settings) -> Track:
        learners = self.learners
        if learners is None and self.against is None:
            learners = defaults.OFFLINE_LEARNERS if self.offline else defaults.ONLINE_LEARNERS
        specs = [] if learners is None else _specs(learners, LearnerSpec, "learner", "greedy,mine.py:learn")
        for spec in specs:
            if isinstance(spec.plugin, InMemory):
                with_settings(spec.plugin.item, {})
        split = VALIDATION if self.split is None else self.split
        track = Track(tasks, specs, self._against(specs), [1], self.offline, split, settings)
        check_split(split, track.families.values())
        seasons = self.seasons
        if seasons is None:
            seasons = (
                track.against and stored.budgets_for(track.stored_cells().values())
            ) or defaults.SEASONS
        return replace(track, budgets=checked_budgets(seasons, track.families.values()))

    def _against(self, learners: list[LearnerSpec]) -> list[LearnerSpec]:
        """Return the stored learners, but for any that is also being run."""
        names = names_in(self.against) if isinstance(self.against, str) else list(self.against or ())
        specs = {name: LearnerSpec.parse(name) for name in (stored.check_name(str(each)) for each in names)}
        if not specs and not learners:
            raise InputError("--against is empty. Name built-in learners, as in thompson,ppo.")
        for learner in learners:
            if specs.pop(learner.name, learner) != learner:
                raise InputError(f"'{learner.name}' is the name of a stored learner. Give yours another.")
        return list(specs.values())


def _as_several(tasks: Tasks) -> Iterable[TaskLike] | Mapping[str, TaskLike]:
    if isinstance(tasks, str):
        return [name.strip() for name in tasks.split(",") if name.strip()]
    is_one = isinstance(tasks, Problem | Family) or not isinstance(tasks, Iterable)
    return [tasks] if is_one else tasks  # type: ignore[list-item, return-value]


def _specs(given: Entrants, kind: type[Spec], noun: str, example: str) -> list[Spec]:
    def spec_of(item: object) -> Spec:
        if isinstance(item, str):
            return kind.parse(item)
        return kind(getattr(item, "__name__", type(item).__name__), plugin=InMemory(item))

    if isinstance(given, Mapping):
        specs = [replace(spec_of(item), name=str(label)) for label, item in given.items()]
    elif isinstance(given, str):
        specs = list(map(spec_of, names_in(given)))
    else:
        specs = list(map(spec_of, given if isinstance(given, Iterable) else [given]))
    check_listed([spec.name for spec in specs], noun, example)
    return specs
