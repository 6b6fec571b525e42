"""Backward induction over a batch of problems, and the forward pass that says where its policy leads."""

from typing import NamedTuple

import numpy as np

from agents.solvers.markdowns.price_states import price_states_of
from agents.solvers.markdowns.problems import Terms
from agents.solvers.markdowns.transitions import Transitions
from pricing_env.arrays import Array, Indices, Mask, Values

TIE = 1e-9
"""The share of stock × price within which values tie. A tie goes to no change, or to a higher price."""


class Outcomes(NamedTuple):
    """The expected results of each first price, followed by the policy, with shape (rungs, problems)."""

    profit: Array
    net: Array
    """The profit less the externalities."""
    spend: Array
    """The markdown spend: the full price less the price, summed over the units sold."""
    left: Array


class Policy(NamedTuple):
    outcomes: Outcomes
    moves: list[Indices]
    """For each period after the first, the next price state, indexed by (price state, problem, state)."""
    opening_values: Array
    """The value of each first price in each state, with shape (rungs, problems, states)."""


class Flows(NamedTuple):
    """What is expected to happen to each lot under a policy."""

    sales: Array
    """The units sold, with shape (periods, rungs, lots)."""
    repriced: Array
    """The units in stock, summed over the changes of price."""


class Induction:
    """The solver of one batch.

    `externalities` is a charge on each unit that is sold, with shape (periods, rungs, problems). It steers
    the policy, but is not taken from the profit.
    """

    def __init__(self, terms: Terms, transitions: Transitions, externalities: Array | None = None) -> None:
        self.terms, self.transitions, self._externalities = terms, transitions, externalities
        self._rungs, self._problems = (np.arange(size) for size in terms.prices.shape)
        self.price_states = price_states_of(
            terms.limits, len(self._rungs), tuple(np.unique(terms.current).tolist())
        )
        self.stock = transitions.stock[self._problems, transitions.opening]
        self.tolerance = TIE * self.stock * terms.prices[0]

    def first_price_states(self, rung: Indices) -> Indices:
        """Return the price state that each problem is in once it has set this first rung."""
        return self.price_states.first[self.terms.current, rung]

    def solve(self, on_spend: Values = 0.0, on_leftovers: Values = 0.0) -> Policy:
        """Return the policy that maximises profit, less the externalities and these charges.

        `on_spend` is charged on each unit of markdown spend, and `on_leftovers` on each unit that is left.
        """
        terms, externalities = self.terms, self._externalities
        stock, rungs = self.transitions.stock, self.price_states.rung
        margin = (terms.prices - on_spend * (terms.full_price - terms.prices))[rungs, :, None]
        cost = terms.change_cost[:, None] * stock
        # Beside the value, the tables follow the units left, and any costs of changes and externalities.
        names = ["value", "left"]
        if cost.any():
            names.append("costs")
        if externalities is not None:
            names.append("externalities")
        tables: Array = np.zeros((len(names), len(rungs), *stock.shape))
        tables[0] = (terms.salvage - on_leftovers)[:, None] * stock
        tables[1] = stock
        moves: list[Indices] = []
        for period in reversed(range(terms.limits.horizon)):
            tables = self.transitions.expected(period, rungs, tables)
            sold = (stock - self.transitions.unsold[period])[rungs]
            tables[0] += margin * sold
            if externalities is not None:
                paid = externalities[period, rungs, :, None] * sold
                tables[0] -= paid
                tables[-1] += paid
            if period:
                move = self._best_moves(tables[0], cost)
                moves.insert(0, move)
                tables = tables.reshape(len(names), -1).take(self._cells(move), axis=1).reshape(tables.shape)
                if "costs" in names:
                    paid = cost * self._is_change(move)
                    tables[0] -= paid
                    tables[2] += paid
        tables = tables[:, self.first_price_states(self._rungs[:, None]), self._problems]
        opening = dict(zip(names, tables[:, :, self._problems, self.transitions.opening]))
        return Policy(self._outcomes(opening, on_spend, on_leftovers), moves, tables[0])

    def _outcomes(self, opening: dict[str, Array], on_spend: Values, on_leftovers: Values) -> Outcomes:
        """Return the outcomes, working the revenue back from the value and the other tables."""
        terms, left = self.terms, opening["left"]
        costs, externalities = (opening.get(name, 0.0) for name in ("costs", "externalities"))
        at_full_price = terms.full_price * (self.stock - left)
        revenue = opening["value"] - (terms.salvage - on_leftovers) * left + costs + externalities
        revenue = (revenue + on_spend * at_full_price) / (1 + on_spend)
        first_cost = terms.change_cost * self.stock * (self._rungs[:, None] != terms.current)
        profit = revenue + terms.salvage * left - costs - first_cost
        spend = np.where(at_full_price - revenue > self.tolerance, at_full_price - revenue, 0)
        return Outcomes(profit, profit - externalities, spend, left)

    def _best_moves(self, q: Array, cost: Array) -> Indices:
        """Return the best price state to move to, from each price state and in each state.

        `q` is indexed by the price state after the decision. One sweep from the lowest price up keeps the
        best of the rungs below each.
        """
        stays, tolerance = self.price_states.after_holding, self.tolerance[:, None]
        moves = np.empty(q.shape, np.int32)
        moves[:] = stays[:, None, None]
        for before, after in self.price_states.changes:
            best, price_state = np.full(cost.shape, -np.inf), np.zeros(cost.shape, np.int32)
            highest = next(rung for rung, each in enumerate(before) if each >= 0)
            for rung in range(len(before) - 1, highest, -1):
                value = q[after[rung]] - cost
                is_best = (value >= best - tolerance) & self.terms.is_step[rung, :, None]
                np.copyto(best, value, where=is_best)
                np.copyto(price_state, after[rung], where=is_best)
                if (above := before[rung - 1]) >= 0:
                    np.copyto(moves[above], price_state, where=best > q[stays[above]] + tolerance)
        return moves

    def _cells(self, move: Indices) -> Indices:
        """Return the cell that each cell of a table moves to, as indices into the flattened table."""
        return (move * move[0].size + np.arange(move[0].size).reshape(move[0].shape)).ravel()

    def _is_change(self, move: Indices) -> Mask:
        return move != self.price_states.after_holding[:, None, None]

    def holding(self) -> Array:
        """Return the expected profit of keeping today's price to the end."""
        terms, stock = self.terms, self.transitions.stock
        rungs, price_state = np.unique(terms.current, return_inverse=True)
        left = np.broadcast_to(stock, (len(rungs), *stock.shape))
        for period in reversed(range(terms.limits.horizon)):
            left = self.transitions.expected(period, rungs, left)
        left = left[price_state, self._problems, self.transitions.opening]
        return terms.prices[terms.current, self._problems] * (self.stock - left) + terms.salvage * left

    def flows(self, policy: Policy, first: Indices, problem_of_lot: Indices) -> Flows:
        """Return each lot's expected flows, if each problem sets its `first` rung and follows the policy."""
        transitions, by_lot, rungs = self.transitions, self.transitions.stock_of_lots, self.price_states.rung
        chances: Array = np.zeros((len(rungs), *transitions.stock.shape))
        chances[self.first_price_states(first), self._problems, transitions.opening] = 1
        repriced = chances.sum(axis=0) * (first != self.terms.current)[:, None]
        sales = []
        to_rungs = np.eye(len(self._rungs))[:, rungs]
        for period in range(self.terms.limits.horizon):
            if period:
                move = policy.moves[period - 1]
                if self.terms.change_cost.any():
                    repriced += np.sum(chances * self._is_change(move), axis=0)
                moved = np.bincount(self._cells(move), chances.ravel(), chances.size)
                chances = np.asarray(moved, float).reshape(chances.shape)
            before, chances = chances, transitions.pushed(period, rungs, chances)
            by_rung = np.tensordot(to_rungs, before - chances, 1)
            sales.append(np.einsum("rls,ls->rl", by_rung[:, problem_of_lot], by_lot))
        return Flows(np.array(sales), np.einsum("ls,ls->l", repriced[problem_of_lot], by_lot))
