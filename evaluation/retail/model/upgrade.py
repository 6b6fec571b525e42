"""Upgrade a model of format 1, whose demand is steady and taken as known, to format 2."""

import math
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

from agents.estimation.time_effects import DAYS_IN_A_WEEK, WEEKS_IN_A_YEAR
from evaluation.retail.model.parts import Logarithm, Positive, Signed

_CAUTION = (
    "This model is of format 1, which takes demand to be steady and its level to be known. Run fit again to "
    "allow for age, season and low stock."
)


class _Part(BaseModel):
    """The keys that the upgrade reads. It keeps the others, which are checked once it is done."""

    model_config = ConfigDict(extra="allow")


class _Product(_Part):
    elasticity: Logarithm
    reference_price: Positive
    last_price: Positive
    demand: float
    stores: dict[str, float]
    refusal: str | None


class _Control(_Part):
    effect: Signed
    baseline: Signed


class _Model(_Part):
    period_days: Annotated[float, Field(gt=0)] | None
    controls: dict[str, _Control]
    products: dict[str, _Product]


def upgraded(content: object) -> dict[str, object]:
    """Return the content with all its own keys, and with flat curves and known levels for those it lacks."""
    model = _Model.model_validate(content)
    weeks = (model.period_days or DAYS_IN_A_WEEK) / DAYS_IN_A_WEEK
    controls = list(model.controls.values())
    return model.model_dump() | {
        "format": 2,
        "cautions": [_CAUTION],
        "controls": {
            name: each.model_dump() | {"trend": 0, "persistence": 0} for name, each in model.controls.items()
        },
        "products": {name: _with_series(product, controls) for name, product in model.products.items()},
        "launch": None,
        "usual_age": 0,
        "movement": {
            "next_time": 1,
            "next_date": None,
            "weeks_a_period": weeks,
            "age_knots": [0],
            "year": max(WEEKS_IN_A_YEAR / weeks, 1),
            "calendar_knots": 0,
            "weekdays": 0,
            "coefficients": [0],
            "covariance": [[0]],
            "persistence": 1,
            "drift_variance": 0,
            "low_stock": None,
        },
    }


def _with_series(product: _Product, controls: list[_Control]) -> dict[str, object]:
    """Return the product with a series for each store in which it sells, at its last price."""
    log_lift = product.elasticity * math.log(product.reference_price / product.last_price)
    by_controls = sum(each.effect * each.baseline for each in controls)
    series = {
        store: dict.fromkeys(
            ("time", "launch_time", "excess", "variance", "base_variance", "covariance", "full_stock"), 0
        )
        | {
            "price": product.last_price,
            "log_level": math.log(demand) + log_lift - by_controls,
            "controls": [(each.baseline, 0) for each in controls],
        }
        for store, demand in (product.stores or {"": product.demand}).items()
        if demand > 0
    }
    refusal = product.refusal or (None if series else "It has no sales to fit.")
    return product.model_dump() | {"series": series, "refusal": refusal}
