"""The fitted demand model, its file, and the pricing problems that it gives."""

import json
from typing import Any, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, NonNegativeFloat, PositiveFloat, ValidationError, model_validator

from agents.estimation.elasticity import Estimate
from agents.estimation.history import History
from pricing_env.errors import InputError
from pricing_env.files import PathLike, check_format, read_bytes
from pricing_env.problem import Problem
from pricing_env.schema import explain

FORMAT = 1
MAX_BYTES = 300_000_000
_MOST_WHOLE_UNITS = 2000  # beyond this, stock is priced as continuous


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class ProductFit(_Record):
    """Mean demand a period is `demand * (price / reference_price) ** -elasticity`."""

    periods: int
    elasticity: float
    elasticity_se: float
    own_elasticity: float | None
    """Roughly what its own sales show, before shrinking."""
    price_moved: bool
    """If false, the elasticity is the pooled one."""
    reference_price: PositiveFloat
    demand: NonNegativeFloat
    """Summed over stores."""
    stores: dict[str, NonNegativeFloat]
    noise_std: NonNegativeFloat
    price_range: tuple[float, float]
    last_price: float
    refusal: str | None
    """Why the product cannot be priced, if it cannot."""


class DemandModel(_Record):
    format: int = FORMAT
    rows_read: int
    rows_used: int
    rows_left_out: dict[str, int]
    sold_out_periods: int
    columns: dict[str, str]
    notes: list[str]
    period_days: PositiveFloat | None
    pooled_elasticity: float
    pooled_elasticity_se: float
    pooled_elasticity_ci: tuple[float, float]
    elasticity_spread: float
    whole_units: bool
    noise_std: float
    controls: dict[str, dict[str, float]]
    holdout: dict[str, float] | None
    products: dict[str, ProductFit]

    @model_validator(mode="after")
    def _has_products(self) -> Self:
        if not self.products:
            raise ValueError("it has no products.")
        return self

    @classmethod
    def load(cls, path: PathLike) -> Self:
        data = read_bytes(path, MAX_BYTES)
        try:
            content = json.loads(data)
            check_format(content.get("format"), FORMAT, path)
            return cls.model_validate(content)
        except InputError:
            raise
        except (ValueError, AttributeError, RecursionError) as error:
            cause = explain(error) if isinstance(error, ValidationError) else "it is not a JSON object."
            raise InputError(f"{path} is not a model saved by fit: {cause}") from None

    def product(self, name: str) -> ProductFit:
        if name not in self.products:
            raise InputError(f"'{name}' is not in the sales history.")
        return self.products[name]


def problem_of(fit: ProductFit, whole: bool, name: str, stock: float, price: float, **keys: Any) -> Problem:
    """The product's pricing problem. `keys` add the horizon, prices and costs; `price` is the usual one."""
    if fit.refusal:
        raise InputError(fit.refusal)
    with np.errstate(over="ignore"):
        scale = float(fit.demand * np.power(fit.reference_price, fit.elasticity))
    noise: dict[str, Any]
    if whole and stock % 1 == 0 and stock <= _MOST_WHOLE_UNITS:
        noise = {"kind": "negative_binomial", "dispersion": max(fit.noise_std, 1e-3) ** -2}
    else:  # with the variance that whole units would have
        usual = max(scale * price**-fit.elasticity, 1e-9)
        noise = {"kind": "gamma", "std": min((fit.noise_std**2 + whole / usual) ** 0.5, 10)}
    demand = {"kind": "power", "scale": scale, "elasticity": fit.elasticity}
    return Problem(name=name[:200], stock=stock, demand=demand, noise=noise, **keys)


def product_fits(history: History, fitted: Estimate) -> dict[str, ProductFit]:
    curves, product = fitted.curves, history.product
    demand = np.nan_to_num(np.exp(curves.level))
    ends = product.searchsorted(np.arange(len(history.products) + 1))
    series_ends = history.product_of.searchsorted(np.arange(len(history.products) + 1))
    fits = {}
    for i, name in enumerate(history.products):
        rows, series = slice(*ends[i : i + 2]), slice(*series_ends[i : i + 2])
        prices = history.price[rows] if ends[i] < ends[i + 1] else np.zeros(1)
        elasticity, se = curves.elasticity[i], fitted.elasticity_se[i]
        refusal = None
        if not demand[series].any():
            refusal = (
                "It sold out in every period, so its demand is unknown."
                if history.units[rows].any()
                else "It has no sales to fit."
            )
        elif (
            fitted.rises[i]
            or elasticity < min(0.5, 1.645 * (se if fitted.moved[i] else fitted.pooled_se))
            or elasticity <= 0
        ):
            refusal = "Demand does not fall with price in its sales history, so no price is recommended."
        fits[name] = ProductFit(
            periods=ends[i + 1] - ends[i],
            elasticity=elasticity,
            elasticity_se=se,
            own_elasticity=fitted.own[i] if fitted.moved[i] else None,
            price_moved=bool(fitted.moved[i]),
            reference_price=curves.reference[i],
            demand=demand[series].sum(),
            stores={store: level for store, level in zip(history.stores[series], demand[series]) if store},
            noise_std=fitted.noise_std[i],
            price_range=(prices.min(), prices.max()),
            last_price=prices[-1],
            refusal=refusal,
        )
    return fits
