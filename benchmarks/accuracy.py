"""The error of the grids that the solver chooses, against much finer ones."""

import itertools
import math

from timing import report

from agents import BellmanAgent
from agents.solvers.one_product import grids
from agents.solvers.one_product.bellman import OneProductSolution
from agents.solvers.solution import opening_value
from pricing_env import Problem
from pricing_env.problem import market_of

# Demand over the season at a price of 0, and its sensitivity. At the corner, the top price just clears.
SHAPES = {
    "ordinary": (7.4, 3),
    "steep": (3000, 40),
    "glut": (0.3, 3),
    "shortage": (60, 3),
    "corner": (math.e**3, 3),
}


def error(problem: Problem) -> float:
    chosen, market, budget = BellmanAgent(problem).value(0, 1.0), market_of(problem), grids._BUDGET_CELLS
    grids._BUDGET_CELLS *= 4
    finer = OneProductSolution(market, grids.Grids(market, fineness=2.3, coarseness=0.45))
    grids._BUDGET_CELLS = budget
    return abs(chosen - opening_value(finer))


if __name__ == "__main__":
    for markdown_only in (False, True):
        errors = {}
        for gamma, T, shape in itertools.product((0.01, 0.05, 0.288), (1, 3, 12, 52), SHAPES):
            problem = Problem.paper(1, gamma, SHAPES[shape][0] / T, SHAPES[shape][1], T)
            errors[gamma, T, shape] = error(
                problem.replace(prices={"min": 0, "max": 1, "markdown_only": markdown_only})
            )
        worst = max(errors, key=errors.get)
        what = f"Worst of {len(errors)}, markdown_only={markdown_only}"
        report(what, f"{errors[worst]:.1e} at gamma, T, shape = {worst}", errors[worst] <= 2e-5)
