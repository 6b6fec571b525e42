"""Simulated fashion shops, whose demand is written here apart from the product's own model.

Each seed draws other shapes: how styles fade, how sharp Christmas is, when broken sizes begin to tell,
how noisy sales are, and when styles launch. Some of those shapes are not in the family that `fit` assumes.
"""

import datetime
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

STYLES, ELASTICITY, SHARES = 100, 2.3, np.array([1, 0.85, 0.7, 0.55, 0.4])
FIRST_MONDAY, SALVAGE = datetime.date(2023, 9, 18), 0.05


class Features(NamedTuple):
    fades: bool = False
    christmas: bool = False
    sizes: bool = False
    drifts: bool = False
    manager_reacts: bool = False


ROWS = {
    "Steady": Features(),
    "Fades with age": Features(fades=True),
    "Christmas, then January": Features(christmas=True),
    "Sizes sell out": Features(sizes=True),
    "All these, drifting, with a manager who reacts": Features(True, True, True, True, True),
}


class Shop:
    def __init__(self, features: Features, seed: int) -> None:
        self.features, self.generator = features, np.random.default_rng(seed)
        draw = self.generator.uniform
        self.weeks, self.noise = int(draw(18, 23)), draw(0.15, 0.35)
        self.last_launch = (0, 4, 6)[seed % 3]
        age, decay = np.arange(self.weeks), draw(0.04, 0.09)
        fades = (
            np.exp(-decay * age),
            1 / (1 + 1.6 * decay * age),
            np.exp(-1.2 * decay * age) * (1 - 0.4 * 0.5**age),
        )
        self.by_age = fades[seed % 3] if features.fades else np.ones(self.weeks)
        to_christmas, peak, width = np.arange(self.weeks) - 13, draw(0.6, 1.2), draw(1.5, 4)
        by_week = np.where(
            to_christmas <= 0, 1 + peak * np.exp(-((to_christmas / width) ** 2) / 2), draw(0.55, 0.8)
        )
        self.by_week = by_week if features.christmas else np.ones(self.weeks)
        self.threshold, self.power, self.floor = draw(0.25, 0.55), draw(0.4, 0.9), (0, 0.3)[seed % 2]
        self.drift = draw(0.04, 0.1) * features.drifts

    def by_stock(self, share):
        factor = self.floor + (1 - self.floor) * np.minimum(share / self.threshold, 1) ** self.power
        return factor if self.features.sizes else np.ones(np.shape(share))


class Season:
    """One year's styles. Arrays are (weeks, styles)."""

    def __init__(self, shop: Shop, year: int) -> None:
        self.shop, self.year, generator, shape = shop, year, shop.generator, (shop.weeks, STYLES)
        self.full_price = generator.choice([20, 40, 60, 80, 120], STYLES).astype(float)
        self.elasticity = generator.normal(ELASTICITY, 0.2, STYLES)
        self.launch = generator.integers(0, shop.last_launch + 1, STYLES)
        age = np.arange(shop.weeks)[:, None] - self.launch
        usual = (
            generator.lognormal(2.8, 0.6, STYLES)
            * shop.by_age[age.clip(0)]
            * shop.by_week[:, None]
            * (age >= 0)
        )
        # The buyer orders for half as much again as will sell at full price, and misjudges each style.
        self.bought = np.ceil(1.5 * usual.sum(axis=0) * generator.lognormal(0, 0.35, STYLES))
        self.mean = usual * np.exp(
            np.cumsum(shop.drift * generator.standard_normal(shape) - shop.drift**2 / 2, axis=0)
        )
        self.quantiles = generator.random(shape)

    def play(self, choose) -> pd.DataFrame:
        """`choose(week, stock, rung, sales so far)` gives each style's rung. Returns the sales file."""
        stock, rung, rows = self.bought.copy(), np.zeros(STYLES, int), []
        for week in range(self.shop.weeks):
            live = (self.launch <= week) & (stock > 0)
            rung = np.where(live, np.maximum(choose(week, stock, rung, rows), rung), rung)
            mean = (
                self.mean[week] * SHARES[rung] ** -self.elasticity * self.shop.by_stock(stock / self.bought)
            )
            sold = np.minimum(self._law(mean).ppf(self.quantiles[week]), stock)
            stock = stock - sold
            columns = {
                "price": (self.full_price * SHARES[rung]).round(2),
                "units": sold,
                "closing stock": stock,
            }
            rows.append(pd.DataFrame({"date": self.monday(week), "product": self.names, **columns})[live])
        return pd.concat(rows)

    @property
    def names(self) -> list[str]:
        return [f"{self.year}-{i:03}x" for i in range(STYLES)]

    def monday(self, week: int) -> datetime.date:
        return FIRST_MONDAY + datetime.timedelta(weeks=52 * self.year + int(week))

    def _law(self, mean):
        shape = self.shop.noise**-2
        return stats.nbinom(shape, shape / (shape + np.maximum(mean, 1e-9)))

    def profit(self, sales: pd.DataFrame, from_week: int = 0) -> np.ndarray:
        """Each style's revenue from that week on, and its salvage."""
        revenue = np.bincount(
            sales.index, sales.price * sales.units * (sales.date >= self.monday(from_week)), STYLES
        )
        return revenue + SALVAGE * self.full_price * (
            self.bought - np.bincount(sales.index, sales.units, STYLES)
        )

    def manager(self):
        """Marks down when sales lag, if this manager reacts to them; otherwise in weeks fixed in advance."""
        weeks, generator = self.shop.weeks, self.shop.generator
        planned = np.sort(generator.integers(5, weeks + 4, (3, STYLES)), axis=0)
        patience = generator.uniform(0.05, 0.3, STYLES)

        def choose(week, stock, rung, _):
            if not self.shop.features.manager_reacts:
                return (planned <= week).sum(axis=0)
            lag = stock / self.bought - (weeks - week) / (weeks - self.launch)
            return np.minimum(
                rung + ((lag > patience / 2) & (week >= self.launch + 3) & (generator.random(STYLES) < 0.35)),
                4,
            )

        return choose

    def clairvoyant(self):
        """The optimal policy of a seller who knows all future mean demand, by plain backward induction."""
        grid, levels = np.linspace(0, 1, 161), (np.arange(24) + 0.5) / 24
        policy = np.empty((self.shop.weeks, STYLES, len(SHARES), len(grid)), int)
        multipliers = stats.norm.ppf(levels) / stats.norm.ppf(levels).std()
        for i, bought in enumerate(self.bought):
            value = np.tile(SALVAGE * grid, (len(SHARES), 1))
            for week in reversed(range(self.shop.weeks)):
                mean = np.maximum(
                    self.mean[week, i] * np.outer(SHARES ** -self.elasticity[i], self.shop.by_stock(grid)),
                    1e-9,
                )
                variance = np.log1p(self.shop.noise**2 + 1 / np.maximum(mean, 1))[..., None]
                sold = np.minimum(
                    mean[..., None] / bought * np.exp(variance**0.5 * multipliers - variance / 2),
                    grid[:, None],
                )
                q = np.array(
                    [
                        (share * s + np.interp(grid[:, None] - s, grid, v)).mean(axis=1)
                        for share, s, v in zip(SHARES, sold, value)
                    ]
                )
                policy[week, i] = [rung + q[rung:].argmax(axis=0) for rung in range(len(SHARES))]
                value = np.maximum.accumulate(q[::-1])[::-1]
        return lambda week, stock, rung, _: policy[
            week, np.arange(STYLES), rung, np.rint(stock / self.bought * 160).astype(int)
        ]
