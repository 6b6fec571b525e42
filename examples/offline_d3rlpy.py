"""Discrete CQL from d3rlpy, on the manager's logs. docs/offline.md says how to install d3rlpy.

As a learner:

    markdown-pricing suite --offline --learners examples/offline_d3rlpy.py:learn --tasks coats

On a Minari dataset:

    markdown-pricing suite --export-logs logs --tasks coats --seasons 100 --seeds 1
    MINARI_DATASETS_PATH=logs python examples/offline_d3rlpy.py coats-v0-manager-100-seed0-v0
"""

import logging
import sys

import d3rlpy
import gymnasium as gym
import numpy as np
import structlog

from evaluation import evaluate
from pricing_env import Problem, UnsupportedError

STEPS = 3000
structlog.configure(wrapper_class=structlog.make_filtering_bound_logger(logging.WARNING))  # quietens d3rlpy


def train(observations, actions, rewards, action_space, seed):
    """The trained algorithm, whose `predict` makes it an agent. The arrays are (seasons, periods, ...)."""
    if not isinstance(action_space, gym.spaces.Discrete):
        raise UnsupportedError("Discrete CQL needs one product with a ladder.")
    seasons, horizon = rewards.shape
    dataset = d3rlpy.dataset.MDPDataset(
        observations[:, :horizon].reshape(seasons * horizon, -1),
        actions.ravel(),
        rewards.ravel() / np.abs(rewards).mean(),
        terminals=np.tile(np.arange(horizon) == horizon - 1, seasons),
        action_space=d3rlpy.ActionSpace.DISCRETE,
        action_size=int(action_space.n),
    )
    d3rlpy.seed(seed)
    cql = d3rlpy.algos.DiscreteCQLConfig(
        gamma=1.0, alpha=0.1, learning_rate=1e-3, batch_size=128, target_update_interval=50
    ).create()
    cql.fit(dataset, STEPS, STEPS, logger_adapter=d3rlpy.logging.NoopAdapterFactory(), show_progress=False)
    return cql


def learn(task, seed):
    if task.log is None:
        raise UnsupportedError("it learns from a log. Add --offline.")
    return train(task.log.observations, task.log.actions, task.log.rewards, task.action_space, seed)


if __name__ == "__main__":
    import minari

    dataset = minari.load_dataset(sys.argv[1])
    episodes = list(dataset)
    arrays = [
        np.array([getattr(e, name) for e in episodes]) for name in ("observations", "actions", "rewards")
    ]
    policy = train(*arrays, dataset.action_space, seed=0)
    made_with = dataset.recover_environment().spec.kwargs
    actual = Problem(**made_with["problem"])
    forecast = Problem(**made_with["forecast"] or made_with["problem"])
    result = evaluate(forecast, {"cql": policy}, actual=actual)
    score = minari.get_normalized_score(dataset, result.upper_bound - result["cql"].regret)
    print(
        f"CQL loses {result['cql'].relative_regret:.2%}. From the manager, 0, to the optimum, 1, it scores "
        f"{score:.2f}."
    )
