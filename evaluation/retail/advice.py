"""The recommended prices for one line of a stock list."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from agents.bellman import BellmanAgent
from agents.solvers.one_product.fixed import fixed_price_values
from agents.solvers.one_product.grids import Grids
from evaluation.engine.simulation import simulate
from evaluation.retail.model import DemandModel, ProductFit, problem_of
from evaluation.retail.reading.stock_list import Item, StockList
from pricing_env.errors import InputError
from pricing_env.problem import Problem, one_product_market

MAX_PERIODS = 520
_EPISODES = 1000
_FAR = 0.15  # beyond the prices in the history
_STILL_SELLING = 0.25  # the share of seasons with stock left, below which the likely path ends


class Job(NamedTuple):
    item: Item
    fit: ProductFit
    whole: bool
    steps: tuple[float, ...]
    seed: int
    flags: list[str]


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


def _loose(name: str) -> str:
    return name.casefold().lstrip("0")  # spreadsheets drop leading zeros


def jobs(model: DemandModel, stock: StockList, steps: tuple[float, ...], seed: int) -> list[Job | Advice]:
    """A job for each item, or the reason that it has none."""
    alike: dict[str, list[str]] = defaultdict(list)
    for name in model.products:
        alike[_loose(name)].append(name)
    listed = Counter((item.product, item.store) for item in stock.items)
    in_stores: dict[str, float] = defaultdict(float)
    for item in stock.items:
        in_stores[item.product] += max(item.units or 0, 0) * bool(item.store)
    planned: list[Job | Advice] = []
    for item in stock.items:
        name, flags = item.product, []
        if name not in model.products and len(near := alike[_loose(name)]) == 1:
            name = near[0]
            flags.append(f"Matched to '{name}' in the sales history.")
        elif "product" not in model.columns and len(stock.items) == 1:
            (name,) = model.products
        if listed[item.product, item.store] > 1:
            flags.append("It is listed more than once, and each row is priced as if it met all the demand.")
        try:
            if item.fault:
                raise InputError(item.fault)
            fit = model.product(name)
            demand = _store_demand(fit, item, in_stores[item.product], flags) * _stretch(model, stock, flags)
            fit = fit.model_copy(update={"demand": demand, "stores": {}})
            planned.append(Job(item, fit, model.whole_units, item.steps or steps, seed, flags))
        except InputError as error:
            planned.append(Advice(reason=str(error)))
    return planned


def _store_demand(fit: ProductFit, item: Item, in_stores: float, flags: list[str]) -> float:
    if not item.store or fit.refusal or not item.units or item.units < 0:
        return fit.demand
    if not fit.stores:
        if item.units < in_stores:
            flags.append("The history has no stores, so demand is shared in proportion to stock.")
        return fit.demand * item.units / in_stores
    if not fit.stores.get(item.store):
        raise InputError(f"The history has no measurable sales of it in the store '{item.store}'.")
    return fit.stores[item.store]


def _stretch(model: DemandModel, stock: StockList, flags: list[str]) -> float:
    """The length of the stock list's periods, in the history's."""
    if stock.period_days and not model.period_days:
        flags.append(f"The history's periods are taken to be {stock.period_days:g} day(s), like this list's.")
    elif stock.period_days and model.period_days and abs(stock.period_days / model.period_days - 1) > 0.1:
        flags.append(
            f"Demand is scaled from periods of {model.period_days:g} day(s) to {stock.period_days:g}."
        )
        return stock.period_days / model.period_days
    return 1.0


def _problem(job: Job) -> Problem:
    item = job.item
    units, periods, price, floor = (x or 0.0 for x in (item.units, item.periods, item.price, item.floor))
    countable = periods % 1 == 0 and 1 <= periods <= MAX_PERIODS
    faults = {
        "There is no stock to sell.": units <= 0,
        f"Periods left must be a whole number from 1 to {MAX_PERIODS}.": not countable,
        "The current price must be above 0.": price <= 0,
        "The floor is above the current price, and prices only go down.": floor > price,
    }
    if fault := next((text for text, found in faults.items() if found), None):
        raise InputError(fault)
    lower = {max(round(price * (1 - step), 2 if price >= 1 else 6), floor) for step in job.steps if step}
    prices = {
        "ladder": [price, *sorted((rung for rung in lower if 0 < rung < price), reverse=True)],
        "markdown_only": True,
    }
    keys = {"horizon": int(periods), "prices": prices, "leftover_cost": -(item.salvage or 0.0)}
    return problem_of(job.fit, job.whole, item.product or "product", units, price, **keys)


def advise(job: Job) -> Advice:
    """Means are exact for the fitted demand. The range, path and sell-through are simulated."""
    try:
        problem = _problem(job)
        agent = BellmanAgent(problem)
    except InputError as error:
        return Advice(reason=str(error))
    market, fit = one_product_market(problem), job.fit
    run = simulate(agent, problem, problem, None, _EPISODES, job.seed, all_paths=True)
    selling = np.cumsum(run.sales, axis=1) - run.sales < market.stock * (1 - 1e-9)
    medians = [
        np.quantile(p[live], 0.5, method="higher")
        for p, live in zip(run.prices.T, selling.T)
        if live.mean() >= _STILL_SELLING
    ]
    path = np.minimum.accumulate(medians).tolist()
    expected = float(agent.value(0, market.stock))
    held = fixed_price_values(market, Grids(market), np.array([market.highest]))[0]
    (low, high), flags = fit.price_range, list(job.flags)
    if path[-1] < (1 - _FAR) * low or path[0] > (1 + _FAR) * high:
        flags.append(f"Prices go far outside the fitted range of {low:,.6g} to {high:,.6g}.")
    if not fit.price_moved:
        flags.append("Its price never moved, so it uses the pooled elasticity.")
    elif (fit.own_elasticity or 0) <= 0:
        flags.append("Its own sales do not fall with price, so the slope rests on other products.")
    elif fit.elasticity < 2 * fit.elasticity_se:
        flags.append("Its elasticity is very uncertain.")
    if -market.leftover_cost >= market.highest:
        flags.append("Salvage is worth at least as much as a sale.")
    q05, q95 = np.quantile(run.profits, [0.05, 0.95]).tolist()
    gain = float(expected - held) if expected - held > 1e-9 * market.scale else 0.0
    return Advice(path[0], path, expected, q05, q95, run.units_sold / _EPISODES / market.stock, gain, flags)
