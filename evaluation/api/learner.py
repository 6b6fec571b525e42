"""One run of one learner, from Python."""

import warnings
from dataclasses import dataclass, field

from agents.learners.registry import LearnerSpec, checked
from agents.learners.task import Learner
from evaluation.api.result import Result
from evaluation.engine.evaluator import check_size
from evaluation.engine.trial import Figures, Trial, figures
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
        upper_bound: The optimum if that is known, and otherwise a proven bound on it.
        result: The returned agent's evaluation, under the name `"learner"`. `result.actual` is the draw.
    """

    result: Result = field(repr=False)


def evaluate_learner(
    problem: Problem,
    learner: Learner | str,
    seasons: int,
    seed: int = 0,
    *,
    offline: bool = False,
    episodes: int = 2000,
) -> LearnerResult:
    """Run a learner on a demand drawn around `problem`, and score its agent: one cell of the suite.

    Whatever the learner raises is passed on. Going over budget raises `InputError`, as does an agent that
    fails. A reason to doubt the score is a warning.

    Args:
        problem: The centre of the family of demands.
        learner: A function `learn(task, seed)` that returns an agent, or the name of a built-in learner.
        seasons: Its budget.
        seed: Chooses the demand, its noise and the learner's own seed.
        offline: Whether the learner gets a manager's log in place of environments.
        episodes: The number of new seasons on which its agent is scored.
    """
    check_size(problem, episodes, seed)
    trial = Trial(problem, seed)
    learn = (
        LearnerSpec.parse(learner).load(trial.learner_seed) if isinstance(learner, str) else checked(learner)
    )
    agent, paid = trial.learn(learn, seasons, offline)
    scored = trial.score(_NAME, agent, paid, episodes, trajectories=None)
    for caution in scored.cautions.values():
        warnings.warn(caution, stacklevel=2)
    return LearnerResult(**vars(figures(scored, _NAME, paid)), result=Result(**vars(scored)))
