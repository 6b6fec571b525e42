"""One product's demand from the model: from its own history, or from its category's if it is new."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from agents.estimation.price_curve import STRAIGHT
from agents.estimation.time_effects import DAYS_IN_A_WEEK
from evaluation.retail.advice.demand import Control, MovingDemand
from evaluation.retail.model.parts import ProductFit, SeriesFit
from evaluation.retail.model.records import DemandModel
from evaluation.retail.reading.stock_list import Item
from pricing_env.arrays import TINY
from pricing_env.errors import InputError


class Slope(NamedTuple):
    elasticity: float
    error: float


def _shared(
    model: DemandModel, name: str, slope: Slope, reference_price: float, noise: float
) -> MovingDemand:
    """With the curves of the named category, or else the shop's, and as yet with no series."""
    movement, category = model.movement, model.categories.get(name)
    dynamics, curve = movement.dynamics, category.price_curve if category else model.price_curve
    if category:
        dynamics = replace(dynamics, coefficients=category.arrays[0], covariance=category.arrays[1])
    return MovingDemand(
        dynamics=dynamics,
        start=movement.next_time,
        series=[],
        controls=[
            Control(name, each["effect"], each["trend"], each["persistence"])
            for name, each in model.controls.items()
        ],
        rivals=Control(
            "",
            -category.substitution if category else 0.0,
            movement.rivals_trend,
            movement.rivals_persistence,
        ),
        curve=curve.curve if curve else STRAIGHT,
        reference_price=reference_price,
        elasticity=slope.elasticity,
        elasticity_se=slope.error,
        noise_std=noise,
        whole=model.whole_units,
        unseen=movement.unseen_covariance,
        last_time=movement.next_time - 1,
    )


def demand_of(model: DemandModel, fit: ProductFit, store: str = "") -> MovingDemand:
    """In one store, or summed over all.

    The levels are scaled to give the product's `demand` and `stores`, so that an edit to those takes effect.
    """
    if fit.elasticity <= 0:
        raise InputError("Its elasticity in the model is not above 0, so no price is recommended.")
    demand = _shared(
        model, fit.category, Slope(fit.elasticity, fit.elasticity_se), fit.reference_price, fit.noise_std
    )
    series = {store: fit.series[store]} if store else fit.series
    demand = replace(
        demand,
        dynamics=replace(demand.dynamics, peaks=np.array(fit.peaks) if fit.peaks else None),
        series=list(series.values()),
    )
    means = demand.by_series(np.array([demand.start]), fit.reference_price)[0] + TINY
    if fit.stores and "" not in fit.series:
        stated = (
            np.array([fit.stores.get(name, 0) for name in series])
            * fit.demand
            / (sum(fit.stores.values()) + TINY)
        )
    else:
        stated = means * (fit.stores[store] / means if store else fit.demand / means.sum())
    shifts = (np.log(stated + TINY) - np.log(means)).tolist()
    return replace(
        demand,
        series=[
            each.model_copy(update={"log_level": each.log_level + shift})
            for each, shift in zip(demand.series, shifts)
        ],
    )


def usual_slope(model: DemandModel, category: str) -> Slope:
    """Of a product that is known only by its category, or not even by that."""
    if known := model.categories.get(category):
        return Slope(known.elasticity, math.hypot(known.elasticity_se, model.elasticity_spread))
    between = np.var([each.elasticity for each in model.categories.values()] or [0])
    return Slope(
        model.pooled_elasticity, math.hypot(model.pooled_elasticity_se, model.elasticity_spread, between**0.5)
    )


def new_demand(model: DemandModel, item: Item, category: str, slope: Slope) -> MovingDemand:
    """As yet with no series."""
    assert item.price is not None
    return _shared(model, category, slope, max(item.full_price or 0, item.price), model.noise_std)


def from_weekly_sales(
    model: DemandModel, demand: MovingDemand, item: Item, period_days: float | None
) -> MovingDemand:
    """The figure counts as one week's sales just before the plan, of a product of the usual age."""
    if not item.weekly_sales or item.weekly_sales <= 0:
        raise InputError("Its weekly sales must be above 0 to show how it responds to price.")
    weeks = (model.period_days or period_days or DAYS_IN_A_WEEK) / DAYS_IN_A_WEEK
    variance = math.log1p(model.noise_std**2 * weeks + model.whole_units / item.weekly_sales)
    time, dynamics = demand.start - 1, demand.dynamics
    back = np.arange(min(max(round(1 / weeks), 1), 1000))  # the history's periods in that week
    ages = np.maximum(model.usual_age - back, 0)
    by_time = np.logaddexp.reduce(dynamics.time_effects.forecast(dynamics.coefficients, time - back, ages))
    log_level = math.log(item.weekly_sales * weeks * len(back)) - by_time - variance / 2
    series = _new_series(item, time, time - model.usual_age, log_level, variance, [0.0] * len(model.controls))
    return replace(demand, series=[series], share=1.0)


def from_stock_bought(model: DemandModel, demand: MovingDemand, item: Item, category: str) -> MovingDemand:
    """It launches now, and sells in line with its stock as the others did."""
    launch = (model.categories[category].launch if category in model.categories else None) or model.launch
    assert launch is not None and item.units is not None
    stores, controls = (
        1.0 if item.store else launch.stores,
        [each["baseline"] for each in model.controls.values()],
    )
    log_level = math.log(stores) + launch.intercept + launch.slope * math.log(item.units / stores)
    return replace(
        demand, series=[_new_series(item, demand.start, demand.start, log_level, launch.variance, controls)]
    )


def _new_series(
    item: Item, time: float, launch_time: float, log_level: float, variance: float, controls: list[float]
) -> SeriesFit:
    assert item.price is not None and item.units is not None
    return SeriesFit.model_construct(
        time=time,
        launch_time=launch_time,
        price=item.price,
        log_level=log_level,
        excess=0,
        variance=variance,
        base_variance=variance,
        covariance=variance,
        full_stock=item.units,
        controls=[(base, 0) for base in controls],
    )
