"""The trade between mean profit and bad seasons that the risk-averse agent offers."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from agents.risk_averse import RiskAverseAgent
from agents.solvers.one_product.grids import Grids
from evaluation.engine.comparison import Comparison
from evaluation.engine.simulation import simulate
from evaluation.engine.statistics import cvar
from pricing_env.errors import UnsupportedError
from pricing_env.model.market import OneProductMarket
from pricing_env.problem import market_of

AVERSIONS = (0, 5, 12, 25, 50, 100, 200)
_MOST_EPISODES = 200_000  # more would not move a point visibly
_QUICK_CELLS = 3_000_000  # of the solver's grids: the whole curve then takes a few seconds


class Point(NamedTuple):
    aversion: float
    cvar: float
    mean: float


def risk_frontier(result: Comparison) -> list[Point]:
    """Return the risk-averse agent's CVaR and mean profit at rising aversions, on the result's seasons.

    The list ends at the aversion with the best CVaR. It is empty where that agent does not apply, or would be
    slow and was not among those compared.
    """
    market = market_of(result.problem)
    if not isinstance(market, OneProductMarket) or market.level:
        return []
    if result.actual.features and result.actual is not result.problem:
        return []  # the seasons may each have sold another product, of which `actual` is only the first
    asked = any(name.startswith("risk-averse") for name in result.agents)
    points = []
    with suppress(UnsupportedError):  # the curve ends at the greatest aversion that can be computed
        if asked or Grids(market).cells < _QUICK_CELLS:
            for aversion in AVERSIONS:
                points.append(_point(result, aversion))
    safest = max(range(len(points)), key=lambda i: points[i].cvar, default=0)
    return points[: safest + 1]


def _point(result: Comparison, aversion: float) -> Point:
    agent = RiskAverseAgent(result.problem, aversion=aversion)
    episodes = min(result.episodes, _MOST_EPISODES)
    profits = simulate(agent, result.problem, result.actual, None, episodes, result.seed).profits
    return Point(float(aversion), cvar(np.sort(profits)), float(profits.mean()))
