"""Price and stock grids for the joint solver: fine if that is cheap, and otherwise as coarse as is safe."""

import math

import numpy as np

from agents.solvers.several_products.stock_axis import StockAxis
from pricing_env.arrays import TINY, Array
from pricing_env.errors import UnsupportedError, counted
from pricing_env.model.several_products import MultiProductMarket

MAX_PRODUCTS = 3
MAX_CELLS, MAX_PERIOD_CELLS = 150_000_000, 25_000_000
"""Limits on combinations of prices × combinations of stocks, over all periods and in one."""
BUDGET_CELLS = 15_000_000
"""The number of cells that takes about a second to solve."""

# Stock steps to try, as shares of the noise. From `_FAIR` on, accuracy suffers, so the grids coarsen
# further only to stay within half the limits.
_COARSENESSES, _FAIR = np.geomspace(0.125, 1.5, 12), 0.5
_STEPS_IN_A_PERIODS_SALES = 4  # at a coarseness of 1, however wide the noise
# A gap between prices, in log demand, is this many times the relative noise, up to the largest.
_GAP_PER_NOISE, _LARGEST_GAP = 1.5, 0.2
_PRICE_COARSENESS = (0.35, 1.25)  # a quartic refines prices, so they need not follow stock to its extremes
_FEWEST_GAPS = 8
_SLOWEST_SALES = 4  # typical sales are at least an even pace divided by this


def joint_grids(market: MultiProductMarket) -> tuple[list[Array], list[StockAxis]]:
    """Return each product's prices and stock axis, or raise `UnsupportedError` if none will do."""
    _check_supported(market)
    for coarseness in _COARSENESSES:
        price_counts, stock_steps = _sizes(market, coarseness)
        levels = stock_steps + 2
        cells = math.prod(price_counts) * max(np.prod(levels), np.max(levels) ** 2)  # or a transition matrix
        share_of_limits = max(cells / MAX_PERIOD_CELLS, cells * market.horizon / MAX_CELLS)
        if cells * market.horizon <= BUDGET_CELLS or (coarseness >= _FAIR and share_of_limits <= 0.5):
            break
    if share_of_limits > 1:
        raise UnsupportedError(
            f"too large for the exact solver: {cells:,.0f} combinations of prices and stocks a period, over "
            f"{counted(market.horizon, 'period')} (the limits are {MAX_PERIOD_CELLS:,} a period, and "
            f"{MAX_CELLS:,} in all)."
        )
    prices = [
        np.sort(rules.ladder) if rules.ladder else np.linspace(rules.lowest, rules.highest, count)
        for rules, count in zip(market.rules, price_counts)
    ]
    return prices, [StockAxis(market.noise, stock, int(n)) for stock, n in zip(market.stock, stock_steps)]


def _check_supported(market: MultiProductMarket) -> None:
    if len(market.rules) > MAX_PRODUCTS:
        raise UnsupportedError(
            f"the exact solver takes up to {MAX_PRODUCTS} products, not {len(market.rules)}."
        )
    if market.markdown_only and not market.on_ladder:
        raise UnsupportedError(
            "for several products, the exact solver takes markdown_only only with ladders."
        )
    if market.deterministic:
        raise UnsupportedError("for several products, the exact solver needs noise. Give noise.std a value.")


def _sizes(market: MultiProductMarket, coarseness: float) -> tuple[list[int], Array]:
    """Return each product's number of prices, and its number of stock steps."""
    most = market.mean(0, market.lowest, market.stock) / market.season[0].clip(TINY) * market.season.mean()
    even_pace = market.stock / market.horizon
    typical = np.clip(most, even_pace / _SLOWEST_SALES, even_pace)
    deviation = np.maximum(market.noise.deviation(typical), 1e-9 * typical)
    log_gaps = np.minimum(deviation / typical * _GAP_PER_NOISE, _LARGEST_GAP)
    gaps = log_gaps * np.clip(coarseness, *_PRICE_COARSENESS) / market.demand.sensitivity
    price_counts = [
        len(rules.ladder) if rules.ladder else max(math.ceil(span / gap), _FEWEST_GAPS) + 1
        for rules, span, gap in zip(market.rules, market.price_span, gaps)
    ]
    if market.noise.whole:
        return price_counts, market.stock
    step = np.minimum(deviation, typical / _STEPS_IN_A_PERIODS_SALES)
    return price_counts, np.ceil(market.stock / step / coarseness)
