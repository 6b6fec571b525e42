"""Planning on a problem that is only an estimate, for the learners that fit one."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from agents.bellman import BellmanAgent
from agents.learners.task import Task
from agents.protocol import Controller
from agents.replanning import PosteriorMeanAgent
from agents.solvers.one_product.bellman import OneProductSolution
from agents.solvers.one_product.grids import Grids
from agents.tail import TailAgent
from pricing_env.arrays import Array
from pricing_env.errors import UnsupportedError
from pricing_env.model.feature import EVERY_FEATURE
from pricing_env.model.state import State
from pricing_env.problem import MAX_LEVEL_STD, Problem, one_product_market
from pricing_env.terms import Terms

# Grids far coarser than the optimum's are still finer than the estimate. Low stock needs a matrix a price.
_COARSENESS, _MOST_STEPS, _MOST_STEPS_WITH_LOW_STOCK = 2.0, 512, 128
# Under a hidden level, whole units with less noise than this count as Poisson, which the Bayes solver takes.
_NEARLY_POISSON = 0.25


def with_level(
    terms: Terms, demand: Mapping[str, object], noise: Mapping[str, object], std: float, log_variance: float
) -> Problem:
    """Return a problem with this demand and noise, and a hidden level whose log has this variance.

    `std` is the standard deviation that `noise` was made from.
    """
    if noise["kind"] == "negative_binomial" and std < _NEARLY_POISSON:
        noise = {"kind": "poisson"}
    level_std = min(float(np.sqrt(np.expm1(log_variance))), MAX_LEVEL_STD)
    return terms.assuming(demand, noise, {"kind": "gamma", "std": level_std})


def planner_for(problem: Problem) -> Controller:
    """Return the optimal policy on coarse grids, or under a hidden level the best that can be solved."""
    if not problem.level:
        return _CoarseBellman(problem)
    with suppress(UnsupportedError):
        return BellmanAgent(problem)
    return PosteriorMeanAgent(problem)


def final_policy(task: Task, for_the_mean: Controller) -> Controller:
    """Return the policy that is optimal for the task's objective, on the problem that this one plans on."""
    if task.objective.kind == "mean":
        return for_the_mean
    if task.feature_count:
        raise UnsupportedError("it cannot aim for the tail when products have features.")
    return TailAgent(for_the_mean.problem, task.objective)


class _CoarseBellman(Controller):
    _supports = EVERY_FEATURE

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        market = one_product_market(problem)
        most_steps = _MOST_STEPS_WITH_LOW_STOCK if problem.demand.low_stock else _MOST_STEPS
        self._solution = OneProductSolution(
            market, Grids(market, coarseness=_COARSENESS, most_steps=most_steps)
        )

    def price(self, state: State) -> Array:
        return self._solution.price(state)
