"""The optimal policy for any problem that has a solver."""

from typing import Protocol
from weakref import WeakValueDictionary

from agents.solvers.single import SingleSolution
from pricing_env.arrays import Array
from pricing_env.market import Market
from pricing_env.state import State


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
        solution = _in_use[id(market)] = SingleSolution(market)
    return solution


def value(solution: Solution, state: State) -> Array:
    return solution.worth(state, solution.price(state), precise=True)
