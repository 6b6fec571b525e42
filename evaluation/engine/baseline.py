"""The regret that is the unit of the suite's scores, which depends on no user's seed."""

from typing import NamedTuple

import numpy as np

from agents.baselines import FixedPriceAgent
from agents.bellman import BellmanAgent
from agents.objective import Objective
from agents.solvers.one_product.fixed import best_fixed_price, fixed_price_values
from agents.solvers.one_product.grids import Grids
from evaluation.engine.bounds import UpperBound
from evaluation.engine.comparison import regret_of
from evaluation.engine.evaluator import Evaluator
from pricing_env.errors import InputError
from pricing_env.model.one_product import OneProductMarket
from pricing_env.problem import Problem, market_of

_LEVEL_NODES = 241  # for a hidden level: fine enough for the corner where a season sells out
_LEVEL_ERROR = 4e-4  # of the bound: the grid error of the Bayes optimum, and as much for the fixed price
_DECISIONS = 5_000_000  # to simulate for several products, which takes a few seconds
_TAIL_DECISIONS, _MOST_TAIL_EPISODES = 10_000_000, 1_000_000  # for one product, in about as long
_FEWEST_EPISODES, _MOST_EPISODES = 500, 100_000


class Baseline(NamedTuple):
    regret: float
    margin: float
    """Half the width of its 95% interval, or of the grids' error under a hidden level; 0 if it is exact."""


def fixed_price_regret(problem: Problem, bound: UpperBound) -> Baseline:
    """Return the best fixed price's regret against the bound.

    For one product it is computed. For several it is simulated, on many seasons that are always the same.
    """
    market = market_of(problem)
    if isinstance(market, OneProductMarket):
        price = np.array([best_fixed_price(market)])
        value = float(fixed_price_values(market, Grids(market), price, _LEVEL_NODES)[0])
        margin = _LEVEL_ERROR * abs(bound.value) if market.level else 0.0
        return Baseline(max(bound.value - value, 0.0), margin)
    episodes = int(np.clip(_DECISIONS / market.horizon / len(market.rules), _FEWEST_EPISODES, _MOST_EPISODES))
    evaluator = Evaluator(problem, episodes, 0, bound=bound, validation=True)
    evaluator.add("fixed", FixedPriceAgent(problem))
    result = evaluator.comparison()
    regret, interval = regret_of(result, "fixed"), result["fixed"].regret_ci
    assert interval is not None
    return Baseline(regret, interval[1] - regret)


def bellmans_tail_regret(problem: Problem, bound: UpperBound, objective: Objective) -> Baseline:
    """Return how far the best policy for the mean is below the best for the tail, on many fixed seasons."""
    episodes = min(_TAIL_DECISIONS // problem.horizon, _MOST_TAIL_EPISODES)
    evaluator = Evaluator(problem, episodes, 0, bound=bound, validation=True, objective=objective)
    evaluator.add("bellman", BellmanAgent(problem))
    result = evaluator.comparison()
    found = result["bellman"].objective
    if found.regret is None or found.ci is None:
        raise InputError(result.failed_check or "The level is too small to measure Bellman's CVaR.")
    return Baseline(found.regret, (found.ci[1] - found.ci[0]) / 2 + (result.objective.optimum_error or 0.0))
