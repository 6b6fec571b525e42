"""Sizes are summed into their product, and only their mix is kept."""

from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field, TypeAdapter, ValidationError

from agents.estimation.time_effects import DAYS_IN_A_WEEK
from evaluation.retail.reading.formats.cells import Cells
from evaluation.retail.reading.settings import FileSettings
from evaluation.retail.reading.tidying import values
from evaluation.retail.reading.tidying.calendar import Calendar
from evaluation.retail.reading.tidying.combining import Groups
from pricing_env.errors import InputError

_HALF_LIFE = 8  # weeks, after which a period counts half as much towards the mix
_BROKEN_RANGE = 0.02  # the weight of a period in which some size had sold out
_DIGITS = 3
_WRITTEN = "mix of sizes"
_MIX = TypeAdapter(dict[str, Annotated[float, Field(ge=0, le=1e18)]])


def by_style(table: pd.DataFrame) -> pd.DataFrame:
    """Sum each product's sizes. Each has a fixed weight in the price, so a new mix is no price change."""
    sold = table.assign(weight=table.units.groupby(table.series).transform("sum"))
    sizes = Groups(sold, ["product", "store", "period", "arm"])
    styles = sizes.merged(sizes.shares("weight")).drop(columns="weight")
    return styles.assign(stock=sizes.each(np.add, "stock"), sold_out=sizes.each(np.minimum, "sold_out") > 0)


def mixes(rows: pd.DataFrame, calendar: Calendar) -> dict[str, dict[str, float]]:
    """Return each product's weighted units by size, which show the mix in which its sizes sell.

    If the stock is known, the periods with a full range show the mix. If not, recent periods count for more,
    since a size that sold out long ago is no longer a part of the product's level either.
    """
    places = [rows[name] for name in ("product", "store", "period")]
    is_broken = rows.sold_out.groupby(places, observed=True).transform("any")
    time = pd.Series(calendar.time(rows.period.to_numpy()), rows.index)
    periods_ago = time.groupby(rows["product"], observed=True).transform("max") - time
    by_age = 0.5 ** (periods_ago * (calendar.days or DAYS_IN_A_WEEK) / DAYS_IN_A_WEEK / _HALF_LIFE)
    weights = np.where(is_broken, _BROKEN_RANGE, np.where(np.isfinite(rows.stock), 1, by_age))
    units = (
        (rows.units * weights).groupby([rows["product"], rows["size"]], observed=True).sum().round(_DIGITS)
    )
    found: dict[str, dict[str, float]] = {}
    for (product, size), each in units.items():
        if size:
            found.setdefault(product, {})[size] = each
    return found


def as_written(cells: Cells, file: FileSettings) -> dict[str, dict[str, float]]:
    """Read the mixes from the table of an earlier fit, which has each product's mix in one cell."""
    if _WRITTEN not in file.columns:
        return {}
    written = cells.columns[file.columns[_WRITTEN]]
    names = cells.columns.get(file.columns.get("product", ""))
    found = {}
    for row in np.flatnonzero(~written.where(values.is_empty)):
        try:
            mix = _MIX.validate_json(str(written.cells[written.codes[row]]))
        except ValidationError:
            place = cells.place(file.columns[_WRITTEN], np.arange(len(cells)) == row)
            raise InputError(
                f'{place} must give the units of each size, such as {{"S": 3, "M": 5}}.'
            ) from None
        found[values.label_of(names.cells[names.codes[row]]) if names else "all"] = mix
    return found
