"""The list of tasks, and the agents' results as tables and remarks."""

from typing import Any

import numpy as np

from evaluation.output.terminal import Table
from evaluation.output.text import amount
from evaluation.scoring import tail
from pricing_env.tasks import (
    GAMES,
    MEMORY_TASKS,
    OPEN_TASKS,
    SCENARIO_TASKS,
    TAIL_TASKS,
    gymnasium_id,
    task_file,
)

GIVEN_THE_MODEL = "agents that are given the model, or a simulator with no limit on seasons"
VERBS = {"declined": "skipped", "failures": "failed on", "cautions": "has a caution on"}
_NO_TAIL_SCORE = "bellman is optimal, the best is unknown, or --episodes leaves under ten seasons in the tail"
PER_TABLE = 4  # agents that fit in 80 columns


def task_list() -> list[str]:
    lines = []
    headings = {
        MEMORY_TASKS[0]: "With customers who remember (name them in --tasks):",
        TAIL_TASKS[0]: "With a long tail of bad seasons (name them in --tasks):",
        GAMES[0]: "For competing sellers (the command compete):",
    }
    for task in SCENARIO_TASKS:
        if task in headings:
            lines += ["", headings[task]]
        file = task_file(task)
        assert file is not None
        lines += [
            f"{task:<23}pricing_env:{gymnasium_id(task)}",
            f"    {file.read_text('utf-8').splitlines()[0].removeprefix('# ')}",
        ]
    lines += ["", "The open tasks, for learners (--tasks open):"]
    for task, description in OPEN_TASKS.items():
        lines += [f"{task:<23}pricing_env:{gymnasium_id(task)}", f"    {description}"]
    return lines


def ranked(suite: dict[str, Any]) -> dict[str, Any]:
    """Return the agents in order: those that scored on the most tasks first, and then by their IQM."""
    return dict(
        sorted(suite["agents"].items(), key=lambda item: (-item[1]["tasks_scored"], -(item[1]["iqm"] or 0)))
    )


def _score(value: float | None) -> str:
    return "-" if value is None else amount(value, 1, 4)


def _with_margin(runs: dict[str, Any]) -> str:
    if None in runs["scores"]:
        return "-"
    mean = float(np.mean(runs["scores"]))
    margin = runs["score_ci"][1] - mean if runs["score_ci"] else 0
    return f"{amount(mean, 1, 3)}±{amount(margin, 1, 3)}" if margin else amount(mean, 1, 3)


def _repeated(agent: dict[str, Any]) -> list[str]:
    """Return the tasks on which all the agent's seeds gave identical runs."""
    return [task for task, runs in agent["tasks"].items() if runs["identical_runs"]]


def summary(suite: dict[str, Any], per_table: int = PER_TABLE) -> list[str | Table]:
    """Return the agents' tables, overall and by task, and the notes that go under them."""
    agents, tasks = ranked(suite), suite["tasks"]
    objective = tail.objective_of(suite)
    is_mean = objective.kind == "mean"
    scale = "0: best fixed price, 1: optimum or bound" if is_mean else f"0: bellman, 1: the best {objective}"
    overall = Table(
        f"Scores over all tasks ({scale})",
        ["agent", "IQM", "95% interval", "mean", "worst", "on", "tasks"],
        [],
    )
    for name, agent in agents.items():
        interval = " to ".join(map(_score, agent["iqm_ci"] or [None]))
        if agent["tasks_scored"] and len(_repeated(agent)) >= agent["tasks_scored"]:
            interval = "one run"
        if not is_mean:  # it is over seeds alone, and in the tail the seasons' noise is the larger
            interval = "see by task"
        overall.rows.append(
            [
                name,
                _score(agent["iqm"]),
                interval,
                _score(agent["mean"]),
                _score(agent["worst"]),
                (agent["worst_task"] or "-").removesuffix("-v0"),
                f"{agent['tasks_scored']} of {len(tasks)}",
            ]
        )
    parts: list[str | Table] = [*tail.agents_values(suite), overall]
    for start in range(0, len(agents), per_table):
        names = list(agents)[start : start + per_table]
        table = Table(
            "Mean score by task, with its 95% margin",
            ["task", *(n if len(n) <= 14 else f"…{n[-13:]}" for n in names)],
            [],
        )
        for task, about in tasks.items():
            has_only_a_bound = is_mean and about["optimum"] is None and about["upper_bound"] is not None
            marked = f"{task} *" if has_only_a_bound else task
            table.rows.append([marked, *(_with_margin(agents[name]["tasks"][task]) for name in names)])
        parts.append(table)
    if is_mean and any(about["optimum"] is None for about in tasks.values()):
        parts.append("* Scored by the gap to an upper bound, not by regret: 1 may be out of reach.")
    if any(agent["tasks_scored"] < len(tasks) for agent in agents.values()):
        parts.append(
            "A dash is a run that was skipped or failed, or a task where "
            f"{'the fixed price is optimal' if is_mean else _NO_TAIL_SCORE}. An "
            "IQM over fewer tasks is not comparable."
        )
    for task, about in tasks.items():
        if reason := about["objective"]["declined"]:
            parts.append(f"The best {objective.words} on {task} is unknown: {reason}")
    for name, agent in agents.items():
        if repeated := _repeated(agent):
            where = "every task" if len(repeated) == len(tasks) else ", ".join(repeated)
            parts.append(
                f"{name}: all {suite['settings']['seeds']} seeds gave identical runs on {where}, so they "
                "count as one. That is usual for a saved policy. Your own code is given the seed if it has "
                "an argument named 'seed'."
            )
    for key, verb in VERBS.items():
        notes = {(e["agent"], e["task"]): e["reason"] for e in suite[key] if "seasons" not in e}
        parts += [f"{agent} {verb} {task}: {reason}" for (agent, task), reason in notes.items()]
    return parts
