"""Training on the environment's own observations and rewards, and nothing else."""

import math
from collections.abc import Callable
from importlib.metadata import version
from typing import Any

import numpy as np

from agents.randomness import MAX_SEED, global_generators
from agents.rl.extra import stable_baselines
from agents.rl.policy import Policy
from pricing_env.errors import InputError, UnsupportedError, check_count, suggest
from pricing_env.market import Market
from pricing_env.problem import Problem, market_of

DEFAULT_STEPS = {"ppo": 1_800_000, "a2c": 4_000_000, "sac": 100_000, "td3": 150_000, "dqn": 300_000}
"""Each takes up to about a minute on one core."""
MAX_STEPS = 1_000_000_000

Progress = Callable[[float], None]


def settings(algorithm: str, market: Market, steps: int | None) -> dict[str, Any]:
    """Everything but the seed that shapes a training run, as plain data."""
    if algorithm not in DEFAULT_STEPS:
        raise InputError(f"Unknown algorithm '{algorithm}'. {suggest(algorithm, DEFAULT_STEPS)}")
    if algorithm in ("sac", "td3") and market.on_ladder:
        raise UnsupportedError(
            f"{algorithm} needs a price range, and this problem has a ladder. Use ppo or a2c."
        )
    if algorithm == "dqn" and (not market.on_ladder or market.several):
        raise UnsupportedError("dqn needs a single product with a ladder. Use ppo or a2c.")
    steps = DEFAULT_STEPS[algorithm] if steps is None else check_count("steps", steps, 1, MAX_STEPS)
    chosen: dict[str, Any] = {"steps": steps, "gamma": 1.0, "learning_rate": 3e-3}
    if algorithm in ("ppo", "a2c"):
        # Lanes move in step, so a rollout spans whole seasons to see every period alike.
        rollout = market.horizon * -(-6 // market.horizon)
        lanes = max((6144 if algorithm == "ppo" else 1536) // rollout, 6)
        lanes -= lanes % (6 // math.gcd(rollout, 6))  # six equal minibatches
        chosen |= {
            "lanes": lanes,
            "n_steps": rollout,
            "gae_lambda": 0.9,
            "policy_kwargs": {"log_std_init": -1.5},
        }
        if algorithm == "ppo":
            return chosen | {"batch_size": lanes * rollout // 6, "n_epochs": 5}
        return chosen | {"normalize_advantage": True}
    chosen |= {"lanes": 16, "learning_starts": min(2000, steps // 4), "batch_size": 256, "train_freq": 1}
    chosen |= {"buffer_size": min(steps + 16, 1_000_000), "policy_kwargs": {"net_arch": [64, 64]}}
    own: dict[str, dict[str, Any]] = {
        "sac": {"ent_coef": "auto_0.1", "tau": 0.02},
        "td3": {"target_policy_noise": 0.02, "tau": 0.02},
        "dqn": {"target_update_interval": 1000, "exploration_fraction": 0.3},
    }
    return chosen | own[algorithm]


def train(
    problem: Problem,
    algorithm: str,
    seed: int,
    steps: int | None = None,
    progress: Progress | None = None,
    callback: Any = None,
) -> Policy:
    """Runs on one thread, so that the result does not depend on the number of cores."""
    chosen = settings(algorithm, market_of(problem), steps)
    seed, library = check_count("seed", seed, 0, MAX_SEED), stable_baselines()

    import torch
    from stable_baselines3.common.noise import NormalActionNoise
    from stable_baselines3.common.vec_env import VecNormalize

    from agents.sb3 import _TrainingVecEnv

    steps, rate = chosen.pop("steps"), chosen.pop("learning_rate")
    # Small money would drown in the epsilon that guards the normaliser's division.
    env = VecNormalize(_TrainingVecEnv(chosen.pop("lanes"), problem), gamma=1.0)
    env.ret_rms.var = np.asarray(market_of(problem).scale ** 2)
    env.epsilon = 1e-8 * min(market_of(problem).scale ** 2, 1.0)
    chosen["policy_kwargs"] |= {"activation_fn": torch.nn.ReLU}  # tanh alone took a quarter of the time
    if algorithm == "ppo":
        chosen["policy_kwargs"] |= {"optimizer_kwargs": {"eps": 1e-5, "fused": True}}
    if algorithm == "td3":
        size = len(market_of(problem).rules)
        chosen["action_noise"] = NormalActionNoise(np.zeros(size), np.full(size, 0.15))

    def falling_rate(remaining: float) -> float:
        if progress:
            progress(min(1 - remaining, 1.0))
        return rate * max(remaining, 0.0)

    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with global_generators(seed):
            kind = getattr(library, algorithm.upper())
            model = kind("MlpPolicy", env, learning_rate=falling_rate, seed=seed, device="cpu", **chosen)
            model.set_logger(library.common.logger.Logger(None, []))  # the default litters the temp folder
            model.learn(steps, callback=callback)
    finally:
        torch.set_num_threads(threads)
    provenance = {
        "algorithm": algorithm,
        "seed": seed,
        "steps": model.num_timesteps,
        "scenario": problem.to_dict(),
    }
    return Policy.of(model, provenance | {"stable_baselines3": version("stable_baselines3")})
