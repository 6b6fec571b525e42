"""Recommend markdowns for a stock list, with a model that fit saved.

The list (CSV, TSV, xlsx, ods or Parquet) has a row for each product: units, periods left and
current price. Give its full price too, so that next week's run takes discounts off the same price.
A row may have its own store, size, unit cost, floor price, salvage value, discount steps, weekly sales,
changes made, weeks at price, max changes, min hold, change cost and target sell-through.
"""

import gc
import os
import sys
from argparse import Namespace
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

from evaluation.cli.parser import BAD_INPUT, FAILED, Parser

if TYPE_CHECKING:
    from evaluation.batch.workers import Workers

_PRODUCTS_SHOWN = 15
_LONG_LIST = 50_000  # the bytes in a stock list of about 2,000 rows
_OBJECTS_BETWEEN_COLLECTIONS = 500_000  # a large model is millions of objects, and none is garbage
_COLUMNS = {
    "product": "the product's code or name",
    "store": "the store, each of which is priced apart unless --one-price-for says otherwise",
    "size": "the size; a product's sizes share a price",
    "category": "the category, from which a product with no history starts",
    "units": "units in stock",
    "periods": "periods left",
    "price": "the current price",
    "full-price": "the price that discounts come off",
    "unit-cost": "what a unit cost, for the margin",
    "floor": "the lowest allowed price",
    "salvage": "what an unsold unit is worth",
    "weekly-sales": "units a week at the current price, for a product with no history",
    "override-price": "a price that you have set, around which the plan is made",
    "elasticity": "your own elasticity, for a product whose sales do not show one",
    "description": "a description to show on the page",
    "steps": "the product's own discounts",
}


def percentage(text: str) -> float:
    return float(text.removesuffix("%"))


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser("recommend", __doc__)
    parser.add_argument("model", metavar="MODEL", help="model.json, or the folder that holds it")
    parser.add_argument("stock", metavar="STOCK", help="the stock list")
    parser.add_argument(
        "--out",
        default="prices",
        metavar="DIR",
        help="write the list, its forecast and its page here (prices)",
    )
    parser.add_argument(
        "--discounts",
        default="10,20,30,40",
        metavar="A,B",
        help="the percentages off, for products with no steps of their own (10,20,30,40)",
    )
    parser.add_argument(
        "--start", metavar="DATE", help="when the plans begin (the period after the sales history)"
    )
    parser.add_argument(
        "--plan", metavar="FILE", help="the coming values of the controls and a seasonal index, by period"
    )
    parser.add_argument(
        "--one-price-for",
        default="",
        metavar="COLUMNS",
        help="rows that agree in these columns share a price, as in product,zone",
    )
    parser.add_argument(
        "--budget", type=float, metavar="AMOUNT", help="the most expected markdown spend, in all"
    )
    group = parser.add_argument_group("the shop's rules, for rows that have none of their own")
    group.add_argument(
        "--endings", default="", metavar="A,B", help="the endings of shelf prices, such as .99 or 4.95,9.95"
    )
    group.add_argument(
        "--max-changes",
        type=int,
        metavar="N",
        help="the most price changes in a season, counting those already made",
    )
    group.add_argument("--min-hold", type=int, metavar="N", help="the fewest periods for which a price stays")
    group.add_argument(
        "--change-cost", type=float, metavar="X", help="the cost of a price change, for each unit in stock"
    )
    group.add_argument(
        "--target-sell-through",
        type=percentage,
        metavar="PERCENT",
        help="how much of the present stock should be expected to sell",
    )
    parser.add_seed()
    parser.add_scheduler()
    parser.add_reading(_COLUMNS)
    return parser.run(_recommend, argv)


def _recommend(arguments: Namespace) -> int:
    """Run the command. For a long list the workers start first, since that takes as long as the reading."""
    from evaluation.batch.workers import Workers

    workers = Workers(arguments.workers, arguments.scheduler)
    usual_thresholds = gc.get_threshold()
    is_long = os.path.isfile(arguments.stock) and os.path.getsize(arguments.stock) > _LONG_LIST
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        with workers.started("evaluation.retail.advice.planning") if is_long else nullcontext():
            return _price(arguments, workers)
    finally:
        gc.set_threshold(*usual_thresholds)
        if is_long:
            gc.freeze()  # or the process would spend half a second on those objects as it ends


def _price(arguments: Namespace, workers: "Workers") -> int:
    from evaluation.output import terminal
    from evaluation.retail.advice.listing import price_stock
    from evaluation.retail.advice.outlook import outlook_of
    from evaluation.retail.advice.rules import ShopRules, parse_endings
    from evaluation.retail.model.records import load_model
    from evaluation.retail.pages import fit_summary, price_list
    from evaluation.retail.pages.entries import entries_of
    from evaluation.retail.pages.folder import check_folder, save_folder
    from evaluation.retail.reading.layout.answers import Answers
    from evaluation.retail.reading.plan_file import read_plan
    from evaluation.retail.reading.stock_list import discounts, read_stock_list

    out = Path(arguments.out)
    check_folder(out, [*filter(None, (arguments.model, arguments.stock, arguments.plan))])
    limits = arguments.max_changes, arguments.min_hold, arguments.change_cost, arguments.target_sell_through
    rules = ShopRules(
        discounts(arguments.discounts), parse_endings(arguments.endings), *limits, arguments.budget
    )
    model = load_model(arguments.model)
    given = {name: getattr(arguments, name.replace("-", "_")) for name in _COLUMNS}
    answers = Answers(given, arguments.encoding, arguments.sheet, arguments.decimal)
    stock = read_stock_list(arguments.stock, answers, arguments.one_price_for, model.columns)
    plan = (
        read_plan(arguments.plan, model.controls, Answers(decimal=arguments.decimal))
        if arguments.plan
        else None
    )
    outlook = outlook_of(model, arguments.start, plan, stock)
    with terminal.progress() as report:
        prices = price_stock(model, stock, rules, outlook, arguments.seed, workers, report)
    entries = entries_of(prices)
    is_saved = save_folder(prices, entries, out)
    terminal.show(
        *price_list.table(prices, entries, _PRODUCTS_SHOWN),
        *price_list.how_read(prices),
        *price_list.findings(prices, entries),
        *price_list.flags_said_once(entries),
        *price_list.warnings(prices),
        *price_list.budget_cautions(prices),
        *fit_summary.cautions(prices.cautions),
    )
    if not prices.has_prices:
        terminal.note(f"error: {price_list.nothing_priced(out, is_saved)}")
    else:
        terminal.show(
            f"Wrote {out / 'prices.csv'} and {out / 'forecast.csv'}. Open {out / 'prices.html'} to decide."
        )
    if prices.failed:
        return FAILED
    return 0 if prices.has_prices else BAD_INPUT


if __name__ == "__main__":
    sys.exit(main())
