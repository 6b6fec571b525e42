"""What a constant price would sell without noise. Grids and searches start from it."""

import numpy as np

from pricing_env.arrays import Array, Values
from pricing_env.model.one_product import OneProductMarket


def season_demand(market: OneProductMarket, prices: Array, start: int = 0) -> Array:
    """Return mean demand summed from period `start` on, at each constant price and full stock."""
    mean = np.asarray(market.mean(np.arange(start, market.horizon)[:, None], prices, market.stock))
    return mean.sum(axis=0) if mean.ndim == 2 else mean * (market.horizon - start)


def steady_price(market: OneProductMarket, prices: Array, stock: Values, start: int = 0) -> int:
    """Return the index of the price that would earn most without noise, if held from `start` on."""
    sold = np.minimum(season_demand(market, prices, start), stock)
    return int(((prices + market.leftover_cost) * sold).argmax())


def between_neighbours(prices: Array, best: int, count: int) -> Array:
    """Return `count` even prices from the one below `prices[best]` to the one above."""
    return np.linspace(prices[max(best - 1, 0)], prices[min(best + 1, len(prices) - 1)], count)
