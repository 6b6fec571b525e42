"""Steps a second, beside CartPole. Resets cost time, and do not count as steps."""

import gymnasium as gym
import numpy as np
from timing import report, seconds

OURS, PEER = "pricing_env:MarkdownPricing-v0", "CartPole-v1"
NUM_ENVS, VECTOR_STEPS, SINGLE_STEPS = 4096, 400, 20_000


class Vector:
    def __init__(self, name: str) -> None:
        self.env = gym.make_vec(name, NUM_ENVS, vectorization_mode="vector_entry_point")
        self.env.action_space.seed(0)
        self.actions = [self.env.action_space.sample() for _ in range(VECTOR_STEPS)]
        self.env.reset(seed=0)
        ends = [self.env.step(action)[2] for action in self.actions]
        self.steps = NUM_ENVS * VECTOR_STEPS - np.count_nonzero(ends)

    def __call__(self) -> None:
        for action in self.actions:
            self.env.step(action)


class Single:
    steps = SINGLE_STEPS

    def __init__(self, name: str) -> None:
        self.env = gym.make(name).unwrapped
        self.env.action_space.seed(0)
        self.actions = [self.env.action_space.sample() for _ in range(SINGLE_STEPS)]
        self.env.reset(seed=0)

    def __call__(self) -> None:
        for action in self.actions:
            if self.env.step(action)[2]:
                self.env.reset()


if __name__ == "__main__":
    for kind, target in ((Vector, 2), (Single, 1)):
        runs = kind(OURS), kind(PEER)
        ours, peer = (run.steps / taken for run, taken in zip(runs, seconds(*runs, rounds=15)))
        report(
            kind.__name__,
            f"{ours:,.0f} steps/s against {peer:,.0f}, {ours / peer:.2f} x",
            ours >= target * peer,
        )
