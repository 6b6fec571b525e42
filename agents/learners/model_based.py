"""The retail method as a learner: estimate demand, plan with Bellman, and explore around the plan."""

from contextlib import suppress

from agents.bellman import BellmanAgent
from agents.learners.fitted_problem import fitted_problem
from agents.learners.log import joined, play
from agents.learners.manager import Manager
from agents.learners.task import Task
from agents.protocol import Controller, RandomController
from agents.replanning import PosteriorMeanAgent
from agents.solvers.numerics.quadrature import even_shocks
from agents.solvers.one_product.bellman import OneProductSolution
from agents.solvers.one_product.grids import Grids
from pricing_env.arrays import Array
from pricing_env.errors import UnsupportedError
from pricing_env.model.state import State, allowed_in
from pricing_env.problem import Problem, one_product_market
from pricing_env.terms import problem_to_play

_FIRST_SEASONS = 2  # before there is any estimate
# Exploration, in shares of the price range. An offset that lasts a season tells the effect of price from that
# of time, also where prices can only fall. Both shrink with the seasons played, from the tenth on.
_SEASON_OFFSET, _PERIOD_JITTER = 0.2, 0.12
_FULL_EXPLORATION, _EXPLORATION_DECAY = 10, 0.25
# Grids far coarser than the optimum's are still finer than the estimate. Low stock needs a matrix a price.
_COARSENESS, _MOST_STEPS, _MOST_STEPS_WITH_LOW_STOCK = 2.0, 512, 128


def learn(task: Task, seed: int) -> Controller:
    """Online, it fits and plans again each time that its seasons have doubled."""
    if isinstance(task.prices, tuple):
        raise UnsupportedError("it fits the demand of one product, not of several.")
    log = task.log
    if log is None:
        log = play(
            task.make_vec(min(_FIRST_SEASONS, task.seasons)), Manager(problem_to_play(task), seed=seed)
        )
    while task.seasons_left:
        boldness = min(_FULL_EXPLORATION / len(log), 1) ** _EXPLORATION_DECAY
        explorer = _Explorer(_planner(fitted_problem(task, log)), boldness, seed + len(log))
        log = joined([log, play(task.make_vec(min(len(log), task.seasons_left)), explorer)])
    return _planner(fitted_problem(task, log))


def _planner(problem: Problem) -> Controller:
    if not problem.level:
        return _CoarseBellman(problem)
    with suppress(UnsupportedError):
        return BellmanAgent(problem)
    return PosteriorMeanAgent(problem)


class _CoarseBellman(Controller):
    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        market = one_product_market(problem)
        most_steps = _MOST_STEPS_WITH_LOW_STOCK if problem.demand.low_stock else _MOST_STEPS
        self._solution = OneProductSolution(
            market, Grids(market, coarseness=_COARSENESS, most_steps=most_steps)
        )

    def price(self, state: State) -> Array:
        return self._solution.price(state)


class _Explorer(RandomController):
    _offsets: Array

    def __init__(self, planner: Controller, boldness: float, seed: int) -> None:
        super().__init__(planner.problem, seed=seed)
        self._planner, self._scale = planner, boldness * self._market.price_span

    def price(self, state: State) -> Array:
        count = len(state.stock)
        if state.period == 0:  # normal quantiles and not draws, so that even two seasons err on both sides
            self._offsets = _SEASON_OFFSET * even_shocks(count)
        change = self._offsets + self._generator.normal(0, _PERIOD_JITTER, count)
        return allowed_in(self._market, state, self._planner.price(state) + self._scale * change)
