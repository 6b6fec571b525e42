"""A whole model, as it is saved and loaded."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, ValidationError, model_validator

from evaluation.retail.model.parts import (
    Amount,
    CategoryFit,
    ConvergenceFit,
    Count,
    CurveFit,
    LaunchFit,
    Logarithm,
    Movement,
    Positive,
    ProductFit,
    Record,
    Signed,
    Spread,
    SteadyProductFit,
)
from pricing_env.errors import InputError
from pricing_env.files import PathLike, check_format, read_bytes, write_file
from pricing_env.schema import explain

FORMAT = 3
MAX_BYTES = 1_000_000_000
_STANDARD_ERRORS = 1.959964
_CONTROL_KEYS = {"effect", "se", "baseline", "trend", "persistence"}


class SteadyModel(Record):
    """Format 1."""

    format: int
    rows_read: Count
    rows_used: Count
    rows_left_out: dict[str, Count]
    sold_out_periods: Count
    columns: dict[str, str]
    notes: list[str]
    period_days: Annotated[Positive, Field(le=10_000)] | None
    pooled_elasticity: Logarithm
    pooled_elasticity_se: Spread
    pooled_elasticity_ci: tuple[float, float]
    elasticity_spread: Spread
    whole_units: bool
    noise_std: Annotated[float, Field(ge=0, le=10)]
    controls: dict[str, dict[str, Signed]]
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


class DemandModel(SteadyModel):
    """Demand as fitted from a sales history. Its attributes are the keys of its file.

    Attributes:
        pooled_elasticity: Positive when demand falls with price.
        pooled_elasticity_ci: Its 95% interval.
        cautions: Reasons to doubt the fit, in plain words.
        notes: How the sales were read.
        holdout: The backtest: `error`, and `error_ignoring_price` for the mean of recent periods.
        products: By name, each with its `elasticity`, `elasticity_se` and any `refusal` to price it.
        categories: By name, each with its `elasticity`, `elasticity_se` and `substitution`.
        convergence: Whether the fit `converged`, and in how many `rounds`.
    """

    products: Mapping[str, ProductFit]
    cautions: list[str]
    movement: Movement
    launch: LaunchFit | None
    usual_age: Amount
    """In periods, of the series that were on sale at the end."""
    cautioned_products: dict[str, list[str]] = {}  # noqa: RUF012
    """For each caution that concerns only some products, their names."""
    convergence: ConvergenceFit | None = None
    price_curve: CurveFit | None = None
    """Of a product with no category."""
    categories: dict[str, CategoryFit] = {}  # noqa: RUF012

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        movement, fits = self.movement, self.products.values()
        series = [each for fit in fits for each in fit.series.values()]
        sizes = {
            len(part) for each in self.categories.values() for part in (each.coefficients, each.covariance)
        }
        faults = {
            "its controls are incomplete.": {len(each.controls) for each in series} - {len(self.controls)}
            or not all(
                set(each) >= _CONTROL_KEYS and 0 <= each["persistence"] <= 1
                for each in self.controls.values()
            ),
            "a series ends after the history, or before it began.": not all(
                each.launch_time <= each.time < movement.next_time for each in series
            ),
            "a product's category is not among the categories.": {fit.category for fit in fits}
            - {"", *self.categories},
            "its curves have the wrong number of coefficients.": sizes - {len(movement.coefficients)}
            or {len(fit.peaks) for fit in fits} - {0, movement.calendar_knots},
            "format 3 needs a price_curve.": self.format >= FORMAT and self.price_curve is None,
            "pooled_elasticity is a summary, and no longer lies in the middle of its interval. To change a "
            "price, "
            "edit that product's elasticity.": self.format >= FORMAT and not self._has_its_interval(),
        }
        if fault := next((text for text, is_so in faults.items() if is_so), None):
            raise ValueError(fault)
        return self

    def _has_its_interval(self) -> bool:
        expected = interval(self.pooled_elasticity, self.pooled_elasticity_se)
        return all(math.isclose(*ends, abs_tol=1e-3) for ends in zip(self.pooled_elasticity_ci, expected))

    def __repr__(self) -> str:
        low, high = self.pooled_elasticity_ci
        summary = (
            f"Demand for {len(self.products):,} products, fitted to {self.rows_used:,} rows. The pooled "
            f"elasticity is {self.pooled_elasticity:.2f} (95% interval {low:.2f} to {high:.2f})."
        )
        return "\n".join([summary, *self.cautions])

    __str__ = __repr__


def interval(estimate: float, error: float) -> tuple[float, float]:
    """At 95%."""
    return estimate - _STANDARD_ERRORS * error, estimate + _STANDARD_ERRORS * error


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
        raise InputError(f"{path} is not a model saved by fit, or was edited since: {cause}") from None
