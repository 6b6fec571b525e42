"""Open-loop plans for several products.

A plan's expected profit is approximated in two ways. Each rival counts by its chance of being in
stock, and demand summed over periods keeps its mean and variance within one family: the noise's own
for whole units, lognormal otherwise. Arrays are (periods, episodes, products).
"""

import numpy as np

from agents.solvers import paths
from agents.solvers.fluid import Fluid
from pricing_env.arrays import Array
from pricing_env.market import Market
from pricing_env.multipliers import Lognormal

_ROUNDS = 24
_NUDGE = 1e-5


class MeanField:
    def __init__(self, market: Market, period: int, stock: Array, last_price: Array) -> None:
        self.market, self.stock = market, stock
        self._size = market.demand.market * market.season[period:, None, None]
        self._saved = market.saved_costs(period)[:, None]
        low, self.high = market.price_limits(period, last_price)
        self.low = low[:, None]
        self._start = Fluid(market, period, stock, last_price).prices()[1]
        noise = market.noise
        self._family = (
            noise if noise.whole else Lognormal(std=min(max(noise.variance_terms()[1] ** 0.5, 1e-3), 10))
        )

    def _tally(self, total: Array, spread: Array) -> tuple[Array, Array]:
        """Expected units sold against a summed mean demand, and the chance that some are left."""
        family, stock = self._family, self.stock
        left = family.chance(total, stock - family.whole, spread) * (stock > 0)
        return stock - family.unsold(total, stock, spread), left

    def profit(self, plan: Array) -> tuple[Array, Array, Array]:
        """Expected profit less a constant, its gradient in the prices, and each period's sales.

        The gradient leaves out the slight effect of prices on the summed demand's relative spread.
        """
        demand, margin = self.market.demand, plan + self._saved
        attraction = demand.attraction(self.market.appeal, plan)
        present, total, squares = (self.stock > 0) * 1.0, 1e-12 * self.market.stock, 0.0
        sold, notes = np.empty(plan.shape), []
        for k, own in enumerate(attraction):
            crowd = 1 + (present * own).sum(axis=-1, keepdims=True) + (1 - present) * own
            mean = self._size[k] * own / crowd
            total, squares = total + mean, squares + mean**2
            spread = np.maximum(np.sqrt(squares) / total, 1e-3)
            (sold[k], left), nudged = self._tally(total, spread), self._tally(total * (1 + _NUDGE), spread)
            notes.append(
                (present, crowd, mean, *((b - a) / (total * _NUDGE) for a, b in zip((sold[k], left), nudged)))
            )
            present = left
        drop, sales = -np.diff(margin, axis=0, append=0.0), np.diff(sold, axis=0, prepend=0.0)
        gradient, by_total, by_present = sales.copy(), 0.0, 0.0
        for k in reversed(range(len(plan))):
            present, crowd, mean, sold_slope, left_slope = notes[k]
            by_total = by_total + drop[k] * sold_slope + by_present * left_slope
            pull = by_total * mean / crowd
            on_rivals = pull.sum(axis=-1, keepdims=True) - pull
            gradient[k] -= demand.sensitivity * (
                by_total * mean - attraction[k] * (pull + present * on_rivals)
            )
            by_present = -attraction[k] * on_rivals
        return (margin * sales).sum(axis=(0, 2)), gradient, sales

    def best_plan(self, *, steady: bool = False) -> Array:
        """By projected gradient steps from the fluid prices, with a ladder relaxed to its range.

        `steady` keeps one price for the whole plan.
        """
        market, floor = self.market, self.market.lowest
        ceiling = np.minimum(
            self.high[-1], self._start + 8 / market.demand.sensitivity
        )  # beyond, nothing sells
        span = np.maximum(ceiling - floor, 1e-12 * market.highest)
        falling = np.array([rules.markdown_only and not steady for rules in market.rules])
        box = np.clip(
            (self._start - floor) / span, np.minimum(0.01, 0.1 / market.demand.sensitivity / span), 1
        ) * np.ones((1 if steady else len(self._size), 1, 1))
        box[1:, :, falling] = 1.0
        best, best_plan, rate = (
            np.full(len(self.stock), -np.inf),
            np.empty(self.high.shape),
            np.full((len(span), 1), 0.1),
        )
        before = None
        for _ in range(_ROUNDS * (4 if steady else 1)):
            wanted = floor + span * paths.heights(box, falling)
            plan = np.clip(wanted, self.low, self.high)
            profit, gradient, sales = self.profit(plan)
            best_plan[:, profit > best], best = plan[:, profit > best], np.maximum(best, profit)
            gradient *= span * (self.low < self.high)
            gradient = (
                gradient.sum(axis=0, keepdims=True) if steady else paths.box_gradient(box, falling, gradient)
            )
            if before is None:  # a price's curvature is about sensitivity × the units that it sells
                units = np.maximum(sales.sum(axis=0), 1e-3 * market.stock) / np.where(falling, 1, len(box))
                curvature = market.demand.sensitivity * span**2 * units
            else:  # Barzilai and Borwein's step
                moved = box - before[0]
                length, bend = (
                    (moved * x).sum(axis=(0, 2))[:, None] for x in (moved * curvature, before[1] - gradient)
                )
                rate = np.where(
                    bend > 0.1 * length, length / np.maximum(bend, 1e-300), np.minimum(2 * rate, 10)
                )
            before, reach = (box, gradient), 0.3 / market.demand.sensitivity / span
            box = np.clip(box + np.clip(rate * gradient / curvature, -reach, reach), 0, 1)
        return best_plan
