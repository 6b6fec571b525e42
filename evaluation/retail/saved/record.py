"""The file `price-list.json`. Its tables are kept column by column, since they can have a million rows."""

import datetime
import json
from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, ValidationError, model_validator

from evaluation.retail.model.parts import Amount, Count, Logarithm, Positive, Record, Signed, Spread
from pricing_env.errors import InputError
from pricing_env.files import PathLike, check_format, read_bytes
from pricing_env.schema import explain

FORMAT, NAME = 1, "price-list.json"
_MAX_BYTES = 2_000_000_000


class Columns(Record):
    @model_validator(mode="after")
    def _is_a_table(self) -> Self:
        if len({len(column) for _, column in self}) > 1:
            raise ValueError("its columns differ in length.")
        return self


class Rows(Columns):
    """Those of the stock list."""

    product: list[str]
    store: list[str]
    size: list[str]
    category: list[str]
    group: list[Count]
    """Rows with the same one share a price."""
    current_price: list[Signed | None]
    price_now: list[Positive | None]


class Lots(Columns):
    """The stock of the rows that have a plan, and the demand that it would meet at their `price_now`."""

    row: list[Count]
    stock: list[Amount]
    means: list[Annotated[list[Amount], Field(min_length=1)]]
    """For each period."""
    doubt: list[list[Spread]]
    """Likewise: the variance of the error in the log of the mean."""
    noise: list[Amount]
    """The relative variance of one period's demand."""
    threshold: list[Amount]
    """Of low stock."""
    curve: list[Count]
    """Its place among the price curves."""
    elasticity: list[Logarithm]
    elasticity_se: list[Spread]
    reference_price: list[Positive]
    usual_price: list[Positive]


class Curve(Columns):
    """As in the model file."""

    ends: Annotated[list[Amount], Field(min_length=1)]
    extra_slopes: list[Logarithm]


class Timing(Record):
    first_day: datetime.date | None
    first_number: Signed | None
    """Of the first period, if the sales numbered theirs."""
    period_days: Annotated[Positive, Field(le=10_000)] | None
    stretch: Positive
    """The length of the plans' periods, in those of the sales that were fitted."""


class SavedList(Record):
    format: int
    id: str
    """Ties a file of decisions to this list."""
    timing: Timing
    whole_units: bool
    low_stock_power: Spread
    cautions: list[str]
    rows: Rows
    lots: Lots
    curves: list[Curve]

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        lots, prices = self.lots, self.rows.price_now
        if any(row >= len(prices) or prices[row] is None for row in lots.row):
            raise ValueError("a lot belongs to no row with a price.")
        if max(lots.curve, default=-1) >= len(self.curves) or [*map(len, lots.means)] != [
            *map(len, lots.doubt)
        ]:
            raise ValueError("a lot's forecast is incomplete.")
        return self


def load_list(folder: PathLike) -> SavedList:
    if not (path := Path(folder, NAME)).is_file():
        raise InputError(
            f"There is no {path}. Name the folder that recommend wrote with --out. A folder from a release "
            "that did not write this file needs recommend to be run again."
        )
    data = read_bytes(path, _MAX_BYTES)
    try:
        content = json.loads(data)
        check_format(content.get("format"), FORMAT, path)
        return SavedList.model_validate(content)
    except InputError:
        raise
    except (ValueError, AttributeError, RecursionError) as error:
        cause = explain(error) if isinstance(error, ValidationError) else "it is not a JSON object."
        raise InputError(f"{path} was not saved by recommend, or was edited since: {cause}") from None
