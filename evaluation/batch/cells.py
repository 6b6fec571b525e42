"""A cell is one evaluation, described by value so that it can run anywhere and be recognised again."""

import hashlib
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import lru_cache
from operator import methodcaller
from typing import Any, Protocol

from agents.objective import MEAN, Objective
from agents.registry import AgentSpec
from evaluation.batch.sources import Source
from evaluation.batch.store import Store
from evaluation.batch.workers import Failure, Workers, source_digest, versions
from evaluation.engine.baseline import bellmans_tail_regret, fixed_price_regret
from evaluation.engine.bounds import UpperBound, tightest_bound
from evaluation.engine.comparison import with_error_noted
from evaluation.engine.evaluator import Evaluator, check_size
from evaluation.engine.objectives import BestValue, Goal, goal_for
from evaluation.output.terminal import note
from pricing_env.errors import counted
from pricing_env.problem import Problem, market_of

MAX_CELLS = 100_000
REMARKS = {"declined": "was skipped", "failures": "failed", "cautions": "has a caution"}
"""What a result may say of an agent, and the words for it."""

CellResult = dict[str, Any]
"""Plain data, with each of the `REMARKS`."""


class AnyCell(Protocol):
    @property
    def has_plugin(self) -> bool: ...

    @property
    def key(self) -> str:
        """A hash that changes with anything that could change the result."""

    def run(self) -> CellResult: ...

    def failed(self, reason: str) -> CellResult:
        """Return what stands in for the result, if `run` raised or crashed."""


def digest_of(*description: object) -> str:
    """Return a hash of a cell's description, and of the code that would run it."""
    return hashlib.sha256(repr((*description, versions(), source_digest())).encode()).hexdigest()


@dataclass(frozen=True)
class Cell:
    """Some agents on one scenario. A cell with no agents gives the fixed price's regret, as `baseline`.

    Under a CVaR or a target whose optimum is known, it also gives Bellman's, as `tail_baseline`.
    """

    scenario: Source
    agents: tuple[AgentSpec, ...]
    episodes: int
    seed: int
    training_seed: int
    objective: Objective = MEAN

    @classmethod
    def of(
        cls,
        problem: Problem,
        agents: Sequence[AgentSpec],
        episodes: int,
        seed: int,
        training_seed: int | None = None,
        source: Source | None = None,
        objective: Objective = MEAN,
    ) -> "Cell":
        check_size(problem, episodes, seed)
        training_seed = seed if training_seed is None else training_seed
        return cls(source or Source.of(problem), tuple(agents), episodes, seed, training_seed, objective)

    @property
    def has_plugin(self) -> bool:
        return bool(self.scenario.plugin) or any(spec.plugin for spec in self.agents)

    @property
    def key(self) -> str:
        agents = [
            (spec.name, spec.kind, spec.settings, spec.plugin and spec.plugin.digest) for spec in self.agents
        ]
        return digest_of(self.scenario, agents, self.episodes, self.seed, self.training_seed, self.objective)

    def run(self) -> CellResult:
        """Return the result as `Comparison.to_dict` gives it, without the settings that the cell holds."""
        problem, bound, goal = _solved(self.scenario, self.objective)
        evaluator = Evaluator(problem, self.episodes, self.seed, bound=bound, objective=self.objective)
        evaluator.build_and_add(self.agents, seed=self.training_seed, strict=False)
        result = with_error_noted(evaluator.comparison()).to_dict()
        if result["failed_check"]:
            return self.failed(f"as a whole: {result['failed_check']}")
        keys = ("optimum", "upper_bound", "measured_against", "objective", "reference", "agents", *REMARKS)
        baseline = {} if self.agents else {"baseline": list(fixed_price_regret(problem, bound))}
        if not self.agents and goal.solution:
            baseline["tail_baseline"] = list(bellmans_tail_regret(problem, bound, self.objective))
        return {key: result[key] for key in keys} | baseline

    def failed(self, reason: str) -> CellResult:
        failures = {spec.name: reason for spec in self.agents} or {"baseline": reason}
        return {
            "optimum": None,
            "upper_bound": None,
            "measured_against": None,
            "objective": vars(BestValue(self.objective, None)),
            "agents": {},
            "declined": {},
            "cautions": {},
            "failures": failures,
        }


@lru_cache(maxsize=1)  # neighbouring cells often share a scenario
def _solved(scenario: Source, objective: Objective) -> tuple[Problem, UpperBound, Goal]:
    problem = scenario.load()
    assert isinstance(problem, Problem)
    bound = tightest_bound(problem)
    return problem, bound, goal_for(objective, market_of(problem), bound)


def run_cells(
    cells: Sequence[AnyCell],
    workers: Workers,
    progress: Callable[[float], None],
    *,
    fresh: bool = False,
    save: bool = True,
) -> list[CellResult]:
    """Return the results in the cells' order. A cell that fails is not saved, so the next run retries it.

    A plug-in may read files that no key covers, such as its weights. So its cells are saved only to finish
    this very run if it is interrupted, and are dropped when it ends.
    """
    if not cells:
        return []
    keys = _storage_keys(cells)
    temporary = [key for key, cell in zip(keys, cells) if cell.has_plugin]
    with closing(Store(enabled=save)) as store:
        if fresh:
            store.drop(temporary)
        results = {} if fresh else {i: found for i, key in enumerate(keys) if (found := store.get(key))}
        if results:
            _note_resumed(len(results), len(cells), any(cells[i].has_plugin for i in results))
        progress(len(results) / len(cells))
        pending = {i: cell for i, cell in enumerate(cells) if i not in results}
        for i, result in workers.map(methodcaller("run"), pending):
            results[i] = (
                cells[i].failed(f"as a whole: {result.reason}") if isinstance(result, Failure) else result
            )
            if not results[i]["failures"]:
                store.put(keys[i], result)
            progress(len(results) / len(cells))
        store.drop(temporary)
    return [results[i] for i in range(len(cells))]


def _storage_keys(cells: Sequence[AnyCell]) -> list[str]:
    keys = [cell.key for cell in cells]
    run = hashlib.sha256("".join(keys).encode()).hexdigest()
    return [key + run if cell.has_plugin else key for key, cell in zip(keys, cells)]


def _note_resumed(found: int, total: int, has_plugin: bool) -> None:
    advice = " Use it if your agent was retrained after that run was interrupted." if has_plugin else ""
    note(f"An earlier run supplies {found:,} of {counted(total, 'cell')}. --fresh recomputes all.{advice}")
