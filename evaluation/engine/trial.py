"""One run of a learner: the demand that its seed draws, its budget, and what it loses."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from agents.learners.log import Log, play
from agents.learners.manager import Manager
from agents.learners.task import Learner, Task
from agents.protocol import AnyAgent, Controller
from agents.randomness import MAX_SEED, global_generators
from evaluation.engine import learner_checks
from evaluation.engine.bounds import UpperBound, tightest_bound
from evaluation.engine.comparison import Comparison
from evaluation.engine.evaluator import Evaluator
from evaluation.engine.paid import Paid, paid_for
from pricing_env.envs.metered import Meter
from pricing_env.errors import InputError, check_count
from pricing_env.family import FAMILY, member
from pricing_env.problem import Problem, market_of

MAX_SEASONS = 1_000_000
MAX_DECISIONS = 30_000_000
"""Seasons × periods × products, in one budget. Each has its shock and its price in memory."""

_OFFLINE = "Offline, a learner has no environment. Its seasons are in task.log."
_OVER = "A learner's environments are closed once it has returned its agent."


def check_budget(problem: Problem, seasons: int) -> int:
    market = market_of(problem)
    seasons = check_count("seasons", seasons, 1, MAX_SEASONS)
    if seasons * market.horizon * len(market.rules) > MAX_DECISIONS:
        raise InputError(
            f"On {problem.name}, seasons × periods × products is over the limit of {MAX_DECISIONS:,}. Use a "
            "smaller budget."
        )
    return seasons


@dataclass(frozen=True, eq=False)
class Figures:
    """The public `LearnerResult` adds to them, and documents them."""

    relative_regret: float | None
    regret: float
    regret_while_learning: float
    relative_regret_while_learning: float | None
    seasons_used: int
    upper_bound: float


def figures(scored: Comparison, name: str, paid: Paid) -> Figures:
    agent, bound = scored[name], scored.upper_bound
    a_season = None if agent.relative_regret is None else paid.a_season  # if the bound can divide
    return Figures(
        relative_regret=agent.relative_regret,
        regret=agent.regret,
        regret_while_learning=paid.regret,
        relative_regret_while_learning=None if a_season is None else a_season / bound,
        seasons_used=paid.seasons,
        upper_bound=bound,
    )


@dataclass(frozen=True)
class Trial:
    """Every learner and every budget meets the same demand and the same seasons in one trial."""

    published: Problem
    seed: int

    def _secret(self, purpose: str) -> int:
        """Each use of chance has its own seed, which shows neither the others nor `seed`."""
        words = FAMILY, self.published.name, int(self.seed), purpose
        return int.from_bytes(hashlib.sha256(repr(words).encode()).digest()[:16])

    @property
    def learner_seed(self) -> int:
        return self._secret("learner") % 2**30  # with room for libraries that add to it, and use 32 bits

    @property
    def scoring_seed(self) -> int:
        return self._secret("scoring") % (MAX_SEED + 1)

    @cached_property
    def actual(self) -> Problem:
        return member(self.published, np.random.default_rng(self._secret("demand")).uniform(-1, 1, 4))

    @cached_property
    def bound(self) -> UpperBound:
        return tightest_bound(self.actual)

    def manager(self) -> Manager:
        return Manager(self.published, seed=self._secret("manager"))

    def meter(self, seasons: int) -> Meter:
        return Meter(
            self.actual, self.published, check_budget(self.published, seasons), self._secret("seasons")
        )

    def log(self, meter: Meter) -> Log:
        """The manager spends the whole budget."""
        return play(Task(meter).make_vec(meter.budget), self.manager())

    def learn(self, learner: Learner, seasons: int, offline: bool) -> tuple[AnyAgent, Paid]:
        """Whatever the learner raises is passed on. So is going over budget, even if it caught that."""
        meter, log = self.meter(seasons), None
        if offline:
            log, meter.closed_because = self.log(meter), _OFFLINE
        try:
            with global_generators(self.learner_seed):
                agent = learner(Task(meter, log, self.learner_seed), self.learner_seed)
        except Exception as error:
            if meter.overdraft and error is not meter.overdraft:
                raise meter.overdraft from error
            raise
        finally:
            meter.closed_because = _OVER
        if meter.overdraft:
            raise meter.overdraft
        if agent is None:
            raise InputError("The learner returned None. It must return its agent.")
        return agent, paid_for(meter, self.bound)

    def _forecast_of(self, agent: AnyAgent) -> Problem:
        """A built-in agent, or a method of one, reads a hidden level by the demand that it was built for."""
        owner = getattr(agent, "__self__", agent)
        if not isinstance(owner, Controller):
            return self.published
        has_other_terms = market_of(self.published).first_difference(market_of(owner.problem))
        return self.published if has_other_terms else owner.problem  # the evaluator refuses other terms

    def score(
        self, name: str, agent: AnyAgent, paid: Paid, episodes: int, trajectories: bool | None = False
    ) -> Comparison:
        """On new seasons. An agent that fails raises `InputError`."""
        forecast = self._forecast_of(agent)
        evaluator = Evaluator(forecast, episodes, self.scoring_seed, self.actual, trajectories, self.bound)
        probe = partial(learner_checks.probe, agent, forecast, self.actual, self._secret("probe"))
        before = probe()
        evaluator.add(name, agent, seed=self.learner_seed)
        scored = evaluator.comparison()
        if name in scored.failures:
            hint = f" {learner_checks.WRAP_IT}" * learner_checks.is_plain_function(agent)
            raise InputError(f"Its agent failed {scored.failures[name]}{hint}")
        has_changed = before is not None and not np.array_equal(before, np.asarray(probe()))
        cautions = [
            *scored.cautions.values(),
            *learner_checks.cautions(agent, scored[name], self.actual, paid, has_changed),
        ]
        return replace(scored, cautions={name: " ".join(cautions)} if cautions else {})
