"""Training on the environment's own observations and rewards, and nothing else."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium import spaces

from agents.extra import stable_baselines
from agents.objective import MEAN, Objective, as_observed_for
from agents.randomness import MAX_SEED, global_generators
from agents.rl.policy import Policy
from pricing_env.envs.actions import actions_for
from pricing_env.errors import InputError, UnsupportedError, check_count, suggest
from pricing_env.model.market import Market
from pricing_env.problem import Problem, market_of

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm
    from stable_baselines3.common.callbacks import BaseCallback
    from stable_baselines3.common.vec_env import VecEnv, VecNormalize

DEFAULT_STEPS = {"ppo": 1_800_000, "a2c": 4_000_000, "sac": 100_000, "td3": 150_000, "dqn": 300_000}
"""Each takes up to about a minute on one core."""
MAX_STEPS = 1_000_000_000

Progress = Callable[[float], None]
Settings = dict[str, Any]
"""Keyword arguments for an algorithm, and `steps` and `num_envs`."""

_LEARNING_RATE = 3e-3  # at the start; it falls to 0
_MINIBATCHES = 6  # also the fewest steps in a rollout
_ROLLOUT_SIZE = {"ppo": 6144, "a2c": 1536}  # steps between updates: noise against the number of updates
_OFF_POLICY_ENVS, _WARM_UP_STEPS, _LARGEST_BUFFER = 16, 2000, 1_000_000
_TD3_EXPLORATION = 0.15  # the standard deviation of its noise, in actions from -1 to 1
_EPSILON = 1e-8  # Stable-Baselines3's own, which guards the normaliser's division


def settings(algorithm: str, market: Market, steps: int | None) -> Settings:
    """Return everything that shapes a training run, apart from the seed, as plain data."""
    _check_suits(algorithm, market)
    steps = DEFAULT_STEPS[algorithm] if steps is None else check_count("steps", steps, 1, MAX_STEPS)
    own = (
        _on_policy(algorithm, market.horizon) if algorithm in _ROLLOUT_SIZE else _off_policy(algorithm, steps)
    )
    return {"steps": steps, "gamma": 1.0, "learning_rate": _LEARNING_RATE} | own


def _check_suits(algorithm: str, market: Market) -> None:
    if algorithm not in DEFAULT_STEPS:
        raise InputError(f"Unknown algorithm '{algorithm}'. {suggest(algorithm, DEFAULT_STEPS)}")
    actions = actions_for(market).space()
    if algorithm in ("sac", "td3") and not isinstance(actions, spaces.Box):
        raise UnsupportedError(
            f"{algorithm} needs a price range, and this problem has a ladder. Use ppo or a2c."
        )
    if algorithm == "dqn" and not isinstance(actions, spaces.Discrete):
        raise UnsupportedError("dqn needs a single product with a ladder. Use ppo or a2c.")


def _on_policy(algorithm: str, horizon: int) -> Settings:
    # Sub-environments move in step, so a rollout spans whole seasons to see every period alike.
    rollout = horizon * math.ceil(_MINIBATCHES / horizon)
    num_envs = max(_ROLLOUT_SIZE[algorithm] // rollout, _MINIBATCHES)
    num_envs -= num_envs % (_MINIBATCHES // math.gcd(rollout, _MINIBATCHES))  # for equal minibatches
    shared = {
        "num_envs": num_envs,
        "n_steps": rollout,
        "gae_lambda": 0.9,
        "policy_kwargs": {"log_std_init": -1.5},
    }
    if algorithm == "ppo":
        return shared | {"batch_size": num_envs * rollout // _MINIBATCHES, "n_epochs": 5}
    return shared | {"normalize_advantage": True}


def _off_policy(algorithm: str, steps: int) -> Settings:
    own: dict[str, Settings] = {
        "sac": {"ent_coef": "auto_0.1", "tau": 0.02},
        "td3": {"target_policy_noise": 0.02, "tau": 0.02},
        "dqn": {"target_update_interval": 1000, "exploration_fraction": 0.3},
    }
    return own[algorithm] | {
        "num_envs": _OFF_POLICY_ENVS,
        "learning_starts": min(_WARM_UP_STEPS, steps // 4),
        "batch_size": 256,
        "train_freq": 1,
        "buffer_size": min(steps + _OFF_POLICY_ENVS, _LARGEST_BUFFER),
        "policy_kwargs": {"net_arch": [64, 64]},
    }


def train(
    problem: Problem,
    algorithm: str,
    seed: int,
    steps: int | None = None,
    progress: Progress | None = None,
    callback: "BaseCallback | None" = None,
    objective: Objective = MEAN,
) -> Policy:
    problem = as_observed_for(objective, problem)
    chosen = settings(algorithm, market_of(problem), steps)
    seed, total = check_count("seed", seed, 0, MAX_SEED), chosen.pop("steps")
    from agents.rl.vec_env import TrainingVecEnv

    env = TrainingVecEnv(chosen.pop("num_envs"), problem)
    model = trained_model(
        algorithm, env, problem, chosen, seed, lambda model: total, progress, callback, objective=objective
    )
    provenance = {
        "algorithm": algorithm,
        "objective": str(objective),
        "seed": seed,
        "steps": model.num_timesteps,
        "scenario": problem.to_dict(),
        "stable_baselines3": version("stable_baselines3"),
    }
    return Policy.of(model, provenance)


def trained_model(
    algorithm: str,
    env: "VecEnv",
    problem: Problem,
    chosen: Settings,
    seed: int,
    steps_for: Callable[["BaseAlgorithm"], int],
    progress: Progress | None = None,
    callback: "BaseCallback | None" = None,
    last_share: float = 0.0,
    objective: Objective = MEAN,
) -> "BaseAlgorithm":
    """Train a model on one thread, so that the result does not depend on the number of cores.

    Of `problem` it uses only the stock and the prices, for their scale. The learning rate falls to
    `last_share` of its first value.
    """
    library, market, rate = stable_baselines(), market_of(problem), chosen.pop("learning_rate")
    _add_objects(chosen, algorithm, len(market.rules))

    tail = None
    if objective.kind != "mean":
        from agents.rl.tail import TailRewards

        env = tail = TailRewards(env, market, objective, seed)

    def falling_rate(remaining: float) -> float:
        if tail:
            tail.done = 1 - remaining
        if progress:
            progress(min(1 - remaining, 1.0))
        return rate * (last_share + (1 - last_share) * max(remaining, 0.0))

    with one_thread(), global_generators(seed):
        kind, env = getattr(library, algorithm.upper()), _normalised(env, market.scale**2)
        model = kind("MlpPolicy", env, learning_rate=falling_rate, seed=seed, device="cpu", **chosen)
        model.set_logger(library.common.logger.Logger(None, []))  # the default litters the temp folder
        return model.learn(steps_for(model), callback=callback)


def _normalised(raw: "VecEnv", variance: float) -> "VecNormalize":
    """Normalise observations and rewards. `variance` is a first guess at that of a season's profit."""
    from stable_baselines3.common.vec_env import VecNormalize

    env = VecNormalize(raw, gamma=1.0)
    env.ret_rms.var = np.asarray(variance)
    env.epsilon = _EPSILON * min(variance, 1.0)  # small money would drown in it
    return env


def _add_objects(chosen: Settings, algorithm: str, products: int) -> None:
    """Add the settings that are not plain data."""
    import torch
    from stable_baselines3.common.noise import NormalActionNoise

    chosen["policy_kwargs"] |= {"activation_fn": torch.nn.ReLU}  # tanh alone took a quarter of the time
    if algorithm == "ppo":
        chosen["policy_kwargs"] |= {"optimizer_kwargs": {"eps": 1e-5, "fused": True}}
    if algorithm == "td3":
        chosen["action_noise"] = NormalActionNoise(np.zeros(products), np.full(products, _TD3_EXPLORATION))


@contextmanager
def one_thread() -> Iterator[None]:
    import torch

    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
