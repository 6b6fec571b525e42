"""The list of tasks, and the agents' results as tables and remarks."""

import numpy as np

from evaluation.output.terminal import Table
from evaluation.output.text import amount
from evaluation.scoring import tail
from evaluation.scoring.records import AgentOnTask, AgentRecord, Suite, TaskRecord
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


def ranked(suite: Suite) -> dict[str, AgentRecord]:
    """Return the agents in order: those that scored on the most tasks first, and then by their IQM."""

    def place(name: str) -> tuple[int, float]:
        agent = suite.agents[name]
        return -agent.tasks_scored, -agent.aggregate.iqm if agent.aggregate else 0.0

    return {name: suite.agents[name] for name in sorted(suite.agents, key=place)}


def _score(value: float) -> str:
    return amount(value, 1, 4)


def _with_margin(found: AgentOnTask) -> str:
    if found.known_scores is None:
        return "-"
    mean = float(np.mean(found.known_scores))
    margin = found.score_ci[1] - mean if found.score_ci else 0
    return f"{amount(mean, 1, 3)}±{amount(margin, 1, 3)}" if margin else amount(mean, 1, 3)


def _repeated(agent: AgentRecord) -> list[str]:
    """Return the tasks on which all the agent's seeds gave identical runs."""
    return [task for task, found in agent.tasks.items() if found.identical_runs]


def summary(suite: Suite, per_table: int = PER_TABLE) -> list[str | Table]:
    """Return the agents' tables, overall and by task, and the notes that go under them."""
    parts: list[str | Table] = [*tail.agents_values(suite), overall(suite), *_by_task(suite, per_table)]
    if any(_has_only_a_bound(task) for task in suite.tasks.values()):
        parts.append("* Scored by the gap to an upper bound, not by regret: 1 may be out of reach.")
    return [*parts, *notes(suite)]


def overall(suite: Suite) -> Table:
    objective = suite.settings.objective
    is_mean = objective.kind == "mean"
    scale = "0: best fixed price, 1: optimum or bound" if is_mean else f"0: bellman, 1: the best {objective}"
    header = ["agent", "IQM", "95% interval", "mean", "worst", "on", "tasks"]
    table = Table(f"Scores over all tasks ({scale})", header, [])
    for name, agent in ranked(suite).items():
        figures = ["-"] * 5
        if found := agent.aggregate:
            interval = " to ".join(map(_score, found.iqm_ci))
            if len(_repeated(agent)) >= agent.tasks_scored:
                interval = "one run"
            if not is_mean:  # it is over seeds alone, and in the tail the seasons' noise is the larger
                interval = "see by task"
            worst_task = found.worst_task.removesuffix("-v0")
            figures = [_score(found.iqm), interval, _score(found.mean), _score(found.worst), worst_task]
        table.rows.append([name, *figures, f"{agent.tasks_scored} of {len(suite.tasks)}"])
    return table


def _has_only_a_bound(task: TaskRecord) -> bool:
    return task.objective.name.kind == "mean" and task.optimum is None and task.upper_bound is not None


def _by_task(suite: Suite, per_table: int) -> list[Table]:
    agents, tables = ranked(suite), []
    for start in range(0, len(agents), per_table):
        names = list(agents)[start : start + per_table]
        header = ["task", *(n if len(n) <= 14 else f"…{n[-13:]}" for n in names)]
        table = Table("Mean score by task, with its 95% margin", header, [])
        for task, record in suite.tasks.items():
            marked = f"{task} *" if _has_only_a_bound(record) else task
            table.rows.append([marked, *(_with_margin(agents[name].tasks[task]) for name in names)])
        tables.append(table)
    return tables


def notes(suite: Suite) -> list[str]:
    """Return the sentences that say why any figures are missing, or need care."""
    objective, tasks = suite.settings.objective, suite.tasks
    found = [task.note for task in tasks.values() if task.note]
    if any(agent.tasks_scored < len(tasks) for agent in suite.agents.values()):
        found.append(
            "A dash is a run that was skipped or failed, or a task where "
            f"{'the fixed price is optimal' if objective.kind == 'mean' else _NO_TAIL_SCORE}. An "
            "IQM over fewer tasks is not comparable."
        )
    for task, record in tasks.items():
        if reason := record.objective.declined:
            found.append(f"The best {objective.words} on {task} is unknown: {reason}")
    for name, agent in ranked(suite).items():
        if repeated := _repeated(agent):
            where = "every task" if len(repeated) == len(tasks) else ", ".join(repeated)
            found.append(
                f"{name}: all {len(suite.settings.seeds)} seeds gave identical runs on {where}, so they "
                "count as one. That is usual for a saved policy. Your own code is given the seed if it has "
                "an argument named 'seed'."
            )
    for kind, verb in VERBS.items():
        reasons = {
            (each.name, each.task): each.reason for each in suite.remarks_of(kind) if each.seasons is None
        }
        found += [f"{agent} {verb} {task}: {reason}" for (agent, task), reason in reasons.items()]
    return found
