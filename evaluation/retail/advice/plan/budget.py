"""Share a budget for markdown spend among the groups, at the least cost in profit.

Each group offers plans: its best policy for each first price, under each of several charges on its spend.
Choosing one plan from each group is a multiple-choice knapsack problem. Lagrangian relaxation settles nearly
all the groups. Its multiplier is the shadow price of the budget. The closest calls are then searched
together, by dynamic programming over the partial plans that are not dominated.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from evaluation.retail.advice.plan.first_price import BudgetDecision, Menu
from pricing_env.arrays import Array, Indices, Mask

CHARGES = (0.0, 0.1, 0.25, 0.5, 1.0, 2.0, 5.0, 1e4)
"""The charges on each unit of spend that are tried first. The last leaves the least spend possible."""
_FINER_CHARGES = 5
_BISECTIONS, _HIGHEST_SHADOW_PRICE = 60, 1e7
_CLOSEST_CALLS, _MOST_PARTIAL_PLANS = 40, 3000
_POINTS = 40  # on the curve of profit against spend
_SLACK = 1e-5  # of the budget, kept back so that rounding cannot take the total over it


class Offers(NamedTuple):
    """The plans that one group offers, with an entry for each plan in every array."""

    net: Array
    """The expected profit, less any externalities for substitution."""
    spend: Array
    charge: Array
    first: Indices
    """The rung of the plan's first price."""
    is_on_target: Mask
    """Whether the plan meets the group's target. All do if the group has no target within reach."""

    def joined(self, other: "Offers") -> "Offers":
        return Offers._make(np.append(*pair) for pair in zip(self, other))


class Allocation(NamedTuple):
    """The plans that a budget chose, and what other budgets would have allowed."""

    decisions: list[BudgetDecision]
    shadow_price: float
    """The profit that one more unit of budget would bring."""
    spend: float
    least_spend: float
    least_on_target: float
    """The least spend that meets every target within reach."""
    curve: Array
    """Total spends, and the profit that each would add to that of the chosen plans. Shape (2, points)."""


def offers_of(menus: Mapping[float, Menu]) -> list[Offers]:
    """Return each problem's offers, from the batch's menu under each charge on spend."""
    tables, is_offered = [], []
    for charge, menu in menus.items():
        rungs = np.indices(menu.is_allowed.shape)[0]
        is_reachable = menu.is_reachable & np.any(menu.meets_target & menu.is_open, axis=0)
        is_free_enough = ~is_reachable | (menu.meets_target & (menu.penalties == 0))
        for outcomes, is_on_target, offered in (
            (menu.free, is_free_enough, menu.is_open),
            (menu.aimed, menu.meets_target, (menu.penalties > 0) & menu.is_open & is_reachable),
        ):
            tables.append([outcomes.net, outcomes.spend, np.full(rungs.shape, charge), rungs, is_on_target])
            is_offered.append(offered)
    table, found = np.concatenate(tables, axis=1), []
    for k, offered in enumerate(np.concatenate(is_offered).T):
        net, spend, charges, first, on_target = table[:, offered, k]
        found.append(Offers(net, spend, charges, first.astype(int), on_target > 0))
    return found


def finer_charges(shadow_price: float, tried: Sequence[float]) -> tuple[float, ...]:
    """Return more charges to try, between the two in `tried` that lie either side of the shadow price."""
    charges = sorted(tried)
    place = int(np.clip(np.searchsorted(charges, shadow_price), 1, len(charges) - 1))
    low, high = charges[place - 1], charges[place]
    spaced = np.geomspace if low else np.linspace
    return tuple(spaced(low, min(high, 20 * (low or high)), _FINER_CHARGES + 2)[1:-1].tolist())


def allocate(offers: Sequence[Offers], budget: float) -> Allocation:
    """Choose one plan for each group, for the most profit within the budget.

    The budget comes before the sell-through targets. As many of them are kept as it allows, the cheapest
    first.
    """
    budget *= 1 - _SLACK
    least, on_target = np.array(
        [(each.spend.min(), each.spend[each.is_on_target].min()) for each in offers]
    ).T
    order = np.argsort(on_target - least, kind="stable")
    keeps = np.empty(len(offers), bool)
    keeps[order] = np.cumsum((on_target - least)[order]) <= max(budget - least.sum(), 0)
    shape = len(offers), max(len(each.net) for each in offers)
    net, spend = np.full(shape, -np.inf), np.zeros(shape)
    for k, each in enumerate(offers):
        net[k, : len(each.net)] = np.where(each.is_on_target | ~keeps[k], each.net, -np.inf)
        spend[k, : len(each.net)] = each.spend
    shadow_price, picks = _at_one_shadow_price(net, spend, budget)
    if shadow_price:
        picks = _improved(net, spend, budget, shadow_price, picks)
    # A shadow price beyond the ordinary charges says only that the budget is out of reach.
    worth = shadow_price if shadow_price <= CHARGES[-2] else 0.0
    decisions = [
        BudgetDecision(float(each.charge[pick]), int(each.first[pick]), bool(each.is_on_target[pick]), worth)
        for each, pick in zip(offers, picks)
    ]
    shadow_prices = np.append(np.geomspace(CHARGES[-1], CHARGES[1] / 10, _POINTS), 0)
    plans = [picks, *(np.argmax(net - each * spend, axis=1) for each in shadow_prices)]
    curve = np.array([(_total(spend, plan), _total(net, plan) - _total(net, picks)) for plan in plans])
    return Allocation(
        decisions=decisions,
        shadow_price=shadow_price,
        spend=_total(spend, picks),
        least_spend=float(least.sum()),
        least_on_target=float(on_target.sum()),
        curve=np.unique(curve, axis=0).T,
    )


def _total(table: Array, picks: Indices) -> float:
    return float(table[np.arange(len(table)), picks].sum())


def _at_one_shadow_price(net: Array, spend: Array, budget: float) -> tuple[float, Indices]:
    """Return the least shadow price at which the groups' best plans keep the budget, and those plans."""

    def picks(shadow_price: float) -> Indices:
        return np.argmax(net - shadow_price * spend, axis=1)

    if _total(spend, picks(0.0)) <= budget:
        return 0.0, picks(0.0)
    low, high = 1 / _HIGHEST_SHADOW_PRICE, _HIGHEST_SHADOW_PRICE
    for _ in range(_BISECTIONS):
        middle = (low * high) ** 0.5
        low, high = (low, middle) if _total(spend, picks(middle)) <= budget else (middle, high)
    return high, picks(high)


def _improved(net: Array, spend: Array, budget: float, shadow_price: float, picks: Indices) -> Indices:
    """Return picks that use up the budget which one shadow price leaves over, if that adds profit.

    Only the groups with the closest calls are searched. They are added one at a time, and a partial plan is
    kept only if no other has both more profit and less spend.
    """
    groups, slack = np.arange(len(net)), budget - _total(spend, picks)
    if slack < 0:
        return picks
    gain, extra = net - net[groups, picks, None], spend - spend[groups, picks, None]
    loss = np.where(np.abs(extra) > _SLACK * budget, shadow_price * extra - gain, np.inf)
    is_useful = (
        loss <= shadow_price * slack
    )  # a plan that loses more at this shadow price cannot be part of an improvement
    closeness = np.where(is_useful, loss / (np.abs(extra) + _SLACK), np.inf).min(axis=1)
    closest = np.argsort(closeness, kind="stable")[:_CLOSEST_CALLS]
    is_useful[groups, picks] = True
    gains, extras, plans = np.zeros(1), np.zeros(1), np.zeros((1, 0), int)
    for group in closest:
        own = np.flatnonzero(is_useful[group])
        gains = np.add.outer(gains, gain[group, own]).ravel()
        extras = np.add.outer(extras, extra[group, own]).ravel()
        order = np.lexsort((-gains, extras))
        kept = order[gains[order] > np.append(-np.inf, np.maximum.accumulate(gains[order])[:-1])]
        kept = kept[
            np.argsort(shadow_price * extras[kept] - gains[kept], kind="stable")[:_MOST_PARTIAL_PLANS]
        ]
        gains = gains[kept]
        extras = extras[kept]
        plans = np.column_stack([plans[kept // len(own)], own[kept % len(own)]])
    within = np.where(extras <= slack, gains, -np.inf)
    best = np.argmax(within)
    if within[best] > 0:
        picks = picks.copy()
        picks[closest] = plans[best]
    return picks
