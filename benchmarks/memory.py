"""Customers who remember: the tasks' times, what ignoring the memory costs, and the grids' true error.

python benchmarks/memory.py [first seed]
"""

import math
import sys

import numpy as np
from timing import report, seconds

from agents import BellmanAgent, CECAgent, OLFCAgent
from agents.solvers.memory import sizing
from agents.solvers.memory.solution import MemorySolution
from agents.solvers.one_product.grids import Grids
from agents.solvers.solution import opening_value
from evaluation import evaluate
from pricing_env import Problem
from pricing_env.problem import one_product_market
from pricing_env.tasks import MEMORY_TASKS

CASES = 60
NO_EFFECT = {"memory": 0.6, "gain": 0, "loss": 0}


def with_demand(problem: Problem, **keys: object) -> Problem:
    return problem.replace(demand=problem.demand.model_copy(update=keys))


def tasks() -> None:
    for name in MEMORY_TASKS:
        problem = Problem.load(name)
        (taken,) = seconds(lambda name=name: BellmanAgent(Problem.load(name)))
        report(f"{name}, solving", f"{taken:.2f} s", taken <= 2)
        blind = with_demand(problem, reference=None, patience=None)
        lost = evaluate(blind, {"blind": BellmanAgent(blind)}, 100_000, actual=problem)["blind"]
        report(f"{name}, ignoring the memory", f"{lost.relative_regret:.2%}", lost.relative_regret >= 0.03)


def random_problem(generator: np.random.Generator, kind: str) -> Problem:
    """A problem that is small enough to solve exactly. Half have a curve that changes shape over time."""
    rungs = int(generator.integers(4, 8) if kind == "patience" else generator.integers(3, 5))
    horizon = {4: 16, 5: 14, 6: 11, 7: 9}[rungs] if kind == "patience" else {3: 10, 4: 8}[rungs]
    ladder = np.sort(generator.uniform(30, 100, rungs))
    elasticity = (
        np.linspace(*generator.uniform(1.2, 3, 2), horizon) if generator.random() < 0.5 else [2] * horizon
    )
    means = (ladder / 100) ** -np.c_[elasticity] * generator.uniform(0.6, 1.5, (horizon, 1))
    demand = {"kind": "table", "means": means.tolist()}
    if kind != "reference":
        demand["patience"] = generator.uniform(0.3, 1)
    if kind != "patience":
        demand["reference"] = dict(
            zip(("memory", "gain", "loss"), generator.uniform(0, [0.95, 3, 4]).tolist())
        )
    return Problem(
        stock=round(means.mean() * horizon * generator.uniform(0.6, 2)),
        horizon=horizon,
        leftover_cost=generator.uniform(-10, 20),
        prices={"ladder": ladder.tolist()},
        demand=demand,
        noise={"kind": "poisson"},
    )


def grids_against_exact(seed: int) -> None:
    """Solve on grids as coarse as larger problems get, and hold their stated error against the true one."""
    for kind, sizes in (("reference", (64, 256)), ("patience", (2, 3, 4, 6)), ("both", (4, 8, 16))):
        true, stated = [], []
        for case in range(CASES):
            market = one_product_market(random_problem(np.random.default_rng([seed, case]), kind))
            exact, gridded = (
                MemorySolution(
                    market, sizing.layout_of(market, Grids(market).prices, steps, int(market.stock), math.inf)
                )
                for steps in (None, sizes[case % len(sizes)])
            )
            true.append(abs(opening_value(gridded) / opening_value(exact) - 1))
            stated.append(gridded.error / opening_value(exact))
        covered = np.sum(np.array(true) <= np.array(stated) + 1e-12)
        report(
            f"Grids, {kind}",
            f"true error {np.median(true):.1e} at the median and {max(true):.1e} at worst; "
            f"stated {np.median(stated):.1e} at the median, which covers it in {covered} of {CASES}",
        )


def ranges_against_the_usual_solvers() -> None:
    """A reference price with no effect must change nothing, though it takes the other solver."""
    narrower = Problem.paper().replace(prices={"min": 0.2, "max": 1})
    for plain in (narrower, *map(Problem.load, ("long-season", "seasonal", "broken-sizes"))):
        remembering = with_demand(plain, reference=NO_EFFECT)
        results = [
            evaluate(problem, {"cec": CECAgent(problem), "olfc": OLFCAgent(problem)}, 4000)
            for problem in (plain, remembering)
        ]
        usual, found = results
        report(
            f"A range, {plain.name}",
            f"true error {abs(found.optimum / usual.optimum - 1):.1e},"
            f" stated {found.optimum_error / usual.optimum:.1e}; "
            + "; ".join(
                f"{name} loses {found[name].relative_regret:.2%} against {usual[name].relative_regret:.2%}"
                for name in usual.agents
            ),
        )


if __name__ == "__main__":
    tasks()
    grids_against_exact(int(sys.argv[1]) if len(sys.argv) > 1 else 1000)
    ranges_against_the_usual_solvers()
