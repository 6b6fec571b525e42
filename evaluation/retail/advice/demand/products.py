"""Build one product's demand from the model: from its own history, or from its category's if it is new."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from agents.estimation.price_curve import STRAIGHT
from agents.estimation.time_effects import DAYS_IN_A_WEEK
from evaluation.retail.advice.demand.forecast import Control, Curves, LotDemand
from evaluation.retail.model.parts import ProductFit, SeriesFit
from evaluation.retail.model.records import DemandModel
from evaluation.retail.reading.stock_list import Item
from pricing_env.arrays import TINY
from pricing_env.errors import InputError

_GIVEN_SLOPE_ERROR = 0.2  # as a share of an elasticity that the user gives, which is a judgement


class Slope(NamedTuple):
    """An elasticity and its standard error."""

    elasticity: float
    error: float


def curves_of(model: DemandModel, name: str) -> Curves:
    """Return the curves of the named category, or else the shop's."""
    movement, category = model.movement, model.categories.get(name)
    dynamics, curve = movement.dynamics, category.price_curve if category else model.price_curve
    if category:
        dynamics = replace(dynamics, coefficients=category.arrays[0], covariance=category.arrays[1])
    return Curves(
        category=name if category else "",
        dynamics=dynamics,
        price_curve=curve.curve if curve else STRAIGHT,
        controls=[
            Control(name, each["effect"], each["trend"], each["persistence"])
            for name, each in model.controls.items()
        ],
        substitution=max(category.substitution, 0.0) if category and name else 0.0,
        unseen=movement.unseen_covariance,
        next_time=movement.next_time,
        whole=model.whole_units,
    )


def stated_demand(fit: ProductFit) -> dict[str, float]:
    """Return the product's next demand by store, scaled so that the stores add up to its `demand`."""
    total = sum(fit.stores.values())
    if fit.stores and "" not in fit.series:
        return {store: each * fit.demand / (total + TINY) for store, each in fit.stores.items()}
    return {"": max(fit.demand - total, 0.0), **fit.stores}


def demand_of(curves: Curves, fit: ProductFit, stated: dict[str, float]) -> LotDemand:
    """Return the product's demand, summed over the stores that are in `stated`."""
    if fit.elasticity <= 0:
        raise InputError(
            "Its elasticity in the model is not above 0. To price it, give its 'elasticity' in the stock "
            "list."
        )
    if not (stores := [store for store in stated if store in fit.series]):
        raise InputError("The model has no sales history for it.")
    return LotDemand(
        curves=curves,
        elasticity=fit.elasticity,
        elasticity_se=fit.elasticity_se,
        reference_price=fit.reference_price,
        noise_std=fit.noise_std,
        peaks=fit.peaks,
        series=[fit.series[store] for store in stores],
        stated=[stated[store] for store in stores],
        coming={},
    )


def given_slope(elasticity: float) -> Slope:
    return Slope(elasticity, _GIVEN_SLOPE_ERROR * elasticity)


def without_bends(curves: Curves) -> Curves:
    return replace(curves, price_curve=STRAIGHT)


def with_given_slope(demand: LotDemand, curves: Curves) -> LotDemand:
    """Return the demand under an elasticity that the user gave, which `demand` already holds.

    Demand at the recent price stays as it was, since the fitted elasticity had little part in that.
    """
    stated = [math.nan] * len(demand.stated)
    return demand._replace(curves=curves, elasticity_se=given_slope(demand.elasticity).error, stated=stated)


def whole_demand(model: DemandModel, fit: ProductFit) -> LotDemand:
    """Return the product's demand in all its stores together."""
    return demand_of(curves_of(model, fit.category), fit, stated_demand(fit))


def usual_slope(model: DemandModel, category: str) -> Slope:
    """Return the slope of a new product: its category's, or the pooled one if that is not known."""
    if known := model.categories.get(category):
        return Slope(known.elasticity, math.hypot(known.elasticity_se, model.elasticity_spread))
    between = np.var([each.elasticity for each in model.categories.values()] or [0])
    return Slope(
        model.pooled_elasticity, math.hypot(model.pooled_elasticity_se, model.elasticity_spread, between**0.5)
    )


def new_demand(model: DemandModel, curves: Curves, item: Item, slope: Slope) -> LotDemand:
    """Return a new product's demand, to which `from_weekly_sales` or `from_stock_bought` adds a level."""
    assert item.price is not None
    return LotDemand(curves, *slope, max(item.full_price or 0, item.price), model.noise_std, [], [], [], {})


def from_weekly_sales(
    model: DemandModel, demand: LotDemand, item: Item, start: float, period_days: float | None
) -> LotDemand:
    """Return the demand with its level set by the row's `weekly sales`.

    The figure counts as one week's sales just before the plan, by a product of the usual age.
    """
    assert item.price is not None and item.units is not None
    if not item.weekly_sales or item.weekly_sales <= 0:
        raise InputError("Its weekly sales must be above 0 to show how it responds to price.")
    weeks = (model.period_days or period_days or DAYS_IN_A_WEEK) / DAYS_IN_A_WEEK
    counting_noise = 1 / item.weekly_sales if model.whole_units else 0.0
    variance = math.log1p(model.noise_std**2 * weeks + counting_noise)
    time = start - 1
    dynamics = demand.curves.dynamics
    category = model.categories.get(demand.curves.category)
    back = np.arange(min(max(round(1 / weeks), 1), 1000))  # the history's periods in that week
    ages = np.maximum(model.usual_age - back, 0)
    by_time = np.logaddexp.reduce(dynamics.time_effects.forecast(dynamics.coefficients, time - back, ages))
    log_level = math.log(item.weekly_sales * weeks * len(back)) - by_time - variance / 2
    controls = [0.0] * len(model.controls)
    log_rivals = category.log_rivals if category else 0.0
    series = _new_series(
        item.price, item.units, time, time - model.usual_age, log_level, variance, controls, log_rivals
    )
    return demand._replace(series=[series], stated=[math.nan])


def from_stock_bought(
    model: DemandModel, demand: LotDemand, item: Item, units: float, start: float
) -> LotDemand:
    """Return the demand with its level set by the stock that was bought, which is `units` over all sizes.

    The product is taken to launch now, and to sell in line with its stock as the others did.
    """
    category = model.categories.get(demand.curves.category)
    launch = (category.launch if category else None) or model.launch
    assert launch is not None and item.price is not None
    stores = 1.0 if item.store else launch.stores
    controls = [each["baseline"] for each in model.controls.values()]
    log_level = math.log(stores) + launch.intercept + launch.slope * math.log(units / stores)
    series = _new_series(
        item.price, units, start, start, log_level, launch.variance, controls, launch.log_rivals
    )
    return demand._replace(series=[series], stated=[math.nan])


def _new_series(
    price: float,
    stock: float,
    time: float,
    launch_time: float,
    log_level: float,
    variance: float,
    controls: list[float],
    log_rivals: float = 0.0,
) -> SeriesFit:
    return SeriesFit.model_construct(
        time=time,
        launch_time=launch_time,
        price=price,
        log_level=log_level,
        excess=0,
        variance=variance,
        base_variance=variance,
        covariance=variance,
        full_stock=stock,
        controls=[(base, 0) for base in controls],
        log_rivals=log_rivals,
    )
