"""The retail method as a learner: estimate demand, plan with Bellman, and explore around the plan."""

from agents.learners.fitted_problem import fitted_problem
from agents.learners.log import joined
from agents.learners.manager import Manager
from agents.learners.planner import final_policy, planner_for
from agents.learners.task import Task
from agents.protocol import Controller, RandomController
from agents.solvers.numerics.quadrature import even_shocks
from pricing_env.arrays import Array
from pricing_env.errors import UnsupportedError
from pricing_env.model.feature import EVERY_FEATURE
from pricing_env.model.state import State, allowed_in
from pricing_env.terms import problem_to_play

_FIRST_SEASONS = 2  # before there is any estimate
# Exploration, in shares of the price range. An offset that lasts a season tells the effect of price from that
# of time, also where prices can only fall. Both shrink with the seasons played, from the tenth on.
_SEASON_OFFSET, _PERIOD_JITTER = 0.2, 0.12
_FULL_EXPLORATION, _EXPLORATION_DECAY = 10, 0.25


def learn(task: Task, seed: int, exploration: float = 1.0) -> Controller:
    """Fit demand to the seasons, and return the policy that is optimal for that fit.

    Online, it fits and plans again each time that its seasons have doubled. `exploration` scales how far
    it strays from the plan.
    """
    if isinstance(task.prices, tuple):
        raise UnsupportedError("it fits the demand of one product, not of several.")
    log = task.log
    if log is None:
        log = task.play(Manager(problem_to_play(task), seed=seed), min(_FIRST_SEASONS, task.seasons))
    while task.seasons_left:
        boldness = exploration * min(_FULL_EXPLORATION / len(log), 1) ** _EXPLORATION_DECAY
        explorer = _Explorer(planner_for(fitted_problem(task, log)), boldness, seed + len(log))
        log = joined([log, task.play(explorer, min(len(log), task.seasons_left))])
    return final_policy(task, planner_for(fitted_problem(task, log)))


class _Explorer(RandomController):
    """A planner whose prices are moved by an offset for each season and a jitter for each period."""

    _supports = EVERY_FEATURE

    _offsets: Array

    def __init__(self, planner: Controller, boldness: float, seed: int) -> None:
        super().__init__(planner.problem, seed=seed)
        self._planner = planner
        self._scale = boldness * self._market.price_span

    def price(self, state: State) -> Array:
        count = len(state.stock)
        if state.period == 0:  # normal quantiles and not draws, so that even two seasons err on both sides
            self._offsets = _SEASON_OFFSET * even_shocks(count)
        change = self._offsets + self._generator.normal(0, _PERIOD_JITTER, count)
        return allowed_in(self._market, state, self._planner.price(state) + self._scale * change)
