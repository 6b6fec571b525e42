"""The family `demand-v0`: a given problem, with its level, sensitivity to price and seasonality moved."""

from typing import cast

import numpy as np

from pricing_env.arrays import Array, Values
from pricing_env.errors import UnsupportedError
from pricing_env.families.recipe import Demands, Recipe
from pricing_env.model.demand import CustomDemand, Exponential, Linear, Logit, Power, TableForEach, Tabulated
from pricing_env.model.market import Market
from pricing_env.model.several_products import MultiProductMarket
from pricing_env.problem import Problem, market_of

FAMILY = "demand-v0"

# Wide enough that the problem's own policy loses several percent, and not so wide that an end of the price
# range is always best.
_LEVEL, _SENSITIVITY = 1.5, 1.3  # the most by which each is multiplied or divided
_WAVE = 0.25  # the largest amplitude, in log demand, of a tilt over the season and of a hump in its middle


class Around(Recipe):
    """The recipe that moves a given problem's demand, and changes nothing else.

    A draw is four numbers from -1 to 1, which are all 0 at the family's centre. They set the level, the
    sensitivity to price, and the season's tilt and hump.
    """

    name = FAMILY

    def __init__(self, published: Problem) -> None:
        self.published = published
        self._market = market_of(published)
        if isinstance(published.demand, CustomDemand):
            raise UnsupportedError(
                f"{published.name} has a Python function as its demand, and so has no family of demands "
                "around it. Draw your own with Family.of, or use Family.of(lambda rng: problem) for this one."
            )

    def draws(self, generator: np.random.Generator, count: int) -> Array:
        return generator.uniform(-1, 1, (count, 4))

    def demands(self, draws: Array, products: Array) -> Demands:
        return Demands(self, draws.copy(), np.tile(self._market.features, (len(draws), 1)))

    def problem(self, parameters: Array, features: Array) -> Problem:
        level, sensitivity, tilt, hump = parameters.tolist()
        problem = self.published
        factor = _SENSITIVITY**sensitivity
        keys = self._steeper_keys(factor) | {"season": self._season(level, tilt, hump)}
        demand = problem.demand.model_copy(update={key: np.array(keys[key]).tolist() for key in keys})
        if not problem.products:
            return problem.replace(demand=demand)
        appeals = zip(problem.products, self._steeper_appeal(factor).tolist())
        products = [product.model_copy(update={"appeal": appeal}) for product, appeal in appeals]
        return problem.replace(demand=demand, products=products)

    def market(self, parameters: Array, features: Array) -> Market:
        level, sensitivity, tilt, hump = parameters.T[..., None]
        market, demand = self._market, self.published.demand
        factor = _SENSITIVITY**sensitivity
        season = self._season(level, tilt, hump)
        if isinstance(demand, Tabulated):
            tables = _steeper_table(np.array(demand.means), factor[..., None])
            tables = np.broadcast_to(tables, (*season.shape, tables.shape[-1]))
            return market.for_batch(TableForEach.of(tables, demand.low_stock), features, season)
        keys = self._steeper_keys(factor if market.shape else factor[:, 0])
        batch = market.for_batch(demand.with_arrays(keys), features, season)
        if isinstance(batch, MultiProductMarket):
            batch.appeal = self._steeper_appeal(factor)
        return batch

    def _season(self, level: Values, tilt: Values, hump: Values) -> Array:
        """Return each period's factor on demand: the problem's own, times the level, tilt and hump."""
        horizon = self._market.horizon
        angle = np.pi * (np.arange(horizon) + 0.5) / horizon
        factors = _LEVEL**level * np.exp(_WAVE * (tilt * np.cos(angle) - hump * np.cos(2 * angle)))
        return factors * self._market.season

    def _middle_price(self) -> Values:
        return (self._market.lowest + self._market.highest) / 2

    def _steeper_keys(self, factor: Values) -> dict[str, Values]:
        """Return the demand's keys with its sensitivity to price multiplied by `factor`.

        The curve turns about the middle of the price range, where demand stays as it was.
        """
        demand = self.published.demand
        pivot = self._middle_price()
        if isinstance(demand, Logit):
            return {"sensitivity": factor * demand.sensitivity}
        if isinstance(demand, Exponential):
            scale = demand.scale * np.exp((factor - 1) * demand.sensitivity * pivot)
            return {"sensitivity": factor * demand.sensitivity, "scale": scale}
        if isinstance(demand, Power):
            scale = demand.scale * pivot ** ((factor - 1) * demand.elasticity)
            return {"elasticity": factor * demand.elasticity, "scale": scale}
        if isinstance(demand, Linear):
            pivot = min(pivot, demand.choke_price() / 2)  # at the middle there may be no demand to turn about
            intercept = demand.intercept + (factor - 1) * demand.slope * pivot
            return {"slope": factor * demand.slope, "intercept": intercept}
        assert isinstance(demand, Tabulated)
        return {"means": _steeper_table(np.array(demand.means), factor)}

    def _steeper_appeal(self, factor: Values) -> Array:
        """Return the appeals that leave each product as attractive as it was at its middle price."""
        market = cast(MultiProductMarket, self._market)
        return market.appeal + (factor - 1) * market.demand.sensitivity * self._middle_price()


def _steeper_table(means: Array, factor: Values) -> Array:
    """Stretch each period's log means by `factor` about their average. A mean of 0 stays 0."""
    sells = means > 0
    logs = np.log(np.where(sells, means, 1.0))
    centre = logs.sum(axis=-1, keepdims=True) / np.maximum(sells.sum(axis=-1, keepdims=True), 1)
    return np.exp(centre + factor * (logs - centre)) * sells
