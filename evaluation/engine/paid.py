"""The regret that was paid for the seasons that a learner learnt from."""

from typing import NamedTuple

import numpy as np

from evaluation.engine.bounds import StepwiseBound, UpperBound
from pricing_env.arrays import Array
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


def paid_for(meter: Meter, bound: UpperBound) -> Paid:
    """Plays the meter's seasons again at their prices, and measures each decision as the evaluator does.

    A season that was abandoned pays for the decisions that were made. A bound with no value for each decision
    can only measure whole seasons.
    """
    if not meter.used:
        return Paid(0, 0, 0.0, None)
    (market, level_shocks, shocks), used = meter.script, slice(meter.used)
    level_shocks = None if level_shocks is None else level_shocks[used]
    seasons, played = Seasons(market, meter.used), meter.periods_played[used].copy()
    seasons.start(level_shocks)
    regret: Array = np.zeros(meter.used)
    profit: Array = np.zeros(meter.used)
    for period in range(market.horizon):
        state = with_belief(seasons.state(), seasons.belief)
        profit += seasons.step(meter.prices[period, used], shocks[period, used])[1]
        if isinstance(bound, StepwiseBound):
            regret += bound.regret(state, np.asarray(seasons.last_price))[1] * (period < played)
        played[(period < played) & (market.total(seasons.stock) <= 0)] = market.horizon  # as good as over
    finished = played == market.horizon
    if not isinstance(bound, StepwiseBound):
        regret, played = (bound.by_season(level_shocks) - profit) * finished, played * finished
    total, periods = float(regret.sum()), int(played.sum())
    return Paid(
        meter.used, int(np.sum(~finished)), total, total * market.horizon / periods if periods else None
    )
