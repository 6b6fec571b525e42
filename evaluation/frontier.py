"""The trade between mean profit and bad seasons that the risk-averse agent offers."""

import numpy as np

from agents.risk_averse import RiskAverseAgent
from agents.solvers.grids import Grids
from evaluation.result import Result
from evaluation.simulation import simulate
from evaluation.statistics import cvar
from pricing_env.errors import UnsupportedError
from pricing_env.problem import market_of

AVERSIONS = (0, 5, 12, 25, 50, 100, 200)
_MOST_EPISODES, _QUICK_CELLS = 200_000, 3_000_000


def risk_frontier(result: Result) -> list[tuple[float, float, float]]:
    """(aversion, CVaR, mean) on the result's own seasons, up to the aversion with the best CVaR.

    Empty where the agent does not apply, or would be slow and was not among those compared.
    """
    market, points = market_of(result.problem), []
    if market.several or market.level:
        return []
    try:
        grids, asked = Grids(market), any(name.startswith("risk-averse") for name in result.agents)
        for aversion in (
            AVERSIONS if asked or market.horizon * grids.prices.size * grids.stock.size < _QUICK_CELLS else ()
        ):
            agent = RiskAverseAgent(result.problem, aversion=aversion)
            run = simulate(
                agent, result.problem, result.actual, None, min(result.episodes, _MOST_EPISODES), result.seed
            )
            points.append((float(aversion), cvar(np.sort(run.profits)), float(run.profits.mean())))
    except UnsupportedError:
        pass  # the curve ends at the greatest aversion that can be computed
    return points[: 1 + max(range(len(points)), key=lambda i: points[i][1], default=0)]
