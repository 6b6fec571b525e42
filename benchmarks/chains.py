"""Simulated shops whose prices are tied together, and a planner who knows their demand.

In a chain, a style has one price in stores that each have their own taste for it. Among substitutes, demand
is multiplied by `C ** -s`, where `C` is the category's mean lift from markdowns, weighted by sales.
"""

from functools import cache
from itertools import combinations_with_replacement

import numpy as np
import pandas as pd
from scipy import stats
from shops import SALVAGE, SHARES, Features, Season, Shop

TIED_ROWS = {
    "Ten stores with their own tastes, one price": {"stores": 10, "substitution": 0.0},
    "Styles that take each other's sales": {"stores": 1, "substitution": 0.5},
}
FEATURES = Features(fades=True, christmas=True, manager_reacts=True, styles=60)
CATEGORIES, TASTE, SWEEPS = 4, 0.7, 3


@cache
def markdown_paths(weeks: int, rung: int) -> np.ndarray:
    return np.array(list(combinations_with_replacement(range(rung, len(SHARES)), weeks)))


class TiedSeason(Season):
    """Stock and demand have a last axis for the stores. A store gets stock by its size, not by its taste."""

    def __init__(self, shop: Shop, year: int, stores: int, substitution: float) -> None:
        super().__init__(shop, year)
        self.substitution, self.category = substitution, np.arange(self.count) % CATEGORIES
        size, shape = np.linspace(0.2, 0.8, stores) if stores > 1 else np.ones(1), (self.count, stores)
        taste = shop.generator.lognormal(-(TASTE**2) / 2, TASTE, shape) if stores > 1 else 1
        self.mean, self.sent = self.mean[..., None] * size * taste, np.ceil(self.bought[:, None] * size)
        self.bought, self.quantiles = self.sent.sum(axis=1), shop.generator.random(self.mean.shape)
        self.luck = np.ones(self.mean.shape[:2])
        """A factor on each week's demand for a style in all its stores, which no seller foresees."""

    def rows(self, **columns: np.ndarray) -> pd.DataFrame:
        """One for each style and store, with the style as the index."""
        style, store = np.indices(self.sent.shape).reshape(2, -1)
        names = {"product": np.array(self.names)[style], "store": [f"store {k}" for k in store]}
        if self.substitution:
            names = {"product": names["product"], "category": [f"category {k}" for k in self.category[style]]}
        figures = {name: np.broadcast_to(each, self.sent.shape).ravel() for name, each in columns.items()}
        return pd.DataFrame(names | figures, index=style)

    def by_rivals(self, weight: np.ndarray, lift: np.ndarray) -> np.ndarray:
        """`C` for each style. The styles lie on the last axis."""
        same = self.category[:, None] == self.category
        return ((weight * lift) @ same + 1e-9) / (weight @ same + 1e-9)

    def play(self, choose) -> pd.DataFrame:
        stock, rung, rows = self.sent.copy(), np.zeros(self.count, int), []
        for week in range(self.shop.weeks):
            live = (self.launch <= week)[:, None] & (stock > 0)
            rung = np.where(live.any(axis=1), np.maximum(choose(week, stock, rung, rows), rung), rung)
            lift = self.lifts[np.arange(self.count), rung]
            lift = lift * self.by_rivals((self.mean[week] * live).sum(axis=1), lift) ** -self.substitution
            lift = lift * self.luck[week]
            sold = np.minimum(self._law(self.mean[week] * lift[:, None]).ppf(self.quantiles[week]), stock)
            stock, price = stock - sold, (self.full_price * SHARES[rung]).round(2)[:, None]
            sales = self.rows(price=price, units=sold, **{"closing stock": stock})
            rows.append(sales.assign(date=self.monday(week))[live.ravel()])
        return pd.concat(rows)

    def manager(self):
        """Looks only at the whole chain's stock, and now and then puts a whole category on sale."""
        choose, events = super().manager(), self.shop.generator.integers(6, self.shop.weeks, (2, CATEGORIES))
        return lambda week, stock, rung, sales: np.minimum(
            choose(week, stock.sum(axis=1), rung, sales) + (events == week).any(axis=0)[self.category], 4
        )

    def _expected_sales(self, style: int, week: int, stock: np.ndarray, exposure: np.ndarray) -> np.ndarray:
        """Return the expected sales of all the stores, once they have met this much demand together."""
        rates = self.mean[week:, style].sum(axis=0)
        grid = np.append(0, rates.sum() * np.geomspace(0.005, 20, 120))
        means = grid[1:, None] * rates / rates.sum()
        shape = 1 / (1 / means + self.shop.noise**2 / (self.shop.weeks - week))
        sold = stock * stats.gamma.sf(stock, shape, scale=means / shape)
        sold += means * stats.gamma.cdf(stock, shape + 1, scale=means / shape)
        return np.interp(exposure, grid, np.append(0, sold.sum(axis=1)))

    def clairvoyant(self):
        """Each week it tries every path of markdowns for each style in turn, less what the rest lose."""
        plan = np.zeros((self.shop.weeks, self.count), int)
        selling, at_stake = np.ones(plan.shape), np.zeros(plan.shape)

        def choose(week, stock, rung, _):
            means = self.mean[week:].sum(axis=2)
            selling[week:, stock.sum(axis=1) == 0] = at_stake[week:, stock.sum(axis=1) == 0] = 0
            for i in np.tile(np.flatnonzero(stock.sum(axis=1)), SWEEPS if self.substitution else 1):
                weight, peers = means * selling[week:], self.category == self.category[i]
                others = peers & (np.arange(self.count) != i)
                lifted = (weight * self.lifts[np.arange(self.count), plan[week:]])[:, others].sum(axis=1)
                whole = weight[:, others].sum(axis=1) + means[:, i] + 1e-9
                paths = markdown_paths(self.shop.weeks - week, rung[i])
                rivals = (lifted + means[:, i] * self.lifts[i][paths] + 1e-9) / whole
                demand = means[:, i] * self.lifts[i][paths] * rivals**-self.substitution
                margin = self.full_price[i] * (SHARES[paths] - SALVAGE)
                sales = np.diff(self._expected_sales(i, week, stock[i], demand.cumsum(axis=1)), prepend=0)
                in_stock = np.clip(sales / (demand + 1e-9), 0, 1)
                loss = self.substitution * at_stake[week:, others].sum(axis=1) * in_stock
                loss *= np.log(rivals / ((lifted + means[:, i] + 1e-9) / whole))
                best = np.argmax((margin * sales - loss).sum(axis=1))
                more = demand[best] * (1 + 0.01 * np.eye(len(means)))
                bumped = np.diff(self._expected_sales(i, week, stock[i], more.cumsum(axis=1)), prepend=0)
                plan[week:, i], selling[week:, i] = paths[best], in_stock[best]
                at_stake[week:, i] = np.maximum((bumped - sales[best]) @ margin[best] / 0.01, 0)
            return plan[week]

        return choose
