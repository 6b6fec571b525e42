"""Backward induction over the stock and the shortfall, as in Bäuerle and Ott's method for CVaR.

W(t, s, z) = the most, over prices p, of E[W(t + 1, left, z - reward)]

A reward is (p - change cost) * s - (p + carrying cost) * left. So in terms of the shortfall that a sell-out
would leave, the expectation runs over the stock alone, and is one product of matrices for each price.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from agents.objective import Objective
from agents.solvers.memory.graph import Moves
from agents.solvers.memory.induction import GraphSolver
from agents.solvers.numerics.interpolation import at, linear, lookup
from agents.solvers.one_product.landing import landing, transition_matrix
from agents.solvers.tail.layout import TailLayout, choose_layout, grid_layout
from agents.solvers.tail.shortfalls import Shortfalls
from agents.solvers.tail.utility import ROUNDING, Utility
from pricing_env.arrays import Array, Indices
from pricing_env.errors import InputError
from pricing_env.model.feature import Feature, check_supported
from pricing_env.model.one_product import OneProductMarket
from pricing_env.model.state import State, allowed_in, snapshot_of, some_of, state_of
from pricing_env.model.variables import Snapshot

SUPPORTS = frozenset({Feature.CHANGE_LIMITS, Feature.STATE_DEPENDENCE, Feature.MEMORY})
SUBJECT = "the optimum of the tail"

# The weight on the mean that settles ties. On grids it must also outweigh the blur of interpolation.
_EXACT_TIE_WEIGHT, _GRID_TIE_WEIGHT = 1e-9, 1e-4
_TIE = 1e-15  # of stock × top price
_FLOAT32_ROUNDING = 3e-7  # of the span of profits, which an observation can lose
_IMPOSSIBLE = 1e-12  # a smaller probability is the rounding of its differences
_ROWS_A_BLOCK = 24
_CELLS_AT_ONCE = 300_000
_FIRST_PRICE_OFFSETS = np.linspace(-0.8, 0.8, 9)  # in gaps between the grid's prices
_CLEARING = -1
"""In a policy, the price at which selling out would just make up the shortfall."""


@dataclass
class _Table:
    """One period's results, as (nodes, stock levels, shortfalls)."""

    values: Array
    policy: Indices
    """The place of the best price."""


class TailSolution(GraphSolver):
    """The best policy under an objective. `mean_weight` adds that multiple of the mean to a CVaR."""

    def __init__(
        self,
        market: OneProductMarket,
        objective: Objective,
        layout: TailLayout | None = None,
        mean_weight: float = 0.0,
    ) -> None:
        check_supported(market.uses, SUPPORTS, SUBJECT)
        self._layout = layout = layout or choose_layout(market, objective)
        self._tie_weight = _EXACT_TIE_WEIGHT if layout.fineness is None else _GRID_TIE_WEIGHT
        self.objective, self._mean_weight = objective, mean_weight
        self._utility = Utility(objective, mean_weight + self._tie_weight, market)
        self._shortfalls = layout.shortfalls.nodes
        self._tables: dict[int, _Table] = {}
        room = 4 * sum(len(moves.prices) for moves in layout.moves)
        super().__init__(market, layout.graph, layout.grids, layout.moves, room)
        self.threshold, self._total = self._best_threshold()

    def _best_threshold(self) -> tuple[float, float]:
        """Return the threshold to aim for, and the objective plus the weighted mean that it leads to."""
        axis, thresholds = self._layout.shortfalls, self._layout.thresholds
        if self.objective.kind == "target":
            thresholds = np.array([self.objective.profit])
            if self._layout.is_on_lattice and axis.step:  # no profit lies between the nodes
                thresholds = axis.step * np.ceil((thresholds - ROUNDING * self.market.scale) / axis.step)
        values = self._opening_values(thresholds)
        totals = values + (self._utility.mean_weight + (self.objective.kind == "cvar")) * thresholds
        return float(thresholds[totals.argmax()]), float(totals.max())

    def _opening_values(self, thresholds: Array) -> Array:
        axis, opening = Shortfalls(self._shortfalls), self._tables[0].values[:1, -1]
        return axis.shifted(opening, np.zeros(1), Shortfalls(thresholds), self._utility.slopes)[0]

    def optimum(self, mean: float) -> tuple[float, float | None]:
        """Return the objective's best value, and its measured error or `None` if it is exact.

        `mean` is about the policy's own, whose part in settling the ties is taken out again. On grids, the
        error falls with the square of their steps, so a third of the move from grids half as fine is added
        (Richardson's extrapolation). The stated error is what would be left if it fell only with the steps.
        """
        unit = self.market.scale if self.objective.kind == "target" else 1.0
        value, error = (self._total - self._tie_weight * mean) / unit, None
        if self._layout.fineness is not None:
            moved = (self._total - self._coarser_total) / unit
            value, error = value + moved / 3, 2 * abs(moved) / 3
            if self.objective.kind == "target":
                error += float(self._error_at_a_jump()) / unit
        return float(np.clip(value, 0, 1)) if self.objective.kind == "target" else value, error

    def _error_at_a_jump(self) -> float:
        """Return the part of a target's error that a coarser grid, which blurs alike, cannot reveal.

        On a lattice that is the effect of rounding the target up. Otherwise it is the size of any jump
        nearby: the fall in value across the blur, less what the slope to either side would give.
        """
        step = self._layout.shortfalls.step or 0.0
        if self._layout.is_on_lattice:
            first, second, third = self._opening_values(self.threshold + step * np.arange(3))
            return (
                min(abs(first - second), abs(second - third))
                * abs(self.threshold - self.objective.profit)
                / step
            )
        blur = step * (1 + math.sqrt(self.market.horizon))
        falls = np.diff(self._opening_values(self.threshold + blur * np.array([-3, -1, 1, 3])))
        return float(abs(falls[1] - (falls[0] + falls[2]) / 2))

    @cached_property
    def _coarser_total(self) -> float:
        layout = grid_layout(self.market, (self._layout.fineness or 0.0) / 2, math.inf, least=0.5)
        return TailSolution(self.market, self.objective, layout, self._mean_weight)._total

    # Backward induction

    def _solve_period(self, moves: Moves) -> None:
        shape = len(moves.points), len(self.grids.stock), len(self._shortfalls)
        table = _Table(np.full(shape, -np.inf), np.zeros(shape, np.int16))
        places = self._graph.prices.searchsorted(moves.prices)
        for move in np.lexsort((-moves.change_costs, places)):  # so that a tie goes to the higher price
            q = self._q_values(moves, move)
            for node in np.flatnonzero((moves.of_price == move).any(axis=1)):
                is_best = q >= table.values[node] - _TIE * self.market.scale
                np.copyto(table.values[node], q, where=is_best)
                np.copyto(table.policy[node], places[move], where=is_best)
        if moves.period + 1 == self.market.horizon and not self.market.on_ladder:
            self._try_clearing(moves, table)
        if old := self._tables.get(moves.period):
            table = _Table(
                np.concatenate([old.values, table.values]), np.concatenate([old.policy, table.policy])
            )
        self._tables[moves.period] = table

    def _q_values(self, moves: Moves, move: int) -> Array:
        """Return one move's Q-values, as (stock levels, shortfalls)."""
        market, stock, price = self.market, self.grids.stock, float(moves.prices[move])
        past: Snapshot = {name: np.asarray(values)[move] for name, values in moves.past.items()}
        prices, shortfalls, slopes = np.full(len(stock), price), self._layout.shortfalls, self._utility.slopes
        revenues = (price - moves.change_costs[move]) * stock
        is_target = self.objective.kind == "target"  # whose step a grid would blur
        if is_target and self._has_closed_form(moves.period, price):
            excess = revenues[:, None] - shortfalls.nodes
            return self._utility.in_last_period(stock[:, None], prices[:, None], excess, past)
        matrix = transition_matrix(self.grids, price, market.mean(moves.period, prices, stock, past))
        forgone = (price + market.carrying_cost(moves.period)) * stock
        at_sell_out = shortfalls.less(revenues)
        if following := self._tables.get(moves.period + 1):
            corners = zip(moves.targets.nodes[move], moves.targets.weights[move])
            later = sum(weight * following.values[node, 1:] for node, weight in corners if weight)
            sheared = shortfalls.shifted(np.asarray(later), forgone[1:], at_sell_out, slopes)
        else:
            sheared = self._utility(at_sell_out.nodes + forgone[1:, None])
        # A sell-out ends the season's chances, and its step or corner is better computed than interpolated.
        q = at_sell_out.shifted(_banded_product(matrix[:, 1:], sheared), -revenues, shortfalls, slopes)
        rows = slice(np.flatnonzero(matrix[:, 0] > _IMPOSSIBLE).max() + 1)  # those that can sell out
        q[rows] += matrix[rows, :1] * self._utility(shortfalls.nodes - revenues[rows, None])
        return q

    def _has_closed_form(self, period: int, price: float) -> bool:
        market = self.market
        is_last = period + 1 == market.horizon
        return is_last and not market.noise.whole and bool(price + market.carrying_cost(period) > 0)

    def _try_clearing(self, moves: Moves, table: _Table) -> None:
        """Offer the last period the price that just makes up the shortfall, which no grid has."""
        stock, shortfalls = np.meshgrid(self.grids.stock, self._shortfalls, indexing="ij")
        for node, point in enumerate(moves.points):
            past = {
                name: np.asarray(values)[0] for name, values in self._graph.snapshot_of(point[None]).items()
            }
            price = shortfalls / np.maximum(stock, ROUNDING * self.market.stock)
            is_allowed = (self.market.allowed(moves.period, past["last_price"], price) == price) & (stock > 0)
            is_allowed &= price + self.market.carrying_cost(moves.period) > 0
            q = self._utility.in_last_period(stock[is_allowed], price[is_allowed], np.zeros(1), past)
            is_better = q > table.values[node][is_allowed]
            where = tuple(index[is_better] for index in np.nonzero(is_allowed))
            table.values[node][where], table.policy[node][where] = q[is_better], _CLEARING

    # The policy

    def price(self, state: State) -> Array:
        if state.profit is None:
            raise InputError(
                "This policy needs the profit so far. To have it in observations, set observe_profit = true."
            )
        shortfall = self.threshold - state.profit
        options = np.array([allowed_in(self.market, state, each) for each in self._options(state, shortfall)])
        best, unsure = options[0], np.flatnonzero(np.ptp(options, axis=0))
        size = 1 + _CELLS_AT_ONCE // len(self.grids.stock)
        for rows in (unsure[start : start + size] for start in range(0, len(unsure), size)):
            ordered, some = np.sort(options[:, rows], axis=0), some_of(state, rows)
            q = np.full(ordered.shape, -np.inf)
            for place, is_new in enumerate(np.diff(ordered, axis=0, prepend=-1.0) > 0):
                if is_new.any():
                    q[place, is_new] = self._looking_ahead(
                        some_of(some, is_new), shortfall[rows][is_new], ordered[place, is_new]
                    )
            best[rows] = ordered[q.argmax(axis=0), np.arange(len(rows))]
        return best

    def _options(self, state: State, shortfall: Array) -> Iterator[Array]:
        """Yield the best price at each of the table's points around the episodes."""
        (nodes, _), _ = self._corners(state)
        prices, (worst, best) = self._graph.prices, self.market.profit_limits()
        levels = _around(self.grids.stock, state.stock, _FLOAT32_ROUNDING * self.market.stock)
        places = _around(self._shortfalls, shortfall, _FLOAT32_ROUNDING * (best - worst))
        clearing = shortfall * (1 + _FLOAT32_ROUNDING) / np.maximum(state.stock, ROUNDING * self.market.stock)
        for node, level, place in itertools.product(nodes.T, levels, places):
            choice = self._tables[state.period].policy[node, level, place]
            yield np.where(choice == _CLEARING, clearing, prices[choice])
        if state.period == 0 and not self.market.on_ladder:  # the first price is reported, so it is refined
            for offset in _FIRST_PRICE_OFFSETS:
                yield np.interp(choice + offset, np.arange(len(prices)), prices)

    def _looking_ahead(self, state: State, shortfall: Array, price: Array) -> Array:
        """Return the Q-values from the episodes' own stock and shortfall, and the next period's table."""
        market, period, past = self.market, state.period, snapshot_of(self.market, state)
        revenue = price * state.stock - market.change_cost(period, state.last_price, price, state.stock)
        if self._has_closed_form(period, price.min()):
            return self._utility.in_last_period(state.stock, price, revenue - shortfall, past)
        mean = np.asarray(market.mean(period, price, state.stock, past))
        levels, chances = landing(self.grids, state.stock, price, mean)
        margin = price + market.carrying_cost(period)
        left = (shortfall - revenue)[:, None] + margin[:, None] * self.grids.stock[levels]
        later = self._utility(left)
        if period + 1 < market.horizon:
            (nodes, weights), _ = self._corners(state_of(period + 1, market.after_price(period, past, price)))
            axis, values = self._shortfalls, self._tables[period + 1].values
            inside = left.clip(axis[0], axis[-1])  # beyond the axis, a value has the utility's own slope
            place = linear(np.interp(inside, axis, np.arange(len(axis))), len(axis))
            found = later - self._utility(inside)
            for node, weight in zip(nodes.T, weights.T):
                found += weight[:, None] * lookup(values, at(node[:, None]), at(levels), place)
            later[:, 1:] = found[:, 1:]
        return np.einsum("nl,nl->n", chances, later)


def _banded_product(matrix: Array, table: Array) -> Array:
    """Return `matrix @ table`, a block of rows at a time, without the columns in which a block is all 0."""
    product = np.zeros((len(matrix), table.shape[1]))
    for rows in (slice(start, start + _ROWS_A_BLOCK) for start in range(0, len(matrix), _ROWS_A_BLOCK)):
        if len(used := np.flatnonzero(matrix[rows].max(axis=0) > _IMPOSSIBLE)):
            columns = slice(used[0], used[-1] + 1)
            np.matmul(matrix[rows, columns], table[columns], out=product[rows])
    return product


def _around(nodes: Array, values: Array, tolerance: float) -> tuple[Indices, Indices]:
    """Return the nodes to either side of each value. Both are the nearest if that is within the tolerance."""
    above = nodes.searchsorted(values).clip(1, len(nodes) - 1)
    nearest = above - (values - nodes[above - 1] < nodes[above] - values)
    is_on_it = np.abs(values - nodes[nearest]) <= tolerance
    return np.where(is_on_it, nearest, above - 1), np.where(is_on_it, nearest, above)
