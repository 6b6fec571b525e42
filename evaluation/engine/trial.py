"""One run of a learner: the demand that its seed draws, its budget, and what it loses."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypedDict

import numpy as np

from agents.learners.log import Log, play
from agents.learners.manager import Manager
from agents.learners.task import Learner, Task
from agents.protocol import AnyAgent, Controller
from agents.randomness import MAX_SEED, global_generators
from evaluation.engine.bounds import StepwiseBound, UpperBound, tightest_bound
from evaluation.engine.comparison import Comparison
from evaluation.engine.evaluator import Evaluator
from pricing_env.arrays import Array
from pricing_env.envs.metered import Meter
from pricing_env.errors import InputError, check_count
from pricing_env.family import FAMILY, member
from pricing_env.model.seasons import Seasons
from pricing_env.model.state import with_belief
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


class Paid(NamedTuple):
    """For the seasons that a learner learnt from."""

    seasons: int
    regret: float
    """In money, summed over all their decisions."""
    a_season: float | None
    """The same for a whole season's worth of decisions, if there were any."""


class Figures(TypedDict):
    """The public `LearnerResult` documents them."""

    relative_regret: float | None
    regret: float
    regret_while_learning: float
    relative_regret_while_learning: float | None
    seasons_used: int
    upper_bound: float


def figures(scored: Comparison, name: str, paid: Paid) -> Figures:
    agent, bound = scored[name], scored.upper_bound
    has_share = agent.relative_regret is not None
    return Figures(
        relative_regret=agent.relative_regret,
        regret=agent.regret,
        regret_while_learning=paid.regret,
        relative_regret_while_learning=paid.a_season / bound
        if has_share and paid.a_season is not None
        else None,
        seasons_used=paid.seasons,
        upper_bound=bound,
    )


@dataclass(frozen=True)
class Trial:
    """Every learner and every budget meets the same demand and the same seasons in one trial."""

    published: Problem
    seed: int

    def _secret(self, purpose: str) -> int:
        """Each use of chance has its own seed, from which neither the others nor `seed` can be worked out."""
        words = FAMILY, self.published.name, int(self.seed), purpose
        return int.from_bytes(hashlib.sha256(repr(words).encode()).digest()[:16])

    @property
    def learner_seed(self) -> int:
        return self._secret("learner") % 2**30  # with room for libraries that add to it, and use 32 bits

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
                agent = learner(Task(meter, log), self.learner_seed)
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
        return agent, _paid(meter, self.bound)

    def score(
        self, name: str, agent: AnyAgent, episodes: int, trajectories: bool | None = False
    ) -> Comparison:
        """On new seasons. A built-in agent reads a hidden level by the demand that it was built for."""
        forecast = self.published
        if isinstance(agent, Controller) and not market_of(forecast).first_difference(
            market_of(agent.problem)
        ):
            forecast = agent.problem
        seed = self._secret("scoring") % (MAX_SEED + 1)
        evaluator = Evaluator(forecast, episodes, seed, self.actual, trajectories, self.bound)
        evaluator.add(name, agent, seed=self.learner_seed)
        return evaluator.comparison()


def _paid(meter: Meter, bound: UpperBound) -> Paid:
    """Plays the meter's seasons again at their prices, and measures each decision as the evaluator does.

    A season that was abandoned pays for the decisions that were made. A bound with no value for each decision
    can only measure whole seasons.
    """
    if not meter.used:
        return Paid(0, 0.0, None)
    (market, level_shocks, shocks), used = meter.script, slice(meter.used)
    level_shocks = None if level_shocks is None else level_shocks[used]
    seasons, played = Seasons(market, meter.used), meter.periods_played[used]
    seasons.start(level_shocks)
    regret: Array = np.zeros(meter.used)
    profit: Array = np.zeros(meter.used)
    for period in range(market.horizon):
        state = with_belief(seasons.state(), seasons.belief)
        profit += seasons.step(meter.prices[period, used], shocks[period, used])[1]
        if isinstance(bound, StepwiseBound):
            regret += bound.regret(state, np.asarray(seasons.last_price))[1] * (period < played)
    if not isinstance(bound, StepwiseBound):
        played = played * (played == market.horizon)
        regret = (bound.by_season(level_shocks) - profit) * (played > 0)
    total, periods = float(regret.sum()), int(played.sum())
    return Paid(meter.used, total, total * market.horizon / periods if periods else None)
