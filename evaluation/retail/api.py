"""The retail commands as functions."""

import datetime
import os
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from evaluation.batch.workers import Workers
from evaluation.retail.advice.listing import price_stock
from evaluation.retail.advice.outlook import outlook_of
from evaluation.retail.advice.rules import ShopRules, parse_endings
from evaluation.retail.exporting.patching import Exported, export_prices
from evaluation.retail.exporting.shops import Columns
from evaluation.retail.fitting import fit_history
from evaluation.retail.model.records import DemandModel, SteadyModel, load_model
from evaluation.retail.pages import price_table
from evaluation.retail.pages.entries import entries_of
from evaluation.retail.pages.folder import check_folder, save_folder
from evaluation.retail.reading import stock_list
from evaluation.retail.reading.formats.opening import Source
from evaluation.retail.reading.layout.answers import Answers
from evaluation.retail.reading.plan_file import read_plan
from evaluation.retail.reading.sales import read_sales
from evaluation.retail.reading.settings import Settings
from evaluation.retail.reviewing.summary import review_of
from pricing_env.files import PathLike

if TYPE_CHECKING:
    from pandas import DataFrame


def fit(
    sales: Source | Sequence[Source],
    *,
    join: Source | Sequence[Source] = (),
    every: str | None = None,
    settings: PathLike | None = None,
    category: str | None = None,
    size: str | None = None,
    controls: Sequence[str] = (),
    columns: Mapping[str, str] | None = None,
    stock_at: str | None = None,
    date_order: str | None = None,
    gaps: str | None = None,
    period_days: float | None = None,
    discount_as: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> DemandModel:
    """Fit demand to a sales history. The model has `pooled_elasticity`, `products`, `cautions` and `save`.

    Each caution is also a warning. Bad input raises `InputError`; where its message names a flag of the
    command, such as `--stock-at`, use the argument of that name.

    Args:
        sales: A data frame or a file, with sales by product and period, or order lines. Several are
            stacked, and their overlaps count once. A frame may be of pandas or Polars.
        join: One or more frames or files of prices, stock or product attributes, to add by their shared keys.
        every: `"day"`, `"week"` or `"month"`: the period into which daily rows are summed.
        settings: The `settings.toml` of an earlier run of the command, so that nothing is guessed.
        category: The column of each product's category, if its name is not a usual one.
        size: The column of sizes, which are summed into their product, if its name is not a usual one.
        controls: Other columns that move demand, such as a promotion flag.
        columns: Names that are not the usual ones, by role: `product`, `store`, `period`, `year`,
            `price`, `revenue`, `discount`, `units` or `stock`. The name `"none"` says that there is no
            such column.
        stock_at: `"start"` or `"end"`: when in each period the stock is counted.
        date_order: `"dmy"`, `"mdy"` or `"ymd"`, for dates such as 01/02/2024.
        gaps: `"zero"` or `"unknown"`: the sales in a period that has no row.
        discount_as: How to read a discount column: `"percent"` (20), `"fraction"` (0.2), `"multiplier"`
            (0.8), an amount `"per-unit"` or in `"total"` for the row, or `"included"` in the price already.
        period_days: A period's length, if the sales do not show it.
        sheet: Of a workbook.
        encoding: Of a text file.
        decimal: The decimal mark, `"."` or `","`.
    """
    names = [controls] if isinstance(controls, str) else list(controls)
    headings = {"category": category, "size": size, **(columns or {})}
    answers = Answers(
        headings, encoding, sheet, decimal, names, date_order, stock_at, gaps, period_days, discount_as, every
    )
    pinned = None if settings is None else Settings.load(settings)
    model = fit_history(read_sales(_several(sales), answers, _several(join), pinned)).model
    for caution in model.cautions:
        warnings.warn(caution, stacklevel=2)
    return model


def _several(sources: Source | Sequence[Source]) -> Sequence[Source]:
    return sources if isinstance(sources, Sequence) and not isinstance(sources, str) else [sources]


def recommend(
    model: SteadyModel | PathLike,
    stock: Source,
    *,
    discounts: Sequence[float] | str = stock_list.USUAL_DISCOUNTS,
    endings: Sequence[float | str] | float | str = (),
    max_changes: int | None = None,
    min_hold: int | None = None,
    change_cost: float | None = None,
    target_sell_through: float | None = None,
    out: PathLike | None = None,
    one_price_for: Sequence[str] | str = (),
    budget: float | None = None,
    start: datetime.date | str | None = None,
    plan: Source | None = None,
    columns: Mapping[str, str] | None = None,
    seed: int = 0,
    workers: int | None = 1,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> "DataFrame":
    """Prices for a stock list: a row for each of its rows, with the columns of the command's `prices.csv`.

    A row's own value for a rule comes before the argument's. The frame's `attrs["notes"]` says how the
    list was read, and gives the totals.

    Args:
        model: What `fit` returned, or its file.
        stock: A data frame or a file with each product's units, periods left and current price.
        discounts: The steps in percent, for products that have none of their own.
        endings: Of shelf prices, such as `".99"`, `[0.49, 0.99]` or `"9.95"`.
        max_changes: In a product's whole season, counting its `changes made`.
        min_hold: The fewest periods for which a price stays, counting its `weeks at price`.
        change_cost: For each unit in stock when its price changes.
        target_sell_through: The percentage of each product's present stock that should be expected to sell.
        out: A folder for the command's files, which `export` and `review` read.
        one_price_for: The columns whose rows share a price, such as `"product"` or `["product", "zone"]`.
            Without it, only the sizes of a product in one store do.
        budget: The most expected markdown spend, over the whole list. If it cannot be met, or not together
            with the targets, that is a warning.
        start: The date on which the plans begin. By default, the period after the sales history.
        plan: A data frame or a file of what is coming: by period, the values of any controls and a
            `seasonal index`. A column for the product, category or store makes a row hold for only those.
        columns: Names that are not the usual ones, by the name of the command's flag for that column.
        seed: For the simulated ranges.
        workers: Local processes, or `None` for one on each core.
        sheet: Of a workbook.
        encoding: Of a text file.
        decimal: The decimal mark, `"."` or `","`.
    """
    steps = stock_list.discounts(discounts if isinstance(discounts, str) else ";".join(map(str, discounts)))
    listed_endings = endings if isinstance(endings, str) else " ".join(map(str, np.atleast_1d(endings)))
    rules = ShopRules(
        steps, parse_endings(listed_endings), max_changes, min_hold, change_cost, target_sell_through, budget
    )
    if out is not None:
        check_folder(out, [each for each in (model, stock, plan) if isinstance(each, str | os.PathLike)])
    model = model if isinstance(model, SteadyModel) else load_model(model)
    listed = stock_list.read_stock_list(
        stock, Answers(columns or {}, encoding, sheet, decimal), one_price_for, model.columns
    )
    coming = None if plan is None else read_plan(plan, model.controls, Answers(decimal=decimal))
    outlook = outlook_of(model, start, coming, listed)
    prices = price_stock(model, listed, rules, outlook, seed, Workers(workers))
    entries = entries_of(prices)
    if out is not None:
        save_folder(prices, entries, out)
    frame = price_table.as_frame(prices, entries)
    for note in frame.attrs["notes"]:
        if note.startswith("Caution: the budget"):
            warnings.warn(note, stacklevel=2)
    return frame


def export(
    prices: PathLike,
    shop_file: PathLike,
    *,
    out: PathLike,
    decisions: PathLike | None = None,
    store: str | None = None,
    key: str | None = None,
    price: str | None = None,
    was: str | None = None,
    encoding: str | None = None,
) -> Exported:
    """Write `import.csv`, which puts the decided prices into the shop, and `undo.csv`, which takes them out.

    The result has the number of rows `changed`, the list's rows that were `unmatched`, and `notes`. If the
    shop's prices are not those that the list was planned from, it raises `InputError` and writes nothing.

    Args:
        prices: The folder that `recommend` wrote.
        shop_file: The shop's product export, as CSV. Shopify's and WooCommerce's are recognised.
        out: The folder for the two files.
        decisions: The file that the page saved. By default, any `decisions.csv` in `prices`.
        store: Take only this store's prices.
        key: The column of products, as the price list names them.
        price: The column of the price that is charged.
        was: The column of the price that is shown struck out.
        encoding: Of the shop's file.
    """
    done = export_prices(prices, shop_file, out, decisions, Columns(key, price, was), store, encoding)
    for note in done.notes:
        if note.startswith("Caution"):
            warnings.warn(note, stacklevel=2)
    return done


def review(
    prices: PathLike,
    sales: Source | Sequence[Source],
    *,
    decisions: PathLike | None = None,
    join: Source | Sequence[Source] = (),
    settings: PathLike | None = None,
    columns: Mapping[str, str] | None = None,
    stock_at: str | None = None,
    date_order: str | None = None,
    gaps: str | None = None,
    period_days: float | None = None,
    discount_as: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> dict[str, Any]:
    """Hold a saved price list against the sales since. The result is the content of the command's `--json`.

    It has `followed`, `units_sold`, `units_forecast`, `error` and `in_range`, in total and in `categories`,
    and the `products` that are furthest off plan first.

    Args:
        prices: The folder that `recommend` wrote.
        sales: The whole history, or only the periods since the list.
        decisions: The file that the page saved. By default, any `decisions.csv` in `prices`.
        join: As for `fit`.
        settings: As for `fit`.
        columns: As for `fit`.
        stock_at: As for `fit`.
        date_order: As for `fit`.
        gaps: As for `fit`. With `"zero"`, a listed product that has no row sold nothing.
        period_days: As for `fit`.
        discount_as: As for `fit`.
        sheet: Of a workbook.
        encoding: Of a text file.
        decimal: The decimal mark, `"."` or `","`.
    """
    answers = Answers(
        columns or {}, encoding, sheet, decimal, (), date_order, stock_at, gaps, period_days, discount_as
    )
    pinned = None if settings is None else Settings.load(settings)
    return review_of(prices, decisions, _several(sales), answers, _several(join), pinned)
