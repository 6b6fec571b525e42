"""Agents that learn a hidden demand level from their own sales, and plan again."""

import math

import numpy as np

from agents.belief import with_own_belief
from agents.protocol import Controller, RandomController
from agents.solvers.hidden_level.known_level import at_level
from agents.solvers.one_product.bellman import OneProductSolution
from agents.solvers.one_product.grids import Grids
from pricing_env.arrays import TINY, Array
from pricing_env.model.belief import Belief
from pricing_env.model.feature import Feature
from pricing_env.model.state import State, allowed_in, some_of
from pricing_env.problem import Problem

_LEVEL_STEP = math.log(1.08)  # between the levels that have a policy of their own: accuracy against solves
_FARTHEST = 40  # steps from a level of 1: a factor of about 20
_COARSENESS, _MOST_STOCK_STEPS = 2.0, 1024  # dozens of solves, each for a level that is only an estimate


class _Replanner(Controller):
    """An agent that picks a value for the hidden level, and prices optimally as if that were the truth."""

    _supports = frozenset({Feature.HIDDEN_LEVEL, Feature.CHANGE_LIMITS, Feature.STATE_DEPENDENCE})
    _subject = "learning a hidden level"

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._solutions: dict[int, OneProductSolution] = {}
        self._solution(0)

    def _level(self, estimate: Array, evidence: Array) -> Array:
        raise NotImplementedError

    def _solution(self, step: int) -> OneProductSolution:
        if step not in self._solutions:
            market = at_level(self.problem, math.exp(step * _LEVEL_STEP))
            grids = Grids(market, coarseness=_COARSENESS, most_steps=_MOST_STOCK_STEPS)
            self._solutions[step] = OneProductSolution(market, grids)
        return self._solutions[step]

    def price(self, state: State) -> Array:
        if not self._market.level:
            return self._solution(0).price(state)
        state = with_own_belief(self._market, state)
        assert state.level_estimate is not None and state.evidence is not None
        level = np.maximum(self._level(state.level_estimate, state.evidence), TINY)
        place = np.clip(np.log(level) / _LEVEL_STEP, -_FARTHEST, _FARTHEST)
        place = np.rint(place) if self._market.on_ladder else place  # a range takes a blend of two policies
        price = np.zeros(len(place))
        for step in np.unique([np.floor(place), np.ceil(place)]):
            weight = 1 - np.abs(place - step)
            near = weight > 0
            price[near] += weight[near] * self._solution(int(step)).price(some_of(state, near))
        return allowed_in(self._market, state, price)


class PosteriorMeanAgent(_Replanner):
    """Each period, prices optimally as if the hidden level were its mean given the sales so far.

    Args:
        problem: A problem with one product.
    """

    def _level(self, estimate: Array, evidence: Array) -> Array:
        return estimate


class ThompsonAgent(RandomController, _Replanner):
    """Thompson sampling: in each period it draws the hidden level from its belief, and prices for that.

    Args:
        problem: A problem with one product.
        seed: Starts the agent's own generator. The evaluator reseeds it.
    """

    def _level(self, estimate: Array, evidence: Array) -> Array:
        assert self._market.level is not None
        shape = self._market.level.gamma_shape(Belief(estimate, evidence))
        return self._generator.gamma(shape, estimate / np.maximum(shape, TINY))
