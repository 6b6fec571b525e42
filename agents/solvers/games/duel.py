"""Backward induction over both stocks and both last prices, for policies that are given as tables."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from agents.solvers.numerics.search import highest_of_best
from agents.solvers.several_products.joint_backup import JointBackup
from pricing_env.arrays import Array, Mask
from pricing_env.errors import UnsupportedError, counted
from pricing_env.model.several_products import MultiProductMarket
from pricing_env.model.state import State

MAX_CELLS, MAX_PERIOD_CELLS = 150_000_000, 20_000_000
"""Limits on pairs of stocks × pairs of last prices × the most rungs, over all periods and in one."""
TIE = 1e-11
"""Profits this close, as a share of stock × top price, count as equal."""

PolicyTable: TypeAlias = Sequence[Array | Mask]
"""For each period, the probability of each of a seller's rungs, from the lowest up.

The axes are the two stocks, the two last prices and the rung. A last price that does not matter may have an
axis of length 1. Values have the same axes without the rung.
"""


def why_not_a_duel(market: MultiProductMarket) -> str | None:
    """Return the reason that the game cannot be solved exactly, or `None` if it is of the right kind."""
    if len(market.rules) != 2:
        return f"this game has {counted(len(market.rules), 'seller')}, and not two"
    if not market.on_ladder:
        return "this game has price ranges, and not ladders"
    return None if market.noise.whole else "this game's stock is continuous, and not in whole units"


class Duel:
    """A game of two sellers on ladders with whole units. The sellers are numbered 0 and 1."""

    def __init__(self, market: MultiProductMarket) -> None:
        if reason := why_not_a_duel(market):
            raise UnsupportedError(f"it needs two sellers on ladders with whole units, but {reason}.")
        lengths = [len(rules.ladder or ()) for rules in market.rules]
        cells = np.prod(market.stock + 1) * np.prod(lengths) * max(lengths)
        if cells > MAX_PERIOD_CELLS or cells * market.horizon > MAX_CELLS:
            raise UnsupportedError(
                f"the game is too large for exact figures: stock levels² × rungs³ is {cells:,.0f} a period, "
                f"over {counted(market.horizon, 'period')} (the limits are {MAX_PERIOD_CELLS:,} a period, "
                f"and {MAX_CELLS:,} in all)."
            )
        self.market, self._backup = market, JointBackup(market)
        self.rungs, self.stock_shape = self._backup.grids, self._backup.stock_shape
        self.tolerance = TIE * market.scale

    def final_value(self) -> Array:
        return np.zeros((*self.stock_shape, 1, 1))

    def opening_value(self, value: Array) -> float:
        """Return the value at full stocks, with the highest prices as the last ones."""
        return float(value[-1, -1, -1, -1])

    def q_values(self, period: int, value: Array, seller: int) -> Array:
        """Return the seller's expected profit from this period on, by both stocks and then both prices."""
        q = self._backup.q_values(period, value.transpose(2, 3, 0, 1), seller).transpose(2, 3, 0, 1)
        return np.broadcast_to(q, (*self.stock_shape, *map(len, self.rungs)))

    def binding_last_prices(self, seller: int) -> Array:
        """Return the last prices that matter: every rung under markdown-only, and otherwise just the top."""
        rungs = self.rungs[seller]
        return rungs if self.market.rules[seller].markdown_only else rungs[-1:]

    def allowed(self, period: int, seller: int) -> Mask:
        """Return which rungs the seller may charge, with shape (its binding last prices, rungs)."""
        last, asked = np.broadcast_arrays(self.binding_last_prices(seller)[:, None], self.rungs[seller])
        return np.equal(self.market.rules[seller].allowed(period, last, asked), asked)

    def _against(self, period: int, value: Array, seller: int, rival: PolicyTable) -> Array:
        """Return the Q-value of each rung, averaged over the rival's, shaped like a policy's table."""
        q = self.q_values(period, value, seller)
        rival_first = q if seller else q.swapaxes(2, 3)
        return np.asarray(rival[period], float) @ np.ascontiguousarray(rival_first[:, :, None])

    def profit(self, seller: int, tables: Sequence[PolicyTable]) -> float:
        """Return the seller's expected profit over the season, when both play by their tables."""
        value = self.final_value()
        for period in reversed(range(self.market.horizon)):
            q = self._against(period, value, seller, tables[1 - seller])
            value = np.sum(q * tables[seller][period], axis=-1)
        return self.opening_value(value)

    def best_response(self, seller: int, rival: PolicyTable) -> tuple[float, PolicyTable]:
        """Return the profit and the policy of the seller's best response. A tie goes to the higher price."""
        value = self.final_value()
        table: list[Mask] = []
        for period in reversed(range(self.market.horizon)):
            allowed = np.expand_dims(self.allowed(period, seller), 1 - seller)
            q = np.where(allowed, self._against(period, value, seller, rival), -np.inf)
            value = q.max(axis=-1)
            best = highest_of_best(np.moveaxis(q, -1, 0), self.tolerance)
            table.append(best[..., None] == np.arange(len(self.rungs[seller])))
        return self.opening_value(value), table[::-1]

    def look_up(self, table: PolicyTable, state: State) -> Array:
        """Return the table's probabilities in each episode's state, with shape (episodes, rungs)."""
        rows = table[state.period]
        stocks = np.rint(state.stock.T).astype(np.intp)
        # The remainder sends every last price to 0 on an axis of length 1.
        last = (
            rungs.searchsorted(price) % size
            for rungs, price, size in zip(self.rungs, state.last_price.T, rows.shape[2:])
        )
        return rows[(*stocks, *last)].astype(float)
