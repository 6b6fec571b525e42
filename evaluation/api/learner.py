"""One run of one learner, from Python."""

import warnings
from dataclasses import dataclass, field

from agents.learners.registry import LearnerSpec, checked
from agents.learners.task import Learner
from evaluation.api.result import Result
from evaluation.engine.evaluator import check_size
from evaluation.engine.trial import VALIDATION, Figures, Trial, check_split
from pricing_env.families.family import Family
from pricing_env.problem import Problem

_NAME = "learner"


@dataclass(frozen=True, eq=False)
class LearnerResult(Figures):
    """What a learner lost, against the optimum of the demand that its seed drew.

    Attributes:
        relative_regret: The returned agent's, as a share of `upper_bound`, if that is clearly above zero.
        regret: The same in money, for one season.
        regret_while_learning: In money, summed over all the seasons that it played. Offline, the manager's.
        relative_regret_while_learning: That for an average season, as a share of `upper_bound`.
        seasons_used: Those that it began. Offline, those in the log.
        upper_bound: The optimum if that is known, and otherwise a proven bound on it. On `catalogue`, the
            mean of the new products' own optima.
        split: On an open task, `"validation"` or `"test"`. Other tasks have no splits, and give `None`.
        uses_recipe: Whether the learner said that it uses the family's recipe, or took a training draw.
        regret_by_season: For each season of the budget, as a share of `upper_bound`, if that is clearly above
            zero. A season, or part of one, that it did not play is charged at the returned agent's regret.
        cumulative_regret: The same in money, summed over the whole budget.
        result: The returned agent's evaluation, under the name `"learner"`. `result.actual` is the draw, or
            on `catalogue` the first of the new products.
    """

    result: Result = field(repr=False)


def evaluate_learner(
    problem: Problem | Family,
    learner: Learner | str,
    seasons: int,
    seed: int = 0,
    *,
    offline: bool = False,
    episodes: int = 2000,
    split: str = VALIDATION,
) -> LearnerResult:
    """Run a learner on a demand drawn from a family, and score its agent: one cell of the suite.

    Whatever the learner raises is passed on. Going over budget raises `InputError`, as does an agent that
    fails. A reason to doubt the score is a warning.

    Settings that were tuned on a seed score far better on it than on others. On an open task, tune on the
    validation draws and report the test draws. On other tasks, tune on other seeds than you report: the
    leaderboard's are 0 to 4.

    Args:
        problem: A `Family`, or the problem at the centre of one.
        learner: A function `learn(task, seed)` that returns an agent, or the name of a built-in learner.
        seasons: Its budget.
        seed: Chooses the demand, its noise and the learner's own seed.
        offline: Whether the learner gets a manager's log in place of environments.
        episodes: The number of new seasons on which its agent is scored.
        split: On an open task, whether the seed picks a `"validation"` or a `"test"` draw.
    """
    trial = Trial(problem, seed, split)
    check_size(trial.published, episodes, seed)
    check_split(split, [trial.family])

    def load() -> Learner:
        if isinstance(learner, str):
            return LearnerSpec.parse(learner).load(trial.learner_seed)
        return checked(learner)

    figures, scored = trial.run(_NAME, load, seasons, offline, episodes, trajectories=None)
    for caution in scored.cautions.values():
        warnings.warn(caution, stacklevel=2)
    return LearnerResult(**vars(figures), result=Result(**vars(scored)))
