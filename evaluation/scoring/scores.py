"""Running agents on tasks, and scoring them from 0 (the best fixed price) to 1 (the optimum or bound).

Under a CVaR or a target, 0 is the best policy for the mean, and 1 the best for that objective.
"""

import math
import platform
import re
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import special

from agents.objective import MEAN, Objective
from agents.randomness import MAX_SEED
from agents.registry import AgentSpec
from evaluation.batch.cells import REMARKS, AnyCell, Cell, CellResult
from evaluation.batch.sources import Source
from evaluation.batch.workers import versions
from evaluation.engine.baseline import Baseline
from evaluation.engine.evaluator import check_size
from evaluation.engine.objectives import BestValue
from evaluation.scoring.aggregate import FIGURES, aggregate
from pricing_env.errors import InputError, check_count
from pricing_env.families.family import Family
from pricing_env.problem import Problem
from pricing_env.tasks import OPEN_TASKS, TASKS, open_task_name, task_name
from pricing_env.terms import problem_to_play

if TYPE_CHECKING:
    from evaluation.scoring.track import Track

FORMAT = 1
MAX_SEEDS = 100
ALL_OPEN = "open"
_LEAST_BASELINE = 2e-6  # of the bound: a smaller regret is grid error, and the fixed price is optimal
# A family has no one optimum. Each run's own is among the learners' figures.
_OF_A_FAMILY: CellResult = {"optimum": None, "upper_bound": None, "measured_against": "optimum"}


def find_tasks(text: str | None) -> dict[str, Source]:
    """Find the tasks, scenario files and code in a list with commas, or all of `TASKS` if it is `None`."""
    names = TASKS if text is None else [name.strip() for name in text.split(",") if name.strip()]
    if not names:
        raise InputError("--tasks is empty. See the tasks with --list.")
    tasks: dict[str, Source] = {}
    for name in names:
        if name.lower() == ALL_OPEN:
            tasks |= {task: Source(task) for task in OPEN_TASKS}
        elif task := open_task_name(name):
            tasks[task] = Source(task)
        elif name.endswith(".py"):
            raise InputError(f"Name the family or the problem in {name}, as in {name}:family.")
        elif re.search(r"\.py:\w*$", name):
            tasks[name] = Source.of_code(name)
        else:
            tasks[task_name(name) or name] = Source.of(Problem.load(name))
    return tasks


def seed_range(seed: int, seeds: int) -> range:
    check_count("--seeds", seeds, 1, MAX_SEEDS)
    return range(check_count("--seed", seed, 0, MAX_SEED - seeds), seed + seeds)


def score(
    tasks: dict[str, Problem | Family],
    sources: dict[str, Source],
    agents: Sequence[AgentSpec],
    seeds: int,
    episodes: int,
    seed: int,
    run: Callable[[list[AnyCell]], list[CellResult]],
    track: "Track | None" = None,
    objective: Objective = MEAN,
) -> dict[str, Any]:
    """Run the agents and any learners on the tasks, and return the suite's JSON.

    Every run of an agent meets the same seasons, and only the training seed differs. `run` computes the
    cells, locally or on a cluster.
    """
    cells = {}
    for task, problem in tasks.items():
        check_size(problem_to_play(problem), episodes, seed)
        if isinstance(problem, Family):
            continue
        cells[task, "baseline", -1] = Cell.of(problem, [], 1, 0, source=sources[task], objective=objective)
        for spec in agents:
            for i in range(seeds if spec.seeded else 1):
                cells[task, spec.name, i] = Cell.of(
                    problem, [spec], episodes, seed, seed + i, sources[task], objective
                )
    learner_cells = track.cells() if track else {}
    found = run([*cells.values(), *learner_cells.values()])  # as one batch, so that all of it resumes
    results = dict(zip(cells, found))
    suite: dict[str, Any] = {
        "format": FORMAT,
        "versions": {"python": platform.python_version(), **versions()},
        "settings": {
            "seed": seed,
            "seeds": seeds,
            "episodes": episodes,
            "objective": str(objective),
            "agents": [spec.name for spec in agents],
        },
        "tasks": {},
        "agents": {spec.name: dict.fromkeys(FIGURES) | {"tasks": {}} for spec in agents},
        **{key: [] for key in REMARKS},
    }
    for (task, name, i), result in results.items():
        for key in REMARKS:
            if name in result[key]:
                suite[key].append(
                    {"task": task, "agent": name, "seed": seed + max(i, 0), "reason": result[key][name]}
                )
    for task, problem in tasks.items():
        about = _OF_A_FAMILY if isinstance(problem, Family) else results[task, "baseline", -1]
        baseline = Baseline(*about["baseline"]) if "baseline" in about else None
        suite["tasks"][task] = {
            **{key: about[key] for key in ("optimum", "upper_bound", "measured_against")},
            "objective": dict(about.get("objective", vars(BestValue(objective, None)))),
            "fixed_price_regret": baseline.regret if baseline else None,
            "fixed_price_regret_ci": _around(*baseline) if baseline else None,
            "scenario": None if isinstance(problem, Family) else problem.to_dict(),
        }
        best = about["upper_bound"]
        if objective != MEAN:
            baseline = Baseline(*about["tail_baseline"]) if "tail_baseline" in about else None
            best = suite["tasks"][task]["objective"]["optimum"]
            suite["tasks"][task]["objective"]["bellman_regret"] = baseline and baseline.regret
        if baseline and baseline.regret <= max(_LEAST_BASELINE * abs(best), baseline.margin):
            baseline = None  # it is as good as optimal, so scores have no unit
        for spec in agents:
            cell_results = (results[task, spec.name, i] for i in range(seeds if spec.seeded else 1))
            runs = [result["agents"].get(spec.name, {}) for result in cell_results]
            suite["agents"][spec.name]["tasks"][task] = _on_task(spec, runs, baseline, objective)
    for agent in suite["agents"].values():
        complete = {
            task: each["scores"] for task, each in agent["tasks"].items() if None not in each["scores"]
        }
        agent["tasks_scored"] = len(complete)
        if complete:
            agent.update(aggregate(np.array(list(complete.values())).T, list(complete), seed))
    if track:
        track.add_to(suite, dict(zip(learner_cells, found[len(cells) :])))
    return suite


def _on_task(
    spec: AgentSpec, runs: list[dict[str, Any]], baseline: Baseline | None, objective: Objective
) -> dict[str, Any]:
    """Return an agent's scores and figures on one task.

    A run that was skipped or failed is an empty dict. With no `baseline`, the scores are `None`.
    """
    losses = [_loss(each, objective) if each and baseline else None for each in runs]
    scores = [1 - loss.regret / baseline.regret if loss and baseline else None for loss in losses]
    interval = _interval([loss for loss in losses if loss], baseline) if baseline and all(losses) else None
    is_the_baseline = spec.kind == ("fixed" if objective == MEAN else "bellman") and not spec.settings
    if is_the_baseline and None not in scores:  # it defines 0, however it fares in these seasons
        scores, interval = [0.0], [0.0, 0.0]
    return {
        "scores": scores,
        "score_ci": interval,
        **{key: [each.get(key) for each in runs] for key in ("regret", "mean", "cvar", "objective")},
        "identical_runs": len(runs) > 1 and bool(runs[0]) and all(each == runs[0] for each in runs),
    }


class _Loss(NamedTuple):
    regret: float
    margin: float | None
    """Half the width of its 95% interval."""


def _loss(run: dict[str, Any], objective: Objective) -> _Loss | None:
    """Return one run's regret under the objective, or `None` if too few seasons were in its tail."""
    if objective == MEAN:
        return _Loss(run["regret"], run["regret_ci"] and run["regret_ci"][1] - run["regret"])
    ci = run["objective"]["ci"]
    return ci and _Loss(run["objective"]["regret"], (ci[1] - ci[0]) / 2)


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
    return _around(float(1 - share), float(margin))


def _around(centre: float, margin: float) -> list[float]:
    return [centre - margin, centre + margin]
