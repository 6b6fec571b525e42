"""The interface that every exact solver offers."""

from collections.abc import Callable
from typing import Protocol, TypeAlias

from pricing_env.arrays import Array
from pricing_env.model.market import Market
from pricing_env.model.state import State, state_at

PriceFunction: TypeAlias = Callable[[State], Array]
"""A policy: an allowed price for each episode."""


class Solution(Protocol):
    @property
    def market(self) -> Market: ...

    def price(self, state: State) -> Array:
        """Return the best allowed price for each episode."""

    def q_value(self, state: State, price: Array, *, precise: bool = False) -> Array:
        """Return the expected profit from this state on, at this allowed price now and the best ones later.

        `precise` interpolates to a higher order, for a value that is reported on its own.
        """


def value(solution: Solution, state: State) -> Array:
    return solution.q_value(state, solution.price(state), precise=True)


def opening_value(solution: Solution) -> float:
    return float(value(solution, state_at(solution.market, 0, solution.market.stock))[0])
