"""Training with Stable-Baselines3, and policies that run without it."""
