"""Turn a group's solved pricing problem into advice for each of its rows."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from agents.solvers.markdowns.induction import TIE
from evaluation.output.text import amount, percent
from evaluation.retail.advice.listing.terms import GroupTerms
from evaluation.retail.advice.outcomes.ranges import Ranges
from evaluation.retail.advice.plan.first_price import Choice, Menu
from evaluation.retail.advice.plan.groups import Group
from evaluation.retail.advice.plan.solver_input import Basis
from evaluation.retail.trust import Doubt
from pricing_env.arrays import Array, Indices
from pricing_env.errors import counted

_FAR = 0.15  # a price that lies this share beyond those in the history is flagged
_NO_VARIANCE = 1e-12
_UNSEEN_WEEKS = (
    "The history has not seen some of the coming weeks of the year, so the range allows for an unknown "
    "calendar, and the expected profit may be far off. A seasonal index in --plan would help."
)


class Option(NamedTuple):
    """A price that may be set now, with the expected results of the best plan that starts with it."""

    price: float
    profit: float
    spend: float
    sold: float
    loses_target: bool
    effect: float
    """What choosing it adds to the whole list's profit.

    For the current price, that is the cost of waiting.
    """


class Decision(NamedTuple):
    """The price and the plan of one group. Its figures are for all the group's rows together."""

    price_now: float
    likely_path: list[float]
    options: list[Option]
    profit_range: list[float]
    """The 5% and 95% points of the profit."""
    gain_over_holding: float
    cost_of_waiting: float
    target_sell_through: float | None
    cost_of_target: float | None
    """The profit that meeting the target costs, or None if there is no target or it is not met."""
    cost_of_override: float | None
    cover: float
    """The number of periods that the stock would last at the current price and the next period's demand."""
    sold_if_held: float | None
    """The units that the current price would sell to the end, or None if salvage is worth as much."""
    is_urgent: bool
    """Whether waiting one period would put the sell-through target out of reach."""
    flags: list[str]
    basis: Basis
    sensitivity: Array
    """The group's entry of `Ranges.sensitivity`."""
    unseen_variance: float
    """The variance of its log demand over the plan, from weeks of the year that the history has not seen."""

    @property
    def chosen(self) -> Option:
        return next(option for option in self.options if option.price == self.price_now)


class Advice(NamedTuple):
    """The price and the expected results of one row of the stock list.

    Profit is revenue plus salvage, less the cost of changes. What the stock cost is not taken off.
    """

    reason: str | None = None
    """Why the row has no plan, if it has none."""
    decision: Decision | None = None
    share: float = 0.0
    """The row's share of its group's stock, by which the decision's gain and costs are divided."""
    expected_profit: float = 0.0
    profit_q05: float = 0.0
    profit_q95: float = 0.0
    markdown_spend: float = 0.0
    sell_through: float | None = None
    units: Array | None = None
    """The expected sales and their 5% and 95% points, with shape (3, periods)."""
    flags: tuple[str, ...] = ()
    """The row's own flags. Those of its whole group are in the decision."""
    unplanned_price: float | None = None
    """The price of a row that has no plan: its override, or that of the rows that it shares a price with."""

    @property
    def price_now(self) -> float | None:
        return self.decision.price_now if self.decision else self.unplanned_price


class Expected(NamedTuple):
    """The solver's expected figures for a batch of problems.

    The fields up to `units` end with an axis for the rows that have stock. The rest have an entry for each
    problem.
    """

    row: Indices
    problem: Indices
    stock: Array
    profit: Array
    spend: Array
    units: Array
    """The expected sales, with shape (periods, rows)."""
    holding: list[float]
    """The profit of keeping today's price to the end."""
    unseen_variance: list[float]
    rate: Array
    """The first period's demand at today's price."""
    bases: list[Basis]


def advice_for(
    groups: Sequence[Group], menu: Menu, choice: Choice, expected: Expected, ranges: Ranges
) -> list[dict[int, Advice]]:
    """Return the advice for each group, keyed by row of the stock list."""
    totals = np.bincount(expected.problem, expected.profit).tolist()
    decisions = [
        _decision(k, group, menu, choice, expected, ranges, totals[k]) for k, group in enumerate(groups)
    ]
    units = np.ascontiguousarray(
        np.concatenate([expected.units[None].clip(0), ranges.units]).transpose(2, 0, 1)
    )
    sell_through = np.clip(expected.units.sum(axis=0) / expected.stock, 0, 1)
    figures = np.array([expected.profit, *ranges.profit, expected.spend.clip(0), sell_through]).T.tolist()
    advice: list[dict[int, Advice]] = [{} for _ in groups]
    for place, (row, k) in enumerate(zip(expected.row.tolist(), expected.problem.tolist())):
        share = float(expected.stock[place]) / groups[k].terms.stock
        profit, low, high, spend, sold = figures[place]
        advice[k][row] = Advice(None, decisions[k], share, profit, low, high, spend, sold, units[place])
    return advice


def _decision(
    k: int, group: Group, menu: Menu, choice: Choice, expected: Expected, ranges: Ranges, profit: float
) -> Decision:
    """Return the decision for problem `k` of the batch, whose rows' expected profits add up to `profit`."""
    terms = group.terms
    ladder = terms.ladder
    first = int(choice.first[k])
    profits, _, spends, left = (each[:, k].tolist() for each in choice.outcomes)
    # The solver has one salvage value for the group, whose rows may each have their own.
    shift, loses_target = profit - profits[first], choice.loses_target[:, k].tolist()
    effects = choice.effects[:, k].tolist()
    options = [
        Option(
            ladder[rung],
            profits[rung] + shift,
            spends[rung],
            terms.stock - left[rung],
            loses_target[rung],
            effects[rung],
        )
        for rung, is_allowed in enumerate(menu.is_allowed[:, k].tolist())
        if is_allowed or rung == first
    ]
    path = [ladder[rung] for rung in ranges.likely_rungs[k].tolist()]
    gain = profits[first] - expected.holding[k]
    cost_of_target = float(choice.cost_of_target[k]) if terms.target and choice.keeps_target[k] else None
    cost_of_override = float(choice.cost_of_override[k]) if terms.override else None
    is_urgent = loses_target[ladder.index(terms.price)] and not terms.override
    flags = [] if cost_of_override is None else _override_flags(terms, cost_of_override, loses_target[first])
    if expected.unseen_variance[k] > _NO_VARIANCE:
        flags.append(_UNSEEN_WEEKS)
    flags += _plan_flags(group, path)
    if terms.target and not loses_target[first]:
        most = None if menu.is_reachable[k] else 1 - menu.least_left[k] / terms.stock
        flags += _target_flags(terms.target, most, cost_of_target, is_urgent)
    over_salvage = terms.price - terms.salvage
    return Decision(
        price_now=ladder[first],
        likely_path=path,
        options=options,
        profit_range=ranges.total[:, k].tolist(),
        gain_over_holding=gain if abs(gain) > TIE * terms.stock * terms.price else 0.0,
        cost_of_waiting=float(choice.cost_of_waiting[k]),
        target_sell_through=terms.target,
        cost_of_target=cost_of_target,
        cost_of_override=cost_of_override,
        cover=terms.stock / float(expected.rate[k]),
        sold_if_held=(expected.holding[k] - terms.salvage * terms.stock) / over_salvage
        if over_salvage > 0
        else None,
        is_urgent=is_urgent,
        flags=flags,
        basis=expected.bases[k],
        sensitivity=ranges.sensitivity[k],
        unseen_variance=expected.unseen_variance[k],
    )


def _override_flags(terms: GroupTerms, cost: float, loses_target: bool) -> list[str]:
    effect = f"{'costs' if cost > 0 else 'gains'} {amount(abs(cost), digits=3)}" if cost else "costs nothing"
    broken = list(terms.broken_rules)
    if loses_target:
        broken.append("it puts the sell-through target out of reach")
    return [
        f"The override is kept, and {effect}.",
        *(f"The override breaks a rule: {rule}." for rule in broken),
    ]


def _plan_flags(group: Group, path: list[float]) -> list[str]:
    terms, fitted = group.terms, group.price_range
    flags: list[str] = []
    if fitted:
        low, high = (1 - _FAR) * fitted[0], (1 + _FAR) * fitted[1]
        far = f"Prices go far outside the fitted range of {fitted[0]:,.6g} to {fitted[1]:,.6g}."
        if not low <= path[0] <= high:
            flags.append(Doubt(far))
        elif path[-1] < low:  # later prices will be planned again, on more sales
            flags.append(far)
    if terms.salvage >= terms.price:
        flags.append("Salvage is worth at least as much as a sale.")
    if terms.limits.changes_left == 0:
        flags.append("It has no price changes left.")
    elif terms.limits.hold_left:
        flags.append(f"Its price must stay for {counted(terms.limits.hold_left, 'more period')}.")
    return flags


def _target_flags(share: float, most: float | None, cost: float | None, waiting_loses_it: bool) -> list[str]:
    """Return the flags that say what a sell-through target costs, or why it is not met.

    `most` is the best sell-through that can be expected, if that falls short of the target.
    """
    target = f"target of {percent(share, 0 if round(100 * share, 6) % 1 == 0 else 1)}"
    if most is not None:
        nearest = percent(math.floor(most * 1000) / 1000)
        return [f"The {target} is out of reach: at most {nearest} can be expected. It is priced for profit."]
    if cost is None:
        return [f"The {target} cannot be met within the budget. It is priced for profit."]
    flags = [f"Meeting the {target} costs {amount(cost, digits=3)}."] if cost else []
    if waiting_loses_it:
        flags.append("Waiting would put the target out of reach.")
    return flags
