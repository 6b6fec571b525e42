"""The suite's tables under a CVaR or a target."""

import numpy as np

from evaluation.output.terminal import Table
from evaluation.report.risk import figure
from evaluation.scoring.curves import Curves
from evaluation.scoring.draws import by_seed, mean_of, mean_regret
from evaluation.scoring.records import Suite


def agents_values(suite: Suite) -> list[Table]:
    """Return a table of each agent's value on each task beside the best, as a mean over its seeds."""
    objective = suite.settings.objective
    if objective.kind == "mean":
        return []
    table = Table(f"The {objective.words}", ["task", "agent", "value", "95% interval", "the best"], [])
    for task, record in suite.tasks.items():
        best = record.objective.optimum
        for name, agent in suite.agents.items():
            runs = agent.tasks[task].runs
            if not all(runs):
                continue
            found = [run.objective for run in runs if run]
            value, interval = mean_of(np.array([each.value for each in found]))
            ends = found[0].ci if len(found) == 1 else interval
            words = " to ".join(figure(objective, end, best or value) for end in ends or ())
            table.rows.append(
                [task, name, figure(objective, value, best or value), words or "-", figure(objective, best)]
            )
    return [table]


def learners_values(curves: Curves) -> list[str | Table]:
    """Return a table of how far each learner's agent is below the best, as a mean over the draws."""
    objective = curves.objective
    if objective.kind == "mean":
        return []
    header = ["task", "N", "learner", "value", "below the best", "95% interval"]
    table = Table(f"The {objective.words}, with N seasons to learn from", header, [])
    for task in curves.suite.tasks:
        for seasons in curves.budgets:
            for name, learner in curves.learners.items():
                runs = [learner.runs[task][seasons]]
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
