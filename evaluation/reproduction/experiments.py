"""The computations behind the paper's figures and tables."""

import time
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from agents import BellmanAgent, CECAgent, OLFCAgent
from agents.registry import parse_agents
from evaluation.api.evaluate import evaluate
from evaluation.api.result import Result
from evaluation.batch.cells import Cell, run_cells
from evaluation.batch.grid import Axis, Grid, grid_cells
from evaluation.batch.workers import Workers
from evaluation.engine.comparison import regret_of
from evaluation.output.terminal import Report
from evaluation.reproduction import published
from pricing_env.arrays import Array
from pricing_env.model.state import state_at
from pricing_env.problem import Problem, market_of


@dataclass(frozen=True)
class Findings:
    """Everything that the reproduction computes. `rows` has a result for each row of the paper's tables."""

    example: Result
    functions: dict[str, Array]
    """Columns over a grid of stock: `stock`, then `value_t0`, `bellman_t0`, `cec_t0` and so on."""
    rows: list[dict[str, Any]]
    row_episodes: int
    maps: list[Grid]
    sampling: list[tuple[str, int | None, float, float]]
    """Rows of the agent, its number of samples, the seconds to build and run it, and its regret."""


def run(quick: bool, seed: int, workers: Workers, report: Report) -> Findings:
    side, row_episodes = (5, 10_000) if quick else (50, 1_000_000)
    problem = Problem.paper()
    report("The example", 0.0)
    agents = {"bellman": BellmanAgent(problem), "cec": CECAgent(problem), "olfc": OLFCAgent(problem)}
    example = evaluate(problem, agents, 10_000, seed)
    sampling = _sampling(problem, (10, 100) if quick else (10, 100, 1000), seed)

    three = parse_agents("bellman,cec,olfc")
    cells = [Cell.of(Problem.paper(*row), three, row_episodes, seed) for row in published.ROWS]
    rows = _checked(run_cells(cells, workers, partial(report, "The tables"), save=False))
    axes = [Axis.parse(f"q1=0.8:3:{side}"), Axis.parse(f"q2=1.5:5:{side}")]
    maps = []
    for C, gamma in published.MAPS:
        cells = grid_cells(Problem.paper(C, gamma), axes, three[:2], 1000, seed)
        results = run_cells(
            cells, workers, partial(report, f"The map for C = {C:g}, gamma = {gamma:g}"), save=False
        )
        maps.append(Grid(axes, ["cec"], _checked(results)))
    return Findings(example, _functions(problem, agents), rows, row_episodes, maps, sampling)


def _checked(results: list[dict[str, Any]]) -> list[dict[str, Any]]:
    if failures := next((result["failures"] for result in results if result["failures"]), None):
        raise RuntimeError(f"Part of the paper could not be computed: {failures}")
    return results


def _functions(problem: Problem, agents: dict[str, Any]) -> dict[str, Array]:
    stock = np.linspace(0, 1, 301)
    columns = {"stock": stock} | {
        f"value_t{t}": agents["bellman"].value(t, stock) for t in range(problem.horizon + 1)
    }
    for name in ("bellman", "cec"):
        for t in range(problem.horizon):
            columns[f"{name}_t{t}"] = agents[name].price(state_at(market_of(problem), t, stock))
    return columns


def _sampling(
    problem: Problem, counts: tuple[int, ...], seed: int
) -> list[tuple[str, int | None, float, float]]:
    """Time Bellman and OLFC with sampled expectations, and measure their regret.

    Each figure is the mean over three sets of samples, since each set gives another policy.
    """
    rows = []
    olfc_counts = (*counts, 10 * counts[-1])  # its samples are far cheaper
    for name, kind, own_counts in (("bellman", BellmanAgent, counts), ("olfc", OLFCAgent, olfc_counts)):
        for samples in (*own_counts, None):
            began = time.perf_counter()
            fresh = [problem.replace() for _ in range(3)]  # copies, so that no cached solution is reused
            runs = [
                evaluate(p, {name: kind(p, samples=samples, seed=seed + i)}, 2000, seed)
                for i, p in enumerate(fresh)
            ]
            rows.append(
                (
                    name,
                    samples,
                    (time.perf_counter() - began) / 3,
                    sum(regret_of(run, name) for run in runs) / 3,
                )
            )
    return rows
