"""A learning curve of regret for Stable-Baselines3 training loops. Needs the `rl` extra."""

from collections.abc import Sequence

from agents.extra import stable_baselines
from agents.trained.agent import Statistics, TrainedAgent
from agents.trained.wrappers import Wrapper
from evaluation.engine.evaluator import Evaluator
from pricing_env.errors import check_count, counted
from pricing_env.problem import Problem

stable_baselines()

from stable_baselines3.common.callbacks import BaseCallback  # noqa: E402

__all__ = ["RegretCallback"]


class RegretCallback(BaseCallback):
    """A callback that measures the regret of the deterministic policy as it trains.

    It measures at the start, at regular intervals and at the end, and records `eval/regret` in the model's
    logger. Each measurement uses the same seasons. Neither training nor `evaluate` and the suite ever meet
    them, so a checkpoint chosen by this curve still gets a fair score.

    Args:
        problem: The problem that the model trains on.
        every: About how many environment steps pass between measurements.
        episodes: The number of seasons in each measurement.
        seed: The seed of those seasons.
        wrappers: The Gymnasium wrappers that the model trains under, as for `agents.TrainedAgent`.
        statistics: The `obs_rms` of a `NormalizeObservation` among those wrappers.

    Attributes:
        curve: A dict for each measurement, with `steps`, `regret`, `regret_low`, `regret_high` and the `mean`
            profit.
        optimum: The best expected profit, or `None` if only a bound is known.
        upper_bound: The optimum if it is known, and otherwise a bound on it. Regret is measured against this.
    """

    def __init__(
        self,
        problem: Problem,
        every: int = 50_000,
        episodes: int = 2000,
        seed: int = 0,
        *,
        wrappers: Sequence[Wrapper] = (),
        statistics: Statistics = None,
    ) -> None:
        super().__init__()
        self._wrappers, self._statistics = wrappers, statistics
        self._every = check_count("every", every, 1, 10**12)
        self._evaluator = Evaluator(
            problem, check_count("episodes", episodes, 2, 10**7), seed, validation=True
        )
        self.optimum = self._evaluator.bound.optimum
        self.upper_bound = self._evaluator.bound.value
        self.curve: list[dict[str, float]] = []

    def _measure(self) -> None:
        steps = self.model.num_timesteps
        if self.curve and self.curve[-1]["steps"] == steps:  # the policy has been updated since
            self.curve.pop()
        problem = self._evaluator.problem
        self._evaluator.add(
            "policy", TrainedAgent(self.model, problem, wrappers=self._wrappers, statistics=self._statistics)
        )
        result = self._evaluator.comparison()
        if result.failures:
            raise RuntimeError(
                f"After {counted(steps, 'step')} the policy failed {result.failures['policy']}"
            )
        policy = result["policy"]
        low, high = policy.regret_ci or (policy.regret, policy.regret)
        self.curve.append(
            {
                "steps": steps,
                "regret": policy.regret,
                "regret_low": low,
                "regret_high": high,
                "mean": policy.mean,
            }
        )
        self.logger.record("eval/regret", policy.regret)

    def _on_training_start(self) -> None:
        self._measure()

    def _on_step(self) -> bool:
        if self.num_timesteps // self._every > self.curve[-1]["steps"] // self._every:
            self._measure()
        return True

    def _on_training_end(self) -> None:
        self._measure()
