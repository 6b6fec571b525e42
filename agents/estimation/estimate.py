"""Demand as estimated from a history: what the forecasts need, with its uncertainty."""

from dataclasses import dataclass

import numpy as np

from agents.estimation.category import Category, category_of
from agents.estimation.controls import ControlPath, path_of
from agents.estimation.forecast import Levels
from agents.estimation.history import History
from agents.estimation.posterior import Convergence, Posterior
from agents.estimation.priors import SHOP, Priors
from agents.estimation.second_opinion import Dispute, Opinion, second_opinion
from agents.estimation.terms.formula import Formula
from agents.estimation.terms.others import Substitution
from agents.estimation.terms.price import Elasticity
from agents.estimation.terms.stock import Intercept, StockBought
from pricing_env.arrays import NEGLIGIBLE, Array, Mask
from pricing_env.errors import InputError

PILOT_SIZE = 40_000
"""The shared curves are fitted to at most this many observations. More would barely move them."""

_LEAST_PRICE_VARIANCE = 1e-8  # of log price within a series; less is rounding
_COLLINEAR = 1e-12

# To see whether price can be told from age and season, their curves are given these variances a week.
_ROUGH = {"decay": 0.1**2, "age": 0.1**2, "calendar": 0.15**2}
# It cannot, if that multiplies the elasticity's standard error by this much, and makes it this large.
_CONFOUNDED_RATIO, _CONFOUNDED_ERROR = 2.0, 0.3


@dataclass(frozen=True)
class Estimate:
    """A fitted demand model. Arrays have an entry for each product, unless they say otherwise."""

    convergence: Convergence
    shop: Category
    """The mean of the categories, weighted by their products."""
    categories: list[Category]
    confounded: bool
    """Whether prices moved so closely with age or season that the standard errors had to be widened."""
    plain: tuple[float, float] | None
    """The elasticity of a plain Poisson regression, and its standard error."""
    dispute: Dispute | None
    rests_on_one_event: bool
    elasticity_spread: float
    """The standard deviation of true elasticities between the products of a category."""
    elasticity: Array
    elasticity_se: Array
    price_moved: Mask
    own_elasticity: Array
    """The elasticity from the product's own sales alone, before shrinking."""
    own_surprise: Array
    """How far that lies above its category's, as a z-score that allows for `elasticity_spread` too."""
    reference_price: Array
    peaks: Array
    """Each product's own peaks in log demand, with shape (products, knots of the calendar)."""
    whole_units: bool
    pooled_noise: float
    noise: Array
    control_effects: Array
    control_se: Array
    rivals: ControlPath | None
    """Where the log of the category's lift is heading, if there is substitution."""
    levels: Levels
    """Each series at its last observation, with NaN for one that has no measurable sales."""
    fitted: Array
    """The posterior estimate of mean demand at each measurable observation."""
    log_levels: Array
    """The part of its log that is the series' own level."""

    @property
    def pooled_elasticity(self) -> float:
        return self.shop.elasticity

    @property
    def pooled_se(self) -> float:
        return self.shop.elasticity_se


def estimate(whole_history: History, controls: list[str], with_rivals: History | None = None) -> Estimate:
    """Fit the demand model to a shop's sales.

    Args:
        whole_history: The sales, including any periods and series that are not measurable.
        controls: The names of the history's control columns, for error messages.
        with_rivals: If the history is a sample, the one that it was drawn from. Substitution needs it.

    Raises:
        InputError: If no price ever moved, or the effect of a control cannot be told from the rest.
    """
    history = whole_history.measurable()
    _check_identified(history, controls)
    return estimate_under(SHOP, history, with_rivals)


def estimate_under(priors: Priors, history: History, with_rivals: History | None = None) -> Estimate:
    """Fit the demand model under these priors, to a history that has no empty periods.

    Unlike `estimate`, this leaves to the priors whatever the sales cannot show, and raises no error.
    """
    formula = Formula(history, priors, with_rivals or history)
    pilot = Posterior(history.sample(PILOT_SIZE), formula)
    fit = pilot if len(pilot.history) == len(history) else Posterior(history, formula, pilot)
    shares = np.bincount(history.category_of, minlength=len(history.categories)) / len(history.products)
    extra_variance, confounded = _variance_from_time_effects(pilot, fit is not pilot)
    opinion = None
    if priors.is_a_shop:
        opinion = second_opinion(pilot, shares, extra_variance)
        extra_variance = opinion.extra_variance
        _correct(pilot, fit, opinion)
    regression = fit.regression
    usual = fit.solved.by_category[history.category_of, 0]
    elasticity_se = np.sqrt(regression.elasticity_variance() + extra_variance)
    variances = np.append(regression.covariance[:, 0, 0], regression.mean_variance(0, shares))
    errors = np.sqrt(variances + extra_variance)
    if len(history.products) == 1:  # the pooled elasticity is then its own
        errors[:] = elasticity_se
    *categories, shop = (
        category_of(fit, mix, float(error), opinion.substitution_se if opinion else None)
        for mix, error in zip([*np.eye(len(shares)), shares], errors)
    )
    information = np.maximum(regression.slope_information, NEGLIGIBLE)
    own = fit.solved.slopes * regression.slope_precision / information
    controls = fit.coefficients[formula.controls.name]
    price_moved = _price_moved(history)
    highest_price = formula.elasticity.reference_price
    rivals = None
    if formula.substitution and any(category.substitution for category in categories):
        rivals = path_of(history, -formula.substitution.columns(history, slice(None))[:, 0])
    only_the_pilot_converged = pilot.convergence.converged and not fit.convergence.converged
    return Estimate(
        convergence=fit.convergence if only_the_pilot_converged else pilot.convergence,
        shop=shop,
        categories=categories,
        confounded=confounded,
        plain=opinion.plain if opinion else None,
        dispute=opinion.dispute if opinion else None,
        rests_on_one_event=bool(opinion and opinion.rests_on_one_event),
        elasticity_spread=float(np.sqrt(fit.own_slopes.mean)),
        elasticity=usual + fit.solved.slopes * price_moved,
        elasticity_se=elasticity_se,
        price_moved=price_moved,
        own_elasticity=usual + own,
        own_surprise=own / np.sqrt(1 / information + fit.own_slopes.pooled),
        reference_price=np.where(highest_price > 0, highest_price, 1.0),
        peaks=fit.peaks.table,
        whole_units=fit.likelihood.whole,
        pooled_noise=fit.noise.pooled,
        noise=fit.noise.each,
        control_effects=controls.mean[0],
        control_se=controls.std[0],
        rivals=rivals,
        levels=_levels(fit),
        fitted=np.exp(fit.log_mean) * history.exposure,
        log_levels=fit.solved.levels,
    )


def _correct(pilot: Posterior, fit: Posterior, opinion: Opinion) -> None:
    """Give the pilot, and then any fit that takes its curves, the price effects that were settled on."""
    rivals = {} if opinion.substitution is None else {Substitution.name: opinion.substitution}
    pilot.hold({Elasticity.name: pilot.solved.by_category[:, 0] + opinion.shift} | rivals)
    if fit is not pilot:
        fit.hold({Elasticity.name: fit.solved.by_category[:, 0] + opinion.shift})


def _price_moved(history: History) -> Mask:
    """Return whether each product's price ever moved within a series."""
    within = np.log(history.price) - np.log(history.price)[history.first]
    return history.by_product(within**2) > _LEAST_PRICE_VARIANCE * history.by_product(np.ones(len(history)))


def _check_identified(history: History, controls: list[str]) -> None:
    """Raise `InputError` unless price and each control move independently within the series."""
    if not _price_moved(history).any():
        raise InputError(
            "No product's price ever moved, so these sales cannot show how demand responds to price."
        )
    columns = np.column_stack([np.log(history.price), history.controls])
    within = columns - columns[history.first]
    within /= np.maximum(np.sqrt((within**2).sum(axis=0)), NEGLIGIBLE)
    for count, name in enumerate(controls, 2):
        if np.linalg.eigvalsh(within[:, :count].T @ within[:, :count])[0] < _COLLINEAR:
            raise InputError(
                f"The control '{name}' never changes within a product, or only in step with price or "
                "another control."
            )


def _variance_from_time_effects(pilot: Posterior, curves_held: bool) -> tuple[float, bool]:
    """Return a variance to add to the elasticity's, and whether the elasticity is confounded with time.

    `curves_held` says that the final fit held the pilot's curves fixed, and so left out their uncertainty.
    """
    formula, information = pilot.formula, pilot.regression.information.sum(axis=0)

    def variance(precision: Array) -> float:
        return float(np.linalg.inv(precision)[0, 0])

    fitted = information + formula.precision()
    others = slice(formula.places[formula.time.name].start)  # the time effects are the last term
    as_fitted, if_rough = variance(fitted), variance(information + formula.precision(_ROUGH))
    confounded = if_rough > max(_CONFOUNDED_RATIO**2 * variance(fitted[others, others]), _CONFOUNDED_ERROR**2)
    counted = variance(fitted[:1, :1]) if curves_held else as_fitted
    return max((if_rough if confounded else as_fitted) - counted, 0.0), confounded


def _levels(fit: Posterior) -> Levels:
    """Return each series' level at its last observation.

    The level takes in the terms that stay with the series, and its category's lift as it last was.
    """
    formula = fit.formula
    smoother = fit.regression.smoother
    last = fit.history.is_last
    found = fit.coefficients
    history = fit.history.only(last)
    depth = fit.regression.smoothed[last, 0]
    level = fit.solved.levels[last] - found[formula.controls.name].mean[0] @ formula.controls.means
    for term in formula.terms:
        if isinstance(term, Intercept | StockBought | Substitution):
            column = term.columns(fit.history, slice(None))[last, 0]
            level += column * found[term.name].mean[history.category, 0]
    level += (fit.solved.by_category[history.category, 0] + fit.solved.slopes[history.product]) * depth
    if bends := found.get(formula.bends.name):
        level += np.sum(formula.bends.at(depth) * bends.mean[history.category], axis=1)
    columns = Levels(
        time=history.time,
        launch_time=fit.history.time[fit.history.is_first],
        price=formula.elasticity.reference_price[history.product] * np.exp(-depth),
        log_level=level,
        excess=fit.solved.levels[last] - fit.solved.bases,
        variance=smoother.level_variance[last],
        base_variance=smoother.base_variance,
        covariance=smoother.covariance_with_base[last],
        full_stock=fit.history.full_stock[last],
    )
    return Levels(*(history.at_series(history.is_last, column) for column in columns))
