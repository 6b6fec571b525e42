"""Accidents that would make a learner's score misleading, and the words for them."""

from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from agents.adapter import WRAP_IT, asks_for_observations, is_plain_function, sees_only_observations
from agents.protocol import AnyAgent
from evaluation.engine.comparison import AgentResult
from evaluation.engine.failures import AgentError
from evaluation.engine.paid import Paid
from evaluation.engine.simulation import simulate
from pricing_env.arrays import Array
from pricing_env.errors import counted
from pricing_env.model.market import Market
from pricing_env.problem import Problem, market_of

_PROBE_SEASONS = 16
_SHOWN_FOR_EACH_SOLD = 3  # an automatic reset after each last season shows up to twice as many as were sold


def probe(agent: AnyAgent, forecast: Problem, actual: Problem, seed: int) -> Array | None:
    """Return the agent's prices in a few seasons that are always the same, or `None` if it fails there."""
    with suppress(AgentError):
        return simulate(agent, forecast, actual, None, _PROBE_SEASONS, seed).prices
    return None


def cautions(
    agent: AnyAgent, result: AgentResult, actual: Problem, paid: Paid, has_changed: bool
) -> list[str]:
    """Return a sentence for each reason to doubt the score. `has_changed` says that two probes differed."""
    market = market_of(actual)
    found = []
    mostly_moved = 2 * result.prices_moved > len(result.profits) * market.horizon * np.size(market.stock)
    # A rung's index that is taken for a price is far below any price, and is moved up to the lowest.
    like_rungs = mostly_moved and np.mean(result.prices <= market.lowest) > 0.5
    if (is_plain_function(agent) and like_rungs) or asks_for_observations(agent):
        found.append(f"Its agent may have been misread. {WRAP_IT}")
    if has_changed:
        found.append(
            "Its agent priced the same seasons differently after it was scored. If it went on learning, it "
            "had more than its budget. If it only draws at random, give it a reseed(seed) method."
        )
    if 2 * paid.abandoned > paid.seasons:
        found.append(f"It left {paid.abandoned:,} of its {counted(paid.seasons, 'season')} unfinished.")
    if paid.seasons and paid.products_shown > _SHOWN_FOR_EACH_SOLD * paid.seasons:
        found.append(
            f"It saw the features of {paid.products_shown:,} products and sold only {paid.seasons:,}. If it "
            "chose among them, its task was easier than other learners'."
        )
    return found


def on_belief(agent: AnyAgent, published: Problem, borrowers: Iterable[Market]) -> str | None:
    """Return a caution if an agent's estimate of the hidden level rested on the published demand.

    `borrowers` are the markets of built-in agents that were asked for prices with no history, and so had to
    take the estimate that the observation gave them.
    """
    if not published.level:
        return None
    told = market_of(published)
    has_other_demand = any(
        (each.demand, each.noise, each.level and each.level.std)
        != (told.demand, told.noise, published.level.std)
        for each in borrowers
    )
    if not has_other_demand and not sees_only_observations(agent, published):
        return None
    return (
        f"{'A built-in agent' if has_other_demand else 'Its agent'} saw only observations, whose estimate of "
        "the hidden level is by the published demand and not the drawn one. That can add to its regret. In "
        "scoring and in task.play, an agent's price(state) is given the season's own prices and sales."
    )
