"""The problem of a seller with perfect information about the level."""

from pricing_env.model.one_product import OneProductMarket
from pricing_env.problem import Problem, one_product_market


def at_level(problem: Problem, level: float) -> OneProductMarket:
    """Return the problem's market with its hidden level fixed at `level`."""
    season = [level * factor for factor in problem.demand.season or [1.0] * problem.horizon]
    demand = problem.demand.model_copy(update={"season": season})
    return one_product_market(problem.replace(level=None, demand=demand))
