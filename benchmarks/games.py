"""Competing sellers: the batched environment beside one seller's, and the time of an exact evaluation."""

import numpy as np
from timing import report, seconds

from evaluation import evaluate_game
from pricing_env import MarkdownPricingVectorEnv
from pricing_env.multiagent import BatchedSellersEnv

NUM_ENVS, HORIZON = 4096, 12


def season(env, actions):
    def job():
        env.reset(seed=0)
        for _ in range(HORIZON):
            env.step(actions)

    return job


if __name__ == "__main__":
    rungs = np.random.default_rng(0).integers(10, size=(NUM_ENVS, 2))
    apart, together = seconds(
        season(BatchedSellersEnv(NUM_ENVS, "duopoly"), dict(zip("ab", rungs.T))),
        season(MarkdownPricingVectorEnv(NUM_ENVS, "duopoly"), rungs),
    )
    steps = NUM_ENVS * HORIZON / apart
    report("BatchedSellersEnv", f"{steps:,.0f} steps/s, at {apart / together:.1f} x the cost of one seller's")
    for policies in (("equilibrium", "equilibrium"), ("match", "undercut")):
        (taken,) = seconds(lambda pair=policies: evaluate_game("duopoly", dict(zip("ab", pair))), rounds=3)
        report(f"evaluate_game, {' against '.join(policies)}", f"{taken:.1f} s")
