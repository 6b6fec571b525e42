"""A learning curve of regret for Stable-Baselines3 training loops. Needs the `rl` extra."""

import math
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from statistics import fmean, stdev
from typing import TYPE_CHECKING

from agents.extra import stable_baselines
from agents.objective import MEAN, Objective
from agents.protocol import AnyAgent
from agents.randomness import MAX_SEED
from agents.trained.agent import Statistics, TrainedAgent
from agents.trained.wrappers import Wrapper
from evaluation.engine.comparison import regret_of, with_error_noted
from evaluation.engine.evaluator import Evaluator
from evaluation.engine.statistics import interval
from evaluation.engine.trial import Trial
from pricing_env.errors import check_count, counted
from pricing_env.families.family import Family
from pricing_env.problem import Problem

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm

stable_baselines()

from stable_baselines3.common.callbacks import BaseCallback  # noqa: E402

__all__ = ["RegretCallback"]

_DRAWS = 32  # from a family. Each needs a solve, and a call to the policy in every period.


class RegretCallback(BaseCallback):
    """A callback that measures the regret of the deterministic policy as it trains.

    It measures at the start, at regular intervals and at the end, and writes `eval/regret` to the model's
    logger at each of those steps. Each measurement uses the same seasons. Neither training nor `evaluate` and
    the suite ever meet them, so a checkpoint chosen by this curve still gets a fair score.

    Args:
        problem: The problem or the family that the model trains on. On a family, the seasons are shared among
            32 draws that no training meets, and the figures are means over those.
        every: About how many environment steps pass between measurements.
        episodes: The number of seasons in each measurement.
        seed: The seed of those seasons.
        wrappers: The Gymnasium wrappers that the model trains under, as for `agents.TrainedAgent`.
        statistics: The `obs_rms` of a `NormalizeObservation` among those wrappers.
        training_only: Classes that change the reward or the dynamics only to help training, as for
            `agents.TrainedAgent`.
        objective: A CVaR or a target to measure as well, as for `evaluate`. It does not change the training.

    Attributes:
        curve: A dict for each measurement, with `steps`, `regret`, `regret_low`, `regret_high` and the `mean`
            profit. A CVaR or a target adds `objective_value`, `objective_low` and `objective_high`, and
            `objective_regret` if its optimum is known.
        optimum: The best expected profit, or `None` if only a bound is known.
        upper_bound: The optimum if it is known, and otherwise a bound on it. Regret is measured against this.
    """

    def __init__(
        self,
        problem: Problem | Family,
        every: int = 50_000,
        episodes: int = 2000,
        seed: int = 0,
        *,
        wrappers: Sequence[Wrapper] = (),
        statistics: Statistics = None,
        training_only: Sequence[type] = (),
        objective: str = "mean",
    ) -> None:
        super().__init__()
        self._as_agent: Callable[[BaseAlgorithm], AnyAgent] = partial(
            TrainedAgent,
            problem=problem,
            wrappers=wrappers,
            statistics=statistics,
            training_only=training_only,
        )
        self._every = check_count("every", every, 1, 10**12)
        self._evaluators = _evaluators(
            problem, check_count("episodes", episodes, 2, 10**7), seed, Objective(objective)
        )
        bounds = [evaluator.bound for evaluator in self._evaluators]
        self.upper_bound = fmean(bound.value for bound in bounds)
        self.optimum = None if any(bound.optimum is None for bound in bounds) else self.upper_bound
        self.curve: list[dict[str, float]] = []

    def _measure(self) -> None:
        steps = self.model.num_timesteps
        if self.curve and self.curve[-1]["steps"] == steps:  # training has been resumed, or was stopped
            self.curve.pop()
        agent, results = self._as_agent(self.model), []
        for evaluator in self._evaluators:
            evaluator.add("policy", agent)
            results.append(result := with_error_noted(evaluator.comparison()))
            if result.failures:
                raise RuntimeError(
                    f"After {counted(steps, 'step')} the policy failed {result.failures['policy']}"
                )
        if not self.curve and result.cautions:
            warnings.warn(result.cautions["policy"], stacklevel=1)
        policies = [result["policy"] for result in results]
        regret, low, high = _pooled(
            [regret_of(result, "policy") for result in results], policies[0].regret_ci
        )
        mean = fmean(policy.mean for policy in policies)
        point = {"steps": steps, "regret": regret, "regret_low": low, "regret_high": high, "mean": mean}
        if result.objective.name != MEAN:
            found = _pooled([policy.objective.value for policy in policies], policies[0].objective.ci)
            point |= zip(("objective_value", "objective_low", "objective_high"), found)
            distances = [
                policy.objective.regret for policy in policies if policy.objective.regret is not None
            ]
            if len(distances) == len(policies):
                point["objective_regret"] = fmean(distances)
            self.logger.record("eval/objective", found[0])
        self.curve.append(point)
        self.logger.record("eval/regret", regret)
        # The model itself writes its log only after a rollout, and never at the start or the end.
        self.logger.record("time/total_timesteps", steps, exclude="tensorboard")
        self.logger.dump(steps)

    def _on_training_start(self) -> None:
        self._measure()

    def _on_step(self) -> bool:
        is_due = self.num_timesteps // self._every > self.curve[-1]["steps"] // self._every
        if is_due and self.num_timesteps < self.model._total_timesteps:  # the end has its own measurement
            self._measure()
        return True

    def _on_training_end(self) -> None:
        self._measure()


def _pooled(values: list[float], own_interval: tuple[float, float] | None) -> tuple[float, float, float]:
    """Return the mean of the draws' figures with its interval, which for one draw is that figure's own."""
    mean = fmean(values)
    ends = interval(mean, stdev(values), len(values)) if len(values) > 1 else own_interval
    return mean, *(ends or (mean, mean))


def _evaluators(source: Problem | Family, episodes: int, seed: int, objective: Objective) -> list[Evaluator]:
    """Return an evaluator for the problem, or for each of some draws that the suite's seeds never give."""
    if not isinstance(source, Family):
        return [Evaluator(source, episodes, seed, validation=True, objective=objective)]
    count = min(_DRAWS, episodes)
    first, each = (check_count("seed", seed, 0, MAX_SEED) + 1) * (MAX_SEED + 1), math.ceil(episodes / count)
    return [
        Evaluator(
            trial.forecast,
            each,
            trial.scoring_seed,
            trial.actual,
            bound=trial.bound_over(each),
            objective=objective,
        )
        for trial in (Trial(source, first + draw) for draw in range(count))
    ]
