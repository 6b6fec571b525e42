"""How often the evaluator's check on itself fails on sound results, and how wrong a solver it catches.

python benchmarks/self_check.py [first seed]
"""

import sys
from collections import Counter
from contextlib import suppress
from itertools import product
from unittest.mock import patch

import numpy as np
from scenarios import scenario
from scipy import stats
from timing import report

from agents import BellmanAgent, FixedPriceAgent, RandomAgent, SellThroughAgent
from agents.solvers.one_product.expectation import ExactExpectation
from evaluation.engine.bounds import tightest_bound
from evaluation.engine.evaluator import Evaluator
from pricing_env import TASKS, Problem, UnsupportedError

SCENARIOS = 150
RUNS = {1: 10, 5: 10, 30: 20, 200: 20, 2000: 5, 100_000: 1}
"""For each number of seasons, how many evaluations each problem gets."""
WRONG_BY = (0.0003, 0.001, 0.003, 0.01)


def awkward_scenario(seed: int) -> Problem:
    """A random scenario. Some have memory, a long tail, or demand so rare that most seasons sell nothing."""
    problem, generator = scenario(seed), np.random.default_rng([seed, 1])
    keys: dict[str, object] = {}
    if seed % 5 == 0:
        keys["season"] = [10 ** generator.uniform(-3, 1)] * problem.horizon
    elif seed % 5 == 1 and not problem.level:
        keys["reference"] = {"memory": generator.uniform(0, 0.9), "gain": 1, "loss": 2}
    elif seed % 5 == 2 and problem.prices.ladder and not problem.level:
        keys["patience"] = generator.uniform(0.2, 1)
    elif seed % 5 == 3 and not problem.level:
        problem = problem.replace(noise={"kind": "lognormal", "std": generator.uniform(1, 3)})
    return problem.replace(demand=problem.demand.model_copy(update=keys))


def false_alarms(first_seed: int) -> None:
    runs, alarms = Counter(), Counter()
    seeds = range(first_seed, first_seed + SCENARIOS)
    for number, problem in enumerate([*map(Problem.load, TASKS), *map(awkward_scenario, seeds)]):
        try:
            bound = tightest_bound(problem)
        except UnsupportedError:
            continue
        agents = [RandomAgent(problem), SellThroughAgent(problem)]
        for kind in (BellmanAgent, FixedPriceAgent):
            with suppress(UnsupportedError):
                agents.append(kind(problem))
        for episodes, count in RUNS.items():
            for _ in range(count):
                evaluator = Evaluator(problem, episodes, first_seed + runs.total(), bound=bound)
                for agent in agents:
                    evaluator.add(type(agent).__name__, agent)
                runs[episodes] += 1
                if warning := evaluator.comparison().failed_check:
                    alarms[episodes] += 1
                    print(f"Problem {number}, {episodes} seasons: {warning}")
    most = stats.beta.ppf(0.95, alarms.total() + 1, runs.total() - alarms.total())
    report(
        "False alarms",
        f"{alarms.total()} in {runs.total():,} evaluations of up to four agents; under {most:.1e} at 95%",
        most < 1e-3,
    )


def wrong_solvers() -> None:
    """Make every period's Q-values too high, and count how often 10,000 seasons catch that."""
    right = ExactExpectation.q_values
    for name in ("paper", "coats", "whole-units", "patient-customers"):
        optimum = tightest_bound(Problem.load(name)).value
        for share in WRONG_BY:
            problem = Problem.load(name)
            with patch.object(ExactExpectation, "q_values", lambda *given, k=1 + share: k * right(*given)):
                agent = BellmanAgent(problem)
            evaluators = [Evaluator(problem, 10_000, seed) for seed in range(20)]
            for evaluator in evaluators:
                evaluator.add("bellman", agent)
            caught = sum(bool(evaluator.comparison().failed_check) for evaluator in evaluators)
            report(
                f"{name}, an optimum {evaluators[0].bound.value / optimum - 1:.2%} too high",
                f"caught in {caught} of 20",
            )


def coin_tosses() -> None:
    """The hardest case is one unit that sells or does not. A few seasons then often all end alike."""
    runs = alarms = 0
    for mean in np.geomspace(0.003, 6, 12):
        demand = {"kind": "table", "means": [mean]}
        problem = Problem(
            stock=1, horizon=1, prices={"ladder": [1]}, demand=demand, noise={"kind": "poisson"}
        )
        agent = BellmanAgent(problem)
        for episodes, seed in product((1, 2, 5, 10, 30, 100, 1000), range(300)):
            evaluator = Evaluator(problem, episodes, seed)
            evaluator.add("bellman", agent)
            runs, alarms = runs + 1, alarms + bool(evaluator.comparison().failed_check)
    report("False alarms on one unit", f"{alarms} in {runs:,}", alarms < 1e-3 * runs)


if __name__ == "__main__":
    wrong_solvers()
    coin_tosses()
    false_alarms(int(sys.argv[1]) if len(sys.argv) > 1 else 5000)
