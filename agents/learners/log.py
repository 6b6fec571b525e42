"""Whole seasons as arrays, and playing them with a controller."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace

import numpy as np

from agents.protocol import Controller
from pricing_env.arrays import Array, Indices
from pricing_env.envs.vector import MarkdownPricingVectorEnv
from pricing_env.model.seasons import Seasons
from pricing_env.model.state import with_belief
from pricing_env.problem import market_of


@dataclass(frozen=True, eq=False)
class Log:
    """Whole seasons. Each array's first axis is the season, and its second the period.

    With several products, `prices`, `sales` and `stock` gain a last axis. `len(log)` counts the seasons.

    Attributes:
        observations: As the environment gives them, shape (seasons, horizon + 1, entries). The last is from
            after the season's end.
        actions: Members of the action space, one a period. None of them breaks a price rule.
        rewards: Shape (seasons, horizon).
        prices: Those charged, shape (seasons, horizon).
        sales: Units sold, shape (seasons, horizon). Where no stock was left after, demand may have been more.
        stock: Units at the start of each period and at the end, shape (seasons, horizon + 1).
        features: Of each season's product, shape (seasons, features). Most tasks have none.
    """

    observations: Array
    actions: Array | Indices
    rewards: Array
    prices: Array
    sales: Array
    stock: Array
    features: Array = field(default_factory=lambda: np.empty((0, 0)))

    def __len__(self) -> int:
        return len(self.rewards)


def joined(logs: Sequence[Log]) -> Log:
    return Log(*(np.concatenate([getattr(log, each.name) for log in logs]) for each in fields(Log)))


def play(env: MarkdownPricingVectorEnv, seller: Controller) -> Log:
    """One season in each sub-environment. The seller reads a hidden level by its own problem's demand."""
    market = market_of(seller.problem)
    observation, info = env.reset()
    belief, steps = Seasons(market, env.num_envs).belief, []
    observations, stocks = [observation], [info["stock"]]
    for period in range(market.horizon):
        state = replace(env._observations.decode(period, observation), stock=info["stock"])
        action = env.price_to_action(seller.price(with_belief(state, belief)))
        observation, reward, _, _, info = env.step(action)
        if belief:
            belief = market.updated_belief(belief, period, state.stock, info["price"], info["sales"])
        steps.append((action, reward, info["price"], info["sales"]))
        observations.append(observation)
        stocks.append(info["stock"])
    features = np.empty((env.num_envs, 0)) if state.features is None else state.features.astype(float)
    arrays = [np.stack(by_period, axis=1) for by_period in (observations, *zip(*steps), stocks)]
    return Log(*[*arrays, features])
