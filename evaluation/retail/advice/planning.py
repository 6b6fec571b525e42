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
from evaluation.retail.advice.demand import Clock, stock_effect
from evaluation.retail.advice.groups import Group
from evaluation.retail.advice.posing import Posed, bases_of, posed
from evaluation.retail.advice.rivals import Pressure, Share, share_of
from evaluation.retail.advice.rules import TOO_EXTREME
from pricing_env.arrays import Array, Indices
from pricing_env.errors import InputError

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
    """Some groups for one worker to solve, keyed by their places in the list of groups."""

    orders: dict[int, Order]
    clock: Clock
    seed: int
    charges: tuple[float, ...] = ()
    """The charges on spend under which `offers` solves them."""


class Part:
    """The groups of a job that the solver takes together, as one batch."""

    def __init__(self, job: Job, keys: list[int], posed: Posed, batch: Batch) -> None:
        self.job = job
        self.keys = keys
        self.posed = posed
        self.batch = batch
        self.orders = [job.orders[key] for key in keys]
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
        most_left = np.array([order.group.line.most_left for order in self.orders])
        is_allowed = is_current | (terms.is_step & self.induction.places.may_change_now)
        is_override = terms.prices == [order.group.line.override or 0 for order in self.orders]
        return menu_of(solve, is_allowed, is_override, most_left, terms.prices[0])

    def planned(self) -> tuple[Menu, Choice, Policy, Flows]:
        """Choose the first prices. Return the menu, the choice, its policy and its expected sales."""
        induction = self.induction
        steers = [order.steer for order in self.orders]
        on_spend = np.array([steer.on_spend for steer in steers])
        menu = self.menu(on_spend)
        choice = choose(menu, steers, induction.terms.current, induction.tolerance)
        policy = self.policy(on_spend, choice.penalty)
        return menu, choice, policy, induction.flows(policy, choice.first, self.batch.demand.problem)


def run(work: Callable[[Part], list[Result]], job: Job) -> dict[int, Result | str]:
    """Do `work` on each batch of the job, and return each group's result or the reason that it has none.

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
    """Pose the job's groups as problems, and yield them in batches that have one shape."""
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
    """Return each group's plans, among which a budget chooses."""
    count = len(part.keys)
    return offers_of({charge: part.menu(np.full(count, charge)) for charge in part.job.charges})


def shares(part: Part) -> list[Share]:
    """Return what each group's plan does to the rest of its category, and how much it has to lose."""
    _, choice, policy, flows = part.planned()
    induction, problems = part.induction, np.arange(len(part.keys))
    by_level = induction.transitions.by_level(policy.opening_values[choice.first, problems])
    lifts = part.posed.lifts[:, part.batch.lots]
    return share_of(part.batch, flows.sales, lifts, by_level, choice)


def _profit_and_spend(part: Part, choice: Choice, flows: Flows, salvage: Array) -> tuple[Array, Array]:
    """Return each lot's expected profit and markdown spend.

    The lots of a problem add up to nearly the figures on which its price was chosen, and are adjusted to add
    up exactly. Each lot's own salvage value then replaces the group's.
    """
    terms, demand = part.induction.terms, part.batch.demand
    owner, problems = demand.problem, np.arange(len(part.keys))
    sold = flows.sales.sum(axis=(0, 1))
    revenue = np.einsum("trl,rl->l", flows.sales, terms.prices[:, owner])
    profit = (
        revenue + terms.salvage[owner] * (demand.stock - sold) - terms.change_cost[owner] * flows.repriced
    )
    spend = terms.full_price[owner] * sold - revenue
    share = demand.stock / part.induction.stock[owner]
    for by_lot, exact in ((profit, choice.outcomes.profit), (spend, choice.outcomes.spend)):
        by_lot += share * (exact[choice.first, problems] - demand.total(by_lot))[owner]
    return profit + (salvage - terms.salvage[owner]) * (demand.stock - sold), spend


def advice(part: Part) -> list[dict[int, Advice]]:
    """Return each group's advice by row, with means from the solver and ranges from simulation."""
    menu, choice, policy, flows = part.planned()
    groups = [order.group for order in part.orders]
    terms, demand = part.induction.terms, part.batch.demand
    rows, salvage = map(np.array, zip(*((lot.row, lot.salvage) for group in groups for lot in group.lots)))
    row_starts: Indices = np.flatnonzero(np.diff(rows, prepend=-1))
    found = ranges.simulated(part.batch, part.posed, policy, choice.first, salvage, row_starts, part.job.seed)

    by_lot = demand.stock, *_profit_and_spend(part, choice, flows, salvage), flows.sales.sum(axis=1)
    stock, profit, spend, units = (np.add.reduceat(each, row_starts, -1) for each in by_lot)
    by_stock = stock_effect(demand.stock, demand.threshold, demand.power)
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
