"""The work that is sent to a worker: one pass of the solver over some groups of rows."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np

from agents.solvers.markdowns.batches import Batch, batches
from agents.solvers.markdowns.induction import Flows, Outcomes, Policy
from evaluation.engine.failures import describe
from evaluation.retail.advice import ranges
from evaluation.retail.advice.advise import Advice, Expected, advice_for
from evaluation.retail.advice.budget import Offers, offers_of
from evaluation.retail.advice.choice import Choice, Menu, Steer, choose, menu_of
from evaluation.retail.advice.demand import Clock
from evaluation.retail.advice.groups import Group
from evaluation.retail.advice.posing import Posed, bases_of, posed
from evaluation.retail.advice.rivals import Pressure, Share, share_of
from evaluation.retail.advice.rules import TOO_EXTREME
from pricing_env.arrays import NEGLIGIBLE, Array, Indices
from pricing_env.errors import InputError
from pricing_env.model.demand import low_stock_factor

FAILED = "Pricing failed: "
_NO_DOUBT = 1e-9
Result = TypeVar("Result")


class Order(NamedTuple):
    """One group, and what the rest of the list has decided for it."""

    group: Group
    steer: Steer = Steer()
    pressure: Pressure | None = None
    holding: float | None = None
    """Its expected profit if the whole category held its prices, where that differs from holding alone."""


class Job(NamedTuple):
    orders: dict[int, Order]
    clock: Clock
    seed: int
    charges: tuple[float, ...] = ()
    """On spend, for `offers`."""


class Part:
    """One batch of a job."""

    def __init__(self, job: Job, keys: list[int], posed: Posed, batch: Batch) -> None:
        self.job, self.keys, self.posed, self.batch = job, keys, posed, batch
        self.orders, self.induction = [job.orders[key] for key in keys], batch.induction
        self._last: tuple[bytes, Policy] | None = None

    def policy(self, on_spend: Array, penalties: Array) -> Policy:
        """The last one is kept, since most plans need no penalty and so only one solve."""
        key = on_spend.tobytes() + penalties.tobytes()
        if self._last is None or self._last[0] != key:
            self._last = key, self.induction.solve(on_spend, penalties)
        return self._last[1]

    def menu(self, on_spend: Array) -> Menu:
        def solve(penalties: Array) -> Outcomes:
            return self.policy(on_spend, penalties).outcomes

        terms = self.induction.terms
        is_current = np.arange(len(terms.prices))[:, None] == terms.current
        most_left = np.array([order.group.line.most_left for order in self.orders])
        is_allowed = is_current | (terms.is_step & self.induction.places.may_change_now)
        is_override = terms.prices == [order.group.line.override or 0 for order in self.orders]
        return menu_of(solve, is_allowed, is_override, most_left, terms.prices[0])

    def planned(self) -> tuple[Menu, Choice, Policy, Flows]:
        steers, induction = [order.steer for order in self.orders], self.induction
        menu = self.menu(on_spend := np.array([steer.on_spend for steer in steers]))
        choice = choose(menu, steers, induction.terms.current, induction.tolerance)
        policy = self.policy(on_spend, choice.penalty)
        return menu, choice, policy, induction.flows(policy, choice.first, self.batch.demand.problem)


def run(work: Callable[[Part], list[Result]], job: Job) -> dict[int, Result | str]:
    """For each order, the result of `work`, or the reason that there is none.

    One group's fault must not cost the others their prices, so after an error each is tried alone.
    """
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            return {key: each for part in _parts(job) for key, each in zip(part.keys, work(part))}
    except Exception as error:
        if len(job.orders) > 1:
            alone = (run(work, job._replace(orders={key: order})) for key, order in job.orders.items())
            return {key: each for found in alone for key, each in found.items()}
        if isinstance(error, FloatingPointError | np.linalg.LinAlgError):
            return dict.fromkeys(job.orders, TOO_EXTREME)
        return dict.fromkeys(job.orders, reason_for(error))


def reason_for(error: Exception) -> str:
    return str(error) if isinstance(error, InputError) else FAILED + describe(error)


def _parts(job: Job) -> Iterator[Part]:
    alike = defaultdict(list)
    for key, order in job.orders.items():
        alike[order.group.line.shape, order.pressure is None].append(key)
    for keys in alike.values():
        orders = [job.orders[key] for key in keys]
        pressures = [order.pressure for order in orders if order.pressure]
        pressure = Pressure(*map(np.hstack, zip(*pressures))) if pressures else None
        problems = posed([order.group for order in orders], job.clock, pressure.factor if pressure else None)
        for batch in batches(problems.terms, problems.demand, pressure.tolls(problems) if pressure else None):
            yield Part(job, [keys[k] for k in batch.problems], problems, batch)


def offers(part: Part) -> list[Offers]:
    """The plans among which a budget chooses."""
    count = len(part.keys)
    return offers_of({charge: part.menu(np.full(count, charge)) for charge in part.job.charges})


def shares(part: Part) -> list[Share]:
    """What each group's plan does to the rest of its category, and how much it has to lose."""
    _, choice, policy, flows = part.planned()
    induction, problems = part.induction, np.arange(len(part.keys))
    by_level = induction.transitions.by_level(policy.opening_values[choice.first, problems])
    lifts = part.posed.lifts[:, part.batch.lots]
    return share_of(part.batch, flows.sales, lifts, by_level, choice)


def _profit_and_spend(part: Part, choice: Choice, flows: Flows, salvage: Array) -> tuple[Array, Array]:
    """For each lot.

    Rounding aside they add up to the figures on which the choice was made, and are made to.
    """
    terms, demand = part.induction.terms, part.batch.demand
    owner, problems = demand.problem, np.arange(len(part.keys))
    sold, revenue = flows.sales.sum(axis=(0, 1)), np.einsum("trl,rl->l", flows.sales, terms.prices[:, owner])
    profit = (
        revenue + terms.salvage[owner] * (demand.stock - sold) - terms.change_cost[owner] * flows.repriced
    )
    spend, share = terms.full_price[owner] * sold - revenue, demand.stock / part.induction.stock[owner]
    for by_lot, exact in ((profit, choice.outcomes.profit), (spend, choice.outcomes.spend)):
        by_lot += share * (exact[choice.first, problems] - demand.total(by_lot))[owner]
    return profit + (salvage - terms.salvage[owner]) * (demand.stock - sold), spend


def advice(part: Part) -> list[dict[int, Advice]]:
    """For each row of each group. Expected figures come from the solver, and ranges from simulation."""
    menu, choice, policy, flows = part.planned()
    groups, terms, demand = [order.group for order in part.orders], part.induction.terms, part.batch.demand
    rows, salvage = map(np.array, zip(*((lot.row, lot.salvage) for group in groups for lot in group.lots)))
    row_starts: Indices = np.flatnonzero(np.diff(rows, prepend=-1))
    found = ranges.simulated(part.batch, part.posed, policy, choice.first, salvage, row_starts, part.job.seed)

    by_lot = demand.stock, *_profit_and_spend(part, choice, flows, salvage), flows.sales.sum(axis=1)
    stock, profit, spend, units = (np.add.reduceat(each, row_starts, -1) for each in by_lot)
    by_stock = low_stock_factor(demand.stock, np.maximum(demand.threshold, NEGLIGIBLE), demand.power)
    alone = part.induction.holding().tolist()
    expected = Expected(
        rows[row_starts],
        demand.problem[row_starts],
        stock,
        profit,
        spend,
        units,
        holding=[own if order.holding is None else order.holding for own, order in zip(alone, part.orders)],
        meets_unseen_weeks=part.posed.unseen_doubt[part.batch.problems].max(axis=(1, 2)) > _NO_DOUBT,
        rate=demand.total(demand.means[0, terms.current[demand.problem], np.arange(len(rows))] * by_stock),
        bases=bases_of(part.posed, part.batch.problems, choice.first),
    )
    return advice_for(groups, menu, choice, expected, found)
