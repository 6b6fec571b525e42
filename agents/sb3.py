"""The batched environment in the form that Stable-Baselines3 trains on. Needs the `rl` extra."""

from agents.rl.vec_env import PricingVecEnv

__all__ = ["PricingVecEnv"]
