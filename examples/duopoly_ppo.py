"""Do two PPO sellers learn to collude? Each learns on its own, from its own profit, and they share nothing.

python examples/duopoly_ppo.py [SEEDS [UPDATES]]   # writes each seed's report under duopoly/
"""

import sys

import numpy as np
import torch
from joblib import Parallel, delayed
from torch import nn

from evaluation import evaluate_game
from pricing_env.multiagent import BatchedSellersEnv

SEEDS, UPDATES = 6, 800
NUM_ENVS, EPOCHS, MINIBATCHES = 512, 3, 2
LEARNING_RATE, ENTROPY = 2e-3, 0.01  # both fall to 0
CLIP, LAMBDA = 0.2, 0.8
USUAL_PROFIT = 35  # of a season, to bring values near 1


def network(inputs, outputs):
    layers = nn.Linear(inputs, 64), nn.ReLU(), nn.Linear(64, 64), nn.ReLU(), nn.Linear(64, outputs)
    nn.init.zeros_(layers[-1].weight)
    return nn.Sequential(*layers)


class Seller:
    def __init__(self, env, name):
        inputs = env.observation_space(name).shape[0]
        self.actor, self.critic = network(inputs, env.action_space(name).n), network(inputs, 1)
        self.optimiser = torch.optim.Adam([*self.actor.parameters(), *self.critic.parameters()], fused=True)

    def policy(self, observations):
        return torch.distributions.Categorical(logits=self.actor(4 * observations - 2), validate_args=False)

    def value(self, observations):
        return self.critic(4 * observations - 2)[..., 0]

    def predict(self, observation):
        """Its likeliest price, as `evaluate_game` asks any trained model for."""
        with torch.no_grad():
            return self.policy(torch.as_tensor(observation)).logits.argmax(-1).numpy()

    def update(self, observations, actions, rewards, remaining):
        """Learn from one season of every sub-environment. The arrays are (periods, sub-environments, ...)."""
        with torch.no_grad():
            values, old = self.value(observations), self.policy(observations).log_prob(actions)
        advantages, ahead, next_value = torch.zeros_like(values), 0, 0
        for period in reversed(range(len(values))):
            ahead = rewards[period] / USUAL_PROFIT + next_value - values[period] + LAMBDA * ahead
            advantages[period], next_value = ahead, values[period]
        targets, advantages = values + advantages, (advantages - advantages.mean()) / advantages.std()
        columns = [each.flatten(0, 1) for each in (observations, actions, old, advantages, targets)]
        self.optimiser.param_groups[0]["lr"] = LEARNING_RATE * remaining
        for _ in range(EPOCHS):
            for rows in torch.randperm(values.numel()).chunk(MINIBATCHES):
                seen, taken, before, advantage, target = (column[rows] for column in columns)
                policy = self.policy(seen)
                ratio = (policy.log_prob(taken) - before).exp()
                gain = torch.minimum(ratio * advantage, ratio.clamp(1 - CLIP, 1 + CLIP) * advantage)
                loss = (self.value(seen) - target) ** 2 - gain - ENTROPY * remaining * policy.entropy()
                self.optimiser.zero_grad()
                loss.mean().backward()
                self.optimiser.step()


def run(seed, updates):
    torch.set_num_threads(1)
    torch.manual_seed(seed)
    env = BatchedSellersEnv(NUM_ENVS, "duopoly")
    sellers = {name: Seller(env, name) for name in env.possible_agents}
    for update in range(updates):
        observations, steps = env.reset(seed=None if update else seed)[0], {name: [] for name in sellers}
        for _ in range(env.problem.horizon):
            seen = {name: torch.from_numpy(observations[name]) for name in sellers}
            with torch.no_grad():
                actions = {name: seller.policy(seen[name]).sample() for name, seller in sellers.items()}
            observations, rewards, *_ = env.step(actions)
            for name in sellers:
                steps[name].append((seen[name], actions[name], torch.from_numpy(rewards[name]).float()))
        for name, seller in sellers.items():
            seller.update(*map(torch.stack, zip(*steps[name])), remaining=1 - update / updates)
    return evaluate_game(env.problem, sellers)


def show(seed, found):
    cuts = found.cuts.values()
    figures = [
        *found.profits.values(),
        found.nash_conv,
        found.collusion_index,
        *(np.mean([getattr(cut, name) for cut in cuts]) for name in ("gain", "response", "penalty")),
    ]
    print(f"{seed:4}", *(f"{figure:9.3f}" for figure in figures), f"{sum(cut.is_punished for cut in cuts):9}")


if __name__ == "__main__":
    seeds, updates = [*map(int, sys.argv[1:]), *(SEEDS, UPDATES)[len(sys.argv) - 1 :]]
    headings = "a", "b", "NashConv", "index", "cut gains", "response", "penalty", "punished"
    print("seed", *(f"{heading:>9}" for heading in headings))
    for seed, found in enumerate(Parallel(-1)(delayed(run)(seed, updates) for seed in range(seeds))):
        show(seed, found)
        found.save(f"duopoly/seed-{seed}")
