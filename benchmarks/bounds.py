"""How close the optima and bounds of the harder tasks are, and how close the pathwise agent comes to them."""

import time

import numpy as np
from timing import report

from agents import IndependentAgent, OLFCAgent, PathwiseAgent
from agents.solvers import optimal
from agents.solvers.hidden_level.continuous import ContinuousBayesSolution
from agents.solvers.several_products.decomposition import Decomposition
from agents.solvers.several_products.fluid import opening_fluid
from agents.solvers.solution import opening_value
from evaluation import evaluate
from pricing_env import Problem
from pricing_env.problem import market_of


def hidden_level_error(seed: int) -> float:
    """Relative, against grids that are twice as fine in every direction."""
    generator, fashion = np.random.default_rng(seed), Problem.load("unknown-fashion")
    horizon = int(generator.integers(2, 16))
    problem = fashion.replace(
        horizon=horizon,
        stock=horizon * generator.uniform(20, 250),
        prices={"ladder": [80, 68, 56, 44, 32], "markdown_only": seed % 3 > 0},
        noise={"kind": ("gamma", "lognormal")[seed % 2], "std": generator.choice([0.03, 0.1, 0.3, 0.6, 1.2])},
        level={"kind": "gamma", "std": generator.choice([0.1, 0.3, 0.6, 1.2])},
        leftover_cost=generator.uniform(-20, 5),
    )
    usual, fine = (opening_value(ContinuousBayesSolution(market_of(problem), times)) for times in (1, 2))
    return abs(usual / fine - 1)


def few_units(seed: int, count: int) -> Problem:
    generator = np.random.default_rng(seed)
    products = [
        {"name": str(i), "stock": int(generator.integers(2, 5)), "appeal": generator.uniform(1, 3)}
        | {"prices": {"ladder": [4, 3, 2, 1]}}
        for i in range(count)
    ]
    demand = {"kind": "mnl", "market": generator.uniform(3, 6), "sensitivity": 1}
    return Problem(horizon=5, products=products, demand=demand, noise={"kind": "poisson"})


def excess(problem: Problem) -> list[float]:
    """Return how far the fluid bound and the least bound lie above the best known profit.

    That is the optimum for three products, and the best agent's profit for more.
    """
    market = market_of(problem)
    if len(market.rules) <= 3:
        best = opening_value(optimal.solve(market))
    else:
        result = evaluate(problem, {"olfc": OLFCAgent(problem), "own": IndependentAgent(problem)}, 20_000)
        best = result.upper_bound - min(agent.regret for agent in result.agents.values())
    fluid = opening_fluid(market).bound()[0]
    return [fluid / best - 1, min(fluid, Decomposition(market).value) / best - 1]


def pathwise(task: str, seed: int) -> tuple[float, float]:
    problem, began = Problem.load(task), time.perf_counter()
    agent = PathwiseAgent(problem, seed=seed)
    taken = time.perf_counter() - began
    return evaluate(problem, {"it": agent}, 10_000)["it"].relative_regret, taken


if __name__ == "__main__":
    errors = [hidden_level_error(seed) for seed in range(40)]
    measured = f"median {np.median(errors):.0e}, worst {max(errors):.1e} (case {np.argmax(errors)})"
    report("Error of the Bayes optimum on 40 problems", measured, max(errors) < 2e-4)
    for count in (3, 4):
        fluid, least = np.mean([excess(few_units(seed, count)) for seed in range(10)], axis=0)
        report(
            f"{count} products of 2 to 4 units", f"the bound is {least:.1%} high; the fluid one {fluid:.1%}"
        )
    for task, seeds, most in (("paper", 10, 1e-4), ("twenty-products", 3, 3e-3)):
        regrets, times = np.transpose([pathwise(task, seed) for seed in range(seeds)])
        measured = f"{regrets.min():.4%} to {regrets.max():.4%}, in {np.median(times):.1f} s"
        report(f"pathwise on {task}, {seeds} seeds", measured, regrets.max() < most)
