"""Recommend markdowns for a stock list, with a model that fit saved.

The list (CSV, TSV, xlsx, ods or Parquet) has a row for each product: units, periods left and
current price. Give its full price too, so that next week's run takes discounts off the same price.
A row may have its own store, size, unit cost, floor price, salvage value, discount steps, weekly sales,
changes made, weeks at price, max changes, min hold, change cost and target sell-through.
"""

import gc
import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path

from evaluation.cli.parser import BAD_INPUT, FAILED, Parser
from evaluation.retail.rules import RULES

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
    "salvage": "what an unsold unit is worth",
    "weekly-sales": "units a week at the current price, for a product with no history",
    "override-price": "a price that you have set, around which the plan is made",
    "elasticity": "your own elasticity, for a product whose sales do not show one",
    "description": "a description to show on the page",
} | {
    rule.column.role.replace(" ", "-"): rule.column.help for rule in RULES if rule.column and rule.column.help
}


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
    group = parser.add_argument_group("the shop's rules, for rows that have none of their own")
    for rule in RULES:
        if flag := rule.flag:
            group.add_argument(
                rule.option, type=flag.type, metavar=flag.metavar, help=flag.help.replace("%", "%%")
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
        with workers.started("evaluation.retail.advice.outcomes.expected") if is_long else nullcontext():
            return _price(arguments)
    finally:
        gc.set_threshold(*usual_thresholds)
        if is_long:
            gc.freeze()  # or the process would spend half a second on those objects as it ends


def _price(arguments: Namespace) -> int:
    from evaluation.output import terminal
    from evaluation.retail.api.recommend import NothingPricedWarning, PricingFailedWarning, recommend

    given = dict(vars(arguments))
    columns = {name: given.pop(name.replace("-", "_")) for name in _COLUMNS}
    with warnings.catch_warnings():
        warnings.simplefilter("error", NothingPricedWarning)
        warnings.simplefilter("error", PricingFailedWarning)
        try:
            recommend(**given, columns=columns, verbose=True)
        except (NothingPricedWarning, PricingFailedWarning) as error:
            terminal.note(f"error: {error}")
            return FAILED if isinstance(error, PricingFailedWarning) else BAD_INPUT
    table, forecast, page = (
        Path(arguments.out, name) for name in ("prices.csv", "forecast.csv", "prices.html")
    )
    terminal.show(f"Wrote {table} and {forecast}. Open {page} to decide.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
