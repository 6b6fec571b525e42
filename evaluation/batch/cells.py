"""A cell is one evaluation, described by value so that it can run anywhere and be recognised again."""

import hashlib
import json
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from agents.registry import AgentSpec
from evaluation.batch.store import Store
from evaluation.batch.workers import Failure, Workers, source_digest, versions
from evaluation.engine.bounds import UpperBound, tightest_bound
from evaluation.engine.evaluator import Evaluator, check_size
from evaluation.output.terminal import note
from pricing_env.problem import Problem

MAX_CELLS = 100_000


@dataclass(frozen=True)
class Cell:
    scenario: str
    agents: tuple[AgentSpec, ...]
    episodes: int
    seed: int
    training_seed: int

    @classmethod
    def of(
        cls,
        problem: Problem,
        agents: Sequence[AgentSpec],
        episodes: int,
        seed: int,
        training_seed: int | None = None,
    ) -> "Cell":
        check_size(problem, episodes, seed)
        training_seed = seed if training_seed is None else training_seed
        return cls(json.dumps(problem.to_dict()), tuple(agents), episodes, seed, training_seed)

    @property
    def key(self) -> str:
        """Changes with anything that could change the result."""
        agents = [(spec.name, spec.plugin and spec.plugin.digest) for spec in self.agents]
        parts = (
            self.scenario,
            agents,
            self.episodes,
            self.seed,
            self.training_seed,
            versions(),
            source_digest(),
        )
        return hashlib.sha256(repr(parts).encode()).hexdigest()

    def failed(self, reason: str) -> dict[str, Any]:
        failures = {spec.name: reason for spec in self.agents}
        return {"optimum": None, "upper_bound": None, "agents": {}, "declined": {}, "failures": failures}


@lru_cache(maxsize=1)  # neighbouring cells often share a scenario
def _solved(scenario: str) -> tuple[Problem, UpperBound]:
    problem = Problem(**json.loads(scenario))
    return problem, tightest_bound(problem)


def run_cell(cell: Cell) -> dict[str, Any]:
    """The result as `Comparison.to_dict` gives it, less what the cell itself says."""
    problem, bound = _solved(cell.scenario)
    evaluator = Evaluator(problem, cell.episodes, cell.seed, bound=bound)
    evaluator.build_and_add(cell.agents, seed=cell.training_seed, strict=False)
    result = evaluator.comparison().to_dict()
    return {
        key: result[key] for key in ("optimum", "upper_bound", "reference", "agents", "declined", "failures")
    }


def run_cells(
    cells: Sequence[Cell],
    workers: Workers,
    progress: Callable[[float], None],
    *,
    fresh: bool = False,
    save: bool = True,
) -> list[dict[str, Any]]:
    """Results in the cells' order. A cell with a failure is not saved, so the next run tries it again."""
    results: dict[int, dict[str, Any]] = {}
    with closing(Store(enabled=save)) as store:
        if save and not fresh:
            results = {i: found for i, cell in enumerate(cells) if (found := store.get(cell.key))}
        if results:
            note(
                f"{len(results):,} of {len(cells):,} cells come from an earlier run (--fresh recomputes "
                "them)."
            )
        progress(len(results) / len(cells))
        for i, result in workers.map(run_cell, {i: cell for i, cell in enumerate(cells) if i not in results}):
            results[i] = (
                cells[i].failed(f"as a whole: {result.reason}") if isinstance(result, Failure) else result
            )
            if save and not results[i]["failures"]:
                store.put(cells[i].key, result)
            progress(len(results) / len(cells))
    return [results[i] for i in range(len(cells))]
