"""Choosing a line's policy: the most profitable, or the most profitable that meets a sell-through target.

A target is met by charging a penalty for each unit left, in the solver only. For each price that could be
set now, bisection finds the least penalty that is enough, and the most profitable of those is chosen.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from agents.solvers.solution import Solution
from evaluation.retail.advice.rules import Line
from pricing_env.arrays import Array
from pricing_env.model.state import allowed_in, state_at

_ROUNDING = 1e-9  # of stock × price
# Penalties, as multiples of the current price.
_FIRST_PENALTY, _LARGEST_PENALTY = 0.25, 256.0
_DIFFERENCE_STEP = 1e-3  # for the slope of the value, which is the expected stock left
_BISECTIONS = 7  # after which the penalty is known to 1%, and its cost far more closely


class Choice(NamedTuple):
    solution: Solution
    """For the periods after the first."""
    prices: Array
    """Those allowed now, from the current one down."""
    profits: Array
    """Expected, at each of them. NaN for one that would lose a target which others meet."""
    best: int
    cost_of_waiting: float
    sell_through: float | None = None
    """With a target that is met, the expected one."""
    cost_of_target: float | None = None
    most_sell_through: float | None = None
    """With a target that is out of reach."""


class _Outcome(NamedTuple):
    """Of each first price, followed by the policy that is best under `penalty`."""

    solution: Solution
    penalty: float
    profits: Array
    left: Array

    @property
    def penalised(self) -> Array:
        return self.profits - self.penalty * self.left


def choose(solve: Callable[[float], Solution], line: Line) -> Choice:
    """`solve` takes the penalty on each unit that is left at the end."""
    free = solve(0.0)
    state = state_at(free.market, 0, np.full(len(line.ladder), line.stock))
    prices = np.unique(allowed_in(free.market, state, np.array(line.ladder)))[::-1]
    state = state_at(free.market, 0, np.full(len(prices), line.stock))
    profits = free.q_value(state, prices, precise=True)
    best = int(np.argmax(prices == free.price(state)[0]))
    unconstrained = Choice(free, prices, profits, best, _cost(profits[best] - profits[0], line))
    if line.target is None:
        return unconstrained

    @cache
    def under(multiple: float) -> _Outcome:
        penalty, step = multiple * line.price, _DIFFERENCE_STEP * line.price
        solution = solve(penalty) if penalty else free
        values = solution.q_value(state, prices, precise=True)
        left = (values - solve(penalty + step).q_value(state, prices, precise=True)) / step
        return _Outcome(solution, penalty, values + penalty * left, left)

    return _on_target(under, unconstrained, line, (1 - line.target) * line.stock)


def _on_target(under: Callable[[float], _Outcome], free: Choice, line: Line, most_left: float) -> Choice:
    least_left = under(_LARGEST_PENALTY).left
    outcomes = {
        int(rung): _least_penalty(under, rung, most_left) for rung in np.flatnonzero(least_left <= most_left)
    }
    if not outcomes:
        return free._replace(most_sell_through=1 - least_left.min() / line.stock)
    profits = np.full(len(free.prices), np.nan)
    profits[list(outcomes)] = [outcome.profits[rung] for rung, outcome in outcomes.items()]
    best = free.best if under(0.0).left[free.best] <= most_left else int(np.nanargmax(profits))
    chosen = outcomes[best]
    # If waiting would lose the target, the units that it leaves count at their penalty.
    waiting = profits[best] - profits[0] if 0 in outcomes else chosen.penalised[best] - chosen.penalised[0]
    return Choice(
        solution=chosen.solution,
        prices=free.prices,
        profits=profits,
        best=best,
        cost_of_waiting=_cost(waiting, line),
        sell_through=1 - chosen.left[best] / line.stock,
        cost_of_target=_cost(free.profits[free.best] - profits[best], line),
    )


def _least_penalty(under: Callable[[float], _Outcome], rung: int | np.integer, most_left: float) -> _Outcome:
    if under(0.0).left[rung] <= most_left:
        return under(0.0)
    low, high = 0.0, _FIRST_PENALTY
    while under(high).left[rung] > most_left:
        low, high = high, 2 * high
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (middle, high) if under(middle).left[rung] > most_left else (low, middle)
    return under(high)


def _cost(difference: float, line: Line) -> float:
    return float(difference) if difference > _ROUNDING * line.stock * line.price else 0.0
