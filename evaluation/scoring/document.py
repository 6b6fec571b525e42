"""A run of the suite as plain data: `suite.json`, and a row for each cell."""

from dataclasses import asdict
from itertools import combinations, product
from typing import Any

from agents.objective import MEAN
from evaluation.batch.cells import REMARKS
from evaluation.engine.trial import Figures
from evaluation.scoring.aggregate import THRESHOLDS, Aggregate
from evaluation.scoring.curves import Curves
from evaluation.scoring.draws import CUMULATIVE, RETURNED, by_seed, mean_regret
from evaluation.scoring.records import (
    AgentOnTask,
    AgentRecord,
    LearnerRecord,
    Remark,
    Runs,
    Suite,
    TaskRecord,
)
from pricing_env.families.around import FAMILY
from pricing_env.version import __version__

FORMAT = 1
Json = dict[str, Any]


def to_dict(suite: Suite) -> Json:
    seeds, episodes, objective = suite.settings
    content: Json = {
        "format": FORMAT,
        "version": __version__,
        "versions": dict(suite.versions),
        "settings": {
            "seed": seeds.start,
            "seeds": len(seeds),
            "episodes": episodes,
            "objective": str(objective),
            "agents": list(suite.agents),
        },
        "tasks": {name: _task(task) for name, task in suite.tasks.items()},
        "agents": {name: _agent(agent) for name, agent in suite.agents.items()},
        **{kind: [_remark(remark) for remark in suite.remarks_of(kind)] for kind in REMARKS},
    }
    if learning := suite.learning:
        content["learning"] = {
            "family": FAMILY if FAMILY in learning.families.values() else None,
            "families": dict(learning.families),
            "split": learning.split,
            "offline": learning.offline,
            "seasons": list(learning.budgets),
            "draws": {task: [draw.to_dict() for draw in draws] for task, draws in learning.draws.items()},
            "comparisons": _comparisons(Curves(suite)),
        }
        content["learners"] = {
            name: _learner(each, learning.budgets) for name, each in learning.learners.items()
        }
    return content


def _task(task: TaskRecord) -> Json:
    fixed, objective = task.fixed_price, vars(task.objective) | {"name": str(task.objective.name)}
    if task.objective.name != MEAN:
        objective["bellman_regret"] = task.bellman and task.bellman.regret
    return {
        "optimum": task.optimum,
        "upper_bound": task.upper_bound,
        "measured_against": task.measured_against,
        "objective": objective,
        "fixed_price_regret": fixed and fixed.regret,
        "fixed_price_regret_ci": fixed and [fixed.regret - fixed.margin, fixed.regret + fixed.margin],
        "scenario": task.problem and task.problem.to_dict(),
        "note": task.note,
    }


def _agent(agent: AgentRecord) -> Json:
    overall: Json = dict.fromkeys(Aggregate._fields)
    if found := agent.aggregate:
        overall = found._asdict() | {
            "profile": {"thresholds": THRESHOLDS.tolist(), **found.profile._asdict()}
        }
    tasks = {name: _agent_on_task(each) for name, each in agent.tasks.items()}
    return overall | {"tasks": tasks, "tasks_scored": agent.tasks_scored}


def _agent_on_task(found: AgentOnTask) -> Json:
    return {
        "scores": found.scores,
        "score_ci": found.score_ci,
        **{key: [run and getattr(run, key) for run in found.runs] for key in ("regret", "mean", "cvar")},
        "objective": [run and asdict(run.objective) for run in found.runs],
        "identical_runs": found.identical_runs,
    }


def _remark(remark: Remark) -> Json:
    budget = {} if remark.seasons is None else {"seasons": remark.seasons}
    return {"task": remark.task, "agent": remark.name, "seed": remark.seed, **budget, "reason": remark.reason}


def _learner(learner: LearnerRecord, budgets: list[int]) -> Json:
    samples = {n: by_seed([learner.runs[task][n] for task in learner.tasks_taken], RETURNED) for n in budgets}
    means = {str(n): None if each is None else mean_regret(each) for n, each in samples.items()}
    return {
        "relative_regret": {seasons: mean and mean.value for seasons, mean in means.items()},
        "relative_regret_ci": {seasons: mean and mean.interval for seasons, mean in means.items()},
        "uses_recipe": learner.uses_recipe,
        "stored": learner.stored and learner.stored._asdict(),
        "tasks_taken": learner.tasks_taken,
        "tasks": {
            task: {str(seasons): _by_figure(runs) for seasons, runs in by_budget.items()}
            for task, by_budget in learner.runs.items()
        },
    }


def _by_figure(runs: Runs) -> Json:
    plain = [run._plain() if run else {} for run in runs]
    return {key: [each.get(key) for each in plain] for key in Figures.__annotations__}


def _comparisons(curves: Curves) -> list[Json]:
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


# The figures that a cell's row has. An agent has the first four.
_SHARED_FIGURES = "relative_regret", "regret", "objective_value", "objective_regret"
_LEARNERS_FIGURES = (
    "relative_objective_regret",
    "relative_regret_while_learning",
    "cumulative_regret",
    "seasons_used",
    "upper_bound",
    "split",
    "uses_recipe",
)


def rows(suite: Suite) -> list[Json]:
    """Return a row for each cell. One that was skipped or failed has no figures, and a `remark`."""
    found: list[Json] = []
    for name, learner in (suite.learning.learners if suite.learning else {}).items():
        for task, by_budget in learner.runs.items():
            for seasons, runs in by_budget.items():
                for seed, run in zip(suite.settings.seeds, runs):
                    figures = {key: run and getattr(run, key) for key in _SHARED_FIGURES + _LEARNERS_FIGURES}
                    found.append(
                        _cell(name, task, seasons, seed) | figures | {"stored": bool(learner.stored)}
                    )
    for name, agent in suite.agents.items():
        for task, on_task in agent.tasks.items():
            for seed, each, score in zip(suite.settings.seeds, on_task.runs, on_task.scores):
                values = each and (
                    each.relative_regret,
                    each.regret,
                    each.objective.value,
                    each.objective.regret,
                )
                figures = dict(zip(_SHARED_FIGURES, values or [None] * len(_SHARED_FIGURES)))
                found.append(_cell(name, task, None, seed) | figures | {"score": score})
    remarks = {(each.name, each.task, each.seasons, each.seed): each.reason for each in suite.remarks}
    return [
        row | {"remark": remarks.get((row["name"], row["task"], row["seasons"], row["seed"]))}
        for row in found
    ]


def _cell(name: str, task: str, seasons: int | None, seed: int) -> Json:
    return {"name": name, "task": task, "seasons": seasons, "seed": seed}
