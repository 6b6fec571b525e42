"""Choosing the shortfalls, the stock levels and the prices at which the tail is solved."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from agents.objective import Objective
from agents.solvers.memory import sizing
from agents.solvers.memory.graph import MemoryGraph, Moves
from agents.solvers.one_product.grids import Grids
from agents.solvers.tail.shortfalls import SAME_AMOUNT, EvenShortfalls, Shortfalls, distinct
from pricing_env.arrays import Array
from pricing_env.errors import UnsupportedError
from pricing_env.model.one_product import OneProductMarket

# In moves × stock levels × shortfalls, of which about 60 million take a second.
EXACT_CELLS, GRID_CELLS, MAX_CELLS = 600_000_000, 150_000_000, 900_000_000
MAX_KEPT = 60_000_000
"""Nodes × stock levels × shortfalls, which take ten bytes each."""
MAX_STOCK_LEVELS = 2000  # each move has a matrix of their square
_LEVELS_THAT_DOUBLE_THE_COST = 600  # through that matrix
_CELLS_FOR_A_PROBABILITY = 6  # where demand depends on the state, and each entry of the matrix is its own
_CELLS_FOR_A_MOVE = 15_000  # what Python's own overhead costs
_LARGEST_DENOMINATOR = 10**6
_MOST_SUMS = 4000  # of profit so far, whose differences are then listed

# The grids at a fineness of 1, which suit the paper's example, and the least that are worth solving on.
_PRICES, _STOCK_STEPS, _SHORTFALLS = 48, 160, 2400
_FEWEST_PRICES, _STOCK_STEPS_A_PERIOD, _FEWEST_SHORTFALLS = 12, 8, 300
_MOST_FOR_A_LATTICE = 4  # times the usual number of shortfalls
_MOST_FINENESS, _FINENESS_STEP = 2.5, 0.9


class TailLayout(NamedTuple):
    graph: MemoryGraph
    grids: Grids
    moves: list[Moves]
    shortfalls: Shortfalls
    """They span every profit that the rest of a season can make, so the value is linear beyond them."""
    thresholds: Array
    """Those among which a CVaR's best one lies."""
    fineness: float | None
    """The size of the grids against the usual, or `None` if the layout is exact."""
    is_on_lattice: bool
    """Whether every reward between two stock levels is a whole number of steps of the shortfall."""

    @property
    def cells(self) -> float:
        return sizing.move_count(self.moves) * _cells_a_move(self.grids, len(self.shortfalls.nodes))


def choose_layout(market: OneProductMarket, objective: Objective, share: float = 1.0) -> TailLayout:
    """Return the exact layout if it is affordable, or else the finest within this share of the budget."""
    if market.noise.whole and market.stock > MAX_STOCK_LEVELS:
        raise UnsupportedError(
            f"the tail is solved for up to {MAX_STOCK_LEVELS:,} whole units. Use gamma noise for more."
        )
    if market.on_ladder and market.noise.whole and (exact := _exact(market, objective, share * EXACT_CELLS)):
        return exact
    fineness = _MOST_FINENESS
    while _sizes(market, fineness) != _sizes(market, 0.0):
        if found := grid_layout(market, fineness, share * GRID_CELLS):
            return found
        fineness *= _FINENESS_STEP
    if found := grid_layout(market, fineness, share * MAX_CELLS):
        return found
    raise UnsupportedError(
        "too large to solve for the tail, even on the coarsest grids. Use fewer periods, prices or units."
    )


def grid_layout(
    market: OneProductMarket, fineness: float, cells: float, least: float = 1.0
) -> TailLayout | None:
    """Return grids of this fineness, or `None` if they have too many cells. `least` scales their floors."""
    prices, stock_steps, count = _sizes(market, fineness, least)
    worst, best = market.profit_limits()
    step = (best - worst) / count
    # The value jumps where holding a rung until a sell-out just meets the threshold. If every reward between
    # two stock levels is a multiple of the step, those jumps are on nodes, and nothing is interpolated.
    lattice = (_money_unit(market) or 0.0) * market.stock / stock_steps if market.on_ladder else 0.0
    is_on_lattice = lattice * _MOST_FOR_A_LATTICE >= step
    axis = EvenShortfalls.spanning(worst, best, lattice if is_on_lattice else step)
    found = _within(market, prices, stock_steps, len(axis.nodes), cells)
    return found and TailLayout(*found, axis, axis.nodes, fineness, is_on_lattice)


def _sizes(market: OneProductMarket, fineness: float, least: float = 1.0) -> tuple[int, int, int]:
    """Return the steps of the prices or of any memory, of the stock, and of the shortfall."""
    stock_steps = max(_STOCK_STEPS * fineness, _STOCK_STEPS_A_PERIOD * market.horizon * least)
    return (
        int(max(_PRICES * fineness, _FEWEST_PRICES * least)),
        int(market.stock if market.noise.whole else min(stock_steps, MAX_STOCK_LEVELS * least)),
        int(max(_SHORTFALLS * fineness, _FEWEST_SHORTFALLS * least)),
    )


def _cells_a_move(grids: Grids, shortfalls: int) -> float:
    levels = len(grids.stock)
    matrix = _CELLS_FOR_A_PROBABILITY * levels**2 if grids.market.state_dependent else 0
    return levels * shortfalls * (1 + levels / _LEVELS_THAT_DOUBLE_THE_COST) + matrix + _CELLS_FOR_A_MOVE


def _within(
    market: OneProductMarket, grid_steps: int | None, stock_steps: int, shortfalls: int, cells: float
) -> tuple[MemoryGraph, Grids, list[Moves]] | None:
    grids, each = Grids(market, steps=stock_steps), (stock_steps + 1) * shortfalls
    most_moves = cells / _cells_a_move(grids, shortfalls)
    for steps in dict.fromkeys(
        [None if market.on_ladder else grid_steps, grid_steps]
    ):  # exact memories first
        graph = sizing.graph_of(market, grids.prices, steps)
        moves = graph.explore_season(most_moves)
        if moves and sum(len(each.points) for each in moves) * each <= MAX_KEPT:
            return graph, grids, moves
    return None


def _exact(market: OneProductMarket, objective: Objective, cells: float) -> TailLayout | None:
    """Return the layout on which every shortfall that can occur is a node, if there is one within `cells`."""
    worst, best = market.profit_limits()
    step = _money_unit(market)
    count = (best - worst) / step + 3 if step else math.inf
    listed = _shortfalls_that_occur(market, objective) if count > _FEWEST_SHORTFALLS else None
    # Uneven shortfalls cost more each, since a sell-out leaves yet others.
    if listed and (cost := len(listed[0].nodes) * market.stock**0.5) < count:
        found = _within(market, None, int(market.stock), int(cost), cells)
        return found and TailLayout(*found, *listed, None, False)
    if not step or not (found := _within(market, None, int(market.stock), int(count), cells)):
        return None
    axis = EvenShortfalls.spanning(worst, best, step)
    return TailLayout(*found, axis, axis.nodes, None, True)


def _money_unit(market: OneProductMarket) -> float | None:
    """Return the largest amount of which every rung and cost is a multiple, if their ratios are simple."""
    rules = market.prices
    amounts = [*(rules.ladder or ()), market.leftover_cost, market.holding_cost, rules.change_cost]
    top = max(map(abs, amounts))
    ratios = [Fraction(amount / top).limit_denominator(_LARGEST_DENOMINATOR) for amount in amounts]
    if any(abs(ratio - amount / top) > SAME_AMOUNT for ratio, amount in zip(ratios, amounts)):
        return None
    return top / math.lcm(*(ratio.denominator for ratio in ratios))


def _shortfalls_that_occur(market: OneProductMarket, objective: Objective) -> tuple[Shortfalls, Array] | None:
    """Return each threshold less each profit so far, and the thresholds, or `None` if they are too many."""
    ladder, rules = np.array(market.prices.ladder), market.prices
    by_stock: dict[int, Array] = {int(market.stock): np.zeros(1)}
    so_far: Array = np.zeros(1)
    for period in range(market.horizon):
        reached: dict[int, list[Array]] = {}
        for stock, profits in by_stock.items():
            profits = np.append(profits, profits - rules.change_cost * stock * (period > 0))
            for left in range(stock + 1):
                rewards = ladder * (stock - left) - market.carrying_cost(period) * left
                reached.setdefault(left, []).append(np.add.outer(profits, rewards).ravel())
        by_stock = {}
        for left in sorted(reached):
            by_stock[left] = distinct(np.concatenate(reached[left]))
            if sum(map(len, by_stock.values())) > _MOST_SUMS:
                return None
        so_far = distinct(np.concatenate([so_far, *by_stock.values()]))
    if len(so_far) > 2 * _MOST_SUMS:
        return None
    is_cvar = objective.kind == "cvar"
    thresholds = distinct(np.concatenate([*by_stock.values()])) if is_cvar else np.array([objective.profit])
    worst, best = market.profit_limits()
    ends = worst - market.highest, best + market.highest
    return Shortfalls(
        distinct(np.append(np.subtract.outer(thresholds, so_far).clip(*ends), ends))
    ), thresholds
