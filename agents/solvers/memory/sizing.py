"""Choosing the graph of memories and the grids: exact if that is affordable, and otherwise as fine as is."""

from bisect import bisect_left
from functools import cache
from typing import NamedTuple

import numpy as np

from agents.solvers.memory.graph import MemoryGraph, Moves
from agents.solvers.one_product.grids import MAX_CELLS, Grids
from pricing_env.arrays import Array
from pricing_env.errors import UnsupportedError
from pricing_env.model.one_product import OneProductMarket

# In moves × stock levels, of which about five million take a second.
EXACT_CELLS, GRID_CELLS = 30_000_000, 10_000_000
_CELLS_FOR_A_MATRIX = 1500  # what building a move's own matrix costs, where demand depends on the state
_DEARNESS_OF_A_MATRIX = 8  # for each stock level, against a convolution

GRID_STEPS = (2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 24, 32, 40, 48, 64, 80, 96, 128, 192, 256, 384, 512)
"""The sizes of grid to choose from."""
_FEWEST_STOCK_STEPS, _STOCK_STEPS_A_PERIOD = 192, 12  # for continuous stock, however many the memories


class Layout(NamedTuple):
    """A graph that has no nodes yet, with the grids and the moves from the season's start."""

    graph: MemoryGraph
    grids: Grids
    moves: list[Moves]


def choose_layout(market: OneProductMarket, share: float = 1.0) -> Layout:
    """Return the best layout within this share of the usual budget, or else the coarsest within the limit."""
    usual = Grids(market)
    most_steps = steps = len(usual.stock) - 1
    if not market.noise.whole:
        steps = min(most_steps, max(_FEWEST_STOCK_STEPS, _STOCK_STEPS_A_PERIOD * market.horizon))

    @cache
    def within(cells: float, grid_steps: int | None) -> Layout | None:
        return layout_of(market, usual.prices, grid_steps, steps, cells)

    if market.on_ladder and (exact := within(share * EXACT_CELLS if market.memories else MAX_CELLS, None)):
        affordable = int(share * GRID_CELLS / move_count(exact.moves) / _dearness(market))
        return exact._replace(grids=Grids(market, steps=int(np.clip(affordable, steps, most_steps))))
    budget = share * GRID_CELLS
    too_fine = bisect_left(GRID_STEPS, True, key=lambda size: within(budget, size) is None)
    found = within(budget, GRID_STEPS[too_fine - 1]) if too_fine else within(share * MAX_CELLS, GRID_STEPS[0])
    if found is None:
        raise UnsupportedError(
            f"too large to solve: even on the coarsest grid, periods × memories × prices × stock levels is "
            f"over {share * MAX_CELLS:,.0f}. Use a shorter ladder, fewer and longer periods, or fewer units."
        )
    return found


def layout_of(
    market: OneProductMarket, usual_prices: Array, grid_steps: int | None, stock_steps: int, cells: float
) -> Layout | None:
    """Return the layout with these steps, or `None` if it has more than that many cells."""
    graph = graph_of(market, usual_prices, grid_steps)
    moves = graph.explore_season(moves_within(graph, stock_steps, cells))
    return Layout(graph, Grids(market, steps=stock_steps), moves) if moves else None


def graph_of(market: OneProductMarket, usual_prices: Array, steps: int | None) -> MemoryGraph:
    if steps and not market.on_ladder:
        return MemoryGraph(market, _range_prices(market, usual_prices, steps), steps)
    return MemoryGraph(market, usual_prices, steps)


def moves_within(graph: MemoryGraph, stock_steps: int, cells: float) -> float:
    """Return how many moves cost as much as that many cells."""
    overhead = graph.dimensions + (_CELLS_FOR_A_MATRIX if graph.market.state_dependent else 0)
    return cells / ((stock_steps + 1) * _dearness(graph.market) + overhead)


def move_count(moves: list[Moves]) -> int:
    return sum(len(each.prices) for each in moves)


def _dearness(market: OneProductMarket) -> int:
    return _DEARNESS_OF_A_MATRIX if market.state_dependent else 1


def _range_prices(market: OneProductMarket, usual: Array, steps: int) -> Array:
    """Return a range's grid. Half its density is the usual grid's, and half is even.

    Memory makes prices worth charging that would not be otherwise, such as one at which nobody buys.
    """
    knots = np.union1d(usual, [market.lowest, market.highest])
    rank = (
        np.interp(knots, usual, np.linspace(0, 1, len(usual))) + (knots - market.lowest) / market.price_span
    )
    prices = np.interp(np.linspace(0, rank[-1], steps + 1), rank, knots)
    return prices if market.prices.opening is None else np.union1d(prices, [market.prices.opening])
