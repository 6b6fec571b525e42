"""Running agents on tasks, and scoring them from 0 (the best fixed price) to 1 (the optimum or bound)."""

import platform
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from agents.randomness import MAX_SEED
from agents.registry import AgentSpec
from evaluation.batch.cells import REMARKS, Cell
from evaluation.batch.workers import versions
from evaluation.scoring.aggregate import aggregate
from pricing_env.errors import InputError, check_count
from pricing_env.problem import Problem
from pricing_env.tasks import TASKS, task_name

FORMAT = 1
MAX_SEEDS = 100
_BASELINE = AgentSpec.parse("fixed")


def load_tasks(text: str | None) -> dict[str, Problem]:
    """From task names and scenario files, with commas; by default all tasks."""
    names = TASKS if text is None else [name.strip() for name in text.split(",") if name.strip()]
    if not names:
        raise InputError("--tasks is empty. See the tasks with --list.")
    return {task_name(name) or name: Problem.load(name) for name in names}


def score(
    tasks: dict[str, Problem],
    agents: Sequence[AgentSpec],
    seeds: int,
    episodes: int,
    seed: int,
    run: Callable[[list[Cell]], list[dict[str, Any]]],
) -> dict[str, Any]:
    """The suite's JSON. Every run meets the same seasons; only the training seed differs."""
    check_count("--seeds", seeds, 1, MAX_SEEDS)
    check_count("--seed", seed, 0, MAX_SEED - seeds)
    cells = {
        (task, spec.name, i): Cell.of(problem, [spec], episodes, seed, seed + i)
        for task, problem in tasks.items()
        for spec in (_BASELINE, *agents)
        for i in range(seeds if spec.seeded else 1)
    }
    results = dict(zip(cells, run(list(cells.values()))))
    suite: dict[str, Any] = {
        "format": FORMAT,
        "versions": {"python": platform.python_version(), **versions()},
        "settings": {
            "seed": seed,
            "seeds": seeds,
            "episodes": episodes,
            "agents": [spec.name for spec in agents],
        },
        "tasks": {},
        "agents": {spec.name: {"iqm": None, "iqm_ci": None, "profile": None, "tasks": {}} for spec in agents},
        **{key: [] for key in REMARKS},
    }
    for (task, name, i), result in results.items():
        for key in REMARKS:
            if name in result[key]:
                suite[key].append(
                    {"task": task, "agent": name, "seed": seed + i, "reason": result[key][name]}
                )
    for task, problem in tasks.items():
        baseline = results[task, _BASELINE.name, 0]
        gap = baseline["agents"].get(_BASELINE.name, {}).get("regret")
        bounds = {key: baseline[key] for key in ("optimum", "upper_bound")}
        suite["tasks"][task] = bounds | {"fixed_price_regret": gap, "scenario": problem.to_dict()}
        scorable = gap is not None and gap > 1e-6 * abs(bounds["upper_bound"])
        for spec in agents:
            runs = [
                results[task, spec.name, i]["agents"].get(spec.name, {})
                for i in range(seeds if spec.seeded else 1)
            ]
            suite["agents"][spec.name]["tasks"][task] = {
                "scores": [1 - each["regret"] / gap if each and scorable else None for each in runs],
                **{key: [each.get(key) for each in runs] for key in ("regret", "mean", "cvar")},
                "identical_runs": len(runs) > 1 and bool(runs[0]) and all(each == runs[0] for each in runs),
            }
    for agent in suite["agents"].values():
        complete = [each["scores"] for each in agent["tasks"].values() if None not in each["scores"]]
        agent["tasks_scored"] = len(complete)
        if complete:
            agent.update(aggregate(np.array(complete).T, seed))
    return suite
