"""The fitted demand model, and its file.

Format 1 has a steady demand for each product. Format 2 has all its keys, and adds how demand moves.
"""

import datetime
import json
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Annotated, Self

import numpy as np
from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    SerializerFunctionWrapHandler,
    ValidationError,
    model_serializer,
    model_validator,
)

from agents.estimation.forecast import Dynamics, Levels
from agents.estimation.time_effects import TimeEffects
from pricing_env.errors import InputError
from pricing_env.files import PathLike, check_format, read_bytes, write_file
from pricing_env.schema import explain

FORMAT = 2
MAX_BYTES = 1_000_000_000

Share = Annotated[float, Field(ge=0, le=1)]


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class _Extended(_Record):
    """Its keys that have a default may be absent from a file, and then stay absent."""

    @model_serializer(mode="wrap")
    def _as_given(self, serialise: SerializerFunctionWrapHandler) -> dict[str, object]:
        return {key: value for key, value in serialise(self).items() if key in self.model_fields_set}


class SteadyProductFit(_Record):
    """Mean demand in the next period is `demand * (price / reference_price) ** -elasticity`."""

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


class SeriesFit(_Record):
    """One product in one store, at its last observation: an entry of `Levels`, and of each `ControlPath`."""

    time: float
    launch_time: float
    price: PositiveFloat
    log_level: float
    excess: float
    variance: NonNegativeFloat
    base_variance: NonNegativeFloat
    covariance: float
    full_stock: NonNegativeFloat
    controls: list[tuple[float, float]]
    """Each one's base and excess."""


class ProductFit(SteadyProductFit, _Extended):
    series: dict[str, SeriesFit]
    """By store."""
    silent_periods: NonNegativeInt = 0
    """Since its last sale, in a file that lists every sale. They are taken to have sold nothing."""


class Movement(_Record):
    """What all series share as they move on: `Dynamics` and `TimeEffects`, as plain data."""

    next_time: float
    """The period after the history, counted from its first."""
    next_date: datetime.date | None
    weeks_a_period: PositiveFloat
    age_knots: Annotated[tuple[NonNegativeFloat, ...], Field(min_length=1)]
    year: PositiveFloat
    calendar_knots: Annotated[int, Field(ge=0)]
    weekdays: Annotated[int, Field(ge=0)]
    coefficients: list[float]
    covariance: list[list[float]]
    persistence: Annotated[Share, Field(gt=0)]
    drift_variance: NonNegativeFloat
    low_stock: tuple[Annotated[Share, Field(gt=0)], PositiveFloat] | None

    @cached_property
    def dynamics(self) -> Dynamics:
        effects = TimeEffects(
            self.weeks_a_period, self.age_knots, self.year, self.calendar_knots, self.weekdays
        )
        arrays = np.array(self.coefficients), np.array(self.covariance)
        return Dynamics(effects, *arrays, self.persistence, self.drift_variance, self.low_stock)

    @model_validator(mode="after")
    def _sizes_agree(self) -> Self:
        size = len(self.age_knots) + self.calendar_knots + self.weekdays
        if {len(self.coefficients), len(self.covariance), *map(len, self.covariance)} != {size}:
            raise ValueError("its curves have the wrong number of coefficients.")
        return self


class LaunchFit(_Record):
    """A series' first log level is `intercept + slope * log(stock bought)`, give or take `variance`."""

    intercept: float
    slope: float
    variance: NonNegativeFloat
    stores: PositiveFloat
    """The usual number for a product."""


class SteadyModel(_Record):
    """Format 1."""

    format: int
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
    products: Mapping[str, SteadyProductFit]

    @model_validator(mode="after")
    def _has_products(self) -> Self:
        if not self.products:
            raise ValueError("it has no products.")
        return self

    def save(self, path: PathLike) -> None:
        """Write the model as JSON, which `recommend` reads.

        Args:
            path: The file, which is replaced whole or not at all.
        """
        write_file(path, self.model_dump_json(indent=2) + "\n")


class DemandModel(SteadyModel, _Extended):
    """Demand as fitted from a sales history. Its attributes are the keys of its file.

    Attributes:
        pooled_elasticity: Positive when demand falls with price.
        pooled_elasticity_ci: Its 95% interval.
        cautions: Reasons to doubt the fit, in plain words.
        notes: How the sales were read.
        holdout: The backtest: `error`, and `error_ignoring_price` for the mean of recent periods.
        products: By name, each with its `elasticity`, `elasticity_se` and any `refusal` to price it.
    """

    products: Mapping[str, ProductFit]
    cautions: list[str]
    cautioned_products: dict[str, list[str]] = {}
    """For each caution that concerns only some products, their names."""
    movement: Movement
    launch: LaunchFit | None
    usual_age: NonNegativeFloat
    """In periods, of the series that were on sale at the end."""

    @model_validator(mode="after")
    def _controls_agree(self) -> Self:
        counts = {len(series.controls) for fit in self.products.values() for series in fit.series.values()}
        keys = {"effect", "baseline", "trend", "persistence"}
        if counts - {len(self.controls)} or not all(keys <= set(each) for each in self.controls.values()):
            raise ValueError("its controls are incomplete.")
        return self

    def __repr__(self) -> str:
        low, high = self.pooled_elasticity_ci
        summary = (
            f"Demand for {len(self.products):,} products, fitted to {self.rows_used:,} rows. The pooled "
            f"elasticity is {self.pooled_elasticity:.2f} (95% interval {low:.2f} to {high:.2f})."
        )
        return "\n".join([summary, *self.cautions])

    __str__ = __repr__


def as_levels(series: list[SeriesFit]) -> Levels:
    return Levels(*(np.array([getattr(each, name) for each in series]) for name in Levels._fields))


def load_model(path: PathLike) -> SteadyModel:
    """From a file of any format, or the folder that holds `model.json`."""
    path = Path(path, "model.json") if Path(path).is_dir() else path
    data = read_bytes(path, MAX_BYTES)
    try:
        content = json.loads(data)
        check_format(content.get("format"), FORMAT, path)
        return (SteadyModel if content["format"] == 1 else DemandModel).model_validate(content)
    except InputError:
        raise
    except (ValueError, AttributeError, RecursionError) as error:
        cause = explain(error) if isinstance(error, ValidationError) else "it is not a JSON object."
        raise InputError(f"{path} is not a model saved by fit: {cause}") from None
