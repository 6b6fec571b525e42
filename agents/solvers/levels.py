"""Averaging over the hidden demand level."""

import numpy as np

from pricing_env.arrays import Array
from pricing_env.market import Market
from pricing_env.problem import Problem


def level_nodes(market: Market, count: int) -> tuple[Array, Array]:
    """Rising levels and their weights: the trapezoid rule in the normal score, with mean 1."""
    if not market.level:
        return np.ones(1), np.ones(1)
    reach = min(np.sqrt(count), 5.5)
    scores = np.linspace(-reach, reach, count)
    weights = np.exp(-(scores**2) / 2)
    weights /= weights.sum()
    levels = market.level.draw(1.0, scores)
    return levels / (levels @ weights), weights


def at_level(problem: Problem, level: float) -> Problem:
    """The problem of a seller who is told the level."""
    season = [level * factor for factor in problem.demand.season or [1.0] * problem.horizon]
    return problem.replace(level=None, demand=problem.demand.model_copy(update={"season": season}))
