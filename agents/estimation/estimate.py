"""Demand as estimated from a history: what the forecasts need, with its uncertainty."""

from dataclasses import dataclass

import numpy as np

from agents.estimation.category import Category, category_of
from agents.estimation.controls import ControlPath, path_of
from agents.estimation.forecast import Levels
from agents.estimation.history import History
from agents.estimation.posterior import Convergence, Posterior
from agents.estimation.priors import SHOP, Priors
from agents.estimation.terms.formula import Formula
from agents.estimation.terms.others import Substitution
from agents.estimation.terms.stock import Intercept, StockBought
from pricing_env.arrays import NEGLIGIBLE, Array, Mask
from pricing_env.errors import InputError

PILOT_SIZE = 40_000
"""Observations from which the shared curves are fitted. More would barely move them, and take longer."""

_LEAST_PRICE_VARIANCE = 1e-8  # of log price within a series; less is rounding
_COLLINEAR = 1e-12

# To see whether price can be told from age and season, those are allowed to be this rough, in variance a
# week.
_ROUGH = {"decay": 0.1**2, "age": 0.1**2, "calendar": 0.15**2}
# They cannot, if that multiplies the elasticity's standard error by this much, and makes it this large.
_CONFOUNDED_RATIO, _CONFOUNDED_ERROR = 2.0, 0.3


@dataclass(frozen=True)
class Estimate:
    """Arrays are by product, unless they say otherwise."""

    convergence: Convergence
    shop: Category
    """The mean of the categories, weighted by their products."""
    categories: list[Category]
    confounded: bool
    """Whether prices moved so closely with age or season that the standard errors had to be widened."""
    elasticity_spread: float
    """The standard deviation of true elasticities between the products of a category."""
    elasticity: Array
    elasticity_se: Array
    price_moved: Mask
    own_elasticity: Array
    """From the product's own sales alone, before shrinking."""
    own_surprise: Array
    """How far that is above its category's, in standard deviations of chance and that spread together."""
    reference_price: Array
    peaks: Array
    """(products, knots of the calendar): each product's own, in log demand."""
    whole_units: bool
    pooled_noise: float
    noise: Array
    control_effects: Array
    control_se: Array
    rivals: ControlPath | None
    """Where the log of the category's lift is heading, if there is substitution."""
    levels: Levels
    """By series, with NaN for one that has no measurable sales."""
    fitted: Array
    """Mean demand at each measurable observation, given all the others too."""

    @property
    def pooled_elasticity(self) -> float:
        return self.shop.elasticity

    @property
    def pooled_se(self) -> float:
        return self.shop.elasticity_se


def estimate(whole_history: History, controls: list[str], with_rivals: History | None = None) -> Estimate:
    """`controls` names the history's control columns, for errors.

    If the history is a sample, `with_rivals` is the one that it was drawn from.
    """
    history = whole_history.measurable()
    _check_identified(history, controls)
    return estimate_under(SHOP, history, with_rivals)


def estimate_under(priors: Priors, history: History, with_rivals: History | None = None) -> Estimate:
    """For a history with no empty periods. What it cannot show is left to the priors, and is no error."""
    formula, price_moved = Formula(history, priors, with_rivals or history), _price_moved(history)
    pilot = Posterior(history.sample(PILOT_SIZE), formula)
    fit = pilot if len(pilot.history) == len(history) else Posterior(history, formula, pilot)
    regression, usual = fit.regression, fit.solved.by_category[history.category_of, 0]
    extra_variance, confounded = _doubt_from_time_effects(pilot, fit is not pilot)
    elasticity_se = np.sqrt(regression.elasticity_variance() + extra_variance)
    shares = np.bincount(history.category_of, minlength=len(history.categories)) / len(history.products)
    variances = np.append(regression.covariance[:, 0, 0], regression.mean_elasticity_variance(shares))
    errors = np.sqrt(variances + extra_variance)
    if len(history.products) == 1:  # the pooled elasticity is then its own
        errors[:] = elasticity_se
    *categories, shop = (
        category_of(fit, mix, float(error)) for mix, error in zip([*np.eye(len(shares)), shares], errors)
    )
    information = np.maximum(regression.slope_information, NEGLIGIBLE)
    own = fit.solved.slopes * regression.slope_precision / information
    controls, rivals = fit.coefficients[formula.controls.name], formula.substitution
    return Estimate(
        convergence=fit.convergence
        if fit.convergence.converged < pilot.convergence.converged
        else pilot.convergence,
        shop=shop,
        categories=categories,
        confounded=confounded,
        elasticity_spread=float(np.sqrt(fit.own_slopes.mean)),
        elasticity=usual + fit.solved.slopes * price_moved,
        elasticity_se=elasticity_se,
        price_moved=price_moved,
        own_elasticity=usual + own,
        own_surprise=own / np.sqrt(1 / information + fit.own_slopes.pooled),
        reference_price=np.where(
            formula.elasticity.reference_price > 0, formula.elasticity.reference_price, 1.0
        ),
        peaks=fit.peaks.table,
        whole_units=fit.likelihood.whole,
        pooled_noise=fit.noise.pooled,
        noise=fit.noise.each,
        control_effects=controls.mean[0],
        control_se=controls.std[0],
        rivals=path_of(history, -rivals.columns(history, slice(None))[:, 0])
        if rivals and rivals in formula.terms
        else None,
        levels=_levels(fit),
        fitted=np.exp(fit.log_mean) * history.exposure,
    )


def _price_moved(history: History) -> Mask:
    """Whether each product's price ever moved within a series."""
    within = np.log(history.price) - np.log(history.price)[history.first]
    return history.by_product(within**2) > _LEAST_PRICE_VARIANCE * history.by_product(history.units >= 0)


def _check_identified(history: History, controls: list[str]) -> None:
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


def _doubt_from_time_effects(pilot: Posterior, curves_held: bool) -> tuple[float, bool]:
    """Variance to add to the elasticity's, and whether that is because it is confounded with time."""
    formula, information = pilot.formula, pilot.regression.information.sum(axis=0)

    def variance(precision: Array) -> float:
        return float(np.linalg.inv(precision)[0, 0])

    fitted, others = information + formula.precision(), slice(formula.places[formula.time.name].start)
    as_fitted, if_rough = variance(fitted), variance(information + formula.precision(_ROUGH))
    confounded = if_rough > max(_CONFOUNDED_RATIO**2 * variance(fitted[others, others]), _CONFOUNDED_ERROR**2)
    counted = variance(fitted[:1, :1]) if curves_held else as_fitted
    return max((if_rough if confounded else as_fitted) - counted, 0.0), confounded


def _levels(fit: Posterior) -> Levels:
    """Each series' level takes in the terms that stay with it, and its category's lift as it last was."""
    formula = fit.formula
    smoother = fit.regression.smoother
    last = fit.history.is_last
    found = fit.coefficients
    history, depth = fit.history.only(last), fit.regression.smoothed[last, 0]
    level = fit.solved.levels[last] - found[formula.controls.name].mean[0] @ formula.controls.means
    for term in formula.terms:
        if isinstance(term, Intercept | StockBought | Substitution):
            level += (
                term.columns(fit.history, slice(None))[last, 0] * found[term.name].mean[history.category, 0]
            )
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
