"""The whole model, as it is saved and loaded."""

import json
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, Self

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
)
from evaluation.retail.model.upgrade import upgraded
from evaluation.retail.trust import Trust
from pricing_env.errors import InputError, counted
from pricing_env.files import PathLike, check_format, read_bytes, write_file
from pricing_env.schema import explain

FORMAT = 4
_FIRST_WITH_A_CURVE = 3
MAX_BYTES = 1_000_000_000
_STANDARD_ERRORS = 1.959964
_CONTROL_KEYS = {"effect", "se", "baseline", "trend", "persistence"}


def _trust_in_an_older_model(keys: dict[str, Any]) -> Trust:
    """Return the verdict on a model that was saved without one, from its interval and its cautions."""
    if keys.get("pooled_elasticity_ci", (0,))[0] <= 0:
        return "none"
    return "weak" if keys.get("cautions") else "good"


class DemandModel(Record):
    """The demand that `fit` estimated from a sales history. Pass it to `recommend`, or `save` it.

    Its attributes are the keys of the model file. Printing it gives a summary and any cautions.

    Attributes:
        pooled_elasticity: The price elasticity of the products taken together. It is positive when demand
            falls with price: at 2.4, a 1% cut sells about 2.4% more.
        pooled_elasticity_ci: The 95% confidence interval of the pooled elasticity.
        plain_elasticity: The elasticity by a plain Poisson regression with a level for each series and
            period, as a second opinion. `plain_elasticity_se` is its standard error.
        trust: The verdict on the fit: `"good"`, `"weak"` or `"none"`.
        cautions: Reasons to doubt the fit, in plain words, by the revenue that they concern.
        notes: Sentences that say how the sales were read.
        holdout: The result of the backtest, or `None` if the history did not allow one. `error` is the
            fit's absolute miss as a share of the units sold, and `error_ignoring_price` is that of the
            mean of recent periods. `total_error` is the usual miss of the whole shop's units, in logs.
        products: Each product's fit, by name. It has an `elasticity`, its standard error `elasticity_se`,
            and a `refusal` that says why the product cannot be priced, or is `None`.
        categories: Each category's fit, by name. It has an `elasticity`, an `elasticity_se`, and a
            `substitution` that measures how much a markdown takes from the rest of the category.
        convergence: Whether the fit `converged`, and in how many `rounds`.
    """

    format: int
    version: str | None = None
    """The release that fitted it."""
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
    products: Mapping[str, ProductFit]
    cautions: list[str]
    movement: Movement
    launch: LaunchFit | None
    usual_age: Amount
    """The median age, in periods, of the series that were on sale at the end of the history."""
    cautioned_products: dict[str, list[str]] = {}  # noqa: RUF012
    """For each caution that concerns only some products, their names."""
    convergence: ConvergenceFit | None = None
    price_curve: CurveFit | None = None
    """The price curve of a product with no category."""
    categories: dict[str, CategoryFit] = {}  # noqa: RUF012
    mended: list[str] = []  # noqa: RUF012
    """The cautions that only tell of a repair."""
    trust: Trust = Field(default_factory=_trust_in_an_older_model)
    plain_elasticity: Logarithm | None = None
    plain_elasticity_se: Amount | None = None

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        if not self.products:
            raise ValueError("it has no products.")
        movement, fits = self.movement, self.products.values()
        series = [each for fit in fits for each in fit.series.values()]
        sizes = {
            len(part) for each in self.categories.values() for part in (each.coefficients, each.covariance)
        }
        if any(len(each.controls) != len(self.controls) for each in series) or not all(
            set(each) >= _CONTROL_KEYS and 0 <= each["persistence"] <= 1 for each in self.controls.values()
        ):
            raise ValueError("its controls are incomplete.")
        if not all(each.launch_time <= each.time < movement.next_time for each in series):
            raise ValueError("a series ends after the history, or before it began.")
        if any(fit.category and fit.category not in self.categories for fit in fits):
            raise ValueError("a product's category is not among the categories.")
        peak_counts = {len(fit.peaks) for fit in fits}
        if sizes - {len(movement.coefficients)} or peak_counts - {0, movement.calendar_knots}:
            raise ValueError("its curves have the wrong number of coefficients.")
        if self.format >= _FIRST_WITH_A_CURVE and self.price_curve is None:
            raise ValueError(f"format {self.format} needs a price_curve.")
        if self.format >= _FIRST_WITH_A_CURVE and not self._has_its_interval():
            raise ValueError(
                "pooled_elasticity is a summary, and no longer lies in the middle of its interval. To change "
                "a price, edit that product's elasticity."
            )
        return self

    def _has_its_interval(self) -> bool:
        expected = interval(self.pooled_elasticity, self.pooled_elasticity_se)
        return all(math.isclose(*ends, abs_tol=1e-3) for ends in zip(self.pooled_elasticity_ci, expected))

    def save(self, path: PathLike) -> None:
        """Write the model as JSON, which `recommend` reads.

        Args:
            path: The file to write. An existing file is replaced whole or not at all.
        """
        write_file(path, self.model_dump_json(indent=2) + "\n")

    def __repr__(self) -> str:
        low, high = self.pooled_elasticity_ci
        products, rows = counted(len(self.products), "product"), counted(self.rows_used, "row")
        summary = (
            f"Demand for {products}, fitted to {rows}. The pooled elasticity is {self.pooled_elasticity:.2f} "
            f"(95% interval {low:.2f} to {high:.2f}). Trust is {self.trust}."
        )
        return "\n".join([summary, *self.cautions])

    __str__ = __repr__


def interval(estimate: float, error: float) -> tuple[float, float]:
    """Return the 95% confidence interval of an estimate with this standard error."""
    return estimate - _STANDARD_ERRORS * error, estimate + _STANDARD_ERRORS * error


def load_model(path: PathLike) -> DemandModel:
    """Load a model of any format from its file, or from the folder that holds `model.json`."""
    path = Path(path, "model.json") if Path(path).is_dir() else path
    with stored_json(path, MAX_BYTES, FORMAT, "is not a model saved by fit") as content:
        return DemandModel.model_validate(upgraded(content) if content["format"] == 1 else content)


@contextmanager
def stored_json(path: PathLike, max_bytes: int, newest_format: int, complaint: str) -> Iterator[Any]:
    """Yield the content of a stored JSON file, for the caller to validate.

    A fault in the file or in that validation becomes an `InputError`, with `complaint` after the path.
    """
    data = read_bytes(path, max_bytes)
    try:
        content = json.loads(data)
        check_format(content.get("format"), newest_format, path)
        yield content
    except InputError:
        raise
    except (ValueError, AttributeError, RecursionError) as error:
        cause = explain(error) if isinstance(error, ValidationError) else "it is not a JSON object."
        raise InputError(f"{path} {complaint}, or was edited since: {cause}") from None
