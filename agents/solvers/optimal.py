"""The optimal policy for any problem that has a solver."""

from typing import Protocol
from weakref import WeakValueDictionary

from agents.solvers.alone import AloneSolution
from agents.solvers.bayes import BayesSolution
from agents.solvers.joint import JointSolution
from agents.solvers.single import SingleSolution
from pricing_env.arrays import Array
from pricing_env.market import Market
from pricing_env.state import State, state_at


class Solution(Protocol):
    market: Market

    def price(self, state: State) -> Array:
        """The best allowed price."""

    def worth(self, state: State, price: Array, *, precise: bool = False) -> Array:
        """Expected profit from this state on, at this price now and the best ones later."""


_in_use: WeakValueDictionary[int, Solution] = WeakValueDictionary()


def solve(market: Market) -> Solution:
    """Raises `UnsupportedError` if there is no solver. Holders of one problem share one solution."""
    solution = _in_use.get(id(market))
    if solution is None:
        solution = _in_use[id(market)] = _new_solution(market)
    return solution


def _new_solution(market: Market) -> Solution:
    if market.several:
        return AloneSolution(market, market.highest) if len(market.rules) == 1 else JointSolution(market)
    return BayesSolution(market) if market.level else SingleSolution(market)


def value(solution: Solution, state: State) -> Array:
    return solution.worth(state, solution.price(state), precise=True)


def opening_value(solution: Solution) -> float:
    return float(value(solution, state_at(solution.market, 0, solution.market.stock))[0])
