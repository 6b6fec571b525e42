"""Run the solver over a whole list in passes: for substitution, for a budget, and last for the advice."""

import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple, TypeVar

from evaluation.batch.workers import Failure, Workers
from evaluation.output.terminal import Report
from evaluation.retail.advice import planning
from evaluation.retail.advice.advise import Advice
from evaluation.retail.advice.budget import CHARGES, Allocation, Offers, allocate, finer_charges
from evaluation.retail.advice.demand import Clock
from evaluation.retail.advice.groups import Group, Lot
from evaluation.retail.advice.planning import FAILED, Job, Order
from evaluation.retail.advice.rivals import Pressure, Share, Shelves
from evaluation.retail.advice.steady import steady_advice

# A job is about half a second's work, which hides the cost of sending it to a worker. Its size is counted in
# periods, summed over its groups. A further lot in a group is far less work than the first.
_JOB_SIZE = 5000
_FURTHER_LOT = 0.3  # the work of each further lot, as a share of that of the first
_TARGET = 10  # a sell-through target makes a group this many times as much work
_SHORT_PLAN = 12  # in plans of more periods the solver's grids grow too
_FEW_JOBS = 4  # so few jobs take less time than starting processes would
_STEADY_JOB = 50  # the groups in a job for a model of format 1, which are solved one at a time
_ROUNDS = 5  # of working out tolls. More rounds change the profit by under 0.1%
_ROUNDS_AFTER_BUDGET = 2
_TRIES = 5  # at keeping a budget under substitution
_NEARLY_ALL = 0.97  # the tries stop once this share of the budget is used
_MARGIN = 0.003  # the share of the budget that the first correction keeps back
_REFINEMENTS = 3  # the most times that finer charges on spend are tried
_ALL_BUT_A_TRACE = 0.998  # the refinements stop once this share of the budget is used
Result = TypeVar("Result")


class _Try(NamedTuple):
    """One sharing of a budget, with what its plans are expected to do together."""

    allocation: Allocation
    orders: dict[int, Order]
    spend: float
    gain: float
    """The expected gain over holding all prices."""
    targets: int
    """The number of groups that keep their target, or have none to lose."""


class Passes:
    """The passes over one list, and what they have decided for each group so far.

    A group that fails in one pass is left out of the later ones.
    """

    def __init__(
        self, groups: list[Group], clock: Clock, seed: int, workers: Workers, progress: Report | None
    ) -> None:
        self._orders = {key: Order(group) for key, group in enumerate(groups)}
        self._clock = clock
        self._seed = seed
        self._workers = workers
        self._progress = progress
        self._reasons: dict[int, str] = {}

    def advice(
        self, others: list[tuple[Lot, float]], budget: float | None, is_steady: bool
    ) -> tuple[dict[int, dict[int, Advice] | str], Allocation | None]:
        """Run all the passes, and return each group's advice by row, with the sharing of any budget.

        A group with no advice has the reason in its place. `others` are the lots that are on sale but are not
        being priced, each with its last price. `is_steady` says that the model is of format 1.
        """
        rivalling = {
            key: order.group
            for key, order in self._orders.items()
            if any(lot.demand.curves.substitution for lot in order.group.lots)
        }
        shelves = Shelves(rivalling, others, self._clock) if rivalling else None
        if shelves:
            shares = self._settle(shelves, range(1, _ROUNDS + 1))
            if budget is None:
                self._keep_to(shelves, shares)
        allocation = None if budget is None else self._within(budget, shelves)
        alone = {
            key
            for key, order in self._orders.items()
            if len(order.group.lots) == 1 and not order.group.line.override
        }
        exact = alone if is_steady and budget is None else set()
        found = self._run("Pricing", steady_advice, exact, most_groups=_STEADY_JOB)
        found |= self._run("Pricing", partial(planning.run, planning.advice), self._orders.keys() - exact)
        return {**found, **self._reasons}, allocation

    def _shares(self, stage: str, keys: Iterable[int]) -> dict[int, Share]:
        return self._run(stage, partial(planning.run, planning.shares), keys)

    def _settle(self, shelves: Shelves, rounds: range) -> dict[int, Share]:
        """Work out plans and tolls in turn, by the method of successive averages, and return the last shares.

        Each round's plans are averaged into the shelves, so that similar products do not all swing together
        from one round to the next.
        """
        self._press(shelves.pressures())
        for count in rounds:
            rivalling = [key for key, order in self._orders.items() if order.pressure]
            shares = self._shares(f"Allowing for substitution, round {count}", rivalling)
            if count == 1:  # the shelves still have everything at its current price
                for key, share in shares.items():
                    self._orders[key] = self._orders[key]._replace(holding=share.holding)
            shelves.update(shares, 2 / (count + 2))
            self._press(shelves.pressures())
        return shares

    def _keep_to(self, shelves: Shelves, shares: dict[int, Share]) -> None:
        """Fix these plans' first prices, and forecast demand under these plans alone. The tolls stay."""
        shelves.update(shares, 1.0)
        for key, now in shelves.pressures().items():
            if (order := self._orders.get(key)) and order.pressure:
                steer = order.steer._replace(first=shares[key].first)
                pressure = order.pressure._replace(factor=now.factor)
                self._orders[key] = order._replace(steer=steer, pressure=pressure)

    def _within(self, budget: float, shelves: Shelves | None) -> Allocation | None:
        """Steer the groups so that they keep within the budget. Return None if no group can be priced."""
        if not (offers := self._offers(CHARGES)):
            return None
        allocation = self._steer(offers, budget)
        if shelves and allocation.rate:  # a budget leaves fewer markdowns, and so other tolls
            self._settle(shelves, range(2, _ROUNDS_AFTER_BUDGET + 2))
            offers = self._offers(CHARGES)
            allocation = self._steer(offers, budget)
        tried: tuple[float, ...] = CHARGES
        for count in range(_REFINEMENTS):
            if allocation.rate and (not count or allocation.spend < _ALL_BUT_A_TRACE * budget):
                charges = finer_charges(allocation.rate, tried)
                finer = self._offers(charges)
                offers = {key: offers[key].joined(each) for key, each in finer.items()}
                tried = tried + charges
                allocation = self._steer(offers, budget)
        return self._checked(offers, budget, shelves) if shelves else allocation

    def _checked(self, offers: dict[int, Offers], budget: float, shelves: Shelves) -> Allocation:
        """Share out the budget so that it is kept when the plans take sales from each other.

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
            elif latest.spend > _NEARLY_ALL * budget or not latest.allocation.rate:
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
        self._orders = {key: order for key, order in best.orders.items() if key not in self._reasons}
        return best.allocation._replace(least_spend=least.spend if least.spend > budget else 0.0)

    def _tried(self, offers: dict[int, Offers], amount: float, shelves: Shelves, stage: str) -> _Try:
        """Share out `amount`, and forecast what the chosen plans would do together."""
        allocation = self._steer(offers, amount)
        self._keep_to(shelves, self._shares(stage, self._orders))
        shares = self._shares(stage, self._orders)
        gain = sum(
            each.profit - (self._orders[key].holding or each.holding) for key, each in sorted(shares.items())
        )
        spend = sum(each.spend for _, each in sorted(shares.items()))
        targets = sum(steer.keeps_target for steer in allocation.steers)
        return _Try(allocation, dict(self._orders), spend, gain, targets)

    def _press(self, pressures: dict[int, Pressure]) -> None:
        for key in pressures.keys() & self._orders.keys():
            self._orders[key] = self._orders[key]._replace(pressure=pressures[key])

    def _offers(self, charges: tuple[float, ...]) -> dict[int, Offers]:
        return self._run("Weighing the budget", partial(planning.run, planning.offers), self._orders, charges)

    def _steer(self, offers: dict[int, Offers], budget: float) -> Allocation:
        """Share out the budget, and record in each group's order the plan that it was given."""
        allocation = allocate([offers[key] for key in sorted(self._orders)], budget)
        for key, steer in zip(sorted(self._orders), allocation.steers):
            self._orders[key] = self._orders[key]._replace(steer=steer)
        return allocation

    def _run(
        self,
        stage: str,
        work: Callable[[Job], dict[int, Result | str]],
        keys: Iterable[int],
        charges: tuple[float, ...] = (),
        most_groups: int | None = None,
    ) -> dict[int, Result]:
        """Do `work` for these groups, in workers if that is quicker, and set aside the groups that fail."""
        divided = self._divided(keys, most_groups)
        if not divided:
            return {}
        jobs = {place: Job(orders, self._clock, self._seed, charges) for place, orders in enumerate(divided)}
        is_small = len(jobs) == 1 or (len(jobs) <= _FEW_JOBS and not charges and not most_groups)
        workers = Workers(1) if is_small and not self._workers.scheduler else self._workers
        results: dict[int, Result] = {}
        for done, (place, found) in enumerate(workers.map(work, jobs), 1):
            for key in jobs[place].orders:
                each = FAILED + found.reason if isinstance(found, Failure) else found[key]
                if isinstance(each, str):
                    self._reasons[key] = each
                    del self._orders[key]
                else:
                    results[key] = each
            if self._progress:
                self._progress(stage, done / len(jobs))
        return results

    def _divided(self, keys: Iterable[int], most_groups: int | None) -> list[dict[int, Order]]:
        """Divide the groups into jobs, keeping those of one shape together so that they share batches."""
        jobs: list[dict[int, Order]] = []
        size = float("inf")
        for key in sorted(keys, key=lambda key: (repr(self._orders[key].group.line.shape), key)):
            line, lots, _ = self._orders[key].group
            if size >= _JOB_SIZE or len(jobs[-1]) == most_groups:
                jobs.append({})
                size = 0.0
            jobs[-1][key] = self._orders[key]
            periods = max(line.limits.horizon, self._clock.span(line.limits.horizon))
            work = (_TARGET if line.target else 1) + _FURTHER_LOT * (len(lots) - 1)
            size += periods * max(periods / _SHORT_PLAN, 1) * work
        return jobs
