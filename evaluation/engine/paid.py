"""The regret that was paid for the seasons that a learner learnt from."""

from typing import NamedTuple

import numpy as np

from evaluation.engine.bounds import StepwiseBound, UpperBound
from evaluation.engine.new_products import PRODUCTS_A_BATCH, OwnOptima
from pricing_env.arrays import Array, Indices, Mask
from pricing_env.envs.metered import Meter
from pricing_env.model.seasons import Seasons
from pricing_env.model.state import with_belief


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


def paid_for(meter: Meter, bound: UpperBound | None) -> Paid:
    """Plays the meter's seasons again at their prices, and measures each decision as the evaluator does.

    A season that was abandoned pays for the decisions that were made. A bound with no value for each decision
    can only measure whole seasons. A catalogue needs no `bound`, since each product has its own optimum.
    """
    if not meter.used:
        return Paid(0, 0, 0.0, None, 0)
    at_once = PRODUCTS_A_BATCH if meter.catalogue else meter.used
    batches = (slice(start, min(start + at_once, meter.used)) for start in range(0, meter.used, at_once))
    regret, played, finished = map(np.concatenate, zip(*(_replay(meter, some, bound) for some in batches)))
    total, periods = float(regret.sum()), int(played.sum())
    a_season = total * meter.actual.horizon / periods if periods else None
    return Paid(meter.used, int(np.sum(~finished)), total, a_season, meter.products_shown)


def _replay(meter: Meter, some: slice, bound: UpperBound | None) -> tuple[Array, Indices, Mask]:
    """For each season: its regret, the periods that this was measured over, and whether it was finished."""
    market, level_shocks, shocks, demands = meter.script_of(some)
    bound = OwnOptima(demands) if demands else bound
    assert bound is not None
    played = meter.periods_played[some].copy()
    seasons = Seasons(market, len(played))
    seasons.start(level_shocks)
    regret: Array = np.zeros(len(played))
    profit: Array = np.zeros(len(played))
    for period in range(market.horizon):
        state = with_belief(seasons.state(), seasons.belief)
        profit += seasons.step(meter.prices[period, some], shocks[period])[1]
        if isinstance(bound, StepwiseBound):
            regret += bound.regret(state, np.asarray(seasons.last_price))[1] * (period < played)
        played[(period < played) & (market.total(seasons.stock) <= 0)] = market.horizon  # as good as over
    finished = played == market.horizon
    if not isinstance(bound, StepwiseBound):
        regret, played = (bound.by_season(level_shocks) - profit) * finished, played * finished
    return regret, played, finished
