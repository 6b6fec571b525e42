"""One run of the suite: all its cells as one batch, so that all of it resumes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from agents.registry import AgentSpec
from evaluation.batch.cells import AnyCell, CellResult
from evaluation.batch.workers import versions
from evaluation.engine.bounds import Optimum
from evaluation.engine.evaluator import check_size
from evaluation.scoring.records import Settings, Suite
from evaluation.scoring.scores import AgentTrack
from evaluation.scoring.tasks import SuiteTask
from evaluation.scoring.track import Track
from pricing_env.terms import problem_to_play


def run_suite(
    tasks: Mapping[str, SuiteTask],
    agents: Sequence[AgentSpec],
    track: Track | None,
    settings: Settings,
    compute: Callable[[list[AnyCell]], list[CellResult]],
) -> Suite:
    """Run the agents and any learners. `compute` gives the cells' results, locally or from a cluster."""
    for task in tasks.values():
        check_size(problem_to_play(task.loaded), settings.episodes, settings.seeds.start)
    scoring = AgentTrack(tasks, agents, settings)
    agent_cells = scoring.cells()
    learner_cells, stored = (track.cells(), track.stored()) if track else ({}, {})
    found = compute([*agent_cells.values(), *learner_cells.values()])
    suite = replace(scoring.gathered(dict(zip(agent_cells, found))), versions=versions())
    if not track:
        return suite
    results = dict(zip(learner_cells, found[len(agent_cells) :]))
    learning, remarks = track.gathered(results, stored)
    records = dict(suite.tasks)
    for place, result in results.items():  # a user's family may have draws with only a bound
        if (bound := result["figures"].get("measured_against", Optimum.name)) != Optimum.name:
            records[place.task] = replace(records[place.task], measured_against=bound)
    return replace(suite, tasks=records, learning=learning, remarks=suite.remarks + remarks)
