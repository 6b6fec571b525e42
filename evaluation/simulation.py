"""The one loop that runs an agent through seasons."""

import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from agents.protocol import price_function
from agents.randomness import global_generators
from evaluation.yardstick import Yardstick
from pricing_env import belief
from pricing_env.arrays import Array, read_only
from pricing_env.errors import InputError
from pricing_env.market import Market
from pricing_env.problem import Problem, market_of
from pricing_env.seasons import Seasons
from pricing_env.state import State

STOCK_BINS = 40
_BATCH, _BATCH_CELLS = 16_384, 1_000_000
_SAMPLE, _SAMPLE_CELLS = 2000, 200_000
_DEMAND_STREAM, _AGENT_STREAM = 101, 102  # spawn keys, which no environment's plain seed can give


class AgentError(Exception):
    """An agent raised, or gave something that is not a price."""


def describe(error: BaseException) -> str:
    """An exception from a user's code, with the last line of theirs that it passed through."""
    if isinstance(error, InputError | AgentError):
        return str(error)
    ours = tuple(str(Path(__file__).parents[1] / name) for name in ("agents/", "evaluation/", "pricing_env/"))
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [
        f for f in frames if not f.filename.startswith((*ours, "<")) and "site-packages" not in f.filename
    ]
    where = f" ({Path(theirs[-1].filename).name}, line {theirs[-1].lineno})" if theirs else ""
    return f"{type(error).__name__}: {error}{where}"


@dataclass
class Run:
    """What one agent did. The paths are (episodes kept, periods, products if several)."""

    profits: Array
    prices: Array
    sales: Array
    best_prices: Array
    """The optimal price in each state of the first episodes; NaN if there is no solution."""
    loss_map: Array
    """Regret summed over episodes, as (periods, bins of the share of stock left)."""
    regret_sums: Array
    """The sum over episodes of regret, and of its square."""
    units_sold: float = 0.0
    moved: int = 0
    seconds: float = 0.0


def simulate(
    agent: Any,
    problem: Problem,
    actual: Problem,
    yardstick: Yardstick | None,
    episodes: int,
    seed: int,
    keep: bool = False,
    progress: Callable[[float], None] | None = None,
) -> Run:
    """The agent plans on `problem` and the world follows `actual`. The draws depend on `seed` alone."""
    market = market_of(actual)
    cells = market.horizon * len(market.rules)
    batch = int(np.clip(_BATCH_CELLS // cells, 16, _BATCH))
    sample = min(int(np.clip(_SAMPLE_CELLS // cells, 16, _SAMPLE)), episodes)
    shape = (episodes if keep else sample, market.horizon, *market.shape)
    best_prices, loss_map = np.full((sample, *shape[1:]), np.nan), np.zeros((market.horizon, STOCK_BINS))
    run = Run(np.empty(episodes), np.empty(shape), np.empty(shape), best_prices, loss_map, np.zeros(2))
    agent_seed = int(np.random.SeedSequence(seed, spawn_key=(_AGENT_STREAM,)).generate_state(1)[0])
    try:
        ask = price_function(agent, problem)
        if callable(getattr(agent, "reseed", None)):
            agent.reseed(agent_seed)
    except (Exception, SystemExit) as error:
        raise AgentError(f"before period 0: {describe(error)}") from error
    with global_generators(agent_seed):
        for number, start in enumerate(range(0, episodes, batch)):
            generator = np.random.default_rng(
                np.random.SeedSequence(seed, spawn_key=(_DEMAND_STREAM, number))
            )
            seasons = Seasons(market, min(batch, episodes - start))
            _run_batch(ask, market_of(problem), seasons, yardstick, generator, run, start)
            if progress:
                progress(min(start + batch, episodes) / episodes)
    return run


def _run_batch(
    ask: Callable[[State], Any],
    forecast: Market,
    seasons: Seasons,
    yardstick: Yardstick | None,
    generator: np.random.Generator,
    run: Run,
    start: int,
) -> None:
    market, count = seasons.market, seasons.shape[0]
    level_luck = generator.standard_normal(count) if market.level else None
    seasons.start(level_luck)
    believed = Seasons(forecast, count).belief  # the agent reads its sales by its own forecast
    prices, sales = (np.zeros((market.horizon, *seasons.shape)).swapaxes(0, 1) for _ in range(2))
    profit, regret = np.zeros(count), np.zeros(count)
    for period in range(market.horizon):
        stock = seasons.stock
        now, past = (stock, seasons.last_price), (prices[:, :period], sales[:, :period])
        state = State(period, *now, *past, *(seasons.belief or ()))
        # The agent gets copies of what drives the season, since torch ignores the read-only flag.
        shown = (*map(np.copy, now), *past, *map(np.copy, believed or ()))
        began = time.perf_counter()
        asked = _checked_price(ask, State(period, *map(read_only, shown)))
        run.seconds += time.perf_counter() - began
        sold, reward = seasons.step(asked, generator.standard_normal(seasons.shape))
        price = prices[:, period] = seasons.last_price
        sales[:, period] = sold
        profit += reward
        run.moved += int(np.count_nonzero(np.abs(price - asked) > 1e-6 * market.highest))
        if believed:
            believed = belief.updated(forecast, believed, period, stock, price, sold)
        if yardstick and yardstick.solution:
            best, loss = yardstick.loss(state, price)
            regret += loss
            _keep(run.best_prices[:, period], start, best)
            left = (stock.sum(axis=1) if market.several else stock) * (STOCK_BINS / np.sum(market.stock))
            run.loss_map[period] += np.bincount(
                np.minimum(left, STOCK_BINS - 1).astype(np.intp), loss, STOCK_BINS
            )
    if yardstick and not yardstick.solution:
        regret = yardstick.ceiling(level_luck) - profit
    run.profits[start : start + count] = profit
    run.regret_sums += regret.sum(), np.square(regret).sum()
    run.units_sold += float(sales.sum())
    _keep(run.prices, start, prices)
    _keep(run.sales, start, sales)


def _keep(store: Array, start: int, batch: Array) -> None:
    room = store[start : start + len(batch)]
    room[:] = batch[: len(room)]


def _checked_price(ask: Callable[[State], Any], state: State) -> Array:
    shape = state.stock.shape
    try:
        answer = ask(state)
        price = np.asarray(answer.detach() if hasattr(answer, "detach") else answer)
        if price.dtype.kind not in "fiu":
            raise AgentError(f"it returned {repr(answer)[:60]}, which is not a price.")
        if price.shape not in ((), shape[1:], shape):
            raise AgentError(f"it returned the shape {price.shape}. Expected {shape}, or one price for all.")
        if not np.isfinite(price).all():
            raise AgentError(f"it returned {'NaN' if np.isnan(price).any() else 'an infinite price'}.")
    except (Exception, SystemExit) as error:
        raise AgentError(f"in period {state.period}: {describe(error)}") from error
    return np.broadcast_to(price.astype(float, copy=False), shape)
