"""Simulated shops that nobody chose: every trait is drawn at random from the seed."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from chains import CATEGORIES, TiedSeason
from shops import SHARES, Features, Season, Shop

MANAGERS = ("plans ahead", "reacts to lagging stock", "reacts to dips", "knows the weak styles")
DEEPEST = len(SHARES) - 1


class Traits(NamedTuple):
    features: Features
    stores: int
    substitution: float
    manager: str
    shared_noise: float
    """The standard deviation of a weekly shock that a style meets in all its stores."""
    promotions: float
    """What a promotion adds to log demand. They come in random weeks."""
    has_promotion_column: bool
    has_stock_column: bool
    has_category_column: bool


def traits_of(seed: int) -> Traits:
    generator = np.random.default_rng([seed, 1])

    def chance(share):
        return bool(generator.random() < share)

    stores = int(generator.choice([1, 3, 10], p=[0.55, 0.2, 0.25]))
    substitution = generator.uniform(0.25, 0.6) * chance(0.2)
    features = Features(
        fades=chance(0.7),
        christmas=chance(0.6),
        sizes=chance(0.5) and stores == 1 and not substitution,
        drifts=chance(0.6),
        categories=chance(0.4),
        s_shaped=chance(0.15),
        has_last_year=chance(0.85),
        styles=int(np.exp(generator.uniform(np.log(20), np.log(100 if stores < 10 else 50)))),
        elasticity=generator.uniform(1.6, 3),
        log_sales=generator.uniform(1, 3.5),
    )
    return Traits(
        features=features,
        stores=stores,
        substitution=substitution,
        manager=str(generator.choice(MANAGERS)),
        shared_noise=generator.uniform(0, 0.15) * (stores > 1),
        promotions=generator.uniform(0.2, 0.6) * chance(0.3),
        has_promotion_column=chance(0.7),
        has_stock_column=chance(0.75),
        has_category_column=chance(0.8 if substitution or features.categories else 0.6),
    )


class DrawnShop:
    """A shop with these traits: last year's season, this year's, and the files that it keeps of them."""

    def __init__(self, seed: int) -> None:
        self.traits = traits = traits_of(seed)
        self.shop = Shop(traits.features._replace(manager_reacts=traits.manager != "plans ahead"), seed)
        self.is_promoted = []
        self.last_year, self.season = self._season(0), self._season(1)

    def _season(self, year: int) -> Season:
        traits, generator = self.traits, self.shop.generator
        if traits.stores > 1 or traits.substitution:
            season = TiedSeason(self.shop, year, traits.stores, traits.substitution)
        else:
            season = Season(self.shop, year)
        shape = season.mean.shape[:2]
        self.is_promoted.append(generator.random(shape) < 0.06)
        season.mean = (season.mean.T * np.exp(traits.promotions * self.is_promoted[year]).T).T
        # No seller can foresee this shock, so it is in the seasons' luck and not in their mean demand.
        season.luck = generator.lognormal(-(traits.shared_noise**2) / 2, traits.shared_noise, shape)
        return season

    def manager(self, season: Season):
        kind, generator = self.traits.manager, self.shop.generator
        usual = season.manager()
        if kind == "reacts to dips":

            def choose(week, stock, rung, sales):
                if week < 2:
                    return rung
                units = np.array([np.bincount(each.index, each.units, season.count) for each in sales[-4:]])
                is_dip = units[-1] < 0.75 * units[:-1].mean(axis=0)
                return np.minimum(rung + (is_dip & (generator.random(season.count) < 0.6)), DEEPEST)

            return choose
        if kind == "knows the weak styles":
            demand = season.mean.reshape(*season.mean.shape[:2], -1).sum(axis=(0, 2))
            excess = np.log(season.bought / demand) + generator.normal(0, 0.1, season.count)
            rungs = np.searchsorted(np.quantile(excess, [0.5, 0.75]), excess)
            wait = generator.integers(1, 4)
            end_of_season = generator.integers(self.shop.weeks - 6, self.shop.weeks + 3, season.count)
            return lambda week, stock, rung, sales: (
                rungs * (week >= season.launch + wait) + (week >= end_of_season)
            )
        return usual

    def file(self, season: Season, sales: pd.DataFrame) -> pd.DataFrame:
        """Return the sales with the columns that this shop's export has."""
        traits = self.traits
        sales = sales.drop(
            columns=["category", "closing stock"][: 1 if traits.has_stock_column else 2], errors="ignore"
        )
        if traits.has_category_column:
            sales["category"] = [f"category {style % CATEGORIES}" for style in sales.index]
        if self.controls:
            weeks = [(day - season.monday(0)).days // 7 for day in sales.date]
            sales["promotion"] = self.is_promoted[season.year][weeks, sales.index].astype(int)
        return sales

    def stock_list(self, week: int, stock: np.ndarray, rung: np.ndarray) -> pd.DataFrame:
        listed = self.season.stock_list(week, stock, rung).drop(columns="category", errors="ignore")
        if self.traits.has_category_column:
            listed["category"] = [f"category {style % CATEGORIES}" for style in listed.index]
        return listed

    @property
    def controls(self) -> list[str]:
        return ["promotion"] if self.traits.promotions and self.traits.has_promotion_column else []

    def true_elasticity(self, sales: pd.DataFrame) -> float:
        """Return the mean slope of a style's log demand in its own log price.

        On an S shape that depends on the prices used. With substitution, a style's cut also lifts its
        category, which takes back a part of its own lift.
        """
        seasons = [self.last_year, self.season][not self.traits.features.has_last_year :]
        if not self.traits.features.s_shaped and not self.traits.substitution:
            return float(np.mean([season.elasticity for season in seasons]))
        sales, parts = sales.drop_duplicates(["date", "product"]), []
        for season in seasons:
            own = sales[sales["product"].isin(season.names)]
            style, week = own.index.to_numpy(), [(day - season.monday(0)).days // 7 for day in own.date]
            share = own.price.to_numpy() / season.full_price[style]
            lift = season.lifts[style, np.abs(share[:, None] - SHARES).argmin(axis=1)]
            weight = season.mean.reshape(*season.mean.shape[:2], -1).sum(axis=2)[week, style]
            shelf = (
                pd.Series(weight * lift).groupby([np.array(week, int), style % CATEGORIES]).transform("sum")
            )
            by_own_cut = shelf / (shelf - weight * (lift - 1))
            log_lift = np.log(lift) - self.traits.substitution * np.log(by_own_cut)
            figures = pd.DataFrame({"depth": -np.log(share), "lift": log_lift})
            parts.append(figures - figures.groupby(style).transform("mean"))
        within = pd.concat(parts)
        return float(within.depth @ within.lift / (within.depth @ within.depth))
