"""The four retail commands as functions."""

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
from evaluation.retail.exporting.shop import Options
from evaluation.retail.exporting.upload import CAUTION, Exported, export_prices
from evaluation.retail.fitting import fit_history
from evaluation.retail.model.records import DemandModel, SteadyModel, load_model
from evaluation.retail.pages import price_list, price_table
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
    """Estimate demand from a sales history, and check the estimate on periods that it has not seen.

    Only units and a price or revenue are required, and columns with usual names are found by themselves.
    Where an error message names a flag of the command, such as `--stock-at`, use the argument of that name.

    Args:
        sales: A data frame (pandas or Polars) or a file, with sales by product and period, or with order
            lines. Several are stacked, and rows in which they overlap count once.
        join: One or more frames or files of prices, stock or product attributes, which are added to the
            sales by the keys that they share.
        every: The period into which daily rows are summed: `"day"`, `"week"` or `"month"`.
        settings: The `settings.toml` of an earlier run of the command. The sales are then read in the
            same way, and nothing is guessed.
        category: The column of each product's category, if its name is not a usual one.
        size: The column of sizes, if its name is not a usual one. Sizes are summed into their product.
        controls: Other columns that move demand, such as a promotion flag.
        columns: The names of any other columns that are not usual ones, by role: `product`, `store`,
            `period`, `year`, `price`, `revenue`, `discount`, `units` or `stock`. The name `"none"` says
            that there is no such column.
        stock_at: When in each period the stock is counted: `"start"` or `"end"`.
        date_order: How to read dates such as 01/02/2024: `"dmy"`, `"mdy"` or `"ymd"`.
        gaps: What was sold in a period that has no row: `"zero"` or `"unknown"`.
        period_days: The length of a period in days, if the sales do not show it.
        discount_as: How to read a discount column: as a `"percent"` (20), a `"fraction"` (0.2), a
            `"multiplier"` (0.8), an amount `"per-unit"` or in `"total"` for the row, or as already
            `"included"` in the price.
        sheet: The sheet to read, if the file is a workbook.
        encoding: The encoding of a text file, such as `"cp1252"`.
        decimal: The decimal mark, `"."` or `","`.

    Returns:
        The fitted `DemandModel`, to pass to `recommend` or to `save`. Each of its `cautions` is also issued
        as a warning.

    Raises:
        InputError: If the sales cannot be read without a further argument, or cannot be fitted.
    """
    names = [controls] if isinstance(controls, str) else list(controls)
    headings = {"category": category, "size": size, **(columns or {})}
    answers = Answers(
        headings, encoding, sheet, decimal, names, date_order, stock_at, gaps, period_days, discount_as, every
    )
    pinned = None if settings is None else Settings.load(settings)
    model = fit_history(read_sales(_several(sales), answers, _several(join), pinned)).model
    _warn(model.cautions)
    return model


def _warn(cautions: Sequence[str]) -> None:
    for caution in cautions:
        warnings.warn(caution, stacklevel=3)  # at the line that called the public function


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
    """Plan markdowns for a stock list, and return the price to charge now for each of its rows.

    Each plan seeks the most expected revenue plus salvage, less the cost of changes, and its prices only go
    down. If a row has its own value for a rule, such as `max changes`, that comes before the argument.

    Args:
        model: The model that `fit` returned, or the path of its file.
        stock: A data frame or a file with each product's units, periods left and current price.
        discounts: The percentages off that may be used, for products that have no steps of their own.
        endings: The endings that shelf prices must have, such as `".99"`, `[0.49, 0.99]` or `"9.95"`.
        max_changes: The most price changes in a product's whole season, counting its `changes made`.
        min_hold: The fewest periods for which a price stays, counting its `weeks at price`.
        change_cost: The cost of a price change, for each unit that is then in stock.
        target_sell_through: The percentage of each product's present stock that should be expected to sell.
        out: A folder in which to write the command's files, which `export` and `review` read. If no row
            can be priced, an earlier list there is kept, with a warning.
        one_price_for: The columns whose rows share a price, such as `"product"` or `["product", "zone"]`.
            By default only the sizes of a product in one store do.
        budget: The most expected markdown spend, over the whole list. A warning is issued if it cannot be
            met, or not together with the sell-through targets.
        start: The date on which the plans begin. By default they begin right after the sales history.
        plan: A data frame or a file of what is coming: the values of any controls and a `seasonal index`,
            by period. A row that names a product, category or store holds for only that one.
        columns: The names of any columns that are not usual ones, keyed by the command's flag for each,
            as in `{"units": "on hand"}`.
        seed: The seed of the simulated seasons, from which the ranges and likely prices come.
        workers: The number of local processes, or `None` for one on each core.
        sheet: The sheet to read, if the stock list is a workbook.
        encoding: The encoding of a text file, such as `"cp1252"`.
        decimal: The decimal mark, `"."` or `","`.

    Returns:
        A pandas data frame with a row for each row of the stock list, and the columns of the command's
        `prices.csv`, such as `price_now`, `likely_path`, `expected_profit` and `flags`. A row that cannot
        be planned has a `reason`. The frame's `attrs["notes"]` gives the totals, and says how the list was
        read.

    Raises:
        InputError: If the model, the stock list or the plan cannot be read, or an argument is out of range.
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
    if out is not None and not save_folder(prices, entries, out):
        _warn([price_list.nothing_priced(out, is_saved=False)])
    _warn(price_list.budget_cautions(prices))
    return price_table.as_frame(prices, entries)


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
    only_prices: bool = False,
    lowest_was: bool = False,
) -> Exported:
    """Put the decided prices into the shop's own product file.

    This writes `import.csv`, which sets the new prices, and `undo.csv`, which puts the old ones back. An
    earlier `undo.csv` in the folder is kept under a numbered name.

    Args:
        prices: The folder that `recommend` wrote.
        shop_file: The shop's product export, as CSV. Shopify's and WooCommerce's are recognised.
        out: The folder in which to write the two files.
        decisions: The file that the price list's page saved. By default it is any `decisions.csv` in
            `prices`.
        store: The one store whose prices to take, if the list prices its stores apart.
        key: The shop's column of products, which must name them as the price list does.
        price: The shop's column of the price that is charged.
        was: The shop's column of the price that is shown struck out.
        encoding: The encoding of the shop's file, such as `"cp1252"`.
        only_prices: Whether to write just the keys and prices of the changed rows, for a shop that is neither
            Shopify nor WooCommerce.
        lowest_was: Whether a further markdown shows the price just before it as the "was" price, in place of
            the first. Rules such as the EU's on the lowest price of the last 30 days may ask for that.

    Returns:
        An `Exported`, with the number of rows that `changed`, the list's rows that were `unmatched` or held
        back, and `notes`. Each caution among the notes is also issued as a warning.

    Raises:
        InputError: If a file cannot be read, if half of the products that would change have another price in
            the shop than the list was planned from, or if stores that are priced apart share a row. Nothing
            is then written.
    """
    options = Options(key, price, was, only_prices, lowest_was)
    done = export_prices(prices, shop_file, out, decisions, options, store, encoding)
    _warn([note for note in done.notes if note.startswith(CAUTION)])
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
    """Compare a saved price list with the sales since: which prices were followed, and how the forecast did.

    The forecast is moved to the prices that were really charged. The sales are read as `fit` reads them.

    Args:
        prices: The folder that `recommend` wrote.
        sales: One or more data frames or files, with the whole history or only the periods since the list.
        decisions: The file that the price list's page saved. By default it is any `decisions.csv` in
            `prices`.
        join: One or more frames or files of prices, stock or product attributes to add to the sales.
        settings: The `settings.toml` of an earlier run of the `fit` command, by which to read the sales.
        columns: The names of any columns that are not usual ones, by role, as for `fit`.
        stock_at: When in each period the stock is counted: `"start"` or `"end"`.
        date_order: How to read dates such as 01/02/2024: `"dmy"`, `"mdy"` or `"ymd"`.
        gaps: What was sold in a period that has no row: `"zero"` or `"unknown"`. A listed product that has
            no row at all is left out, unless this is `"zero"`.
        period_days: The length of a period in days, if the sales do not show it.
        discount_as: How to read a discount column, as for `fit`.
        sheet: The sheet to read, if the file is a workbook.
        encoding: The encoding of a text file, such as `"cp1252"`.
        decimal: The decimal mark, `"."` or `","`.

    Returns:
        A dictionary with the content of the command's `--json` file. `followed` is the share of the list's
        rows whose decided price was charged. `units_sold` and `units_forecast` are totals, `error` is the
        products' absolute miss over the units sold, and `in_range` is the share of periods in which sales
        fell within the 5% to 95% range. `categories` has the same figures for each category, and `products`
        lists each product in each store, the furthest off plan first. There are also `cautions` and `notes`.

    Raises:
        InputError: If a file cannot be read, or the sales have no period or product in common with the list.
    """
    answers = Answers(
        columns or {}, encoding, sheet, decimal, (), date_order, stock_at, gaps, period_days, discount_as
    )
    pinned = None if settings is None else Settings.load(settings)
    return review_of(prices, decisions, _several(sales), answers, _several(join), pinned)
