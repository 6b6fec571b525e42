"""The frontier of mean profit against CVaR: the most of one that any policy can have, given the other."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from agents.objective import Objective
from agents.solvers.tail.layout import TailLayout, choose_layout
from agents.solvers.tail.solution import SUPPORTS, TailSolution
from evaluation.engine.comparison import Comparison
from pricing_env.arrays import Array
from pricing_env.errors import UnsupportedError
from pricing_env.model.one_product import OneProductMarket
from pricing_env.problem import market_of

_LEAST_WEIGHT, _MOST_WEIGHT = 0.02, 50.0  # on the mean, against 1 on the CVaR
_FEWEST_WEIGHTS, _MOST_WEIGHTS, _CELLS_FOR_ALL = 9, 48, 120_000_000
# Each weight needs a solve, so the grids get a share of one solve's budget: the first whose error is small.
_SHARES, _LARGEST_ERROR = (0.1, 0.3), 0.005  # of the best mean's size
_POINTS = 400


class Frontier(NamedTuple):
    """Points from the best mean to the best CVaR."""

    cvars: Array
    means: Array
    error: float | None
    """The measured error of the best CVaR, or `None` if the frontier is exact."""


def risk_frontier(result: Comparison) -> Frontier | None:
    """Return the frontier of the world that the agents met, or `None` if it is unknown or too slow to find.

    For each weight w, no policy's CVaR + w × mean passes the optimum of that sum. The frontier is the edge of
    all those half-planes, so no policy lies beyond it.
    """
    market = market_of(result.actual)
    if (
        result.optimum is None
        or result.failed_check
        or market.deterministic
        or not market.uses.keys() <= SUPPORTS
    ):
        return None
    if result.actual.features and result.actual is not result.problem:
        return None  # the seasons may each have sold another product, of which `actual` is only the first
    assert isinstance(market, OneProductMarket)
    objective = Objective(f"cvar:{result.objective.name.level}")
    for share in _SHARES:
        with suppress(UnsupportedError):
            layout = choose_layout(market, objective, share)
            best_cvar, error = TailSolution(market, objective, layout).optimum(result.optimum)
            if (error or 0.0) <= _LARGEST_ERROR * max(abs(result.optimum), abs(best_cvar)):
                return Frontier(*_edge(market, objective, layout, best_cvar, result.optimum), error)
    return None


def _edge(
    market: OneProductMarket, objective: Objective, layout: TailLayout, best_cvar: float, best_mean: float
) -> tuple[Array, Array]:
    count = int(np.clip(_CELLS_FOR_ALL / layout.cells, _FEWEST_WEIGHTS, _MOST_WEIGHTS))
    weights = np.geomspace(_LEAST_WEIGHT, _MOST_WEIGHT, count)
    sums = np.array([TailSolution(market, objective, layout, each).optimum(best_mean)[0] for each in weights])
    cvars = np.linspace(min(np.min(sums - weights * best_mean), best_cvar), best_cvar, _POINTS)
    return cvars, np.min((sums[:, None] - cvars) / weights[:, None], axis=0).clip(max=best_mean)
