"""Playing a learner's seasons with any agent, which is shown each season's own history."""

import warnings

import numpy as np

from agents.adapter import WRAP_IT, adapt, asks_for_observations, checked_prices
from agents.learners.log import Log
from agents.protocol import AnyAgent
from agents.trained.player import RolloutError
from pricing_env.envs.metered import MeteredVectorEnv
from pricing_env.model.state import State, allowed_in
from pricing_env.problem import Problem, market_of


def play(env: MeteredVectorEnv, agent: AnyAgent, published: Problem) -> Log:
    """Play one season in each sub-environment, and return the log."""
    market = market_of(published)
    adapter = adapt(agent, published)
    if asks_for_observations(agent):
        warnings.warn(f"task.play may have misread its agent. {WRAP_IT}", stacklevel=3)
    observation, info = env.reset()
    prices, sales = np.zeros((2, env.num_envs, market.horizon, *market.shape))
    observations, stocks = [observation], [info["stock"]]
    actions: list[np.ndarray] = []
    rewards = []

    def state(period: int) -> State:
        return env._seasons.shown(prices[:, :period], sales[:, :period])

    opening = state(0)
    try:
        ask = adapter.prices_for(env.coming_script(), opening)
    except RolloutError as error:
        if error.period:  # the policy has seen some of the seasons' sales
            env.forfeit()
        raise (error.__cause__ or error) from None
    for period in range(market.horizon):
        asked = checked_prices(ask, state(period))
        action = env.price_to_action(allowed_in(market, env._seasons.state(), asked))
        observation, reward, _, _, info = env.step(action)
        prices[:, period], sales[:, period] = info["price"], info["sales"]
        observations.append(observation)
        stocks.append(info["stock"])
        actions.append(action)
        rewards.append(reward)
    return Log(
        observations=np.stack(observations, axis=1),
        actions=np.stack(actions, axis=1),
        rewards=np.stack(rewards, axis=1),
        prices=prices,
        sales=sales,
        stock=np.stack(stocks, axis=1),
        features=np.empty((env.num_envs, 0)) if opening.features is None else opening.features.copy(),
    )
