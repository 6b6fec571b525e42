"""The whole list's profit and sales, with ranges that allow for the errors that all its products share.

The rows' own errors mostly cancel in a sum. An error in the elasticity does not, and nor does a season that
is better or worse for the whole shop. The size of the latter is the model's own, or the backtest's if that is
more.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from agents.estimation.backtest import PERIODS_AHEAD
from evaluation.retail.advice.demand.forecast import Clock
from evaluation.retail.advice.outcomes.decisions import Decision
from evaluation.retail.advice.outcomes.ranges import ENDS
from evaluation.retail.advice.plan.groups import Group
from evaluation.retail.model.records import DemandModel
from pricing_env.arrays import NEGLIGIBLE, Array

_WIDEST = 1.0  # the standard deviation of the shop's log demand, beyond which a range says nothing more


class Totals(NamedTuple):
    """The figures of all the rows that have a plan. Each range runs from the 5% point to the 95% point."""

    expected_profit: float
    profit_q05: float
    profit_q95: float
    units: float
    """The units that are expected to sell."""
    units_q05: float
    units_q95: float
    units_left: float


def totals_of(
    groups: Sequence[Group], decisions: Sequence[Decision], model: DemandModel, clock: Clock
) -> Totals:
    """Return the totals of these groups under their decisions."""
    if not groups:
        return Totals(*[0.0] * len(Totals._fields))
    stock = np.array([group.terms.stock for group in groups])
    # These arrays have a row for profit and one for units, and a column for each group.
    means = np.array([(each.chosen.profit, each.chosen.sold) for each in decisions]).T
    if_unsold = np.array([(sum(lot.stock * lot.salvage for lot in group.lots), 0) for group in groups]).T
    variance, by_demand, by_elasticity = np.array([each.sensitivity for each in decisions]).transpose(1, 2, 0)
    errors = np.array([group.lots[0].demand.elasticity_se for group in groups])
    # Only the part of the error that is the shop's moves all the groups together.
    by_elasticity *= np.minimum(model.pooled_elasticity_se / np.maximum(errors, NEGLIGIBLE), 1)
    shared = _shared_variance(decisions, model, clock)
    unseen = np.array([each.unseen_variance for each in decisions])
    unshared = np.maximum(variance - by_elasticity**2 - by_demand**2 * unseen, 0)
    other_variance = unshared.sum(axis=1) + by_elasticity.sum(axis=1) ** 2

    # A group's sales fall to nothing with demand, and level off as it sells out.
    above_floor = np.maximum(means - if_unsold, NEGLIGIBLE)
    saturation = 1 - np.clip(by_demand / above_floor, 0, 1)
    total, ends = means.sum(axis=1), []
    for z in special.ndtri(ENDS):
        factor = np.exp(z * np.sqrt(shared))
        moved = (above_floor * (factor / (1 + saturation * (factor - 1)) - 1)).sum(axis=1)
        ends.append(total + np.sign(z) * np.sqrt(moved**2 + z**2 * other_variance))
    full_worth = stock @ [max(*group.terms.ladder, group.terms.salvage) for group in groups]
    most = np.array([full_worth, stock.sum()])
    low, high = np.clip(ends, np.minimum(if_unsold.sum(axis=1), total), np.maximum(most, total))
    if len(groups) == 1:  # whose own simulation gives the range of its profit
        lowest, highest = decisions[0].profit_range
        low[0], high[0] = min(low[0], lowest), max(high[0], highest)
    figures = *np.array([total, low, high]).T.ravel(), max(stock.sum() - total[1], 0)
    return Totals(*(round(float(each), 4) for each in figures))


def _shared_variance(decisions: Sequence[Decision], model: DemandModel, clock: Clock) -> Array:
    """Return, for each group, the variance of the error in log demand that it shares with the whole shop."""
    movement, dynamics = model.movement, model.movement.dynamics

    def over(periods: int) -> float:
        """Return that variance over a plan of this many of the history's periods."""
        times = np.append(clock.start + np.arange(periods), movement.next_time - 1)
        design = dynamics.time_effects.design(times, model.usual_age + times - times[-1])
        change = design[:-1].mean(axis=0) - design[-1]
        # The backtest's misses are taken to grow with time as those of a random walk do.
        missed = (model.holdout or {}).get("total_error", 0.0) ** 2 * max(periods / PERIODS_AHEAD, 1)
        return max(float(change @ dynamics.covariance @ change), missed)

    spans = [clock.span(len(each.basis.means)) for each in decisions]
    by_span = {span: over(span) for span in set(spans)}
    return np.minimum(
        [by_span[span] + each.unseen_variance for span, each in zip(spans, decisions)], _WIDEST**2
    )
