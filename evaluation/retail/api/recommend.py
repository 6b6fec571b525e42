"""Price a stock list."""

import datetime
import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from evaluation.batch.workers import Workers
from evaluation.output import terminal
from evaluation.retail.advice.demand.outlook import outlook_of
from evaluation.retail.advice.listing.shop_rules import ShopRules
from evaluation.retail.advice.price_list import price_stock
from evaluation.retail.api.shared import progress_if, warn
from evaluation.retail.model.records import DemandModel, load_model
from evaluation.retail.pages import price_list, price_table
from evaluation.retail.pages.entries import entries_of
from evaluation.retail.pages.folder import check_folder, save_folder
from evaluation.retail.reading import stock_list
from evaluation.retail.reading.formats.opening import Source
from evaluation.retail.reading.layout.answers import Answers
from evaluation.retail.reading.plan_file import read_plan
from evaluation.retail.rules import USUAL_DISCOUNTS
from pricing_env.errors import counted
from pricing_env.files import PathLike

if TYPE_CHECKING:
    from pandas import DataFrame


class NothingPricedWarning(UserWarning):
    """The input allowed no row to be priced."""


class PricingFailedWarning(UserWarning):
    """Some rows lost their price to a fault in the program."""


def recommend(
    model: DemandModel | PathLike,
    stock: Source,
    *,
    discounts: Sequence[float] | str = USUAL_DISCOUNTS,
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
    scheduler: str | None = None,
    verbose: bool = False,
    **rules: object,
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
        scheduler: The address of a trusted Dask cluster to run on, in place of local processes.
        verbose: Whether to show progress and print the command's summary.
        **rules: Any other of the shop's rules, named as its flag is but with underscores.

    Returns:
        A pandas data frame with a row for each row of the stock list, and the columns of the command's
        `prices.csv`, such as `price_now`, `likely_path`, `expected_profit` and `flags`. A row that cannot
        be planned has a `reason`. Each has a `trust` of `"good"`, `"weak"` or `"none"`. The frame's
        `attrs["totals"]` has the whole list's `expected_profit` and `units`, with their 5% and 95% points,
        and its `units_left`. `attrs["notes"]` gives those in words, and says how the list was read.

    Raises:
        InputError: If the model, the stock list or the plan cannot be read, or an argument is out of range.
    """
    shop_rules = ShopRules.of(
        rules
        | {
            "discounts": discounts,
            "endings": endings,
            "max_changes": max_changes,
            "min_hold": min_hold,
            "change_cost": change_cost,
            "target_sell_through": target_sell_through,
            "budget": budget,
        }
    )
    pool = Workers(None if scheduler and workers == 1 else workers, scheduler)
    if out is not None:
        check_folder(out, [each for each in (model, stock, plan) if isinstance(each, str | os.PathLike)])
    model = model if isinstance(model, DemandModel) else load_model(model)
    listed = stock_list.read_stock_list(
        stock, Answers(columns or {}, encoding, sheet, decimal), one_price_for, model.columns
    )
    coming = None if plan is None else read_plan(plan, model.controls, Answers(decimal=decimal))
    outlook = outlook_of(model, start, coming, listed)
    with progress_if(verbose) as report:
        prices = price_stock(model, listed, shop_rules, outlook, seed, pool, report)
    entries = entries_of(prices)
    is_saved = out is not None and save_folder(prices, entries, out)
    if verbose:
        terminal.show(*price_list.for_the_terminal(prices, entries))
    else:
        warn(price_list.budget_cautions(prices))
    if prices.failures:
        failed = counted(len(prices.failures), "group")
        warn([PricingFailedWarning(f"Pricing failed for {failed}, first with {prices.failures[0]}")])
    elif out is not None and not prices.has_prices:
        warn([NothingPricedWarning(price_list.nothing_priced(out, is_saved))])
    return price_table.as_frame(prices, entries)
