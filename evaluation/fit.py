"""Fit demand to sales by product and period, or to order lines (CSV, TSV, xlsx, ods or Parquet).

Only units and a price or revenue are required. A column's flag also takes the word none.
"""

import sys
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from evaluation.cli.parser import Parser

_PRODUCTS_SHOWN = 15
_COLUMNS = {
    "product": "the product's code or name",
    "store": "the store",
    "period": "a date, or a week's number",
    "year": "the year, if periods are numbered within it",
    "price": "the price of one unit",
    "revenue": "a row's takings, in place of a price",
    "discount": "what comes off the price",
    "units": "units sold",
    "stock": "units in stock",
}


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser("fit", __doc__)
    parser.add_argument("sales", metavar="SALES")
    parser.add_argument("--json", metavar="FILE", help="write the model here")
    parser.add_argument("--out", metavar="DIR", help="write model.json, fit.png and report.html here")
    parser.add_argument(
        "--controls",
        default="",
        metavar="A,B",
        help="other columns that move demand, such as a promotion flag",
    )
    parser.add_argument("--stock-at", choices=["start", "end"], help="when in each period stock is counted")
    parser.add_argument("--date-order", choices=["dmy", "mdy", "ymd"], help="for dates such as 01/02/2024")
    parser.add_argument(
        "--discount-as",
        choices=["included", "percent", "fraction", "multiplier", "per-unit", "total"],
        help="how to read the discount column; included if the price has it taken off already",
    )
    parser.add_argument("--gaps", choices=["zero", "unknown"], help="the sales in a period that has no row")
    parser.add_argument(
        "--period-days", type=float, metavar="N", help="a period's length, if the file does not show it"
    )
    parser.add_reading(_COLUMNS)
    group = parser.add_argument_group("one product as a scenario, for compare and the environment")
    group.add_argument("--scenario", metavar="FILE", help="write it here")
    group.add_argument("--scenario-product", metavar="NAME", help="needed if there are several")
    group.add_argument("--scenario-horizon", type=int, default=12, metavar="N", help="periods (12)")
    group.add_argument(
        "--scenario-stock", type=float, metavar="N", help="units (a season's demand at its full price)"
    )
    return parser.run(_fit, argv)


def _fit(arguments: Namespace) -> int:
    from evaluation.output import terminal
    from evaluation.retail.advice.scenario import scenario_of
    from evaluation.retail.fitting import fit_history
    from evaluation.retail.pages import fit_summary
    from evaluation.retail.reading.sales_file import SalesOptions, read_sales
    from pricing_env.errors import InputError
    from pricing_env.files import check_writable

    files = [path for path in (arguments.json, arguments.out and Path(arguments.out, "model.json")) if path]
    for path in filter(None, (*files, arguments.scenario)):
        check_writable(path, inputs=[arguments.sales])
    if not arguments.scenario and (arguments.scenario_product or arguments.scenario_stock is not None):
        raise InputError("Add --scenario FILE to say where the scenario goes.")
    given = {name: getattr(arguments, name) for name in _COLUMNS}
    controls = [name.strip() for name in arguments.controls.split(",") if name.strip()]
    answers = ("encoding", "sheet", "decimal", "date_order", "stock_at", "gaps", "period_days", "discount_as")
    options = SalesOptions(controls=controls, **{name: getattr(arguments, name) for name in answers})
    with terminal.progress() as report:
        report("Reading", 0.0)
        history, reading = read_sales(arguments.sales, given, options)
        report("Fitting", 0.0)
        fit = fit_history(history, reading)
        model = fit.model
        if arguments.scenario:
            chosen = arguments.scenario_product, arguments.scenario_horizon, arguments.scenario_stock
            scenario_of(model, *chosen).save(arguments.scenario)
        for path in files:
            model.save(path)
        if arguments.out:
            from evaluation.retail.pages import fit_report

            fit_report.save(fit, Path(arguments.out))
    saved = (
        f"The model is in {files[0]}." if files else "Add --out DIR to save the model and see its pictures."
    )
    table = fit_summary.product_table(model, _PRODUCTS_SHOWN)
    terminal.show(table, *fit_summary.findings(fit), *fit_summary.cautions(model.cautions), saved)
    return 0


if __name__ == "__main__":
    sys.exit(main())
