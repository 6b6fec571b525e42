"""The flags that say how sales are read, which `fit` and `review` share.

This module imports nothing heavy, so that `--help` stays quick.
"""

from argparse import Namespace
from typing import TYPE_CHECKING, Any

from evaluation.cli.parser import Parser

if TYPE_CHECKING:
    from pricing_env.files import PathLike

_COLUMNS = {
    "product": "the product's code or name",
    "store": "the store",
    "size": "the size; sizes are summed into their product",
    "category": "the product's category",
    "period": "a date, or a week's number",
    "year": "the year, if periods are numbered within it",
    "price": "the price of one unit",
    "revenue": "a row's takings, in place of a price",
    "discount": "what comes off the price",
    "units": "units sold",
    "stock": "units in stock",
}
_CHOICES = ("encoding", "sheet", "decimal", "date_order", "stock_at", "gaps", "period_days", "discount_as")


def add_sales(parser: Parser) -> None:
    parser.add_argument(
        "sales", metavar="SALES", nargs="+", help="the sales files; rows in which they overlap count once"
    )
    parser.add_argument(
        "--join",
        action="append",
        default=[],
        metavar="FILE",
        help="add prices, stock or product attributes from this file; may be repeated",
    )
    parser.add_argument(
        "--settings", metavar="FILE", help="read as an earlier run's settings.toml says, and guess nothing"
    )
    parser.add_argument("--stock-at", choices=["start", "end"], help="when in each period stock is counted")
    parser.add_argument(
        "--date-order", choices=["dmy", "mdy", "ymd"], help="how to read dates such as 01/02/2024"
    )
    parser.add_argument(
        "--discount-as",
        choices=["included", "percent", "fraction", "multiplier", "per-unit", "total", "order"],
        help="how to read the discount column; say included if it is already off the price",
    )
    parser.add_argument(
        "--gaps", choices=["zero", "unknown"], help="what was sold in a period that has no row"
    )
    parser.add_argument(
        "--period-days",
        type=float,
        metavar="N",
        help="a period's length in days, if the file does not show it",
    )
    parser.add_reading(_COLUMNS)


def reading_arguments(arguments: Namespace) -> dict[str, Any]:
    """Return these flags as the keyword arguments that `fit` and `review` share."""
    columns = {name: getattr(arguments, name) for name in _COLUMNS}
    return {"columns": columns} | {name: getattr(arguments, name) for name in ("join", "settings", *_CHOICES)}


def check_output(path: str, arguments: Namespace, *more_inputs: "PathLike") -> None:
    """Refuse an output that could not be written, or would replace a file that these flags read."""
    from evaluation.retail.reading.sales import files_read
    from evaluation.retail.reading.settings import Settings
    from pricing_env.files import check_writable

    pinned = Settings.load(arguments.settings) if arguments.settings else None
    inputs = files_read(arguments.sales, arguments.join, pinned)
    check_writable(path, inputs=[*inputs, *filter(None, [arguments.settings]), *more_inputs])
