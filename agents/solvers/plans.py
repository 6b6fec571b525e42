"""Open-loop plans for one product on a price grid, with exact expectations.

A plan's worth is a function of the stock, so plans grow backwards: each price, followed by each
plan kept for the next period. While they are few, all are kept and the answer is exact. After
that a plan is kept if it is best for one of a wide family of forecasts of the stock.
"""

import numpy as np

from agents.solvers.expectation import backwards
from agents.solvers.grids import Grids
from agents.solvers.levels import level_nodes
from agents.solvers.table import WorthTable
from pricing_env.arrays import Array
from pricing_env.errors import UnsupportedError
from pricing_env.market import Market

_PERIOD_WORK, _TOTAL_WORK, _MAX_WORK = 2e6, 2e7, 2e9  # plans × prices × levels × stock levels
_FEWEST_PLANS = 32


def best_plans(market: Market, luck: Array | None = None) -> WorthTable:
    """The table of each first price's worth when the best fixed plan follows it."""
    grids = Grids(market, fineness=0.25 if market.on_ladder else 1.0, coarseness=2.0, most=2048)
    levels, weights = level_nodes(market, 13)
    prices, count = grids.prices, len(grids.stock)
    size = len(prices) * len(levels) * count * (1 if luck is None else luck.shape[1])
    room = max(int(min(_PERIOD_WORK, _TOTAL_WORK / market.horizon) / size), _FEWEST_PLANS)
    if room * size * market.horizon > _MAX_WORK:
        raise UnsupportedError("too large to plan open loop. Use fewer periods, prices, units or samples.")
    table = WorthTable(market, grids)
    plans, opens_at = np.zeros((1, len(levels), count)), np.zeros(1, int)
    for steps in zip(*(backwards(market, grids, level=level, luck=luck) for level in levels)):
        period = steps[0][0]
        later = plans - market.carrying_cost(period) * grids.stock
        longer = np.stack([step.earned(later[:, i, None]) for i, (_, step) in enumerate(steps)], axis=2)
        worth = np.einsum("npls,l->nps", longer, weights)
        legal = (opens_at[:, None] <= np.arange(len(prices))) | (not market.markdown_only)
        worth[~legal] = -np.inf
        table.record(period, worth.max(axis=0))
        tail, opens_at = np.nonzero(legal)
        if len(tail) > room and period:
            kept = _winners(worth[legal] @ _forecasts(market, grids, period), opens_at, market, room)
            tail, opens_at = tail[kept], opens_at[kept]
        plans = longer[tail, opens_at]
    return table


def _forecasts(market: Market, grids: Grids, period: int) -> Array:
    """(stock levels, forecasts): bell curves as wide as the noise of one to `period` periods."""
    one = grids.noise * grids.typical
    widest = np.hypot(one * np.sqrt(period), market.level.std * grids.typical * period if market.level else 0)
    centres = np.repeat(np.linspace(0, 1, 96) ** 2 * market.stock, 3)
    widths = np.tile(np.maximum(np.geomspace(one, widest, 3), grids.step), 96)
    return np.exp(-np.minimum(((grids.stock[:, None] - centres) / widths) ** 2 / 2, 50))


def _winners(scores: Array, opens_at: Array, market: Market, room: int) -> Array:
    """The plans that score best on some forecast, under some cap on their first price."""
    caps = np.unique(opens_at) if market.markdown_only else [opens_at.max()]
    best = np.array([np.where((opens_at <= cap)[:, None], scores, -np.inf).argmax(axis=0) for cap in caps])
    _, seen = np.unique(best, return_index=True)
    winners = best.ravel()[np.sort(seen)]  # the first opens lowest, so every price has a sequel
    return winners[np.unique(np.linspace(0, len(winners) - 1, room).round().astype(int))]
