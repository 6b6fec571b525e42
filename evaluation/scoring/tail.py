"""The suite's tables under a CVaR or a target."""

from typing import Any

import numpy as np

from agents.objective import Objective
from evaluation.output.terminal import Table
from evaluation.report.risk import figure
from evaluation.scoring.draws import by_seed, mean_of, mean_regret


def objective_of(suite: dict[str, Any]) -> Objective:
    return Objective(suite["settings"].get("objective", "mean"))


def agents_values(suite: dict[str, Any]) -> list[Table]:
    """Return a table of each agent's value on each task beside the best, as a mean over its seeds."""
    objective = objective_of(suite)
    if objective.kind == "mean":
        return []
    table = Table(f"The {objective.words}", ["task", "agent", "value", "95% interval", "the best"], [])
    for task, about in suite["tasks"].items():
        best = about["objective"]["optimum"]
        for name, agent in suite["agents"].items():
            if all(runs := agent["tasks"][task]["objective"]):
                value = float(np.mean([run["value"] for run in runs]))
                ends = (
                    runs[0]["ci"]
                    if len(runs) == 1
                    else mean_of(np.array([run["value"] for run in runs])).interval
                )
                interval = " to ".join(figure(objective, end, best or value) for end in ends or ())
                table.rows.append(
                    [
                        task,
                        name,
                        figure(objective, value, best or value),
                        interval or "-",
                        figure(objective, best),
                    ]
                )
    return [table]


def learners_values(suite: dict[str, Any]) -> list[str | Table]:
    """Return a table of how far each learner's agent is below the best, as a mean over the draws."""
    objective = objective_of(suite)
    if objective.kind == "mean":
        return []
    header = ["task", "N", "learner", "value", "below the best", "95% interval"]
    table = Table(f"The {objective.words}, with N seasons to learn from", header, [])
    for task in suite["tasks"]:
        for seasons in suite["learning"]["seasons"]:
            for name, learner in suite["learners"].items():
                runs = [learner["tasks"][task][str(seasons)]]
                if (values := by_seed(runs, "objective_value")) is None:
                    continue
                size, regrets = float(values.mean()), by_seed(runs, "objective_regret")
                found = mean_of(values) if regrets is None else mean_regret(regrets)
                interval = " to ".join(figure(objective, end, size) for end in found.interval or ())
                below = figure(objective, None if regrets is None else found.value, size)
                table.rows.append(
                    [task, f"{seasons:,}", name, figure(objective, size), below, interval or "-"]
                )
    return [
        table,
        "The interval is over draws, and is for the distance below the best, or for the value if the best is "
        "unknown.",
        "",
    ]
