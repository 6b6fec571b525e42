"""What agents are measured against: the optimum where it can be computed, and otherwise an upper bound."""

import contextlib
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from agents.solvers import optimal
from agents.solvers.hidden_level.known_level import at_level
from agents.solvers.memory.solution import MemorySolution
from agents.solvers.numerics.interpolation import lookup, polynomial
from agents.solvers.numerics.quadrature import normal_weights
from agents.solvers.one_product.bellman import OneProductSolution
from agents.solvers.one_product.grids import Grids
from agents.solvers.several_products.decomposition import Decomposition
from agents.solvers.several_products.fluid import opening_fluid
from agents.solvers.solution import Solution, opening_value
from pricing_env.arrays import Array, Values
from pricing_env.errors import UnsupportedError
from pricing_env.model.belief import HiddenLevel
from pricing_env.model.noise.tabulation import SHOCK_GRID
from pricing_env.model.several_products import MultiProductMarket
from pricing_env.model.state import State, state_at
from pricing_env.problem import Problem, market_of

# The hidden levels at which the perfect-information bound is solved, as standard normal shocks. They reach
# 5.5 standard deviations, and are closest together where levels are likeliest.
_LEVEL_SHOCKS = np.sinh(np.linspace(-1.6, 1.6, 31)) * 2.3
# Coarser grids than one solve would get, since their errors average out over the levels.
_COARSENESS, _MOST_STEPS = 1.5, 512


@dataclass
class UpperBound:
    """A `value` that no agent's expected profit can exceed. As it stands, this is the fluid bound."""

    value: float
    name: ClassVar[str] = "fluid bound"

    @property
    def optimum(self) -> float | None:
        return None

    @property
    def error(self) -> float | None:
        """The measured error of the grids behind `value`, where it is measured for each problem."""
        return None

    def by_season(self, level_shock: Array | None) -> Values:
        """Return each season's figure, whose mean is the bound. An agent's gap is this less its profit."""
        return self.value


class StepwiseBound(UpperBound, ABC):
    """A bound with a value in every state, so that each decision has its own share of the gap."""

    @abstractmethod
    def regret(self, state: State, price: Array) -> tuple[Array, Array]:
        """Return the best price (NaN if unknown), and this decision's regret V(state) - Q(state, price).

        By the performance difference lemma, the sum of these over a season has the agent's regret as its
        mean. That sum has almost none of the profit's noise.
        """


class Decomposed(StepwiseBound):
    """The bound that sums one Bellman problem for each competing product."""

    name = "decomposition bound"

    def __init__(self, market: MultiProductMarket) -> None:
        self._decomposition = Decomposition(market)
        super().__init__(self._decomposition.value)

    def regret(self, state: State, price: Array) -> tuple[Array, Array]:
        return np.full(price.shape, np.nan), self._decomposition.gap(state, price)


class Optimum(StepwiseBound):
    """The bound that the optimal policy attains."""

    name = "optimum"

    def __init__(self, solution: Solution) -> None:
        super().__init__(opening_value(solution))
        self._solution = solution

    @property
    def optimum(self) -> float:
        return self.value

    @property
    def error(self) -> float | None:
        return self._solution.error if isinstance(self._solution, MemorySolution) else None

    def regret(self, state: State, price: Array) -> tuple[Array, Array]:
        solution = self._solution
        if state.period == 0 and len(price) > 1 and (price == price[0]).all():  # all episodes are alike
            best, regret = self.regret(state_at(solution.market, 0, solution.market.stock), price[:1])
            return np.broadcast_to(best, price.shape), np.broadcast_to(regret, len(price))
        return regret_under(solution, state, price)


def regret_under(solution: Solution, state: State, price: Array) -> tuple[Array, Array]:
    """Return what `StepwiseBound.regret` does, from the Q-values of an optimal policy."""
    best = solution.price(state)
    if np.array_equal(best, price):
        return best, np.zeros(len(price))
    return best, np.maximum(solution.q_value(state, best) - solution.q_value(state, price), 0.0)


class PerfectInformation(UpperBound):
    """The expected optimum of a seller who knows the hidden level."""

    name = "perfect-information bound"

    def __init__(self, problem: Problem, level: HiddenLevel) -> None:
        markets = (at_level(problem, each) for each in level.draw(_LEVEL_SHOCKS))
        self._optima = np.array(
            [
                opening_value(
                    OneProductSolution(market, Grids(market, coarseness=_COARSENESS, most_steps=_MOST_STEPS))
                )
                for market in markets
            ]
        )
        super().__init__(float(np.average(self.by_season(SHOCK_GRID), weights=normal_weights(SHOCK_GRID))))

    def by_season(self, level_shock: Array | None) -> Values:
        """Return the optimum at each season's own level, as a control variate for that level's noise."""
        assert level_shock is not None
        return lookup(self._optima, polynomial(_LEVEL_SHOCKS, level_shock))


def tightest_bound(problem: Problem) -> UpperBound:
    """Return the optimum if it can be computed, and otherwise the least upper bound that can."""
    market = market_of(problem)
    try:
        return Optimum(optimal.solve(market))
    except UnsupportedError:
        if isinstance(market, MultiProductMarket):
            return _least_for_several(market)
        if market.level:
            return PerfectInformation(problem, market.level)
        raise


def _least_for_several(market: MultiProductMarket) -> UpperBound:
    bounds = [UpperBound(float(opening_fluid(market).bound()[0]))]
    with contextlib.suppress(UnsupportedError):
        bounds.append(Decomposed(market))
    return min(bounds, key=lambda bound: bound.value)
