"""Agents that learn a hidden demand level from their own sales, and plan again."""

import math

import numpy as np

from agents.protocol import Controller, RandomController
from agents.solvers.grids import Grids
from agents.solvers.levels import at_level
from agents.solvers.single import SingleSolution
from pricing_env.arrays import Array
from pricing_env.belief import prior_weight
from pricing_env.errors import UnsupportedError
from pricing_env.problem import Problem, market_of
from pricing_env.state import State

_LEVEL_STEP = math.log(1.08)  # between the levels that have a policy of their own
_FARTHEST = 40  # steps from a level of 1: a factor of about 20


class _Replanner(Controller):
    """Prices as the optimal seller would who knew the level to be `_level(state)`."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        if self._market.several:
            raise UnsupportedError("learning a hidden level is not supported with several products.")
        self._solutions: dict[int, SingleSolution] = {}
        self._solution(0)

    def _level(self, state: State) -> Array:
        raise NotImplementedError

    def _solution(self, step: int) -> SingleSolution:
        if step not in self._solutions:
            market = market_of(at_level(self.problem, math.exp(step * _LEVEL_STEP)))
            self._solutions[step] = SingleSolution(market, Grids(market, coarseness=2.0, most=1024))
        return self._solutions[step]

    def price(self, state: State) -> Array:
        if not self._market.level:
            return self._solution(0).price(state)
        place = np.clip(np.log(np.maximum(self._level(state), 1e-9)) / _LEVEL_STEP, -_FARTHEST, _FARTHEST)
        place = np.rint(place) if self._market.on_ladder else place  # a range takes a blend of two policies
        price = np.zeros(len(place))
        for step in np.unique([np.floor(place), np.ceil(place)]):
            lanes = np.abs(place - step) < 1
            part = State(
                state.period, *(x[lanes] for x in (state.stock, state.last_price, state.prices, state.sales))
            )
            price[lanes] += (1 - np.abs(place[lanes] - step)) * self._solution(int(step)).price(part)
        return self._market.allowed(state.period, state.last_price, price)


class PosteriorMeanAgent(_Replanner):
    """Each period, takes the level to be its mean given the sales so far."""

    def _level(self, state: State) -> Array:
        assert state.level_estimate is not None
        return state.level_estimate


class ThompsonAgent(RandomController, _Replanner):
    """Each period, takes the level to be a fresh draw from its belief."""

    def _level(self, state: State) -> Array:
        assert state.level_estimate is not None and state.evidence is not None
        weight = prior_weight(self._market) + state.evidence
        # Counts pin a high level down more closely than a low one. A multiplier's error is in proportion.
        shape = weight * state.level_estimate if self._market.noise.whole else weight
        return self._generator.gamma(shape, state.level_estimate / np.maximum(shape, 1e-300))
