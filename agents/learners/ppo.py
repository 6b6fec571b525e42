"""Stable-Baselines3's PPO as a learner, with settings for each size of budget."""

import math
from typing import NamedTuple

from agents.learners.task import Task
from agents.rl.agent import PolicyAgent
from agents.rl.policy import Policy
from agents.rl.training import Settings, trained_model
from pricing_env.errors import UnsupportedError
from pricing_env.terms import problem_to_play


class _Tuning(NamedTuple):
    updates: int
    """The number of updates. Each follows one season in every sub-environment."""
    epochs: int
    minibatches: int
    clip_range: float
    gae_lambda: float
    log_std: float


# The keys are budgets. The fewer the seasons, the more often each is used and the less the critic is trusted.
# The settings up to 1,000 seasons were chosen on the one-product tasks, with seeds from 1000 on. Those for
# the largest budget are near the `train` command's.
_TUNINGS = {
    10: _Tuning(2, 10, 1, 0.2, 0.97, -1.0),
    100: _Tuning(25, 40, 1, 0.1, 0.97, -1.25),
    1000: _Tuning(50, 20, 1, 0.2, 0.9, -1.25),
    10_000: _Tuning(100, 10, 2, 0.2, 0.9, -1.25),
    100_000: _Tuning(250, 5, 5, 0.2, 0.9, -1.5),
}
_LEARNING_RATE = 3e-3


def learn(
    task: Task, seed: int, learning_rate: float = _LEARNING_RATE, epochs: int | None = None
) -> PolicyAgent:
    """Train PPO with the settings for the nearest size of budget, and return its policy."""
    if task.log is not None:
        raise UnsupportedError("it is on-policy, so it cannot learn from a log.")
    tuning = _TUNINGS[min(_TUNINGS, key=lambda seasons: abs(math.log(seasons / task.seasons)))]
    seasons_a_minibatch = max(task.seasons // (tuning.updates * tuning.minibatches), 1)
    batch_size = seasons_a_minibatch * task.horizon
    settings: Settings = {
        "gamma": 1.0,
        "learning_rate": learning_rate,
        "n_steps": task.horizon,
        "batch_size": batch_size,
        "normalize_advantage": batch_size > 1,
        "n_epochs": epochs or tuning.epochs,
        "clip_range": tuning.clip_range,
        "gae_lambda": tuning.gae_lambda,
        "policy_kwargs": {"log_std_init": tuning.log_std},
    }
    env = task.make_sb3(seasons_a_minibatch * tuning.minibatches)
    problem = problem_to_play(task)
    # A rate that fell to 0 would waste the last update, and here there may be only two.
    model = trained_model(
        "ppo",
        env,
        problem,
        settings,
        seed,
        task.sb3_steps,
        last_share=1 / tuning.updates,
        objective=task.objective,
    )
    return PolicyAgent(problem, Policy.of(model, {}))
