"""Decide what ties the groups together, in passes of the solver: first substitution, and then a budget."""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import NamedTuple, TypeVar

from evaluation.retail.advice.demand.lots import Lot
from evaluation.retail.advice.plan import batch
from evaluation.retail.advice.plan.batch import SolverBatch, Subproblem
from evaluation.retail.advice.plan.budget import CHARGES, Allocation, Offers, allocate, finer_charges
from evaluation.retail.advice.plan.groups import Group
from evaluation.retail.advice.plan.jobs import NoPlan, Runner
from evaluation.retail.advice.plan.substitution import CrossEffects, ShelfSales, Shelves
from pricing_env.errors import InputError

_ROUNDS = 5  # of working out externalities. More rounds change the profit by under 0.1%
_ROUNDS_AFTER_BUDGET = 2
_TRIES = 5  # at keeping a budget under substitution
_NEARLY_ALL = 0.97  # the tries stop once this share of the budget is used
_MARGIN = 0.003  # the share of the budget that the first correction keeps back
_REFINEMENTS = 3  # the most times that finer charges on spend are tried
_ALL_BUT_A_TRACE = 0.998  # the refinements stop once this share of the budget is used
Result = TypeVar("Result")


class Plans(NamedTuple):
    """The groups, by their places in the listing. Each can now be solved by itself."""

    subproblems: dict[int, Subproblem]
    errors: dict[int, NoPlan]
    """For each group that has a demand but no plan, the reason."""
    allocation: Allocation | None
    """How the budget was shared out, if there is one."""


def plans_of(
    groups: Mapping[int, Group | InputError],
    others: list[tuple[Lot, float]],
    budget: float | None,
    runner: Runner,
) -> Plans:
    """Run all the passes.

    `others` are the lots that are on sale but are not being priced, each with its last price.
    """
    return _Passes(groups, runner).plans(others, budget)


class _Try(NamedTuple):
    """One sharing of a budget, with what its plans are expected to do together."""

    allocation: Allocation
    subproblems: dict[int, Subproblem]
    spend: float
    gain: float
    """The expected gain over holding all prices."""
    targets: int
    """The number of groups that keep their target, or have none to lose."""


class _Passes:
    """The passes over one list, and what they have decided for each group so far.

    A group that fails in one pass is left out of the later ones.
    """

    def __init__(self, groups: Mapping[int, Group | InputError], runner: Runner) -> None:
        self._subproblems = {key: Subproblem(each) for key, each in groups.items() if isinstance(each, Group)}
        self._errors: dict[int, NoPlan] = {
            key: each for key, each in groups.items() if isinstance(each, InputError)
        }
        self._runner = runner

    def plans(self, others: list[tuple[Lot, float]], budget: float | None) -> Plans:
        rivalling = {
            key: subproblem.group
            for key, subproblem in self._subproblems.items()
            if any(lot.demand.curves.substitution for lot in subproblem.group.lots)
        }
        shelves = Shelves(rivalling, others, self._runner.clock) if rivalling else None
        if shelves:
            sales = self._settle(shelves, range(1, _ROUNDS + 1))
            if budget is None:
                self._keep_to(shelves, sales)
        allocation = None if budget is None else self._within(budget, shelves)
        return Plans(self._subproblems, self._errors, allocation)

    def _shelf_sales(self, stage: str, keys: Iterable[int]) -> dict[int, ShelfSales]:
        return self._run(stage, batch.shelf_sales, keys)

    def _settle(self, shelves: Shelves, rounds: range) -> dict[int, ShelfSales]:
        """Work out plans and externalities in turn, and return the last plans' sales.

        This is the method of successive averages. Each round's plans are averaged into the shelves, so that
        similar products do not all swing together from one round to the next.
        """
        self._set_cross_effects(shelves.cross_effects())
        for count in rounds:
            rivalling = [key for key, subproblem in self._subproblems.items() if subproblem.cross_effects]
            sales = self._shelf_sales(f"Allowing for substitution, round {count}", rivalling)
            if count == 1:  # the shelves still have everything at its current price
                for key, own in sales.items():
                    self._subproblems[key] = self._subproblems[key]._replace(holding=own.holding)
            shelves.update(sales, 2 / (count + 2))
            self._set_cross_effects(shelves.cross_effects())
        return sales

    def _keep_to(self, shelves: Shelves, sales: dict[int, ShelfSales]) -> None:
        """Fix these plans' first prices, and forecast demand under these plans alone.

        The externalities stay.
        """
        shelves.update(sales, 1.0)
        for key, now in shelves.cross_effects().items():
            if (subproblem := self._subproblems.get(key)) and subproblem.cross_effects:
                decision = subproblem.decision._replace(first=sales[key].first)
                cross_effects = subproblem.cross_effects._replace(factor=now.factor)
                self._subproblems[key] = subproblem._replace(decision=decision, cross_effects=cross_effects)

    def _within(self, budget: float, shelves: Shelves | None) -> Allocation | None:
        """Share the budget out among the groups. Return None if no group can be priced."""
        if not (offers := self._offers(CHARGES)):
            return None
        allocation = self._share_out(offers, budget)
        if shelves and allocation.shadow_price:  # a budget leaves fewer markdowns, and so other externalities
            self._settle(shelves, range(2, _ROUNDS_AFTER_BUDGET + 2))
            offers = self._offers(CHARGES)
            allocation = self._share_out(offers, budget)
        tried: tuple[float, ...] = CHARGES
        for count in range(_REFINEMENTS):
            if allocation.shadow_price and (not count or allocation.spend < _ALL_BUT_A_TRACE * budget):
                charges = finer_charges(allocation.shadow_price, tried)
                finer = self._offers(charges)
                offers = {key: offers[key].joined(each) for key, each in finer.items()}
                tried = tried + charges
                allocation = self._share_out(offers, budget)
        return self._checked(offers, budget, shelves) if shelves else allocation

    def _checked(self, offers: dict[int, Offers], budget: float, shelves: Shelves) -> Allocation:
        """ShelfSales out the budget so that it is kept when the plans take sales from each other.

        Each offer was worked out under the others' earlier plans, so together they spend more or less than
        their sum. The plans are therefore forecast together, and the amount that is shared out is corrected
        by the miss. The best try that keeps the budget is taken. If none both keeps it and gains, one more is
        made with the least spend.
        """
        tries: list[_Try] = []
        aim, too_much = budget, math.inf
        for count in range(1, _TRIES + 1):
            latest = self._tried(offers, aim, shelves, f"Checking the budget, try {count}")
            tries.append(latest)
            if latest.spend > budget:
                too_much = min(too_much, latest.allocation.spend)
            elif latest.spend > _NEARLY_ALL * budget or not latest.allocation.shadow_price:
                break
            in_proportion = aim if not latest.spend else latest.allocation.spend * budget / latest.spend
            aim = min(max(in_proportion, aim / 2), too_much) * (1 - _MARGIN * count**2)
        if not any(each.spend <= budget and each.gain >= 0 for each in tries):
            tries.append(self._tried(offers, 0.0, shelves, "Checking the least spend"))
        least = min(tries, key=lambda each: each.spend)
        best = max(
            (each for each in tries if each.spend <= budget),
            key=lambda each: (each.targets, each.gain),
            default=least,
        )
        self._subproblems = {
            key: subproblem for key, subproblem in best.subproblems.items() if key not in self._errors
        }
        return best.allocation._replace(least_spend=least.spend if least.spend > budget else 0.0)

    def _tried(self, offers: dict[int, Offers], amount: float, shelves: Shelves, stage: str) -> _Try:
        """ShelfSales out `amount`, and forecast what the chosen plans would do together."""
        allocation = self._share_out(offers, amount)
        self._keep_to(shelves, self._shelf_sales(stage, self._subproblems))
        sales = self._shelf_sales(stage, self._subproblems)
        gain = sum(
            each.profit - (self._subproblems[key].holding or each.holding)
            for key, each in sorted(sales.items())
        )
        spend = sum(each.spend for _, each in sorted(sales.items()))
        targets = sum(decision.keeps_target for decision in allocation.decisions)
        return _Try(allocation, dict(self._subproblems), spend, gain, targets)

    def _set_cross_effects(self, cross_effects: dict[int, CrossEffects]) -> None:
        for key in cross_effects.keys() & self._subproblems.keys():
            self._subproblems[key] = self._subproblems[key]._replace(cross_effects=cross_effects[key])

    def _offers(self, charges: tuple[float, ...]) -> dict[int, Offers]:
        return self._run(
            "Weighing the budget", partial(batch.offers, charges=charges), self._subproblems, is_heavy=True
        )

    def _share_out(self, offers: dict[int, Offers], budget: float) -> Allocation:
        """ShelfSales out the budget, and record in each group's subproblem the plan that it was given."""
        allocation = allocate([offers[key] for key in sorted(self._subproblems)], budget)
        for key, decision in zip(sorted(self._subproblems), allocation.decisions):
            self._subproblems[key] = self._subproblems[key]._replace(decision=decision)
        return allocation

    def _run(
        self,
        stage: str,
        work: Callable[[SolverBatch], list[Result]],
        keys: Iterable[int],
        is_heavy: bool = False,
    ) -> dict[int, Result]:
        """Do `work` for these groups, and set aside those that fail."""
        results, errors = self._runner.run(
            stage, work, {key: self._subproblems[key] for key in keys}, is_heavy
        )
        self._errors |= errors
        for key in errors:
            del self._subproblems[key]
        return results
