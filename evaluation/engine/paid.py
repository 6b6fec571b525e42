"""The regret that was paid for the seasons that a learner learnt from."""

from typing import NamedTuple

import numpy as np

from evaluation.engine.bounds import StepwiseBound, UpperBound
from evaluation.engine.new_products import PRODUCTS_A_BATCH, OwnOptima
from pricing_env.arrays import Array, Indices, Mask
from pricing_env.envs.metered import Meter
from pricing_env.model.seasons import Seasons


class Paid(NamedTuple):
    seasons: int
    abandoned: int
    """Of those, how many were left unfinished with stock still to sell."""
    regret: float
    """In money, summed over all their decisions."""
    a_season: float | None
    """The same for a whole season's worth of decisions, if there were any."""
    products_shown: int
    """Where each season sells a new one, also those that were never put on sale."""
    by_season: Array
    """The regret in each season that was begun."""
    unmeasured: Array
    """For each of those, the share of its periods that `by_season` leaves out, since it was abandoned."""

    def over_budget(self, budget: int, agents_regret: float) -> Array:
        """For each season of the budget. What was not played is charged at the returned agent's regret."""
        begun = self.by_season + self.unmeasured * agents_regret
        return np.append(begun, np.full(budget - self.seasons, agents_regret))


def paid_for(meter: Meter, bound: UpperBound | None) -> Paid:
    """Plays the meter's seasons again at their prices, and measures each decision as the evaluator does.

    A season that was abandoned pays for the decisions that were made. A bound with no value for each decision
    can only measure whole seasons. A catalogue needs no `bound`, since each product has its own optimum.
    """
    if not meter.used:
        return Paid(0, 0, 0.0, None, 0, np.empty(0), np.empty(0))
    at_once = PRODUCTS_A_BATCH if meter.catalogue else meter.used
    batches = (slice(start, min(start + at_once, meter.used)) for start in range(0, meter.used, at_once))
    regret, played, finished = map(np.concatenate, zip(*(_replay(meter, some, bound) for some in batches)))
    total, periods = float(regret.sum()), int(played.sum())
    a_season = total * meter.actual.horizon / periods if periods else None
    unmeasured = 1 - played / meter.actual.horizon
    return Paid(meter.used, int(np.sum(~finished)), total, a_season, meter.products_shown, regret, unmeasured)


def _replay(meter: Meter, some: slice, bound: UpperBound | None) -> tuple[Array, Indices, Mask]:
    """For each season: its regret, the periods that this was measured over, and whether it was finished."""
    market, level_shocks, shocks, demands = meter.script_of(some)
    bound = OwnOptima(demands) if demands else bound
    assert bound is not None
    played = meter.periods_played[some].copy()
    seasons = Seasons(market, len(played))
    seasons.start(level_shocks)
    prices, sales = np.zeros((2, len(played), market.horizon, *market.shape))
    regret: Array = np.zeros(len(played))
    profit: Array = np.zeros(len(played))
    for period in range(market.horizon):
        state = seasons.shown(prices[:, :period], sales[:, :period], seasons.belief)
        sales[:, period], reward = seasons.step(meter.prices[period, some], shocks[period])
        prices[:, period] = seasons.last_price
        profit += reward
        if isinstance(bound, StepwiseBound):
            regret += bound.regret(state, np.asarray(seasons.last_price))[1] * (period < played)
        played[(period < played) & (market.total(seasons.stock) <= 0)] = market.horizon  # as good as over
    finished = played == market.horizon
    if not isinstance(bound, StepwiseBound):
        regret, played = (bound.by_season(level_shocks) - profit) * finished, played * finished
    return regret, played, finished
