"""Accidents that would make a learner's score misleading, and the words for them."""

import inspect
from contextlib import suppress

import numpy as np

from agents.protocol import AnyAgent
from evaluation.engine.comparison import AgentResult
from evaluation.engine.failures import AgentError
from evaluation.engine.paid import Paid
from evaluation.engine.simulation import simulate
from pricing_env.arrays import Array
from pricing_env.problem import Problem, market_of

WRAP_IT = (
    "A plain function is given the state and must return prices. If yours maps observations to actions, "
    "return agents.TrainedAgent(function, task)."
)
_PROBE_SEASONS = 16
_SHOWN_FOR_EACH_SOLD = 3  # an automatic reset after each last season shows up to twice as many as were sold


def is_plain_function(agent: AnyAgent) -> bool:
    return callable(agent) and not hasattr(agent, "price") and not hasattr(agent, "predict")


def probe(agent: AnyAgent, forecast: Problem, actual: Problem, seed: int) -> Array | None:
    """Its prices in a few seasons that are always the same, or `None` if it fails in them."""
    with suppress(AgentError):
        return simulate(agent, forecast, actual, None, _PROBE_SEASONS, seed).prices
    return None


def cautions(
    agent: AnyAgent, result: AgentResult, actual: Problem, paid: Paid, has_changed: bool
) -> list[str]:
    market, found = market_of(actual), []
    mostly_moved = 2 * result.prices_moved > len(result.profits) * market.horizon * np.size(market.stock)
    like_rungs = mostly_moved and np.mean(result.prices <= market.lowest) > 0.5  # places, far below any price
    if is_plain_function(agent) and (like_rungs or _asks_for_observations(agent)):
        found.append(f"Its agent may have been misread. {WRAP_IT}")
    if has_changed:
        found.append(
            "Its agent priced the same seasons differently after it was scored. If it went on learning, it "
            "had more than its budget. If it only draws at random, give it a reseed(seed) method."
        )
    if 2 * paid.abandoned > paid.seasons:
        found.append(f"It left {paid.abandoned:,} of its {paid.seasons:,} seasons unfinished.")
    if paid.seasons and paid.products_shown > _SHOWN_FOR_EACH_SOLD * paid.seasons:
        found.append(
            f"It saw the features of {paid.products_shown:,} products and sold only {paid.seasons:,}. If it "
            "chose among them, its task was easier than other learners'."
        )
    return found


def _asks_for_observations(function: AnyAgent) -> bool:
    with suppress(TypeError, ValueError):  # not every callable has a signature
        return callable(function) and next(iter(inspect.signature(function).parameters), "").startswith("obs")
    return False
