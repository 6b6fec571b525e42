"""Running agents on tasks, and scoring them from 0 (the best fixed price) to 1 (the optimum or bound).

Under a CVaR or a target, 0 is the best policy for the mean, and 1 the best for that objective.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import special

from agents.objective import MEAN, Objective
from agents.registry import AgentSpec
from evaluation.batch.cells import REMARKS, Cell, CellResult
from evaluation.engine.baseline import Baseline
from evaluation.engine.objectives import AgentValue, BestValue
from evaluation.scoring.aggregate import aggregate
from evaluation.scoring.records import AgentOnTask, AgentRecord, AgentRun, Remark, Settings, Suite, TaskRecord
from evaluation.scoring.tasks import SuiteTask, note_on_game
from pricing_env.families.family import Family

_LEAST_BASELINE = 2e-6  # of the bound: a smaller regret is grid error, and the fixed price is optimal


class Place(NamedTuple):
    """The key of one run of one agent. A task's own cell, which gives the scores' unit, has no agent."""

    task: str
    agent: str | None
    seed: int


@dataclass(frozen=True)
class AgentTrack:
    """The agents' runs. Every run of an agent meets the same seasons, and only the training seed differs."""

    tasks: Mapping[str, SuiteTask]
    agents: Sequence[AgentSpec]
    settings: Settings

    def _seeds_of(self, spec: AgentSpec) -> range:
        return self.settings.seeds if spec.seeded else self.settings.seeds[:1]

    def cells(self) -> dict[Place, Cell]:
        seeds, episodes, objective = self.settings
        cells = {}
        for task, (source, problem) in self.tasks.items():
            if isinstance(problem, Family):
                continue
            cells[Place(task, None, seeds.start)] = Cell.of(problem, [], 1, 0, None, source, objective)
            for spec in self.agents:
                for seed in self._seeds_of(spec):
                    cell = Cell.of(problem, [spec], episodes, seeds.start, seed, source, objective)
                    cells[Place(task, spec.name, seed)] = cell
        return cells

    def gathered(self, results: Mapping[Place, CellResult]) -> Suite:
        tasks = {task: self._task(task, results) for task in self.tasks}
        remarks = [
            Remark(kind, task, name, seed, None, reason)
            for ((task, _, seed), result), kind in product(results.items(), REMARKS)
            for name, reason in result[kind].items()
        ]
        agents = {spec.name: self._agent(spec, tasks, results) for spec in self.agents}
        return Suite(self.settings, tasks, agents, remarks=remarks)

    def _task(self, task: str, results: Mapping[Place, CellResult]) -> TaskRecord:
        problem, objective = self.tasks[task].loaded, self.settings.objective
        if isinstance(problem, Family):
            return TaskRecord(BestValue(objective, None))
        found = results[Place(task, None, self.settings.seeds.start)]
        fixed_price, bellman = (
            Baseline(*found[key]) if key in found else None for key in ("baseline", "tail_baseline")
        )
        return TaskRecord(
            objective=replace(BestValue(**found["objective"]), name=objective),
            problem=problem,
            optimum=found["optimum"],
            upper_bound=found["upper_bound"],
            measured_against=found["measured_against"],
            fixed_price=fixed_price,
            bellman=bellman,
            note=note_on_game(problem),
        )

    def _agent(
        self, spec: AgentSpec, tasks: Mapping[str, TaskRecord], results: Mapping[Place, CellResult]
    ) -> AgentRecord:
        on_tasks = {}
        for task, record in tasks.items():
            runs = [_run(results[Place(task, spec.name, seed)], spec.name) for seed in self._seeds_of(spec)]
            on_tasks[task] = _on_task(spec, runs, _unit(record), self.settings.objective)
        complete = {task: scores for task, each in on_tasks.items() if (scores := each.known_scores)}
        by_run = np.array(list(complete.values())).T
        return AgentRecord(
            on_tasks, aggregate(by_run, list(complete), self.settings.seeds.start) if complete else None
        )


def _run(result: CellResult, name: str) -> AgentRun | None:
    if not (figures := result["agents"].get(name)):
        return None
    run = AgentRun(*(figures[key] for key in AgentRun._fields))
    return run._replace(objective=AgentValue(**figures["objective"]))


def _unit(task: TaskRecord) -> Baseline | None:
    """Return the regret that scores 0, or `None` if that is so near the optimum that it is no unit."""
    is_mean = task.objective.name == MEAN
    baseline, best = (
        (task.fixed_price, task.upper_bound) if is_mean else (task.bellman, task.objective.optimum)
    )
    if (
        baseline is None
        or best is None
        or baseline.regret <= max(_LEAST_BASELINE * abs(best), baseline.margin)
    ):
        return None
    return baseline


def _on_task(
    spec: AgentSpec, runs: list[AgentRun | None], baseline: Baseline | None, objective: Objective
) -> AgentOnTask:
    """Return an agent's scores on one task. With no `baseline`, they are `None`."""
    losses = [_loss(each, objective) if each and baseline else None for each in runs]
    scores = [1 - loss.regret / baseline.regret if loss and baseline else None for loss in losses]
    interval = _interval([loss for loss in losses if loss], baseline) if baseline and all(losses) else None
    is_the_baseline = spec.kind == ("fixed" if objective == MEAN else "bellman") and not spec.settings
    if is_the_baseline and None not in scores:  # it defines 0, however it fares in these seasons
        scores, interval = [0.0], [0.0, 0.0]
    return AgentOnTask(runs, scores, interval)


class _Loss(NamedTuple):
    regret: float
    margin: float | None
    """Half the width of its 95% interval."""


def _loss(run: AgentRun, objective: Objective) -> _Loss | None:
    """Return one run's regret under the objective, or `None` if too few seasons were in its tail."""
    if objective == MEAN:
        return _Loss(run.regret, run.regret_ci[1] - run.regret if run.regret_ci else None)
    ci, regret = run.objective.ci, run.objective.regret
    return None if ci is None or regret is None else _Loss(regret, (ci[1] - ci[0]) / 2)


def _interval(runs: list[_Loss], baseline: Baseline) -> list[float] | None:
    """Return the mean score's 95% interval, with the errors of the seasons, the seeds and the baseline.

    All runs meet the same seasons, so more seeds are not taken to lessen the seasons' part.
    """
    margins = [each.margin for each in runs if each.margin is not None]
    if len(margins) < len(runs):
        return None
    regrets = np.array([each.regret for each in runs])
    count = len(runs)
    from_seasons = np.mean(margins)
    from_seeds = special.stdtrit(count - 1, 0.975) * regrets.std(ddof=1) / np.sqrt(count) if count > 1 else 0
    share = regrets.mean() / baseline.regret
    margin = math.hypot(from_seasons, from_seeds, share * baseline.margin) / baseline.regret
    return [float(1 - share - margin), float(1 - share + margin)]
