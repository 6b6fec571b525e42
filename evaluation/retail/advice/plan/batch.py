"""Groups that the solver takes together, and what the passes over a list ask of them."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from agents.solvers.markdowns.batches import Batch, batches
from agents.solvers.markdowns.induction import Flows, Outcomes, Policy
from evaluation.retail.advice.demand.forecast import Clock
from evaluation.retail.advice.plan.budget import Offers, offers_of
from evaluation.retail.advice.plan.first_price import BudgetDecision, Choice, Menu, choose, menu_of
from evaluation.retail.advice.plan.groups import Group
from evaluation.retail.advice.plan.solver_input import SolverInput, solver_input
from evaluation.retail.advice.plan.substitution import CrossEffects, ShelfSales, shelf_sales_of
from pricing_env.arrays import Array


class Subproblem(NamedTuple):
    """One group, and what the rest of the list has decided for it."""

    group: Group
    decision: BudgetDecision = BudgetDecision()
    cross_effects: CrossEffects | None = None
    holding: float | None = None
    """Its expected profit if the whole category held its prices, where that differs from holding alone."""


class SolverBatch:
    """Groups that have one shape. `keys` are their places among the listing's groups."""

    def __init__(
        self, subproblems: Mapping[int, Subproblem], keys: list[int], inputs: SolverInput, batch: Batch
    ) -> None:
        self.keys = keys
        self.inputs = inputs
        self.batch = batch
        self.subproblems = [subproblems[key] for key in keys]
        self.induction = batch.induction
        self._last: tuple[bytes, Policy] | None = None

    def policy(self, on_spend: Array, penalties: Array) -> Policy:
        """Return the best policy under these charges on spend and penalties on the stock left.

        The last policy is kept, since most plans need no penalty and so only one solve.
        """
        key = on_spend.tobytes() + penalties.tobytes()
        if self._last is None or self._last[0] != key:
            self._last = key, self.induction.solve(on_spend, penalties)
        return self._last[1]

    def menu(self, on_spend: Array) -> Menu:
        """Return what each first price would lead to, under these charges on spend."""

        def solve(penalties: Array) -> Outcomes:
            return self.policy(on_spend, penalties).outcomes

        terms = self.induction.terms
        is_current = np.arange(len(terms.prices))[:, None] == terms.current
        most_left = np.array([subproblem.group.terms.most_left for subproblem in self.subproblems])
        is_allowed = is_current | (terms.is_step & self.induction.price_states.may_change_now)
        is_override = terms.prices == [
            subproblem.group.terms.override or 0 for subproblem in self.subproblems
        ]
        return menu_of(solve, is_allowed, is_override, most_left, terms.prices[0])

    def planned(self) -> tuple[Menu, Choice, Policy, Flows]:
        """Choose the first prices. Return the menu, the choice, its policy and its expected sales."""
        induction = self.induction
        decisions = [subproblem.decision for subproblem in self.subproblems]
        on_spend = np.array([decision.on_spend for decision in decisions])
        menu = self.menu(on_spend)
        choice = choose(menu, decisions, induction.terms.current, induction.tolerance)
        policy = self.policy(on_spend, choice.penalty)
        return menu, choice, policy, induction.flows(policy, choice.first, self.batch.demand.problem)


def batches_of(subproblems: Mapping[int, Subproblem], clock: Clock) -> Iterator[SolverBatch]:
    alike = defaultdict(list)
    for key, subproblem in subproblems.items():
        alike[subproblem.group.terms.shape, subproblem.cross_effects is None].append(key)
    for keys in alike.values():
        by_group = [effects for key in keys if (effects := subproblems[key].cross_effects)]
        effects = CrossEffects(*map(np.hstack, zip(*by_group))) if by_group else None
        inputs = solver_input(
            [subproblems[key].group for key in keys], clock, effects.factor if effects else None
        )
        for batch in batches(inputs.terms, inputs.demand, effects.externalities(inputs) if effects else None):
            yield SolverBatch(subproblems, [keys[k] for k in batch.problems], inputs, batch)


def offers(solver: SolverBatch, charges: tuple[float, ...]) -> list[Offers]:
    """Return each group's plans under these charges on spend, among which a budget chooses."""
    count = len(solver.keys)
    return offers_of({charge: solver.menu(np.full(count, charge)) for charge in charges})


def shelf_sales(solver: SolverBatch) -> list[ShelfSales]:
    """Return what each group's plan does to the rest of its category, and how much it has to lose."""
    _, choice, policy, flows = solver.planned()
    induction, problems = solver.induction, np.arange(len(solver.keys))
    by_level = induction.transitions.by_level(policy.opening_values[choice.first, problems])
    lifts = solver.inputs.lifts[:, solver.batch.lots]
    return shelf_sales_of(solver.batch, flows.sales, lifts, by_level, choice)
