"""One run of one learner, from Python."""

import warnings
from dataclasses import dataclass, field
from typing import Any

from agents.learners.registry import LearnerSpec, with_settings
from agents.learners.task import Learner
from agents.objective import Objective
from evaluation.api.result import Result
from evaluation.engine.evaluator import check_size
from evaluation.engine.trial import VALIDATION, Figures, Trial, check_split
from pricing_env.families.family import Family
from pricing_env.problem import Problem
from pricing_env.version import __version__

FORMAT = 1
_NAME = "learner"


@dataclass(frozen=True, eq=False)
class LearnerResult(Figures):
    """What a learner lost, against the optimum of the demand that its seed drew.

    Attributes:
        relative_regret: The returned agent's regret as a share of `upper_bound`, or `None` if that bound is
            not clearly above zero.
        regret: The returned agent's regret for one season, in money.
        regret_while_learning: The regret in money, summed over all the seasons that the learner played.
            Offline, it is the regret of the manager who made the log.
        relative_regret_while_learning: That regret for an average season, as a share of `upper_bound`. It is
            `None` if nothing was played, or if `relative_regret` is `None`.
        seasons_used: The number of seasons that the learner began. Offline, it is the number in the log.
        upper_bound: The optimum if that is known, and otherwise a proven bound on it. On `catalogue`, the
            mean of the new products' own optima.
        split: On an open task, `"validation"` or `"test"`. Other tasks have no splits, and give `None`.
        uses_recipe: Whether the learner said that it uses the family's recipe, or took a training draw.
        regret_by_season: The regret in each season of the budget as a share of `upper_bound`, or `None` if
            `relative_regret` is. Any season, or part of one, that the learner did not play is charged at the
            returned agent's regret.
        cumulative_regret: The sum of those regrets over the whole budget, in money.
        objective_value: The returned agent's value under the objective. The figures above are about the mean.
        objective_ci: That value's 95% interval, or `None` if the seasons are too few.
        objective_regret: Its distance below the best value, or `None` if that is unknown.
        relative_objective_regret: That distance as a share of `upper_bound`, or for a target as it is. The
            suite ranks learners by it.
        result: The returned agent's evaluation, under the name `"learner"`. The world is `result.actual`: the
            draw, or on `catalogue` the first of the new products. `result.problem` is not the world. It is
            the agent's own estimate if it has one, and otherwise the published task.
    """

    result: Result = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """Return the figures as plain data for JSON, with the agent's evaluation under `result`."""
        return {"format": FORMAT, "version": __version__, **self._plain(), "result": self.result.to_dict()}


def evaluate_learner(
    problem: Problem | Family,
    learner: Learner | str,
    seasons: int,
    seed: int = 0,
    *,
    offline: bool = False,
    episodes: int = 2000,
    split: str = VALIDATION,
    objective: str = "mean",
) -> LearnerResult:
    """Run a learner on a demand drawn from a family, and score the agent that it returns.

    This is one run of the suite's learning track. Whatever the learner raises is passed on, and any reason to
    doubt the score is issued as a warning.

    Settings that were tuned on a seed score far better on it than on others. On an open task, tune on the
    validation draws and report the test draws. On other tasks, tune on other seeds than you report: the
    leaderboard's are 0 to 4.

    Args:
        problem: A `Family`, or the problem at the centre of one.
        learner: A function `learn(task, seed)` that returns an agent, or the name of a built-in learner
            with any settings, as in `"thompson:exploration=0.5"`.
        seasons: The learner's budget, which is the most seasons that it may play.
        seed: The seed that chooses the demand, its noise and the learner's own seed.
        offline: Whether the learner gets a manager's log in place of environments.
        episodes: The number of new seasons on which its agent is scored.
        split: On an open task, whether the seed picks a `"validation"` or a `"test"` draw.
        objective: What the learner finds in `task.objective`, and its agent is also scored on, as for
            `evaluate`.

    Returns:
        A `LearnerResult`.

    Raises:
        InputError: If an argument is invalid, the learner goes over its budget, or its agent fails.
    """
    trial = Trial(problem, seed, split, Objective(objective))
    check_size(trial.published, episodes, seed)
    check_split(split, [trial.family])

    def load() -> Learner:
        if isinstance(learner, str):
            return LearnerSpec.parse(learner).load(trial.learner_seed)
        return with_settings(learner, {})

    figures, scored = trial.run(_NAME, load, seasons, offline, episodes, trajectories=None)
    for caution in scored.cautions.values():
        warnings.warn(caution, stacklevel=2)
    return LearnerResult(**vars(figures), result=Result(**vars(scored)))
