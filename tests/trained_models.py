"""Quickly trained models, and the plain rollouts that their scores are checked against."""

from functools import cache

import pytest
import sb3_contrib
import stable_baselines3 as sb3

from agents import BellmanAgent
from evaluation import evaluate
from pricing_env import Problem

RANGE, LADDER = Problem.paper(gamma=0.2), Problem.load("coats")
ON_POLICY = {"n_steps": 16, "batch_size": 16, "n_epochs": 1, "learning_rate": 0.01}
OFF_POLICY = {"learning_starts": 40, "buffer_size": 200, "batch_size": 8, "train_freq": 8}
ALGORITHMS = {
    sb3.PPO: (RANGE, ON_POLICY),
    sb3.A2C: (LADDER, {}),
    sb3.DQN: (LADDER, OFF_POLICY),
    sb3.SAC: (RANGE, OFF_POLICY),
    sb3.TD3: (RANGE, OFF_POLICY),
    sb3.DDPG: (RANGE, OFF_POLICY),
    sb3_contrib.MaskablePPO: (LADDER, ON_POLICY),
    sb3_contrib.RecurrentPPO: (RANGE, ON_POLICY),
    sb3_contrib.TRPO: (RANGE, {"n_steps": 16, "batch_size": 16}),
    sb3_contrib.QRDQN: (LADDER, OFF_POLICY),
    sb3_contrib.TQC: (RANGE, OFF_POLICY),
    sb3_contrib.CrossQ: (RANGE, OFF_POLICY),
}


def trained(kind, env, seed=0, steps=64, **learning):
    policy = "MlpLstmPolicy" if kind is sb3_contrib.RecurrentPPO else "MlpPolicy"
    model = kind(policy, env, seed=seed, policy_kwargs={"net_arch": [16]}, **ALGORITHMS[kind][1])
    return model.learn(steps, **learning)


@cache
def _solved_without_noise(problem):
    """While this agent is held, every evaluation shares its solution."""
    return BellmanAgent(problem.replace(noise={"kind": "gamma", "std": 0}))


def still(problem):
    return _solved_without_noise(problem).problem


def under(env, wrapping):
    for wrapper in wrapping:
        env = wrapper(env)
    return env


def rollout(model, env, prepare=lambda observation: observation, seed=0, deterministic=True):
    observation, memory, profit, ended = env.reset(seed=seed)[0], None, 0, False
    while not ended:
        masks = {"action_masks": env.action_masks()} if isinstance(model, sb3_contrib.MaskablePPO) else {}
        action, memory = model.predict(prepare(observation), memory, deterministic=deterministic, **masks)
        observation, reward, ended, _, _ = env.step(action)
        profit += reward
    return profit


def score(agent, problem, episodes=3):
    result = evaluate(problem, {"it": agent}, episodes, actual=still(problem))
    assert not result.failures and not result.cautions
    return pytest.approx(result["it"].mean, rel=1e-5, abs=1e-6)
