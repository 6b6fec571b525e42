"""The price states that a season can be in under its limits on changes of price.

A price state is a rung together with a state of the counters, which track the changes made and the hold that
is left.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from agents.solvers.markdowns.problems import Limits
from agents.solvers.numerics.price_rules import RuleStates
from pricing_env.arrays import Indices
from pricing_env.model.prices import Counters
from pricing_env.problem import Problem, one_product_market


class Change(NamedTuple):
    """The moves from one state of the counters that allows a change. Lists are by rung, with -1 for none."""

    before: list[int]
    """The price state that a season is in."""
    after: list[int]
    """The price state that it moves to, if it changes to that rung."""


class PriceStates(NamedTuple):
    """The price states that can be reached, which under limits is about half of them."""

    rung: Indices
    after_holding: Indices
    changes: list[Change]
    first: Indices
    """The price state of the first period, indexed by the current rung and then by the first rung."""
    may_change_now: bool


@cache
def rule_states(limits: Limits) -> tuple[RuleStates, int]:
    """Return the states of the counters, and the number of the opening one.

    Prices and demand have no part in those, so a stand-in problem will do.
    """
    prices = {"ladder": [2, 1], "max_changes": limits.changes_left, "min_hold": limits.min_hold}
    demand = {"kind": "table", "means": [1, 1]}
    problem = Problem(
        stock=1, horizon=limits.horizon, prices=prices, demand=demand, noise={"kind": "poisson"}
    )
    market = one_product_market(problem)
    opening = Counters(*np.array([0, limits.hold_left]))
    if market.opening_counters:
        market.continue_from(opening)
    states = RuleStates(market)
    return states, int(states.number(opening))


@cache
def price_states_of(limits: Limits, rungs: int, currents: tuple[int, ...]) -> PriceStates:
    """Return the price states that can be reached from `currents`, the rungs that the problems stand at.

    The first price may be any, since it may be an override.
    """
    rules, opening = rule_states(limits)
    held, changed = rules.after_holding.tolist(), rules.after_changing.tolist()
    starts = {
        (current, rung): (held[opening] if rung == current else changed[opening], rung)
        for current in currents
        for rung in range(rungs)
    }
    numbers: dict[tuple[int, int], int] = {}
    pending = list(starts.values())
    while pending:
        if (price_state := pending.pop()) not in numbers:
            numbers[price_state] = len(numbers)
            counters, rung = price_state
            pending.append((held[counters], rung))
            if rules.may_change[counters]:
                pending += [(changed[counters], lower) for lower in range(rung + 1, rungs)]

    def by_rung(counters: int) -> list[int]:
        return [numbers.get((counters, rung), -1) for rung in range(rungs)]

    first = np.zeros((rungs, rungs), int)
    first[*zip(*starts)] = [numbers[price_state] for price_state in starts.values()]
    free = sorted({counters for counters, _ in numbers if rules.may_change[counters]})
    return PriceStates(
        rung=np.array([rung for _, rung in numbers]),
        after_holding=np.array([numbers[held[counters], rung] for counters, rung in numbers]),
        changes=[Change(by_rung(counters), by_rung(changed[counters])) for counters in free],
        first=first,
        may_change_now=bool(rules.may_change[opening]),
    )
