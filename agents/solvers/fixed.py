"""The best price to hold all season."""

import numpy as np

from agents.solvers.expectation import backwards
from agents.solvers.grids import Grids
from agents.solvers.levels import level_nodes
from agents.solvers.search import TIE, best_price, highest_of_best
from pricing_env.arrays import Array
from pricing_env.market import Market


def best_fixed_price(market: Market) -> float:
    """For one product, with exact expectations. An opening price holds for the first period."""
    grids, opening = Grids(market, coarseness=3.0), market.rules[0].opening
    prices = grids.prices
    if market.markdown_only and opening is not None:
        prices = np.append(prices[prices < opening], opening)
    for _ in range(1 if market.on_ladder else grids.rounds + 1):
        worth = held_worth(market, grids, prices)
        best = int(highest_of_best(worth, TIE * market.scale))
        if market.on_ladder or len(prices) == 1:
            return float(prices[best])
        tried, prices = (
            prices,
            np.linspace(prices[max(best - 1, 0)], prices[min(best + 1, len(prices) - 1)], 13),
        )
    return float(best_price(tried, np.array([best]), worth[:, None], 2)[0][0])


def held_worth(market: Market, grids: Grids, prices: Array) -> Array:
    """Expected profit at each price."""
    opening, total = market.rules[0].opening, np.zeros(len(prices))
    for level, weight in zip(*level_nodes(market, 13)):
        value = np.zeros((len(prices), len(grids.stock)))
        for period, step in backwards(market, grids, prices, level=level):
            if period == 0 and opening is not None:
                _, step = next(backwards(market, grids, np.array([opening]), periods=1, level=level))
                value = value[:, None]
            value = step.earned(value - market.carrying_cost(period) * grids.stock)
        total += weight * value[..., -1].ravel()
    return total
