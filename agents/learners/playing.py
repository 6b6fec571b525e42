"""Playing a learner's seasons with any agent, which is shown each season's own history."""

import warnings

import numpy as np

from agents.adapter import WRAP_IT, adapt, asks_for_observations, checked_prices
from agents.learners.log import Log
from agents.protocol import AnyAgent
from agents.trained.player import RolloutError
from pricing_env.envs.budgeted import BudgetedVectorEnv
from pricing_env.model.state import allowed_in
from pricing_env.problem import Problem, market_of


def play(env: BudgetedVectorEnv, agent: AnyAgent, published: Problem) -> Log:
    """Play one season in each sub-environment, and return the log."""
    market = market_of(published)
    adapter = adapt(agent, published)
    if asks_for_observations(agent):
        warnings.warn(f"task.play may have misread its agent. {WRAP_IT}", stacklevel=3)
    seasons = env._seasons = env._seasons.recorded()
    observation, info = env.reset()
    observations, stocks = [observation], [info["stock"]]
    actions: list[np.ndarray] = []
    rewards = []
    opening = seasons.agents_state()
    try:
        ask = adapter.prices_for(env.coming_script(), opening)
    except RolloutError as error:
        if error.period:  # the policy has seen some of the seasons' sales
            env.forfeit()
        raise (error.__cause__ or error) from None
    for _ in range(market.horizon):
        asked = checked_prices(ask, seasons.agents_state())
        action = env.price_to_action(allowed_in(market, seasons.state(), asked))
        observation, reward, _, _, info = env.step(action)
        observations.append(observation)
        stocks.append(info["stock"])
        actions.append(action)
        rewards.append(reward)
    return Log(
        observations=np.stack(observations, axis=1),
        actions=np.stack(actions, axis=1),
        rewards=np.stack(rewards, axis=1),
        prices=np.ascontiguousarray(seasons.prices),
        sales=np.ascontiguousarray(seasons.sales),
        stock=np.stack(stocks, axis=1),
        features=np.empty((env.num_envs, 0)) if opening.features is None else opening.features.copy(),
    )
