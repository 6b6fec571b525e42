"""The family of demands around a problem, from which each run of a learner gets its own.

A released family never changes, as a task never does: other ranges need another name.
"""

import numpy as np

from pricing_env.arrays import Array
from pricing_env.errors import UnsupportedError
from pricing_env.model.demand import Exponential, Linear, Logit, Power, Tabulated
from pricing_env.model.prices import Prices
from pricing_env.problem import Problem

FAMILY = "demand-v0"

# Wide enough that the problem's own policy loses several percent, and not so wide that an end of the price
# range is always best.
_LEVEL, _SENSITIVITY = 1.5, 1.3  # the most by which each is multiplied or divided
_WAVE = 0.25  # the largest amplitude, in log demand, of a tilt over the season and of a hump in its middle


def member(problem: Problem, place: Array) -> Problem:
    """The problem at `place` in its family: four numbers from -1 to 1, which are all 0 at its centre.

    They set the level, the sensitivity to price, and the season's tilt and hump. Nothing else changes.
    """
    level, sensitivity, tilt, hump = place.tolist()
    angle = np.pi * (np.arange(problem.horizon) + 0.5) / problem.horizon
    factors = _LEVEL**level * np.exp(_WAVE * (tilt * np.cos(angle) - hump * np.cos(2 * angle)))
    steeper = _steeper(problem, _SENSITIVITY**sensitivity)
    season = (factors * (problem.demand.season or 1.0)).tolist()
    return steeper.replace(demand=steeper.demand.model_copy(update={"season": season}))


def _middle(prices: Prices) -> float:
    return (prices.lowest + prices.highest) / 2


def _steeper(problem: Problem, factor: float) -> Problem:
    """With the curve turned about the middle of the price range, where demand stays as it was."""
    demand = problem.demand
    if isinstance(demand, Logit):
        extra = (factor - 1) * demand.sensitivity
        return problem.replace(
            demand=demand.model_copy(update={"sensitivity": factor * demand.sensitivity}),
            products=[
                product.model_copy(update={"appeal": product.appeal + extra * _middle(product.prices)})
                for product in problem.products
            ],
        )
    assert problem.prices is not None
    pivot, keys = _middle(problem.prices), dict[str, object]()
    if isinstance(demand, Exponential):
        keys["sensitivity"] = factor * demand.sensitivity
        keys["scale"] = demand.scale * np.exp((factor - 1) * demand.sensitivity * pivot)
    elif isinstance(demand, Power):
        keys["elasticity"] = factor * demand.elasticity
        keys["scale"] = demand.scale * pivot ** ((factor - 1) * demand.elasticity)
    elif isinstance(demand, Linear):
        pivot = min(pivot, demand.choke_price() / 2)  # at the middle there may be no demand to turn about
        keys["slope"] = factor * demand.slope
        keys["intercept"] = demand.intercept + (factor - 1) * demand.slope * pivot
    elif isinstance(demand, Tabulated):
        keys["means"] = _steeper_table(np.array(demand.means), factor).tolist()
    else:
        raise UnsupportedError("A Python function has no family of demands. Use a named curve or a table.")
    return problem.replace(demand=demand.model_copy(update=keys))


def _steeper_table(means: Array, factor: float) -> Array:
    """Each period's means are turned about the geometric mean of those that are not 0."""
    sells = means > 0
    logs = np.log(np.where(sells, means, 1.0))
    centre = logs.sum(axis=-1, keepdims=True) / np.maximum(sells.sum(axis=-1, keepdims=True), 1)
    return np.exp(centre + factor * (logs - centre)) * sells
