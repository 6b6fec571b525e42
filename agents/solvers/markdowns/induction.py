"""Backward induction over a batch of problems, and the forward pass that says where its policy leads."""

from typing import NamedTuple

import numpy as np

from agents.solvers.markdowns.places import places_of
from agents.solvers.markdowns.problems import Terms
from agents.solvers.markdowns.transitions import Transitions
from pricing_env.arrays import Array, Indices, Mask, Values

TIE = 1e-9
"""The share of stock × price within which values count as equal.

A tie goes to no change, or a higher price.
"""


class Outcomes(NamedTuple):
    """Expected, as (rungs, problems): of each first price, followed by the policy."""

    profit: Array
    net: Array
    """The profit less the tolls."""
    spend: Array
    """The full price less the price, over the units sold."""
    left: Array


class Policy(NamedTuple):
    outcomes: Outcomes
    moves: list[Indices]
    """For each period after the first, by the place that a season is in: the place that it moves to.

    Each is (places, problems, states).
    """
    opening_values: Array
    """(rungs, problems, states)."""


class Flows(NamedTuple):
    """Expected, for each lot."""

    sales: Array
    """(periods, rungs, lots)."""
    repriced: Array
    """The units in stock, summed over the changes of price."""


class Induction:
    """`tolls` is a charge on each unit that is sold, as (periods, rungs, problems).

    It only steers the policy.
    """

    def __init__(self, terms: Terms, transitions: Transitions, tolls: Array | None = None) -> None:
        self.terms, self.transitions, self._tolls = terms, transitions, tolls
        self._rungs, self._problems = (np.arange(size) for size in terms.prices.shape)
        self.places = places_of(terms.limits, len(self._rungs), tuple(np.unique(terms.current).tolist()))
        self.stock = transitions.stock[self._problems, transitions.opening]
        self.tolerance = TIE * self.stock * terms.prices[0]

    def first_places(self, rung: Indices) -> Indices:
        return self.places.first[self.terms.current, rung]

    def solve(self, on_spend: Values = 0.0, on_leftovers: Values = 0.0) -> Policy:
        """The policy maximises profit, less the tolls and these charges on spend and on leftovers."""
        terms, stock, tolls, rungs = self.terms, self.transitions.stock, self._tolls, self.places.rung
        margin = (terms.prices - on_spend * (terms.full_price - terms.prices))[rungs, :, None]
        cost = terms.change_cost[:, None] * stock
        # Beside the value, the tables follow the units left, and any costs of changes and tolls.
        names = ["value", "left", *(["costs"] if cost.any() else []), *([] if tolls is None else ["tolls"])]
        tables: Array = np.zeros((len(names), len(rungs), *stock.shape))
        tables[0], tables[1] = (terms.salvage - on_leftovers)[:, None] * stock, stock
        moves: list[Indices] = []
        for period in reversed(range(terms.limits.horizon)):
            tables = self.transitions.expected(period, rungs, tables)
            sold = (stock - self.transitions.unsold[period])[rungs]
            tables[0] += margin * sold
            if tolls is not None:
                paid = tolls[period, rungs, :, None] * sold
                tables[0], tables[-1] = tables[0] - paid, tables[-1] + paid
            if period:
                moves.insert(0, move := self._best_moves(tables[0], cost))
                tables = tables.reshape(len(names), -1).take(self._cells(move), axis=1).reshape(tables.shape)
                if "costs" in names:
                    paid = cost * self._is_change(move)
                    tables[0], tables[2] = tables[0] - paid, tables[2] + paid
        tables = tables[:, self.first_places(self._rungs[:, None]), self._problems]
        opening = dict(zip(names, tables[:, :, self._problems, self.transitions.opening]))
        return Policy(self._outcomes(opening, on_spend, on_leftovers), moves, tables[0])

    def _outcomes(self, opening: dict[str, Array], on_spend: Values, on_leftovers: Values) -> Outcomes:
        """The revenue is what remains of the value, once all else is known."""
        terms, left = self.terms, opening["left"]
        costs, tolls = (opening.get(name, 0.0) for name in ("costs", "tolls"))
        at_full_price = terms.full_price * (self.stock - left)
        revenue = opening["value"] - (terms.salvage - on_leftovers) * left + costs + tolls
        revenue = (revenue + on_spend * at_full_price) / (1 + on_spend)
        first_cost = terms.change_cost * self.stock * (self._rungs[:, None] != terms.current)
        profit = revenue + terms.salvage * left - costs - first_cost
        spend = np.where(at_full_price - revenue > self.tolerance, at_full_price - revenue, 0)
        return Outcomes(profit, profit - tolls, spend, left)

    def _best_moves(self, q: Array, cost: Array) -> Indices:
        """`q` is by the place after the decision. The best lower rung is found from the lowest up."""
        stays, tolerance = self.places.after_holding, self.tolerance[:, None]
        moves = np.empty(q.shape, np.int32)
        moves[:] = stays[:, None, None]
        for before, after in self.places.changes:
            best, place = np.full(cost.shape, -np.inf), np.zeros(cost.shape, np.int32)
            highest = next(rung for rung, each in enumerate(before) if each >= 0)
            for rung in range(len(before) - 1, highest, -1):
                value = q[after[rung]] - cost
                is_best = (value >= best - tolerance) & self.terms.is_step[rung, :, None]
                np.copyto(best, value, where=is_best)
                np.copyto(place, after[rung], where=is_best)
                if (above := before[rung - 1]) >= 0:
                    np.copyto(moves[above], place, where=best > q[stays[above]] + tolerance)
        return moves

    def _cells(self, move: Indices) -> Indices:
        """Where each cell of a table moves to, if both are flat."""
        return (move * move[0].size + np.arange(move[0].size).reshape(move[0].shape)).ravel()

    def _is_change(self, move: Indices) -> Mask:
        return move != self.places.after_holding[:, None, None]

    def holding(self) -> Array:
        """The expected profit of keeping today's price to the end."""
        terms, stock = self.terms, self.transitions.stock
        rungs, place = np.unique(terms.current, return_inverse=True)
        left = np.broadcast_to(stock, (len(rungs), *stock.shape))
        for period in reversed(range(terms.limits.horizon)):
            left = self.transitions.expected(period, rungs, left)
        left = left[place, self._problems, self.transitions.opening]
        return terms.prices[terms.current, self._problems] * (self.stock - left) + terms.salvage * left

    def flows(self, policy: Policy, first: Indices, problem_of_lot: Indices) -> Flows:
        """From these first rungs."""
        transitions, by_lot, rungs = self.transitions, self.transitions.stock_of_lots, self.places.rung
        chances: Array = np.zeros((len(rungs), *transitions.stock.shape))
        chances[self.first_places(first), self._problems, transitions.opening] = 1
        repriced, sales = chances.sum(axis=0) * (first != self.terms.current)[:, None], []
        to_rungs = np.eye(len(self._rungs))[:, rungs]
        for period in range(self.terms.limits.horizon):
            if period:
                move = policy.moves[period - 1]
                if self.terms.change_cost.any():
                    repriced += np.sum(chances * self._is_change(move), axis=0)
                chances = (
                    np.bincount(self._cells(move), chances.ravel(), chances.size).reshape(chances.shape) * 1.0
                )
            before, chances = chances, transitions.pushed(period, rungs, chances)
            by_rung = np.tensordot(to_rungs, before - chances, 1)
            sales.append(np.einsum("rls,ls->rl", by_rung[:, problem_of_lot], by_lot))
        return Flows(np.array(sales), np.einsum("ls,ls->l", repriced[problem_of_lot], by_lot))
