"""Stock and price grids for one product, chosen from the problem itself."""

import math

import numpy as np

from agents.solvers.search import ZOOM
from pricing_env.arrays import Array, Values
from pricing_env.errors import UnsupportedError
from pricing_env.market import Market

MAX_CELLS = 120_000_000
"""Periods × prices × stock levels."""
MAX_BAND = 40_000_000
"""Transition chances held for one period, when demand depends on stock or its spread on price."""

_EASY_CELLS, _EASY_BAND = 20_000_000, 8_000_000  # what continuous stock is content with
_PROBE = np.unique(np.append(np.linspace(0, 1, 129), np.geomspace(1e-8, 1, 129)))
_GROWTH = 0.12  # of the gap between prices, from one gap to the next


def season_demand(market: Market, prices: Array, start: int = 0) -> Array:
    """Mean demand summed from period `start` on, at each constant price and full stock."""
    mean = market.mean(np.arange(start, market.horizon)[:, None], prices, market.stock)
    return mean.sum(axis=0) if mean.ndim == 2 else mean * (market.horizon - start)


def steady_price(market: Market, prices: Array, stock: Values, start: int = 0) -> int:
    """Which of `prices`, held from `start` on, would earn most without noise."""
    sold = np.minimum(season_demand(market, prices, start), stock)
    return int(np.argmax((prices + market.leftover_cost) * sold))


class Grids:
    """`prices` rise; `stock` runs in even steps from 0 to the opening stock.

    `fineness` multiplies the number of stock levels where stock is continuous, up to `most`.
    `coarseness` multiplies the gaps between the prices of a range.
    """

    def __init__(
        self, market: Market, fineness: float = 1.0, coarseness: float = 1.0, most: int = 32_768
    ) -> None:
        self.market = market
        ladder = market.rules[0].ladder
        top = min(market.highest, market.demand.choke_price())  # higher prices are all alike
        top = top if top > market.lowest else market.highest
        probe = np.sort(ladder) if ladder else self._probe(top)
        demand = season_demand(market, probe)
        sold = min(demand[steady_price(market, probe, market.stock)], market.stock)
        self.typical = max(sold, 1e-9 * market.stock) / market.horizon
        """Sales in an ordinary period."""
        narrowest = min(market.noise.spread_when_empty, 1) * min(market.noise.spread_at_lowest_price, 1)
        self.noise = max(float(market.noise.deviation(self.typical)) / self.typical * narrowest, 1e-6)
        """Their standard deviation, as a share."""
        self.prices = probe if ladder else self._price_grid(probe, demand / market.horizon, coarseness)
        self.rounds = max(1, math.ceil(math.log(0.29 / self.noise, ZOOM)))
        """Of `best_price`, to resolve the noise."""
        cells = self._stock_cells(fineness, most)
        self.stock = np.linspace(0.0, market.stock, cells + 1)
        self.step = market.stock / cells

    def _probe(self, top: float) -> Array:
        """Prices at which to look at the demand curve. A user's own may turn anywhere, so is searched."""
        market = self.market
        probe = np.unique(market.lowest + (top - market.lowest) * _PROBE)
        for _ in range(25 * (market.demand.kind == "custom")):
            felt = np.log(season_demand(market, probe) + 1e-3 * market.stock)
            sharp = (np.abs(np.diff(felt)) > 0.02) & (np.diff(probe) > 1e-7 * top)
            if not 0 < sharp.sum() < 10_000:
                break
            probe = np.union1d(probe, (probe[1:] + probe[:-1])[sharp] / 2)
        return probe

    def _price_grid(self, probe: Array, demand: Array, coarseness: float) -> Array:
        """Even steps in log demand wherever demand is neither negligible nor far above the stock."""
        market = self.market
        felt = np.log((demand + self.typical / 20) / (demand + 3 * market.stock))
        widths, middles = np.diff(probe), (probe[1:] + probe[:-1]) / 2
        unit = np.minimum(widths / np.maximum(np.abs(np.diff(felt)), 1e-300), (probe[-1] - probe[0]) / 2)
        # The next period's value has corners as narrow as the noise. They count at the demands
        # that a good policy aims for, in proportion to the units at stake.
        aimed = (demand[1:] + demand[:-1]) / 2 + 1e-12 * market.stock
        step = (
            np.clip(self.noise / 2, 0.02 if market.markdown_only else 0.004, 0.025)
            + 1e-4 * market.stock / aimed
        )
        gap = unit * np.minimum(step * (1 + (aimed / self.typical / 2) ** 2), 0.1) * coarseness
        if market.markdown_only:
            # A price once chosen tends to stay, so the value has a ridge as narrow as the whole
            # season's noise at the price that just clears the stock.
            centre = self._clearing_price(probe)
            ridge = max(self.noise / math.sqrt(market.horizon), 1e-5) * np.interp(centre, middles, unit)
            closer = centre + np.outer([-1, 1], np.geomspace(ridge / 8, probe[-1] - probe[0], 120)).ravel()
            probe = np.unique(np.clip(np.append(probe, closer), probe[0], probe[-1]))
            coarse, widths, middles = middles, np.diff(probe), (probe[1:] + probe[:-1]) / 2
            gap = np.minimum(
                np.interp(middles, coarse, gap) / 2, _GROWTH * (ridge + np.abs(middles - centre))
            )
        slope = _GROWTH * middles
        gap = np.minimum.accumulate(gap - slope) + slope
        gap = np.minimum.accumulate((gap + slope)[::-1])[::-1] - slope
        count = np.append(0.0, np.cumsum(widths / gap))
        return np.interp(np.linspace(0, count[-1], max(math.ceil(count[-1]), 12) + 1), count, probe)

    def _clearing_price(self, probe: Array) -> float:
        market, opening = self.market, self.market.rules[0].opening
        start = int(opening is not None and market.horizon > 1)
        stock = market.stock - (market.mean(0, opening, market.stock) if start else 0.0)
        for _ in range(4):
            best = steady_price(market, probe, stock, start)
            probe = np.linspace(probe[max(best - 1, 0)], probe[min(best + 1, len(probe) - 1)], 65)
        return float(probe[32])

    def _stock_cells(self, fineness: float, most: int) -> int:
        market, horizon = self.market, self.market.horizon
        rows, band, rebuilds = horizon * len(self.prices), 0.0, 1
        if market.state_dependent:  # the share of all (stock, stock) pairs that one period links
            mean = season_demand(market, self.prices) / horizon
            low, high = (np.minimum(end / market.stock, 1.0) for end in market.noise.reach(mean))
            band = float(np.sum((high - low) * (1 - (high + low) / 2) + 0.001))
            rebuilds = 1 + int(np.count_nonzero(np.diff(market.season)))
        if market.noise.whole:
            cells = market.stock
        else:
            # A ladder's value has a corner wherever the best rung changes, so it needs more levels.
            per_deviation, least, most = (12, 1024, most) if market.on_ladder else (1.6, 96, min(most, 8192))
            wanted = (
                max(per_deviation * market.stock / (min(self.noise, 0.05) * self.typical), least) * fineness
            )
            afforded = min(_EASY_CELLS * (3 if market.certain else 1) / rows, most)  # noise hides errors
            if band:
                afforded = min(afforded, math.sqrt(_EASY_BAND / max(1, rebuilds / 10) / band))
            cells = min(wanted, max(afforded, 12 * horizon, 96))
        if rows * cells > MAX_CELLS or band * cells**2 * max(1, rebuilds / 10) > MAX_BAND:
            units = "gamma noise in place of whole units, " * market.noise.whole
            raise UnsupportedError(
                f"too large to solve: {horizon:,} periods × {len(self.prices):,} prices × {cells:,.0f} "
                f"stock levels (the limit is {MAX_CELLS:,}, and less if demand or its spread depends on the "
                f"state). Use {units}fewer and longer periods, or a shorter ladder."
            )
        return math.ceil(cells - 1e-6)
