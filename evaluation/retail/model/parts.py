"""The parts of a model file: its products, its categories and the curves that they share.

Every number has limits, so that a file which was edited into nonsense is refused and not priced.
"""

import datetime
from functools import cached_property
from typing import Annotated, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    SerializerFunctionWrapHandler,
    model_serializer,
    model_validator,
)

from agents.estimation.forecast import Dynamics, Levels, unseen_calendar
from agents.estimation.price_curve import PriceCurve
from agents.estimation.time_effects import DAYS_IN_A_WEEK, WEEKS_IN_A_YEAR, TimeEffects
from pricing_env.arrays import Array

_LARGEST, _LARGEST_LOG = 1e18, 1e4
_ROUNDING = 1e-6  # the error allowed in a covariance matrix, as a share of its largest entry
_HOLIDAYS = ((12, 25), (12, 31))  # as month and day: the weeks in which a Christmas peak ends

Share = Annotated[float, Field(ge=0, le=1)]
Count = Annotated[int, Field(ge=0, le=10**12)]
Amount = Annotated[float, Field(ge=0, le=_LARGEST)]
Positive = Annotated[float, Field(ge=1 / _LARGEST, le=_LARGEST)]
Signed = Annotated[float, Field(ge=-_LARGEST, le=_LARGEST)]
Logarithm = Annotated[float, Field(ge=-_LARGEST_LOG, le=_LARGEST_LOG)]
Spread = Annotated[float, Field(ge=0, le=_LARGEST_LOG)]


def _is_a_covariance(rows: list[list[float]]) -> list[list[float]]:
    if {len(row) for row in rows} != {len(rows)}:
        raise ValueError("a covariance must be a square matrix.")
    matrix = np.array(rows)
    slack = _ROUNDING * np.abs(matrix).max()
    if np.abs(matrix - matrix.T).max() > slack or np.linalg.eigvalsh(matrix)[0] < -slack:
        raise ValueError("a covariance must be symmetric, with no negative variance.")
    return rows


Covariance = Annotated[list[list[Logarithm]], AfterValidator(_is_a_covariance)]


class Record(BaseModel):
    """A part of a stored file. Keys with a default came with a later format, and stay absent if absent."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, extra="forbid")

    @model_serializer(mode="wrap")
    def _as_given(self, serialise: SerializerFunctionWrapHandler) -> dict[str, object]:
        given = self.model_fields_set
        return {key: value for key, value in serialise(self).items() if key in given}


class SeriesFit(Record):
    """One product in one store, at its last observation: an entry of `Levels`, and of each `ControlPath`."""

    time: Signed
    launch_time: Signed
    price: Positive
    log_level: Logarithm
    excess: Logarithm
    variance: Spread
    base_variance: Spread
    covariance: Logarithm
    full_stock: Amount
    controls: list[tuple[Signed, Signed]]
    """The base and the excess of each control."""
    log_rivals: Logarithm = 0.0
    """The log of its category's lift from markdowns, whose effect is included in the level."""
    last_stock: Amount | None = None
    """The stock at the end of its last period, if that is known."""


def as_levels(series: list[SeriesFit]) -> Levels:
    return Levels(*(np.array([getattr(each, name) for each in series]) for name in Levels._fields))


class ProductFit(Record):
    """One product, with what is needed to carry its demand forward.

    On a straight price curve, its next mean demand is `demand * (price / reference_price) ** -elasticity`.
    """

    periods: Count
    elasticity: Logarithm
    elasticity_se: Spread
    own_elasticity: float | None
    """Roughly the elasticity that its own sales show, before it is shrunk toward the others'."""
    price_moved: bool
    """Whether its price ever moved. If not, it takes its category's elasticity, or the pooled one."""
    reference_price: Positive
    demand: Annotated[float, Field(ge=0, le=_LARGEST**2)]
    """The next period's mean demand at the reference price, summed over the stores."""
    stores: dict[str, Annotated[float, Field(ge=0, le=_LARGEST**2)]]
    noise_std: Annotated[float, Field(ge=0, le=10)]
    price_range: tuple[Positive, Positive]
    last_price: Positive
    refusal: str | None
    """Why the product cannot be priced, if it cannot."""
    series: dict[str, SeriesFit]
    """Its series in each store."""
    silent_periods: Count = 0
    """The periods since its last sale, in a file that lists every sale. They count as selling nothing."""
    category: str = ""
    peaks: list[Logarithm] = []
    """Its own addition to log demand at each knot of the calendar, or empty if it has no peaks."""
    sizes: dict[str, Amount] = {}
    """The units sold in each size, weighted toward the periods that best show the sizes' demand."""

    @model_validator(mode="after")
    def _has_its_series(self) -> Self:
        selling = {store for store, demand in self.stores.items() if demand}
        if not self.refusal and not (self.series and selling <= self.series.keys()):
            raise ValueError("a product with no refusal needs a series for each store in which it sells.")
        return self


class CurveFit(Record):
    """A `PriceCurve` as plain data."""

    ends: Annotated[tuple[Spread, ...], Field(min_length=1)]
    extra_slopes: list[Logarithm]
    covariance: Covariance

    @cached_property
    def curve(self) -> PriceCurve:
        return PriceCurve(self.ends, np.array(self.extra_slopes), np.array(self.covariance))

    @model_validator(mode="after")
    def _sizes_agree(self) -> Self:
        sizes_agree = len(self.extra_slopes) == len(self.covariance) == len(self.ends)
        if not sizes_agree or np.any(np.diff(self.ends) < 0):
            raise ValueError("a price curve needs ends that rise, with a slope for each.")
        return self


class Movement(Record):
    """What all series share as they move on: `Dynamics` and `TimeEffects`, as plain data."""

    next_time: Annotated[float, Field(ge=0, le=1e12)]
    """The time of the period after the history, counted from the history's first."""
    next_date: datetime.date | None
    weeks_a_period: Annotated[float, Field(gt=0, le=1000)]
    age_knots: Annotated[tuple[Amount, ...], Field(min_length=1)]
    year: Annotated[float, Field(ge=0.1, le=_LARGEST)]
    calendar_knots: Annotated[int, Field(ge=0, le=WEEKS_IN_A_YEAR)]
    weekdays: Annotated[int, Field(ge=0, le=7)]
    coefficients: list[Logarithm]
    covariance: Covariance
    persistence: Annotated[Share, Field(gt=0)]
    drift_variance: Spread
    low_stock: tuple[Annotated[Share, Field(gt=0)], Annotated[Spread, Field(gt=0)]] | None
    next_number: Signed | None = None
    """The number of that period, if the history's were numbered."""
    unseen_knots: list[Count] = []
    """The knots of the calendar at whose times of year the history has no sales."""

    @cached_property
    def dynamics(self) -> Dynamics:
        effects = TimeEffects(
            self.weeks_a_period, self.age_knots, self.year, self.calendar_knots, self.weekdays
        )
        arrays = np.array(self.coefficients), np.array(self.covariance)
        return Dynamics(effects, *arrays, self.persistence, self.drift_variance, self.low_stock)

    @cached_property
    def unseen_covariance(self) -> Array | None:
        """The covariance of the calendar at its knots that comes from not having seen them all, if any."""
        if not self.unseen_knots:
            return None
        today = self.next_date
        days = [(datetime.date(today.year, *day) - today).days for day in _HOLIDAYS] if today else []
        periods = np.floor(np.array(days) / DAYS_IN_A_WEEK / self.weeks_a_period)
        return unseen_calendar(self.dynamics.time_effects, self.unseen_knots, self.next_time + periods)

    @model_validator(mode="after")
    def _sizes_agree(self) -> Self:
        size = len(self.age_knots) + self.calendar_knots + self.weekdays
        sizes_agree = len(self.coefficients) == len(self.covariance) == size
        if not sizes_agree or any(knot >= self.calendar_knots for knot in self.unseen_knots):
            raise ValueError("its curves have the wrong number of coefficients.")
        return self


class LaunchFit(Record):
    """A series' first log level is `intercept + slope * log(stock bought)`, give or take `variance`."""

    intercept: Logarithm
    slope: Logarithm
    variance: Spread
    stores: Positive
    """The usual number of stores in which a product is launched."""
    log_rivals: Logarithm = 0.0
    """The log of the category's lift from markdowns, whose effect is included in the level."""


class CategoryFit(Record):
    """What a category's products share. Its curves of time take the place of those in `Movement`."""

    products: Count
    elasticity: Logarithm
    elasticity_se: Spread
    substitution: Logarithm
    """Demand is multiplied by the category's lift from markdowns, to minus this power."""
    substitution_se: Spread | None
    log_rivals: Logarithm
    """The log of that lift in the history's last period."""
    price_curve: CurveFit
    launch: LaunchFit | None
    coefficients: list[Logarithm]
    covariance: Covariance

    @cached_property
    def arrays(self) -> tuple[Array, Array]:
        return np.array(self.coefficients), np.array(self.covariance)


class ConvergenceFit(Record):
    converged: bool
    rounds: Count
    last_change: Amount
