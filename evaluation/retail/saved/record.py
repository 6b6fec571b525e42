"""The file `price-list.json`. Its tables are kept column by column, since they can have a million rows.

Format 2 has all the keys of format 1, and adds the budget, the totals, trust and the rows' descriptions.
"""

import datetime
from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, model_validator

from evaluation.retail.model.parts import Amount, Count, Logarithm, Positive, Record, Signed, Spread
from evaluation.retail.model.records import stored_json
from evaluation.retail.trust import Trust
from pricing_env.errors import InputError
from pricing_env.files import PathLike

FORMAT, NAME = 2, "price-list.json"
_MAX_BYTES = 2_000_000_000
HALF_A_CENT = 0.0051  # with room for floating-point error


class Columns(Record):
    """A table that is kept as lists of equal length."""

    @model_validator(mode="after")
    def _is_a_table(self) -> Self:
        if len({len(column) for _, column in self if column is not None}) > 1:
            raise ValueError("its columns differ in length.")
        return self


class Rows(Columns):
    """The rows of the stock list."""

    product: list[str]
    store: list[str]
    size: list[str]
    category: list[str]
    group: list[Count]
    """Rows with the same group share a price."""
    current_price: list[Signed | None]
    price_now: list[Positive | None]
    description: list[str] | None = None
    trust: list[Trust] | None = None


class Lots(Columns):
    """The stock of the rows that have a plan, and the demand that it would meet at their `price_now`."""

    row: list[Count]
    stock: list[Amount]
    means: list[Annotated[list[Amount], Field(min_length=1)]]
    """The mean demand in each period."""
    doubt: list[list[Spread]]
    """The variance of the error in the log of each mean. The key keeps the name that format 1 gave it."""
    noise: list[Amount]
    """The relative variance of one period's demand."""
    threshold: list[Amount]
    """The stock below which demand falls, or 0."""
    curve: list[Count]
    """The place of the lot's price curve in `SavedList.curves`."""
    elasticity: list[Logarithm]
    elasticity_se: list[Spread]
    reference_price: list[Positive]
    usual_price: list[Positive]


class Curve(Columns):
    """A price curve, with the same keys as in the model file."""

    ends: Annotated[list[Amount], Field(min_length=1)]
    extra_slopes: list[Logarithm]


class GroupOptions(Columns):
    """The prices that each planned group could set now, from the highest down, and what each leads to."""

    group: list[Count]
    prices: list[Annotated[list[Positive], Field(min_length=1)]]
    spends: list[list[Signed]]
    sold: list[list[Signed]]


class Budget(Record):
    amount: Amount
    options: GroupOptions


class Timing(Record):
    first_day: datetime.date | None
    first_number: Signed | None
    """The number of the first period, if the sales numbered theirs."""
    period_days: Annotated[Positive, Field(le=10_000)] | None
    stretch: Positive
    """The length of the plans' periods, in those of the sales that were fitted."""


class SavedList(Record):
    format: int
    version: str | None = None
    """The release that made it."""
    id: str
    """A digest that ties a file of decisions to this list."""
    timing: Timing
    whole_units: bool
    low_stock_power: Spread
    cautions: list[str]
    rows: Rows
    lots: Lots
    curves: list[Curve]
    budget: Budget | None = None
    trust: Trust | None = None
    """The verdict on the fit."""
    totals: dict[str, Signed] | None = None

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        lots, prices = self.lots, self.rows.price_now
        if any(row >= len(prices) or prices[row] is None for row in lots.row):
            raise ValueError("a lot belongs to no row with a price.")
        has_all_variances = list(map(len, lots.means)) == list(map(len, lots.doubt))
        if max(lots.curve, default=-1) >= len(self.curves) or not has_all_variances:
            raise ValueError("a lot's forecast is incomplete.")
        if options := self.budget and self.budget.options:
            lengths = {tuple(map(len, column)) for column in (options.prices, options.spends, options.sold)}
            if len(lengths) > 1 or not set(options.group) <= set(self.rows.group):
                raise ValueError("its budget is incomplete.")
        return self


def is_same_price(price: float | None, other: float) -> bool:
    """Return whether two prices differ by no more than rounding to the cent."""
    return price is not None and abs(price - other) <= HALF_A_CENT * min(other, 1)


def load_list(folder: PathLike) -> SavedList:
    if not (path := Path(folder, NAME)).is_file():
        raise InputError(
            f"There is no {path}. Name the folder that recommend wrote with --out. If an older release wrote "
            "that folder without this file, run recommend again."
        )
    with stored_json(path, _MAX_BYTES, FORMAT, "was not saved by recommend") as content:
        return SavedList.model_validate(content)
