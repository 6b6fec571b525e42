"""The recommended prices for one line of a stock list."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from agents.solvers.solution import opening_value
from evaluation.retail.advice.demand import Plan, Terms
from evaluation.retail.advice.matching import Match
from evaluation.retail.reading.stock_list import Item
from pricing_env.errors import InputError

MAX_PERIODS = 520
_FAR = 0.15  # beyond the prices in the history
_STILL_SELLING = 0.25  # the share of seasons with stock left, below which the likely path ends
_ROUNDING = 1e-9


class Job(NamedTuple):
    item: Item
    match: Match
    steps: tuple[float, ...]
    seed: int


@dataclass(frozen=True)
class Advice:
    """Profit is revenue plus salvage: what was paid for the stock is spent either way."""

    price_now: float | None = None
    likely_path: list[float] = field(default_factory=list)
    expected_profit: float | None = None
    profit_q05: float | None = None
    profit_q95: float | None = None
    sell_through: float | None = None
    gain_over_holding: float | None = None
    flags: list[str] = field(default_factory=list)
    reason: str | None = None
    """Why there is no price."""


def check_item(item: Item) -> None:
    units, periods, price, floor = (x or 0.0 for x in (item.units, item.periods, item.price, item.floor))
    countable = periods % 1 == 0 and 1 <= periods <= MAX_PERIODS
    faults = {
        item.fault: bool(item.fault),
        "There is no stock to sell.": units <= 0,
        f"Periods left must be a whole number from 1 to {MAX_PERIODS}.": not countable,
        "The current price must be above 0.": price <= 0,
        "The floor is above the current price, and prices only go down.": floor > price,
    }
    if fault := next((text for text, found in faults.items() if found), None):
        raise InputError(fault)


def terms_of(job: Job) -> Terms:
    item = job.item
    units, periods, price, floor = (x or 0.0 for x in (item.units, item.periods, item.price, item.floor))
    lower = {max(round(price * (1 - step), 2 if price >= 1 else 6), floor) for step in job.steps if step}
    ladder = [price, *sorted((rung for rung in lower if 0 < rung < price), reverse=True)]
    return Terms(
        name="line",
        stock=units,
        horizon=int(periods),
        prices={"ladder": ladder, "markdown_only": True},
        leftover_cost=-(item.salvage or 0.0),
    )


def advise(job: Job) -> Advice:
    """Expected profits come from the solver. The range, the path and the sell-through are simulated."""
    terms, price = terms_of(job), job.item.price or 0.0
    try:
        plan = job.match.demand.plan(terms, price, job.seed)
    except InputError as error:
        return Advice(reason=str(error))
    stock, expected, held = terms["stock"], opening_value(plan.solution), plan.value_of_holding
    path = _likely_path(plan, stock)
    flags = list(job.match.flags)
    if (fitted := job.match.price_range) and (
        path[-1] < (1 - _FAR) * fitted[0] or path[0] > (1 + _FAR) * fitted[1]
    ):
        flags.append(f"Prices go far outside the fitted range of {fitted[0]:,.6g} to {fitted[1]:,.6g}.")
    if -terms["leftover_cost"] >= price:
        flags.append("Salvage is worth at least as much as a sale.")
    q05, q95 = np.quantile(plan.profits, [0.05, 0.95]).tolist()
    gain = float(expected - held) if expected - held > _ROUNDING * stock * price else 0.0
    sell_through = float(plan.sales.sum()) / len(plan.sales) / stock
    return Advice(path[0], path, expected, q05, q95, sell_through, gain, flags)


def _likely_path(plan: Plan, stock: float) -> list[float]:
    selling = np.cumsum(plan.sales, axis=1) - plan.sales < stock * (1 - _ROUNDING)
    counts, prices = selling.sum(axis=0), np.sort(np.where(selling, plan.prices, np.inf), axis=0)
    periods = np.flatnonzero(counts >= _STILL_SELLING * len(selling))
    return np.minimum.accumulate(prices[counts[periods] // 2, periods]).tolist()
