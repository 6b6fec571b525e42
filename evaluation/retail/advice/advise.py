"""The recommended prices for one line of a stock list."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from evaluation.output.text import amount, percent
from evaluation.retail.advice.choice import Choice, choose
from evaluation.retail.advice.matching import Match
from evaluation.retail.advice.planners import Simulated
from evaluation.retail.advice.rules import Line
from pricing_env.errors import InputError

_FAR = 0.15  # beyond the prices in the history
_STILL_SELLING = 0.25  # the share of seasons with stock left, below which the likely path ends
_ROUNDING = 1e-9


class Job(NamedTuple):
    line: Line
    match: Match
    seed: int


@dataclass(frozen=True)
class Advice:
    """Profit is revenue plus salvage, less the cost of changes. What was paid for the stock is spent either
    way.
    """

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
    cost_of_waiting: float | None = None
    target_sell_through: float | None = None
    cost_of_target: float | None = None
    options: list[tuple[float, float]] = field(default_factory=list)
    """Each price that is allowed now, and its expected profit, or NaN if it would lose the target."""
    stock_path: list[float] = field(default_factory=list)
    """The expected share of the stock that is left after each period."""


def advise(job: Job) -> Advice:
    """Expected profits come from the solver. The range and the paths are simulated."""
    line = job.line
    try:
        planner = job.match.demand.planner(line)
        choice = choose(planner.solve, line)
    except InputError as error:
        return Advice(reason=str(error))
    price, expected = float(choice.prices[choice.best]), float(choice.profits[choice.best])
    seasons = planner.simulate(choice.solution, price, job.seed)
    path, gain = _likely_path(seasons, line.stock), expected - planner.value_of_holding()
    q05, q95 = np.quantile(seasons.profits, [0.05, 0.95]).tolist()
    left = 1 - np.cumsum(seasons.sales.mean(axis=0)) / line.stock
    return Advice(
        price_now=price,
        likely_path=path,
        expected_profit=expected,
        profit_q05=q05,
        profit_q95=q95,
        sell_through=float(1 - left[-1] if choice.sell_through is None else choice.sell_through),
        gain_over_holding=gain
        if choice.cost_of_target or gain > _ROUNDING * line.stock * line.price
        else 0.0,
        flags=[*job.match.flags, *_plan_flags(job, path), *_target_flags(line, choice)],
        cost_of_waiting=choice.cost_of_waiting,
        target_sell_through=line.target,
        cost_of_target=choice.cost_of_target,
        options=list(zip(choice.prices.tolist(), choice.profits.tolist())),
        stock_path=left.tolist(),
    )


def _likely_path(seasons: Simulated, stock: float) -> list[float]:
    """The median price in each period.

    Medians can change more often than any one season does. So under limits on changes, this is the path of
    the season that is nearest to them.
    """
    selling = np.cumsum(seasons.sales, axis=1) - seasons.sales < stock * (1 - _ROUNDING)
    counts, prices = selling.sum(axis=0), np.sort(np.where(selling, seasons.prices, np.inf), axis=0)
    periods = np.flatnonzero(counts >= _STILL_SELLING * len(selling))
    medians = np.minimum.accumulate(prices[counts[periods] // 2, periods])
    if not seasons.changes_limited:
        return medians.tolist()
    paths = seasons.prices[:, periods]
    return paths[np.abs(paths - medians).sum(axis=1).argmin()].tolist()


def _plan_flags(job: Job, path: list[float]) -> list[str]:
    line, fitted, flags = job.line, job.match.price_range, []
    if fitted and (path[-1] < (1 - _FAR) * fitted[0] or path[0] > (1 + _FAR) * fitted[1]):
        flags.append(f"Prices go far outside the fitted range of {fitted[0]:,.6g} to {fitted[1]:,.6g}.")
    if line.salvage >= line.price:
        flags.append("Salvage is worth at least as much as a sale.")
    if line.changes_left == 0:
        flags.append("It has no changes left.")
    elif line.hold_left:
        flags.append(f"Its price must stay for {line.hold_left} more period(s).")
    return flags


def _target_flags(line: Line, choice: Choice) -> list[str]:
    target = f"target of {percent(line.target, 0 if round(100 * (line.target or 0), 6) % 1 == 0 else 1)}"
    if choice.most_sell_through is not None:
        most = percent(np.floor(choice.most_sell_through * 1000) / 1000)
        return [f"The {target} is out of reach: at most {most} can be expected. It is priced for profit."]
    costs = (
        [f"Meeting the {target} costs {amount(choice.cost_of_target, digits=3)}."]
        if choice.cost_of_target
        else []
    )
    return costs + ["Waiting would put the target out of reach."] * bool(np.isnan(choice.profits[0]))
