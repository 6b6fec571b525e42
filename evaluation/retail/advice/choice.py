"""Choosing each problem's first price: the most profitable, or the most profitable that meets a target.

A target is met by charging a penalty for each unit left, in the solver only. For each price that could be
set now, bisection finds the least penalty that is enough, and the most profitable of those is chosen.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from agents.solvers.markdowns.induction import Outcomes
from pricing_env.arrays import Array, Indices, Mask

_PENALTIES = 2.0 ** np.arange(-2, 9)  # as multiples of the price
_BISECTIONS = 7  # after which the penalty is known to 1%, and its cost far more closely


class Steer(NamedTuple):
    """What a budget has decided for one problem."""

    on_spend: float = 0.0
    """The charge on each unit of markdown spend."""
    first: int = -1
    """The rung to set now, unless it is left to be chosen."""
    keeps_target: bool = True


class Menu(NamedTuple):
    """Arrays are (rungs, problems), by the first price."""

    free: Outcomes
    aimed: Outcomes
    """Under the least penalty that meets the target. Where none does, they are the free ones."""
    penalties: Array
    is_allowed: Mask
    meets_target: Mask
    least_left: Array
    """For each problem with a target."""

    @property
    def is_reachable(self) -> Mask:
        return np.asarray(self.meets_target.any(axis=0))


class Choice(NamedTuple):
    """For each problem, or as (rungs, problems)."""

    first: Indices
    penalty: Array
    outcomes: Outcomes
    is_option: Mask
    """False for a price that is not allowed now, or that would lose a target which is being kept."""
    keeps_target: Mask
    cost_of_waiting: Array
    cost_of_target: Array


def menu_of(solve: Callable[[Array], Outcomes], is_allowed: Mask, most_left: Array, price: Array) -> Menu:
    """`solve` takes each problem's penalty. `most_left` is infinite for a problem with no target."""
    free = solve(0 * price)
    meets, high, aimed = is_allowed & (free.left <= most_left), np.zeros(is_allowed.shape), np.array(free)
    if np.all(meets == is_allowed):
        return Menu(free, free, high, is_allowed, meets, free.left.min(axis=0))
    least_left = np.where(is_allowed, solve(_PENALTIES[-1] * price).left, np.inf)
    is_open = needs_penalty = ~meets & (least_left <= most_left)
    for multiple in _PENALTIES:
        if is_open.any():
            found = solve(multiple * price)
            is_enough = is_open & (found.left <= most_left)
            high, aimed = np.where(is_enough, multiple, high), np.where(is_enough, found, aimed)
            is_open = is_open & ~is_enough
    low = np.where(high > _PENALTIES[0], high / 2, 0)
    for rung in np.flatnonzero(needs_penalty.any(axis=1)):
        for _ in range(_BISECTIONS):
            middle = (low[rung] + high[rung]) / 2
            found = solve(middle * price)
            is_enough = needs_penalty[rung] & (found.left[rung] <= most_left)
            aimed[:, rung] = np.where(is_enough, np.array(found)[:, rung], aimed[:, rung])
            low[rung], high[rung] = np.where(is_enough, [low[rung], middle], [middle, high[rung]])
    return Menu(
        free, Outcomes(*aimed), high * price, is_allowed, meets | needs_penalty, least_left.min(axis=0)
    )


def choose(menu: Menu, steers: list[Steer], current: Indices, tolerance: Array) -> Choice:
    """Prices are compared by their profit, less any tolls and the charge on spend."""
    on_spend, steered, wants_target = map(np.array, zip(*steers))
    keeps_target, problems = menu.is_reachable & wants_target, np.arange(len(steers))
    outcomes = Outcomes(*np.where(keeps_target, menu.aimed, menu.free))
    is_option = np.where(keeps_target, menu.meets_target, menu.is_allowed)
    worth, free_worth = (each.net - on_spend * each.spend for each in (outcomes, menu.free))
    best = np.max(worth, axis=0, where=is_option, initial=-np.inf)
    first = np.where(steered >= 0, steered, np.argmax(is_option & (worth >= best - tolerance), axis=0))
    penalty = np.where(keeps_target, menu.penalties[first, problems], 0)
    # If waiting would lose the target, the units that it leaves count at their penalty.
    more_left = (outcomes.left[current, problems] - outcomes.left[first, problems]) * ~is_option[
        current, problems
    ]
    waiting = worth[first, problems] - worth[current, problems] + penalty * more_left
    forgone = np.max(free_worth, axis=0, where=menu.is_allowed, initial=-np.inf) - best
    costs = (np.where(cost > tolerance, cost, 0) for cost in (waiting, forgone))
    return Choice(first, penalty, outcomes, is_option, keeps_target, *costs)
