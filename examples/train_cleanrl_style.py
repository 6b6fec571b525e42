"""PPO in one file, in the style of CleanRL, and its true score: python train_cleanrl_style.py [UPDATES]"""

import sys

import gymnasium as gym
import numpy as np
import torch
from torch import nn
from torch.distributions import Categorical

from agents import CECAgent, TrainedAgent
from evaluation import evaluate
from pricing_env import Problem

updates = int(sys.argv[1]) if len(sys.argv) > 1 else 150
problem = Problem.load("coats")
torch.manual_seed(0)

# With same-step autoreset every step is a real one. Seasons run in step, so a rollout is one of each.
envs = gym.make_vec("pricing_env:MarkdownPricing-v0", 128, problem=problem, autoreset_mode="SameStep")
size, rungs = envs.single_observation_space.shape[0], envs.single_action_space.n
actor = nn.Sequential(nn.Linear(size, 64), nn.Tanh(), nn.Linear(64, rungs))
critic = nn.Sequential(nn.Linear(size, 64), nn.Tanh(), nn.Linear(64, 1), nn.Flatten(-2))
optimiser = torch.optim.Adam([*actor.parameters(), *critic.parameters()], lr=1e-2)


def distribution(observation, masks):
    logits = actor(4 * torch.as_tensor(observation) - 2)
    return Categorical(logits=logits.masked_fill(~torch.as_tensor(masks), -1e9))


observation, _ = envs.reset(seed=0)
for _ in range(updates):
    steps = []
    for _ in range(problem.horizon):
        masks = envs.action_masks()
        action = distribution(observation, masks).sample().numpy()
        following, reward, *_ = envs.step(action)
        steps.append(
            (observation, masks, action, np.float32(reward / (problem.stock * problem.prices.highest)))
        )
        observation = following
    observations, masks, actions, rewards = (torch.as_tensor(np.array(column)) for column in zip(*steps))
    returns = rewards.flip(0).cumsum(0).flip(0)
    with torch.no_grad():
        before = distribution(observations, masks).log_prob(actions)
        advantage = returns - critic(observations)
        advantage = (advantage - advantage.mean()) / advantage.std()
    for _ in range(4):
        now = distribution(observations, masks)
        ratio = (now.log_prob(actions) - before).exp()
        gain = torch.min(ratio * advantage, ratio.clamp(0.8, 1.2) * advantage) + 0.02 * now.entropy()
        optimiser.zero_grad()
        ((critic(observations) - returns) ** 2 - gain).mean().backward()
        optimiser.step()


def policy(observation, action_masks, deterministic):
    choice = distribution(observation, action_masks)
    return choice.mode if deterministic else choice.sample()


agents = {
    "greedy": TrainedAgent(policy, problem),
    "sampled": TrainedAgent(policy, problem, deterministic=False),
    "cec": CECAgent(problem),
}
result = evaluate(problem, agents)
print(result)
