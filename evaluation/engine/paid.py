"""The regret that a learner paid in the seasons that it learnt from."""

from typing import NamedTuple

import numpy as np

from evaluation.engine.bounds import StepwiseBound, UpperBound
from evaluation.engine.new_products import PRODUCTS_A_BATCH, OwnOptima
from pricing_env.arrays import Array, Indices, Mask
from pricing_env.envs.budgeted import SeasonBudget
from pricing_env.model.seasons import RecordedSeasons


class Paid(NamedTuple):
    """What a learner's own seasons cost."""

    seasons: int
    """How many seasons it began."""
    abandoned: int
    """How many of those it left unfinished, with stock still to sell."""
    regret: float
    """The regret in money, summed over all its decisions."""
    a_season: float | None
    """The mean regret of a whole season's worth of decisions, or `None` if there were none."""
    products_shown: int
    """How many new products it saw, including those that it never put on sale."""
    by_season: Array
    """The regret in each season that was begun."""
    unmeasured: Array
    """The share of each season's periods that `by_season` leaves out, because it was abandoned."""

    def over_budget(self, budget: int, agents_regret: float) -> Array:
        """Return the regret in each season of the budget, charging `agents_regret` for any not played."""
        begun = self.by_season + self.unmeasured * agents_regret
        return np.append(begun, np.full(budget - self.seasons, agents_regret))


def paid_for(budget: SeasonBudget, bound: UpperBound | None) -> Paid:
    """Replay the budget's seasons at their prices, and measure each decision as the evaluator does.

    A season that was abandoned pays for the decisions that were made. A bound with no value for each decision
    can only measure whole seasons. A catalogue needs no `bound`, since each product has its own optimum.
    """
    if not budget.used:
        return Paid(0, 0, 0.0, None, 0, np.empty(0), np.empty(0))
    at_once = PRODUCTS_A_BATCH if budget.catalogue else budget.used
    batches = (slice(start, min(start + at_once, budget.used)) for start in range(0, budget.used, at_once))
    regret, played, finished = map(np.concatenate, zip(*(_replay(budget, some, bound) for some in batches)))
    total, periods = float(regret.sum()), int(played.sum())
    a_season = total * budget.actual.horizon / periods if periods else None
    unmeasured = 1 - played / budget.actual.horizon
    return Paid(
        budget.used, int(np.sum(~finished)), total, a_season, budget.products_shown, regret, unmeasured
    )


def _replay(budget: SeasonBudget, some: slice, bound: UpperBound | None) -> tuple[Array, Indices, Mask]:
    """Return each season's regret, how many periods that was measured over, and whether it was finished."""
    market, level_shocks, shocks, demands = budget.script_of(some)
    bound = OwnOptima(demands) if demands else bound
    assert bound is not None
    played = budget.periods_played[some].copy()
    seasons = RecordedSeasons(market, len(played))
    seasons.start(level_shocks)
    regret: Array = np.zeros(len(played))
    profit: Array = np.zeros(len(played))
    for period in range(market.horizon):
        state = seasons.solvers_state()
        profit += seasons.step(budget.prices[period, some], shocks[period])[1]
        if isinstance(bound, StepwiseBound):
            regret += bound.regret(state, np.asarray(seasons.last_price))[1] * (period < played)
        played[(period < played) & (market.total(seasons.stock) <= 0)] = market.horizon  # a sell-out ends it
    finished = played == market.horizon
    if not isinstance(bound, StepwiseBound):
        regret, played = (bound.by_season(level_shocks) - profit) * finished, played * finished
    return regret, played, finished
