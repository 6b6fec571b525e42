"""Choose each problem's first price: the most profitable, or the most profitable that meets a target.

A sell-through target is met by Lagrangian relaxation: the solver is charged a penalty for each unit left,
which the reported profit does not include. For each price that could be set now, bisection finds the least
penalty that is enough. The most profitable of those prices is chosen.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from agents.solvers.markdowns.induction import Outcomes
from pricing_env.arrays import Array, Indices, Mask

_PENALTIES = 2.0 ** np.arange(-2, 9)  # as multiples of the price
_BISECTIONS = 7  # after which the penalty is known to 1%, and its cost far more closely


class BudgetDecision(NamedTuple):
    """What a budget has decided for one problem."""

    on_spend: float = 0.0
    """The charge on each unit of markdown spend."""
    first: int = -1
    """The rung to set now, or -1 if that is left to be chosen."""
    keeps_target: bool = True
    shadow_price: float = 0.0
    """What a unit of spend would earn elsewhere in the list, at which this problem's choices are costed."""


class Menu(NamedTuple):
    """What each first price would lead to. Arrays have shape (rungs, problems)."""

    free: Outcomes
    """The outcomes with no regard to any target."""
    aimed: Outcomes
    """The outcomes under the least penalty that meets the target, or the free ones where none does."""
    penalties: Array
    is_allowed: Mask
    """Whether the shop's rules allow that first price."""
    is_override: Mask
    meets_target: Mask
    least_left: Array
    """The least stock that each problem can expect to have left. It is used only if there is a target."""

    @property
    def is_reachable(self) -> Mask:
        """Whether each problem has an allowed first price that meets its target."""
        return np.asarray(np.any(self.meets_target & self.is_allowed, axis=0))

    @property
    def is_open(self) -> Mask:
        """Whether each first price may still be chosen. An override leaves no other."""
        return np.where(self.is_override.any(axis=0), self.is_override, self.is_allowed)


class Choice(NamedTuple):
    """The first price that was chosen for each problem, and what the alternatives would cost.

    `outcomes`, `effects` and `loses_target` have shape (rungs, problems). The rest have an entry for each
    problem.
    """

    first: Indices
    penalty: Array
    outcomes: Outcomes
    effects: Array
    """What each first price would add to the whole list's profit, in place of the chosen one.

    It counts what the price takes from other products, and what its spend would have earned elsewhere.
    """
    loses_target: Mask
    """Whether that first price would lose a target which is being aimed for."""
    keeps_target: Mask
    cost_of_waiting: Array
    cost_of_target: Array
    cost_of_override: Array
    """The profit lost to the override, which is below 0 if it gains by breaking a rule."""


def menu_of(
    solve: Callable[[Array], Outcomes], is_allowed: Mask, is_override: Mask, most_left: Array, price: Array
) -> Menu:
    """Return the outcomes of each first price, with and without the penalty that meets the target.

    `solve` takes a penalty for each problem. `most_left` is the stock that the target allows to be left,
    which is infinite for a problem with no target.
    """
    free = solve(np.zeros(price.shape))
    is_candidate = is_allowed | is_override
    meets = is_candidate & (free.left <= most_left)
    high = np.zeros(meets.shape)  # the least multiple of the price that is known to be enough
    aimed = np.array(free)
    if np.all(meets == is_candidate):
        return Menu(free, free, high, is_allowed, is_override, meets, free.left.min(axis=0))
    least_left = np.where(is_candidate, solve(_PENALTIES[-1] * price).left, np.inf)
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
    least = np.min(least_left, axis=0, where=is_allowed, initial=np.inf)
    return Menu(free, Outcomes(*aimed), high * price, is_allowed, is_override, meets | needs_penalty, least)


def choose(menu: Menu, decisions: list[BudgetDecision], current: Indices, tolerance: Array) -> Choice:
    """Choose the first prices by their profit, less any externalities and what their spend is worth."""
    _, given_first, wants_target, shadow_price = map(np.array, zip(*decisions))
    aims, problems = menu.is_reachable & wants_target, np.arange(len(decisions))
    outcomes = Outcomes(*np.where(aims, menu.aimed, menu.free))
    loses_target = aims & ~menu.meets_target
    worth, free_worth = (each.net - shadow_price * each.spend for each in (outcomes, menu.free))
    best = np.max(worth, axis=0, where=menu.is_allowed & ~loses_target, initial=-np.inf)
    first = np.argmax(menu.is_allowed & ~loses_target & (worth >= best - tolerance), axis=0)
    first = np.select(
        [menu.is_override.any(axis=0), given_first >= 0],
        [menu.is_override.argmax(axis=0), given_first],
        first,
    )
    now, held = (first, problems), (current, problems)
    penalty = np.where(aims, menu.penalties[now], 0)
    # If a price would lose the target, the further units that it leaves count at their penalty.
    extra_left = np.where(loses_target, outcomes.left - outcomes.left[now], 0)
    effects = worth - worth[now] - penalty * extra_left
    waiting = -effects[held]
    forgone = np.max(free_worth, axis=0, where=menu.is_allowed, initial=-np.inf) - best
    waiting, forgone = (np.where(cost > tolerance, cost, 0) for cost in (waiting, forgone))
    overruled = np.where(np.abs(best - worth[now]) > tolerance, best - worth[now], 0)
    return Choice(
        first,
        penalty,
        outcomes,
        effects,
        loses_target,
        aims & ~loses_target[now],
        waiting,
        forgone,
        overruled,
    )
