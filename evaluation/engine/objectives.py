"""An objective's best value for a problem, and its estimate from an agent's profits."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from agents.objective import Objective
from agents.solvers import optimal
from agents.solvers.tail.solution import TailSolution
from agents.solvers.tail.utility import ROUNDING
from evaluation.engine import statistics
from evaluation.engine.bounds import UpperBound
from evaluation.engine.new_products import NewProducts
from pricing_env.arrays import Array
from pricing_env.errors import UnsupportedError
from pricing_env.model.market import Market

_NOISE_FREE_ERROR = 1e-4  # of stock × top price: how far the optimum without noise can be off


@dataclass(frozen=True)
class BestValue:
    """What an evaluation's agents aim for.

    Attributes:
        name: The objective, such as `cvar:0.05`.
        optimum: Its best value under any policy, or `None` if that is unknown.
        optimum_error: The measured error of the optimum, or `None` if it is exact or unknown.
        declined: Why the optimum of a CVaR or a target is unknown, or `None`.
    """

    name: Objective
    optimum: float | None
    optimum_error: float | None = None
    declined: str | None = None


@dataclass(frozen=True)
class AgentValue:
    """One agent's figures under the objective.

    Attributes:
        value: Its value over the simulated seasons.
        ci: The value's 95% interval, or `None` if the seasons are too few.
        regret: The optimum less the value, or `None` if the optimum is unknown or withheld. For a CVaR or a
            target it has the value's sampling error, and so can be a little below 0.
    """

    value: float
    ci: tuple[float, float] | None
    regret: float | None


class Goal(NamedTuple):
    best: BestValue
    solution: TailSolution | None = None
    """Held so that an optimal agent shares it, and does not solve again."""


def goal_for(objective: Objective, market: Market, bound: UpperBound) -> Goal:
    if objective.kind == "mean":
        return Goal(BestValue(objective, bound.optimum, bound.error))
    if isinstance(bound, NewProducts):
        return Goal(BestValue(objective, None, declined="every season sells another product."))
    if market.deterministic and bound.optimum is not None:
        return Goal(_without_noise(objective, bound.optimum, market.scale))
    try:
        solution = optimal.solve_tail(market, objective)
    except UnsupportedError as error:
        return Goal(BestValue(objective, None, declined=str(error)))
    return Goal(BestValue(objective, *solution.optimum(bound.value)), solution)


def _without_noise(objective: Objective, optimum: float, scale: float) -> BestValue:
    if objective.kind == "cvar":
        return BestValue(objective, optimum)
    if abs(objective.profit - optimum) < _NOISE_FREE_ERROR * scale:
        return BestValue(
            objective, None, declined="the target is within the solver's error of the best profit."
        )
    return BestValue(objective, float(objective.profit < optimum))


def tail_value(best: BestValue, ordered: Array, market: Market, tail: float = 0.025) -> AgentValue:
    """Return the figures for a CVaR or a target, from profits in rising order. `tail` sets the interval."""
    objective = best.name
    if objective.kind == "cvar":
        value, ci = (
            statistics.cvar(ordered, objective.level),
            statistics.cvar_interval(ordered, market.profit_limits()[0], objective.level, tail),
        )
    else:
        reached = len(ordered) - int(np.searchsorted(ordered, objective.profit - ROUNDING * market.scale))
        value, ci = reached / len(ordered), statistics.share_interval(reached, len(ordered), tail)
    return AgentValue(value, ci, None if best.optimum is None else best.optimum - value)
