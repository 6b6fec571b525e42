"""`fit` and `recommend` as functions."""

import datetime
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from evaluation.batch.workers import Workers
from evaluation.retail.advice.listing import price_stock
from evaluation.retail.fitting import fit_history
from evaluation.retail.model import DemandModel, SteadyModel, load_model
from evaluation.retail.pages import price_list
from evaluation.retail.reading import stock_list
from evaluation.retail.reading.sales_file import SalesOptions, read_sales
from evaluation.retail.reading.sheet import ReadOptions, Source
from pricing_env.files import PathLike

if TYPE_CHECKING:
    from pandas import DataFrame


def fit(
    sales: Source,
    *,
    controls: Sequence[str] = (),
    columns: Mapping[str, str] | None = None,
    stock_at: str | None = None,
    date_order: str | None = None,
    gaps: str | None = None,
    period_days: float | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> DemandModel:
    """Fit demand to a sales history. The model has `pooled_elasticity`, `products`, `cautions` and `save`.

    Each caution is also a warning. Bad input raises `InputError`; where its message names a flag of the
    command, such as `--stock-at`, use the argument of that name.

    Args:
        sales: A data frame or a file, with a row for each product and period.
        controls: Other columns that move demand, such as a promotion flag.
        columns: Names that are not the usual ones, by role: `product`, `store`, `period`, `year`,
            `price`, `units` or `stock`. The name `"none"` says that there is no such column.
        stock_at: `"start"` or `"end"`: when in each period the stock is counted.
        date_order: `"dmy"`, `"mdy"` or `"ymd"`, for dates such as 01/02/2024.
        gaps: `"zero"` or `"unknown"`: the sales in a period that has no row.
        period_days: A period's length, if the sales do not show it.
        sheet: Of a workbook.
        encoding: Of a text file.
        decimal: The decimal mark, `"."` or `","`.
    """
    names = [controls] if isinstance(controls, str) else list(controls)
    options = SalesOptions(encoding, sheet, decimal, names, date_order, stock_at, gaps, period_days)
    model = fit_history(*read_sales(sales, columns or {}, options)).model
    for caution in model.cautions:
        warnings.warn(caution, stacklevel=2)
    return model


def recommend(
    model: SteadyModel | PathLike,
    stock: Source,
    *,
    discounts: Sequence[float] | str = stock_list.USUAL_DISCOUNTS,
    start: datetime.date | str | None = None,
    columns: Mapping[str, str] | None = None,
    seed: int = 0,
    workers: int | None = 1,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> "DataFrame":
    """Prices for a stock list: a row for each of its rows, with the columns of the command's `prices.csv`.

    Args:
        model: What `fit` returned, or its file.
        stock: A data frame or a file with each product's units, periods left and current price.
        discounts: The steps in percent, for products that have none of their own.
        start: The date on which the plans begin. By default, the period after the sales history.
        columns: Names that are not the usual ones, by the name of the command's flag for that column.
        seed: For the simulated ranges.
        workers: Local processes, or `None` for one on each core.
        sheet: Of a workbook.
        encoding: Of a text file.
        decimal: The decimal mark, `"."` or `","`.
    """
    steps = stock_list.discounts(discounts if isinstance(discounts, str) else ";".join(map(str, discounts)))
    model = model if isinstance(model, SteadyModel) else load_model(model)
    listed = stock_list.read_stock_list(stock, columns or {}, ReadOptions(encoding, sheet, decimal))
    return price_list.as_frame(price_stock(model, listed, steps, start, seed, Workers(workers)))
