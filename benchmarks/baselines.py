"""Computes the built-in learners' results that come with the package, and then the leaderboard's tables.

Name learners to compute only theirs, as in `python benchmarks/baselines.py thompson greedy`. All six take
two to three hours on two cores. An interrupted run resumes.
"""

import runpy
import sys
from functools import partial
from pathlib import Path

from agents.learners.registry import BUILT_IN
from evaluation.batch.cells import run_cells
from evaluation.batch.workers import Workers, versions
from evaluation.output import terminal
from evaluation.scoring import stored
from evaluation.scoring.records import Origin
from evaluation.scoring.request import Request
from pricing_env.tasks import MEMORY_TASKS, TASKS

DEFAULTS = Request(**dict.fromkeys(Request._fields))._replace(seed=0, offline=False, objective="mean")
BOARDS = (
    DEFAULTS._replace(tasks="open", seasons=[10, 100], split="test"),
    DEFAULTS._replace(tasks="open", seasons=[10, 100], split="validation"),
    DEFAULTS._replace(tasks=[*TASKS, *MEMORY_TASKS]),
    DEFAULTS._replace(tasks=[*TASKS, *MEMORY_TASKS], offline=True),
)


def cells_of(learners):
    return [
        cell for board in BOARDS for cell in board._replace(learners=learners).resolved()[2].cells().values()
    ]


if __name__ == "__main__":
    learners = sys.argv[1:] or list(BUILT_IN)
    cells = cells_of(learners)
    with terminal.progress() as report:
        results = run_cells(cells, Workers(), partial(report, "Scoring"))
    if failures := [result["failures"] for result in results if result["failures"]]:
        sys.exit(f"{len(failures)} runs failed, so nothing was stored. The first: {failures[0]}")
    kept = {key: each for key, each in stored.everything().items() if key.learner not in learners}
    new = {
        stored.Key.of(cell): stored.Stored(result, Origin(versions(), cell.episodes))
        for cell, result in zip(cells, results)
    }
    stored.save(kept | new)
    runpy.run_path(str(Path(__file__).parents[1] / "docs" / "leaderboard_tables.py"), run_name="__main__")
