"""A learner. Try: markdown-pricing suite --learners thompson,examples/my_learner.py:learn --tasks segments"""

import numpy as np
from scipy.optimize import curve_fit

from agents import BellmanAgent
from pricing_env import UnsupportedError


def learn(task, seed):
    """Holds a random price in each season, fits an exponential curve, and plans as if that were the truth."""
    if np.ndim(task.stock):
        raise UnsupportedError("it prices one product.")
    env, seen = task.make_env(), []
    env.action_space.seed(seed)
    for _ in range(task.seasons):
        env.reset()
        action = env.action_space.sample()
        for _ in range(task.horizon):
            *_, info = env.step(action)
            if info["stock"] > 0:  # after a sell-out, sales say too little of demand
                seen.append((info["price"] / task.prices.highest, info["sales"] / task.stock))
    (scale, slope), _ = curve_fit(lambda x, a, b: a * np.exp(-b * x), *np.transpose(seen), bounds=(0, 20))
    demand = {"kind": "exponential", "scale": scale * task.stock, "sensitivity": slope / task.prices.highest}
    return BellmanAgent(task.assuming(demand, noise={"kind": "gamma", "std": 0.3}))
