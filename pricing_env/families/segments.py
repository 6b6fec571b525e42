"""The families whose demand is a random mix of customer segments.

Each segment stops buying around a price of its own. So demand falls in steps, and revenue has several peaks.
"""

from collections.abc import Mapping

import numpy as np
from scipy import special

from pricing_env.arrays import Array
from pricing_env.families.recipe import Demands, Recipe
from pricing_env.model.demand import TableForEach
from pricing_env.model.market import Market
from pricing_env.problem import Problem, market_of

STOCK, HORIZON = 60, 12
LADDER = (100, 92, 84, 76, 68, 60, 52, 44, 36, 28)

SEGMENTS, WAVES = 3, 4
SIZE = SEGMENTS * (3 + WAVES) + 1
"""How many standard normal numbers make one demand."""
# Where each kind of number lies among those. Each segment has its own, except that all share the level.
WILLINGNESS, WIDTH, SHARE, FIRST_WAVE = (slice(kind * SEGMENTS, (kind + 1) * SEGMENTS) for kind in range(4))
ALL_WAVES, LEVEL = slice(FIRST_WAVE.start, SIZE - 1), slice(SIZE - 1, SIZE)

# The ends of log-uniform distributions.
_WILLINGNESS_RANGE = 30, 120  # from just above the lowest price to beyond the highest
_WIDTH_RANGE = 0.03, 0.3  # in log price: from a step between two rungs to a slope over half the ladder
_LEVEL_RANGE = 0.7, 5  # the season's demand at the lowest price, over the stock: from glut to shortage
_WAVE_STD = 0.6  # of the first wave over the season, in log demand. The k-th has a k-th of that.


def mean_demand(numbers: Array) -> Array:
    """Turn each row of `SIZE` standard normal numbers into mean demand, as (rows, periods, rungs)."""
    willingness = _log_uniform(numbers[:, WILLINGNESS, None], *_WILLINGNESS_RANGE)
    width = _log_uniform(numbers[:, WIDTH, None], *_WIDTH_RANGE)
    # Exponential weights are flat Dirichlet shares up to their total, which the level replaces below.
    share = -special.log_ndtr(-numbers[:, SHARE, None])
    buyers = share / willingness * special.expit((np.log(willingness) - np.log(LADDER)) / width)
    order = np.arange(1, WAVES + 1)
    waves = _WAVE_STD / order * np.cos(np.outer(np.pi * (np.arange(HORIZON) + 0.5) / HORIZON, order))
    means = np.exp(waves @ numbers[:, ALL_WAVES].reshape(-1, WAVES, SEGMENTS)) @ buyers
    level = STOCK * _log_uniform(numbers[:, LEVEL], *_LEVEL_RANGE)
    means *= (level / means[:, :, -1].sum(axis=1, keepdims=True))[..., None]
    return means


def _log_uniform(normal: Array, low: float, high: float) -> Array:
    return low * np.exp(np.log(high / low) * special.ndtr(normal))


class Segments(Recipe):
    """The recipe whose parameters are the mean demands themselves, as (periods, rungs).

    `rules` are extra keys for a scenario's `prices`, and `low_stock` is its `demand.low_stock`.
    """

    def __init__(
        self,
        name: str,
        rules: Mapping[str, object] | None = None,
        low_stock: Mapping[str, float] | None = None,
    ) -> None:
        self.name = name
        centre = mean_demand(np.zeros((1, SIZE)))[0]
        self.published = Problem(
            name=name.removesuffix("-v0"),
            stock=STOCK,
            horizon=HORIZON,
            prices={"ladder": LADDER, **(rules or {})},
            demand={"kind": "table", "means": centre.tolist(), "low_stock": low_stock},
            noise={"kind": "poisson"},
            observe_sales=True,
        )

    def draws(self, generator: np.random.Generator, count: int) -> Array:
        return generator.standard_normal((count, SIZE))

    def demands(self, draws: Array, products: Array) -> Demands:
        return Demands(self, mean_demand(draws), np.empty((len(draws), 0)))

    def problem(self, parameters: Array, features: Array) -> Problem:
        demand = self.published.demand.model_copy(update={"means": parameters.tolist()})
        return self.published.replace(demand=demand, features=features.tolist())

    def market(self, parameters: Array, features: Array) -> Market:
        demand = TableForEach.of(parameters, self.published.demand.low_stock)
        return market_of(self.published).for_batch(demand, features)


def segments_clearance(name: str) -> Segments:
    """Return the recipe with at most three markdowns, and sizes that sell out in the stock's last third."""
    rules = {"markdown_only": True, "max_changes": 3}
    return Segments(name, rules, low_stock={"threshold": STOCK / 3, "power": 0.5})
