"""Check a fit's price effects against estimates that assume other things, and settle on one figure.

The fit shrinks the series' levels toward each other. That is right if the manager knew no more than the file
shows, and too low if weak products were cut early. Free levels are right then, and too high if the manager
reacted to chance dips. So the elasticity is taken between the two, by how far cuts followed dips. It then
stands beside a plain Poisson regression. Where those disagree, its interval covers both.
"""

from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy import special, stats

from agents.estimation.history import History
from agents.estimation.plain import Slopes, clustered, poisson_slopes
from agents.estimation.posterior import Posterior
from agents.estimation.terms.others import SUBSTITUTION_VARIANCE, Substitution
from agents.estimation.time_effects import DAYS_IN_A_WEEK
from pricing_env.arrays import NEGLIGIBLE, Array, Mask

_TWO_SIDED_95 = 1.96
_LEAST_CUT = 0.02  # in log price: a smaller move is rounding, or a mix of prices
_FEWEST_MOVES = 10  # of price, to show what comes before or after one
# The weight of free levels, if no cut followed a dip. It is most if products are first cut within a few
# weeks, when their sales have shown too little for the manager to be going by those.
_LEAST_FREE, _MOST_FREE, _EARLY_WEEKS = 0.3, 0.95, 3
_CLEAR_DIP = 0.3  # in standard deviations of sales: cuts that follow such dips leave them no weight

# Two elasticities disagree if they differ by this many standard errors, and by this much.
_CLEAR, _MATERIAL = 2.5, 0.3
_FEW_PERIODS, _MANY_PERIODS, _MOST_OF_THE_EVIDENCE = 2, 9, 0.5
_WEEKS_OF_DIP = 4  # after a promotion, in which customers may use up what they bought
_CLEAR_LOSS, _MUCH_LOST = 3.5, 0.25  # a dip counts at these standard errors, and this share of the elasticity

# Most categories have no substitution to speak of. Where there is some, it is of about this size.
_SUBSTITUTION_ODDS, _USUAL_SUBSTITUTION, _SUBSTITUTION_SPREAD = 1 / 5, 0.35, 0.2
_ODDS_IN_SUCH_A_SHOP = 2.0  # that a category has some, once another of the shop all but surely has
_SURE = 6.0  # the log Bayes factor that it takes for that: nearly four standard errors
_SUBSTITUTION_BIAS = 0.08  # what a manager's reactions add to it in simulated chains that have none
_LEAST_SUBSTITUTION = 0.05  # less moves no price, and would make the plans of a category depend on each other


class Dispute(NamedTuple):
    """An elasticity that contradicts the model's own."""

    kind: Literal["plain", "few periods", "dip"]
    """Whether the other is a plain one, is that and the model's rests on few periods, or counts a dip."""
    own: float
    other: float
    error: float
    """The standard error of the other."""


class Opinion(NamedTuple):
    """How to correct a fit."""

    shift: Array
    """What to add to each category's elasticity."""
    extra_variance: float
    substitution: Array | None
    substitution_se: Array | None
    plain: tuple[float, float] | None
    """The plain regression's elasticity, and its standard error."""
    dispute: Dispute | None
    rests_on_one_event: bool
    """Whether the evidence is from a few periods in which all prices moved together."""


def second_opinion(fit: Posterior, shares: Array, added_variance: float) -> Opinion:
    """Return the corrections to a fit whose categories have these `shares` of the products.

    `added_variance` is what the elasticity's variance gains elsewhere.
    """
    free, weight = fit.with_free_levels(), _weight_of_free_levels(fit)
    gap = free.solved.by_category - fit.solved.by_category
    shift, substitution, errors = np.zeros(len(shares)), None, None
    if place := fit.formula.places.get(Substitution.name):
        k, covariance = place.start, fit.regression.covariance
        found = fit.solved.by_category[:, k] + weight * gap[:, k]
        substitution, errors = _shrunk(found, covariance[:, k, k], _inflation(free, k, shares))
        shift += covariance[:, 0, k] / covariance[:, k, k] * (substitution - found)
    history, columns = _plain_columns(fit, substitution is not None and bool(substitution.any()))
    within_periods = poisson_slopes(history, columns)
    plain = within_periods or poisson_slopes(history, columns, by_period=False)

    mean_gap, own_variance = float(shares @ gap[:, 0]), fit.regression.mean_variance(0, shares)
    taken = _borne_out(weight, mean_gap, float(shares @ (fit.solved.by_category[:, 0] + shift)), plain)
    shift += taken * gap[:, 0]
    # The two fits differ by chance, and beyond that by a bias of unknown size in one or the other.
    by_chance = max(free.regression.mean_variance(0, shares) - own_variance, 0)
    variance = _inflation(free, 0, shares) * own_variance + added_variance + weight**2 * by_chance
    variance += (weight * (1 - weight) + (weight - taken) ** 2 / 4) * max(mean_gap**2 - by_chance, 0)

    by_category = fit.solved.by_category[:, 0] + shift
    by_product = by_category[fit.history.category_of] + fit.solved.slopes
    own = float(shares @ by_category)
    rests_on_few = _rests_on_few_periods(fit, shares)
    dispute = plain and _dispute(plain, rests_on_few, own, float(plain.weights @ by_product), variance)
    dispute = dispute or _dip_after_promotions(history, columns, own)
    if dispute:
        distance, error = dispute.other - dispute.own, max(np.sqrt(variance), dispute.error)
        if dispute.kind == "few periods":  # the plain one alone has a level for each of those
            shift, variance = shift + distance, error**2
        else:
            shift, variance = shift + distance / 2, (error + abs(distance) / 2 / _TWO_SIDED_95) ** 2
    return Opinion(
        shift=shift,
        extra_variance=variance - own_variance,
        substitution=substitution,
        substitution_se=errors,
        plain=plain and (float(plain.mean[0]), plain.error()),
        dispute=dispute,
        rests_on_one_event=rests_on_few and not within_periods,
    )


def _borne_out(weight: float, gap: float, own: float, plain: Slopes | None) -> float:
    """Return as much of `weight` as the plain regression, whose levels are free too, bears out."""
    if not plain or not gap:
        return weight
    room = plain.mean[0] - own + np.sign(gap) * plain.error() / 2
    return float(np.clip(room / gap, 0, weight))


def _inflation(fit: Posterior, place: int, shares: Array) -> float:
    """Return the factor, of 1 or more, by which clustering raises the variance of a coefficient's mean.

    A product's stores share its price and some of its luck, and so may a category's products in one period.
    """
    history, (levers, leverage) = fit.history, fit.regression.levers(place, shares)
    influence = (levers * (fit.unexplained - fit.solved.levels))[:, None]
    period = pd.factorize(history.time)[0]
    clusters = (history.product, pd.factorize(period * len(shares) + history.category)[0])
    sandwich = max(float(clustered(influence, leverage, each)[0, 0]) for each in clusters)
    return max(sandwich / fit.regression.mean_variance(place, shares), 1)


def _weight_of_free_levels(fit: Posterior) -> float:
    """Return how far to go toward free levels, which err only if the manager reacted to chance.

    One store's luck does little to a price that many stores share.
    """
    history = fit.history
    precedes_a_cut = (np.diff(np.log(history.price), append=0) < -_LEAST_CUT) & ~history.is_last
    if not precedes_a_cut.any():
        return _LEAST_FREE
    cuts = pd.DataFrame({"product": history.product, "time": history.time, "age": history.age})[
        precedes_a_cut
    ]
    stores = len(cuts) / len(cuts.drop_duplicates(["product", "time"]))
    first_weeks = (cuts.groupby("product").age.min() + 1) * fit.formula.time.effects.weeks_a_period
    early = min(2 * np.mean(first_weeks <= _EARLY_WEEKS), 1)  # half of the products are enough to show it
    unless_dips = _LEAST_FREE + (_MOST_FREE - _LEAST_FREE) * early
    in_one_store = unless_dips * max(1 - _dip_before(fit, precedes_a_cut) / _CLEAR_DIP, 0)
    return float(1 - (1 - in_one_store) / stores)


def _dip_before(fit: Posterior, precedes_a_cut: Mask) -> float:
    """Return how far sales surely fell before cuts, against their series' so far, in standard deviations."""
    history, weight = fit.history, fit.weight

    def so_far(values: Array) -> Array:
        before = np.cumsum(values) - values
        return before - before[history.first]

    earlier = np.maximum(so_far(weight), NEGLIGIBLE)
    surprise = fit.unexplained - so_far(weight * fit.unexplained) / earlier
    surprise /= np.sqrt(1 / weight + 1 / earlier)
    counts = ~history.is_first & ~history.is_last
    before_cuts, others = surprise[counts & precedes_a_cut], surprise[counts & ~precedes_a_cut]
    if min(len(before_cuts), len(others)) < _FEWEST_MOVES:
        return 0.0
    return max(float(others.mean() - before_cuts.mean() - stats.sem(before_cuts)), 0.0)


def _shrunk(found: Array, variance: Array, inflation: float) -> tuple[Array, Array]:
    """Return each category's substitution, times the chance that it has any, and its standard error."""
    seen = np.maximum(1 - variance / SUBSTITUTION_VARIANCE, NEGLIGIBLE)  # to take the fit's prior out again
    unshrunk, noise = found / seen, inflation * variance / seen + _SUBSTITUTION_BIAS**2
    if_some = stats.norm.logpdf(unshrunk, _USUAL_SUBSTITUTION, np.sqrt(noise + _SUBSTITUTION_SPREAD**2))
    evidence = if_some - stats.norm.logpdf(unshrunk, 0, np.sqrt(noise))
    in_the_shop = special.expit(evidence.max() - _SURE)
    chance = special.expit(evidence + np.log(_SUBSTITUTION_ODDS + _ODDS_IN_SUCH_A_SHOP * in_the_shop))
    shrunk = chance * found
    errors = np.sqrt(inflation * variance + _SUBSTITUTION_BIAS**2)
    return np.where(shrunk < np.maximum(_LEAST_SUBSTITUTION, errors / 2), 0.0, shrunk), errors


def _plain_columns(fit: Posterior, has_substitution: bool) -> tuple[History, Array]:
    """Return the observations with enough stock, and their depth of discount, age and controls.

    A period that sold out has its expected demand in place of its sales. Leaving it out would flatten the
    slope.
    """
    history, formula = replace(fit.history, units=fit.expected_demand()), fit.formula
    columns = [formula.elasticity.depth(history), np.log1p(history.age), history.controls]
    if formula.substitution and has_substitution:
        columns.append(formula.substitution.columns(history, slice(None)))
    is_low = formula.low_stock in formula.terms and formula.low_stock.power > 0
    rows = history.stock_share >= (formula.low_stock.threshold if is_low else 0)
    return history.only(rows), np.column_stack(columns)[rows]


def _dispute(plain: Slopes, rests_on_few: bool, own: float, alike: float, variance: float) -> Dispute | None:
    """Compare the plain elasticity with `alike`: the model's, with the same weights on the products."""
    distance = plain.mean[0] - alike
    if abs(distance) < max(_CLEAR * np.sqrt(variance + plain.error() ** 2), _MATERIAL):
        return None
    return Dispute("few periods" if rests_on_few else "plain", own, own + float(distance), plain.error())


def _rests_on_few_periods(fit: Posterior, shares: Array) -> bool:
    """Return whether a few of many periods hold most of the evidence on the elasticity."""
    by_period = np.bincount(pd.factorize(fit.history.time)[0], fit.regression.levers(0, shares)[1])
    is_most = np.sort(by_period)[-_FEW_PERIODS:].sum() > _MOST_OF_THE_EVIDENCE
    return bool(is_most) and len(by_period) >= _MANY_PERIODS


def _dip_after_promotions(history: History, columns: Array, own: float) -> Dispute | None:
    """Return the lasting elasticity, if much of a promotion's lift is taken from the weeks after it."""
    depth = columns[:, 0]
    if np.sum((np.diff(depth, prepend=0) < -_LEAST_CUT) & ~history.is_first) < _FEWEST_MOVES:
        return None
    periods = max(round(_WEEKS_OF_DIP * DAYS_IN_A_WEEK / (history.period_days or DAYS_IN_A_WEEK)), 1)
    rows = np.flatnonzero(np.arange(len(history)) - history.first >= periods)
    weeks = np.array_split(np.arange(1, periods + 1), min(periods, _WEEKS_OF_DIP))
    earlier = [np.mean([depth[rows - lag] for lag in lags], axis=0) for lags in weeks]
    if not (found := poisson_slopes(history.only(rows), np.column_stack([columns[rows], *earlier]))):
        return None
    later = slice(columns.shape[1], None)
    lost, error = -found.mean[later].sum(), found.error(later)
    lasting = max(float(found.mean[0] - lost), 0.0)
    if min(lost, own - lasting) < max(_CLEAR_LOSS * error, _MATERIAL, _MUCH_LOST * own):
        return None
    return Dispute("dip", own, lasting, error)
