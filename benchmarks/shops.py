"""Simulated fashion shops, whose demand is written here apart from the product's own model.

Each seed draws other shapes: how styles fade, how sharp Christmas is, when broken sizes begin to tell,
how noisy sales are, and when styles launch. Some of those shapes are not in the family that `fit` assumes.
"""

import datetime
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

ELASTICITY, SHARES = 2.3, np.array([1, 0.85, 0.7, 0.55, 0.4])
FIRST_MONDAY, SALVAGE = datetime.date(2023, 9, 18), 0.05


class Features(NamedTuple):
    fades: bool = False
    christmas: bool = False
    sizes: bool = False
    drifts: bool = False
    manager_reacts: bool = False
    categories: bool = False
    s_shaped: bool = False
    has_last_year: bool = True
    styles: int = 100
    elasticity: float = ELASTICITY
    log_sales: float = 2.8
    """The log of a usual style's weekly sales."""


ROWS = {
    "Steady": Features(),
    "Fades with age": Features(fades=True),
    "Christmas, then January": Features(christmas=True),
    "Sizes sell out": Features(sizes=True),
    "All these, drifting, with a manager who reacts": Features(True, True, True, True, True),
}
REAL_RANGE = Features(True, True, True, True, True, styles=60)
HARDER_ROWS = {
    "Four categories, each with its own elasticity and calendar": REAL_RANGE._replace(categories=True),
    "The same categories, with no drift": REAL_RANGE._replace(categories=True, drifts=False),
    "An S-shaped response to the discount": REAL_RANGE._replace(s_shaped=True),
    "A first season, with no last year": REAL_RANGE._replace(has_last_year=False),
}
CATEGORIES = {"coats": 1.3, "gifts": 2.0, "knitwear": 2.7, "dresses": 3.4}  # and their elasticities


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
        week = np.arange(self.weeks)
        self.by_category, self.middle, self.width = np.array([self.by_week]), 0.0, 0.0
        if features.categories:  # a cold spell, a sharp Christmas, the shop's usual one, and a slow decline
            cold = 1 + draw(0.6, 1.2) * np.exp(-(((week - draw(6, 9)) / 3) ** 2) / 2)
            gifts = np.where(week <= 13, 1 + draw(1.5, 2.5) * np.exp(-((to_christmas / 2) ** 2) / 2), 0.5)
            self.by_category = np.array(
                [cold, gifts, self.by_week, 1.3 / (1 + (week / draw(9, 14)) ** 3) + 0.2]
            )
        if features.s_shaped:
            self.middle, self.width = draw(0.34, 0.42), draw(0.05, 0.08)

    def lifts(self, elasticity: np.ndarray) -> np.ndarray:
        """Return each style's lift at each rung.

        Under an S shape 15% off does little, 45% off a lot, and 60% off little more.
        """
        if not self.features.s_shaped:
            return SHARES ** -elasticity[:, None]
        rise = 1 / (1 + np.exp(-(1 - SHARES - self.middle) / self.width))
        return np.exp(elasticity[:, None] * (0.55 * (rise - rise[0]) + 0.2 * (1 - SHARES)))

    def by_stock(self, share):
        factor = self.floor + (1 - self.floor) * np.minimum(share / self.threshold, 1) ** self.power
        return factor if self.features.sizes else np.ones(np.shape(share))


class Season:
    """One year's styles. Arrays are (weeks, styles)."""

    def __init__(self, shop: Shop, year: int) -> None:
        self.shop, self.year, self.count = shop, year, shop.features.styles
        generator, shape = shop.generator, (shop.weeks, self.count)
        self.category = np.arange(self.count) % len(shop.by_category)
        usual_elasticity = shop.features.elasticity
        if shop.features.categories:
            usual_elasticity *= np.array([*CATEGORIES.values()])[self.category] / ELASTICITY
        self.full_price = generator.choice([20, 40, 60, 80, 120], self.count).astype(float)
        self.elasticity = generator.normal(usual_elasticity, 0.2, self.count)
        self.lifts = shop.lifts(self.elasticity)
        self.launch = generator.integers(0, shop.last_launch + 1, self.count)
        age = np.arange(shop.weeks)[:, None] - self.launch
        usual = (
            generator.lognormal(shop.features.log_sales, 0.6, self.count)
            * shop.by_age[age.clip(0)]
            * shop.by_category[self.category].T
            * (age >= 0)
        )
        # The buyer orders for half as much again as will sell at full price, and misjudges each style.
        self.bought = np.ceil(1.5 * usual.sum(axis=0) * generator.lognormal(0, 0.35, self.count))
        self.mean = usual * np.exp(
            np.cumsum(shop.drift * generator.standard_normal(shape) - shop.drift**2 / 2, axis=0)
        )
        self.quantiles = generator.random(shape)

    def play(self, choose) -> pd.DataFrame:
        """`choose(week, stock, rung, sales so far)` gives each style's rung. Returns the sales file."""
        stock, rung, rows = self.bought.copy(), np.zeros(self.count, int), []
        for week in range(self.shop.weeks):
            live = (self.launch <= week) & (stock > 0)
            rung = np.where(live, np.maximum(choose(week, stock, rung, rows), rung), rung)
            mean = (
                self.mean[week]
                * self.lifts[np.arange(self.count), rung]
                * self.shop.by_stock(stock / self.bought)
            )
            sold = np.minimum(self._law(mean).ppf(self.quantiles[week]), stock)
            stock = stock - sold
            columns = {
                "price": (self.full_price * SHARES[rung]).round(2),
                "units": sold,
                "closing stock": stock,
                **self.attributes,
            }
            rows.append(pd.DataFrame({"date": self.monday(week), "product": self.names, **columns})[live])
        return pd.concat(rows)

    @property
    def names(self) -> list[str]:
        return [f"{self.year}-{i:03}x" for i in range(self.count)]

    @property
    def attributes(self) -> dict[str, np.ndarray]:
        return (
            {"category": np.array(list(CATEGORIES))[self.category]} if self.shop.features.categories else {}
        )

    def monday(self, week: int) -> datetime.date:
        return FIRST_MONDAY + datetime.timedelta(weeks=52 * self.year + int(week))

    def _law(self, mean):
        shape = self.shop.noise**-2
        return stats.nbinom(shape, shape / (shape + np.maximum(mean, 1e-9)))

    def rows(self, **columns: np.ndarray) -> pd.DataFrame:
        """One for each style. Each column is a number, or has a row for each style."""
        figures = {name: np.broadcast_to(each, (self.count, 1)).ravel() for name, each in columns.items()}
        return pd.DataFrame({"product": self.names, **self.attributes, **figures})

    def stock_list(self, week: int, stock: np.ndarray, rung: np.ndarray) -> pd.DataFrame:
        full_price = self.full_price[:, None]
        listed = self.rows(
            units=stock.reshape(self.count, -1),
            weeks_left=self.shop.weeks - week,
            current_price=full_price * SHARES[rung, None],
            full_price=full_price,
            salvage_value=SALVAGE * full_price,
        )
        return listed[(self.launch[listed.index] <= week) & (listed.units > 0)]

    def profit(self, sales: pd.DataFrame) -> float:
        """Revenue and salvage."""
        left = self.bought - np.bincount(sales.index, sales.units, self.count)
        return (sales.price * sales.units).sum() + SALVAGE * self.full_price @ left

    def manager(self):
        """Marks down when sales lag, if this manager reacts to them; otherwise in weeks fixed in advance."""
        weeks, generator = self.shop.weeks, self.shop.generator
        planned = np.sort(generator.integers(5, weeks + 4, (3, self.count)), axis=0)
        patience = generator.uniform(0.05, 0.3, self.count)

        def choose(week, stock, rung, _):
            if not self.shop.features.manager_reacts:
                return (planned <= week).sum(axis=0)
            lag = stock / self.bought - (weeks - week) / (weeks - self.launch)
            return np.minimum(
                rung
                + ((lag > patience / 2) & (week >= self.launch + 3) & (generator.random(self.count) < 0.35)),
                4,
            )

        return choose

    def clairvoyant(self):
        """The optimal policy of a seller who knows all future mean demand, by plain backward induction."""
        grid, levels = np.linspace(0, 1, 161), (np.arange(24) + 0.5) / 24
        policy = np.empty((self.shop.weeks, self.count, len(SHARES), len(grid)), int)
        multipliers = stats.norm.ppf(levels) / stats.norm.ppf(levels).std()
        for i, bought in enumerate(self.bought):
            value = np.tile(SALVAGE * grid, (len(SHARES), 1))
            for week in reversed(range(self.shop.weeks)):
                mean = np.maximum(
                    self.mean[week, i] * np.outer(self.lifts[i], self.shop.by_stock(grid)),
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
            week, np.arange(self.count), rung, np.rint(stock / self.bought * 160).astype(int)
        ]
