"""The Bellman equation for one product whose customers remember, solved on a graph of memories.

Q(t, memory, s, p) = E[p * sales - costs + V(t + 1, the memory after p, left)]
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from agents.solvers.memory import sizing
from agents.solvers.memory.graph import Moves
from agents.solvers.memory.induction import GraphSolver
from agents.solvers.numerics.interpolation import at, lookup
from agents.solvers.numerics.search import TIE, highest_of_best
from agents.solvers.one_product.expectation import exact_expectation
from agents.solvers.one_product.grids import MAX_CELLS, Grids
from agents.solvers.one_product.landing import landing
from agents.solvers.solution import opening_value
from pricing_env.arrays import Array, Indices
from pricing_env.model.feature import Feature, check_supported
from pricing_env.model.one_product import OneProductMarket
from pricing_env.model.state import State, allowed_in, snapshot_of, some_of, state_of
from pricing_env.model.variables import Snapshot

_CELLS_AT_ONCE = 300_000  # few enough for the cache


@dataclass
class _Table:
    """One period's results, which grow as nodes are added."""

    move_of: Indices
    """The move of each node and price."""
    q: Array
    """The Q-values, as (moves, stock levels)."""
    values: Array
    """The value of each way to go on from each node, as (nodes, ways, stock levels)."""


class MemorySolution(GraphSolver):
    """The optimal policy and its Q-values. `aversion` is per unit of money.

    The memories that the season can reach are solved on construction, and any other when it is asked about.
    """

    def __init__(
        self,
        market: OneProductMarket,
        layout: sizing.Layout | None = None,
        *,
        aversion: float = 0.0,
        tie: float = TIE,
    ) -> None:
        supported = {Feature.MEMORY, Feature.CHANGE_LIMITS, Feature.STATE_DEPENDENCE}
        check_supported(market.uses, supported, "the solver for customers who remember")
        self._aversion, self._tolerance = aversion, tie * market.scale
        graph, grids, moves = layout or sizing.choose_layout(market)
        self._stock_steps = len(grids.stock) - 1
        self._tables: dict[int, _Table] = {}
        self._may_jump = not market.on_ladder and "last_price" in market.remembered
        """Whether demand may jump between two nodes, so that their Q-values cannot be interpolated."""
        super().__init__(
            market, graph, grids, moves, sizing.moves_within(graph, self._stock_steps, MAX_CELLS)
        )

    @cached_property
    def error(self) -> float | None:
        """An estimate of the optimum's error, or `None` if it is exact to rounding.

        It is twice the most that the optimum moves on two coarser grids of memories and prices, since one
        can agree with it by chance. Added to that is how far it moves on half the levels of continuous stock.
        """
        market, steps, stock_steps = self.market, self._graph.steps, self._stock_steps

        def moved(steps: int | None, stock_steps: int) -> float:
            layout = sizing.layout_of(market, Grids(market).prices, steps, stock_steps, math.inf)
            return abs(opening_value(MemorySolution(market, layout)) - opening_value(self))

        errors = [] if market.noise.whole else [moved(steps, stock_steps // 2)]
        if steps:
            errors.append(2 * max(moved(coarser, stock_steps) for coarser in {steps // 2, 3 * steps // 4}))
        return sum(errors) if errors else None

    def _solve_period(self, moves: Moves) -> None:
        q = self._q_values(moves)
        values = self._ways_on(moves, q) if moves.period else q[:0]  # nothing leads to period 0
        table = _Table(moves.of_price, q.max(axis=1), values)
        if old := self._tables.get(moves.period):
            table.move_of = np.concatenate([old.move_of, table.move_of + len(old.q)])
            table.q = np.concatenate([old.q, table.q])
            table.values = np.concatenate([old.values, table.values])
        self._tables[moves.period] = table

    def _ways_on(self, moves: Moves, q: Array) -> Array:
        """Return the nodes' values. The optimal policy has one way on: the best price at each stock level."""
        values = q[moves.of_price[:, 0]]
        for column in moves.of_price.T[1:]:
            np.maximum(values, q[column], out=values)
        return values

    def _q_values(self, moves: Moves) -> Array:
        """Return the value of each move with each way on after it, as (moves, ways, stock levels)."""
        market, stock = self.market, self.grids.stock
        following = self._tables.get(moves.period + 1)
        values = following.values if following else np.zeros((1, 1, len(stock)))
        q = np.empty((len(moves.prices), *values.shape[1:]))
        size = 1 + _CELLS_AT_ONCE // values[0].size
        for rows in (slice(start, start + size) for start in range(0, len(q), size)):
            later = np.einsum("mc,mcws->wms", moves.targets.weights[rows], values[moves.targets.nodes[rows]])
            later -= market.carrying_cost(moves.period) * stock
            past: Snapshot = {name: np.asarray(value)[rows, None] for name, value in moves.past.items()}
            mean = np.asarray(market.mean(moves.period, moves.prices[rows, None], stock, past))
            expectation = exact_expectation(market, self.grids, moves.prices[rows], mean, self._aversion != 0)
            if self._aversion:
                found = expectation.certainty_equivalents(later[0], self._aversion)[None]
            else:  # where the later value is linear in the stock, it has no axis for the ways
                found = np.broadcast_to(expectation.q_values(later), later.shape)
            q[rows] = (found - moves.change_costs[rows, None] * stock).swapaxes(0, 1)
        return q

    def q_value(self, state: State, price: Array, *, precise: bool = False) -> Array:
        if self._may_jump:
            size = 1 + _CELLS_AT_ONCE // len(self.grids.stock)
            batches = (slice(start, start + size) for start in range(0, len(price), size))
            return np.concatenate(
                [self._looking_ahead(some_of(state, rows), price[rows]) for rows in batches]
            )
        (nodes, weights), price_places = self._corners(state, price)
        table, by_stock = self._tables[state.period], self.grids.stencil(state.stock, precise)
        q = lookup(table.q, at(table.move_of[nodes, price_places].T), by_stock)
        return np.einsum("cn,nc->n", q, weights)

    def _looking_ahead(self, state: State, price: Array) -> Array:
        """Return the Q-values from the episodes' own demand, and interpolate only the later values."""
        market, period, past = self.market, state.period, snapshot_of(self.market, state)
        mean = np.asarray(market.mean(period, price, state.stock, past))
        levels, chances = landing(self.grids, state.stock, price, mean)
        left = np.einsum("nl,nl->n", chances, self.grids.stock[levels])
        q = price * state.stock - (price + market.carrying_cost(period)) * left
        if period + 1 < market.horizon:
            (nodes, weights), _ = self._corners(state_of(period + 1, market.after_price(period, past, price)))
            values = self._tables[period + 1].values
            later = sum(
                weight[:, None] * np.einsum("nl,nlw->nw", chances, values[corner[:, None], :, levels])
                for corner, weight in zip(nodes.T, weights.T)
            )
            q += np.max(later, axis=1)
        return q

    def price(self, state: State) -> Array:
        (nodes, weights), _ = self._corners(state)
        if not self._may_jump or self._aversion or nodes.shape[1] == 1:
            return self._best_price(state, nodes, weights)
        alone = np.ones((len(nodes), 1))
        options = np.array([self._best_price(state, corner[:, None], alone) for corner in nodes.T])
        best = highest_of_best(np.array([self.q_value(state, each) for each in options]), self._tolerance)
        return options[best, np.arange(len(nodes))]

    def _best_price(self, state: State, nodes: Indices, weights: Array) -> Array:
        prices, table, best = self._graph.prices, self._tables[state.period], np.empty(len(nodes))
        size = 1 + _CELLS_AT_ONCE // len(prices) // nodes.shape[1]
        for rows in (slice(start, start + size) for start in range(0, len(nodes), size)):
            some = some_of(state, rows)
            at_corners = lookup(table.q, at(table.move_of[nodes[rows]].T), self.grids.stencil(some.stock))
            q = np.einsum("pcn,nc->pn", at_corners, weights[rows])
            if self.market.prices.limits_changes:  # a tie goes to no change
                q += 2 * self._tolerance * (prices[:, None] == some.last_price)
            best[rows] = prices[highest_of_best(q, self._tolerance)]
        return allowed_in(self.market, state, best)
