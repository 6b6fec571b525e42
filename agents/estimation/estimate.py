"""Demand as estimated from a history: what the forecasts need, with its uncertainty."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from agents.estimation.effects import (
    ELASTICITY,
    INTERCEPT,
    LOG_THRESHOLD,
    LOW_STOCK_POWER,
    STOCK_BOUGHT,
    Effects,
)
from agents.estimation.forecast import Dynamics, Levels
from agents.estimation.history import History
from agents.estimation.posterior import Posterior
from agents.estimation.priors import SHOP, Priors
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


class Launch(NamedTuple):
    """A series' first log level is `intercept + slope * log(stock bought)`, give or take `variance`."""

    intercept: float
    slope: float
    variance: float


@dataclass(frozen=True)
class Estimate:
    """Arrays are by product, unless they say otherwise."""

    pooled_elasticity: float
    pooled_se: float
    confounded: bool
    """Whether prices moved so closely with age or season that the standard errors had to be widened."""
    elasticity_spread: float
    """The standard deviation of true elasticities between products."""
    elasticity: Array
    elasticity_se: Array
    price_moved: Mask
    own_elasticity: Array
    """From the product's own sales alone, before shrinking."""
    own_se: Array
    reference_price: Array
    whole_units: bool
    pooled_noise: float
    noise: Array
    dynamics: Dynamics
    control_effects: Array
    control_se: Array
    launch: Launch | None
    levels: Levels
    """By series, with NaN for one that has no measurable sales."""
    fitted: Array
    """Mean demand at each measurable observation, given all the others too."""


def estimate(whole_history: History, controls: list[str]) -> Estimate:
    """`controls` names the history's control columns, for errors."""
    history = whole_history.measurable()
    _check_identified(history, controls)
    return estimate_under(SHOP, history)


def estimate_under(priors: Priors, history: History) -> Estimate:
    """For a history with no empty periods. What it cannot show is left to the priors, and is no error."""
    effects, price_moved = Effects(history, priors), _price_moved(history)
    pilot = Posterior(history.sample(PILOT_SIZE), effects)
    fit = pilot if len(pilot.history) == len(history) else Posterior(history, effects, pilot)
    coefficients, covariance, regression = fit.coefficients, pilot.regression.covariance, fit.regression
    extra_variance, confounded = _doubt_from_time_effects(pilot, fit is not pilot)
    information = np.maximum(regression.slope_information, NEGLIGIBLE)
    return Estimate(
        pooled_elasticity=float(coefficients[ELASTICITY]),
        pooled_se=float(np.sqrt(regression.covariance[ELASTICITY, ELASTICITY] + extra_variance)),
        confounded=confounded,
        elasticity_spread=float(np.sqrt(fit.own_slopes.mean)),
        elasticity=coefficients[ELASTICITY] + fit.solved.slopes * price_moved,
        elasticity_se=np.sqrt(regression.elasticity_variance() + extra_variance),
        price_moved=price_moved,
        own_elasticity=coefficients[ELASTICITY]
        + fit.solved.slopes * regression.slope_precision / information,
        own_se=1 / np.sqrt(information),
        reference_price=np.where(effects.reference_price > 0, effects.reference_price, 1.0),
        whole_units=fit.likelihood.whole,
        pooled_noise=fit.pooled_noise,
        noise=fit.noise,
        dynamics=_dynamics(fit, covariance),
        control_effects=coefficients[effects.controls],
        control_se=np.sqrt(np.diag(covariance))[effects.controls],
        launch=_launch(fit, covariance),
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
    effects, information = pilot.effects, pilot.regression.information

    def variance(precision: Array) -> float:
        return float(np.linalg.inv(precision)[ELASTICITY, ELASTICITY])

    fitted, others = information + effects.precision(), slice(effects.by_time.start)
    as_fitted, if_rough = variance(fitted), variance(information + effects.precision(_ROUGH))
    confounded = if_rough > max(_CONFOUNDED_RATIO**2 * variance(fitted[others, others]), _CONFOUNDED_ERROR**2)
    counted = variance(fitted[:1, :1]) if curves_held else as_fitted
    return max((if_rough if confounded else as_fitted) - counted, 0.0), confounded


def _dynamics(fit: Posterior, covariance: Array) -> Dynamics:
    effects, coefficients = fit.effects, fit.coefficients
    threshold, power = float(np.exp(coefficients[LOG_THRESHOLD])), float(coefficients[LOW_STOCK_POWER])
    return Dynamics(
        time_effects=effects.time,
        coefficients=coefficients[effects.by_time],
        covariance=covariance[effects.by_time, effects.by_time],
        persistence=fit.persistence(fit.half_life),
        drift_variance=fit.drift_variance,
        low_stock=(min(threshold, 1.0), power) if effects.has_low_stock and power > 0 else None,
    )


def _launch(fit: Posterior, covariance: Array) -> Launch | None:
    effects, coefficients = fit.effects, fit.coefficients
    if effects.usual_log_stock is None:
        return None
    slope, controls = coefficients[STOCK_BOUGHT], coefficients[effects.controls] @ effects.control_means
    intercept = coefficients[INTERCEPT] - slope * effects.usual_log_stock - controls
    variance = fit.bases.mean * (1 + 1 / len(fit.bases.each))
    return Launch(float(intercept), float(slope), variance)


def _levels(fit: Posterior) -> Levels:
    history, effects, coefficients = fit.history, fit.effects, fit.coefficients
    smoother, series = fit.regression.smoother, np.cumsum(history.is_first) - 1
    recent_discount = fit.regression.smoothed[:, ELASTICITY]
    at_reference = (
        fit.solved.levels + coefficients[INTERCEPT] - coefficients[effects.controls] @ effects.control_means
    )
    at_reference += coefficients[STOCK_BOUGHT] * effects.log_stock_bought(history)
    columns = Levels(
        time=history.time,
        launch_time=history.time[history.first],
        price=effects.reference_price[history.product] * np.exp(-recent_discount),
        log_level=at_reference
        + (coefficients[ELASTICITY] + fit.solved.slopes[history.product]) * recent_discount,
        excess=fit.solved.levels - fit.solved.bases[series],
        variance=smoother.level_variance,
        base_variance=smoother.base_variance[series],
        covariance=smoother.covariance_with_base,
        full_stock=history.full_stock,
    )
    return Levels(*(history.at_series(history.is_last, column) for column in columns))
