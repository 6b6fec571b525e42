"""The one loop that runs an agent through seasons."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from agents.adapter import Adapter, Ask, adapt, checked_prices
from agents.protocol import AnyAgent
from agents.randomness import global_generators
from agents.trained.player import RolloutError
from evaluation.engine.bounds import StepwiseBound, UpperBound
from evaluation.engine.failures import AgentError, describe
from evaluation.engine.new_products import PRODUCTS_A_BATCH, NewProducts, OwnOptima
from pricing_env.arrays import Array
from pricing_env.envs.scripted import Script
from pricing_env.families.recipe import Demands
from pricing_env.model.market import Market
from pricing_env.model.seasons import RecordedSeasons
from pricing_env.model.state import State
from pricing_env.problem import Problem, market_of

STOCK_BINS = 40

# Episodes in a batch: enough to hide Python's overhead, within a number of decisions that suits the cache.
# Each batch has its own stream of shocks, so a change here changes every seeded result.
_LARGEST_BATCH, _DECISIONS_A_BATCH, _FEWEST_EPISODES = 16_384, 1_000_000, 16
_LARGEST_SAMPLE, _DECISIONS_A_SAMPLE = 2000, 200_000  # the first episodes, whose paths the pictures show
_DEMAND_STREAM, _AGENT_STREAM = 101, 102  # spawn keys, which no environment's plain seed can give
MOVED = 1e-6
"""The share of the top price from which a correction counts. Less can be the rounding of a float32 action."""


@dataclass
class Run:
    """What one agent did. The paths are (episodes recorded, periods, products if several)."""

    profits: Array
    prices: Array
    sales: Array
    best_prices: Array
    """The optimal price in each state of the first episodes; NaN if the optimum is unknown."""
    regret_map: Array
    """The regret summed over episodes, as (periods, bins of the share of stock left)."""
    regret_sums: Array
    """The sum over episodes of regret, and of its square."""
    excess_sums: Array
    """The same for the excess of profit over what the bound and the decisions' regrets account for."""
    units_sold: float = 0.0
    moved: int = 0
    seconds: float = 0.0
    cautions: list[str] = field(default_factory=list)


def simulate(
    agent: AnyAgent,
    problem: Problem,
    actual: Problem,
    bound: UpperBound | None,
    episodes: int,
    seed: int,
    all_paths: bool = False,
    progress: Callable[[float], None] | None = None,
    agent_seed: int | None = None,
) -> Run:
    """Run an agent that planned on `problem` through seasons that follow `actual`, and record them.

    Demand depends on `seed` alone, so all agents meet common random numbers. The agent's own draws follow
    `agent_seed`, which defaults to `seed`. If the bound is a `NewProducts`, the seasons sell those products,
    and `actual` gives only the terms. An agent that fails raises `AgentError`.
    """
    market = market_of(actual)
    run = _empty_run(market, episodes, all_paths)
    largest = PRODUCTS_A_BATCH if isinstance(bound, NewProducts) else _LARGEST_BATCH
    size = _episodes_within(market, _DECISIONS_A_BATCH, largest)
    stream = np.random.SeedSequence(seed if agent_seed is None else agent_seed, spawn_key=(_AGENT_STREAM,))
    agent_seed = int(stream.generate_state(1)[0])
    try:
        adapter = adapt(agent, problem)
        run.cautions = adapter.cautions
        if callable(reseed := getattr(agent, "reseed", None)):
            reseed(agent_seed)
    except (Exception, SystemExit) as error:
        raise AgentError(f"before period 0: {describe(error)}") from error
    with global_generators(agent_seed):
        for number, start in enumerate(range(0, episodes, size)):
            generator = np.random.default_rng(
                np.random.SeedSequence(seed, spawn_key=(_DEMAND_STREAM, number))
            )
            measure = bound.batch(number) if isinstance(bound, NewProducts) else bound
            demands = measure.demands if isinstance(measure, OwnOptima) else None
            script = _script(market, demands, min(size, episodes - start), generator)
            _Batch(market_of(problem), script).play(adapter, measure, run, start)
            if progress:
                progress(min(start + size, episodes) / episodes)
    return run


def _episodes_within(market: Market, decisions: int, most: int) -> int:
    """Return how many episodes make about this many decisions, up to `most`."""
    return int(np.clip(decisions // (market.horizon * len(market.rules)), _FEWEST_EPISODES, most))


def _empty_run(market: Market, episodes: int, all_paths: bool) -> Run:
    sample = min(_episodes_within(market, _DECISIONS_A_SAMPLE, _LARGEST_SAMPLE), episodes)
    paths = (episodes if all_paths else sample, market.horizon, *market.shape)
    return Run(
        profits=np.empty(episodes),
        prices=np.empty(paths),
        sales=np.empty(paths),
        best_prices=np.full((sample, *paths[1:]), np.nan),
        regret_map=np.zeros((market.horizon, STOCK_BINS)),
        regret_sums=np.zeros(2),
        excess_sums=np.zeros(2),
    )


def _script(market: Market, demands: Demands | None, count: int, generator: np.random.Generator) -> Script:
    """Draw all the shocks of `count` seasons."""
    level_shocks = generator.standard_normal(count) if market.level else None
    shocks = generator.standard_normal((market.horizon, count, *market.shape))
    return Script(demands.market() if demands else market, level_shocks, shocks, demands)


class _Batch:
    """Seasons that follow a script, for an agent that reads its sales by its own `forecast`."""

    def __init__(self, forecast: Market, script: Script) -> None:
        self._script, self._market = script, script.market
        self._count = script.shocks.shape[1]
        self._seasons = RecordedSeasons(script.market, self._count, forecast)
        self._seasons.start(script.level_shocks)

    def play(self, adapter: Adapter, bound: UpperBound | None, run: Run, start: int) -> None:
        """Play these seasons and add them to `run`, as its episodes from `start` on."""
        seasons = self._seasons
        profit: Array = np.zeros(self._count)
        regret: Array = np.zeros(self._count)
        began = time.perf_counter()
        ask = self._begin(adapter)
        run.seconds += time.perf_counter() - began
        for period in range(self._market.horizon):
            state = seasons.solvers_state()
            shown = seasons.agents_state()
            began = time.perf_counter()
            asked = _checked_price(ask, shown)
            run.seconds += time.perf_counter() - began
            profit += seasons.step(asked, self._script.shocks[period])[1]
            price = np.asarray(seasons.last_price)
            run.moved += int(np.count_nonzero(np.abs(price - asked) > MOVED * self._market.highest))
            if isinstance(bound, StepwiseBound):
                best, lost = bound.regret(state, price)
                regret += lost
                _record(run.best_prices[:, period], start, best)
                run.regret_map[period] += self._by_stock_left(state.stock, lost)
        if bound:
            excess = profit + regret - bound.by_season(self._script.level_shocks)
            run.excess_sums += excess.sum(), np.square(excess).sum()
            if not isinstance(bound, StepwiseBound):
                regret = -excess
        run.regret_sums += regret.sum(), np.square(regret).sum()
        run.units_sold += float(seasons.sales.sum())
        _record(run.profits, start, profit)
        _record(run.prices, start, seasons.prices)
        _record(run.sales, start, seasons.sales)

    def _begin(self, adapter: Adapter) -> Ask:
        try:
            return adapter.prices_for(self._script, self._seasons.agents_state())
        except RolloutError as error:
            raise AgentError(f"in period {error.period}: {describe(error.__cause__ or error)}") from error
        except (Exception, SystemExit) as error:
            raise AgentError(f"in period 0: {describe(error)}") from error

    def _by_stock_left(self, stock: Array, values: Array) -> Array:
        """Sum the episodes' values into bins by their share of stock left."""
        place = self._market.total(stock) * (STOCK_BINS / np.sum(self._market.stock))
        bins = np.minimum(place, STOCK_BINS - 1).astype(np.intp)
        return np.bincount(bins, values, STOCK_BINS).astype(float)


def _record(store: Array, start: int, batch: Array) -> None:
    """Copy as much of the batch into `store`, from `start` on, as there is room for."""
    room = store[start : start + len(batch)]
    room[:] = batch[: len(room)]


def _checked_price(ask: Ask, state: State) -> Array:
    try:
        return checked_prices(ask, state)
    except (Exception, SystemExit) as error:
        raise AgentError(f"in period {state.period}: {describe(error)}") from error
