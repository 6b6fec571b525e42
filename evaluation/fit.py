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


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser("fit", __doc__)
    parser.add_argument(
        "sales", metavar="SALES", nargs="+", help="several are stacked, and overlaps count once"
    )
    parser.add_argument(
        "--join",
        action="append",
        default=[],
        metavar="FILE",
        help="add prices, stock or product attributes from this file; may be repeated",
    )
    parser.add_argument("--every", choices=["day", "week", "month"], help="sum daily rows into this period")
    parser.add_argument(
        "--settings", metavar="FILE", help="read as an earlier run's settings.toml says, and guess nothing"
    )
    parser.add_argument("--json", metavar="FILE", help="write the model here")
    parser.add_argument(
        "--out",
        metavar="DIR",
        help="write model.json, history.csv, settings.toml, fit.png and report.html here",
    )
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
    from evaluation.retail.reading.layout.answers import Answers
    from evaluation.retail.reading.sales import read_sales
    from evaluation.retail.reading.settings import Settings
    from pricing_env.errors import InputError
    from pricing_env.files import check_writable

    files = [path for path in (arguments.json, arguments.out and Path(arguments.out, "model.json")) if path]
    pinned = Settings.load(arguments.settings) if arguments.settings else None
    joins = arguments.join or [file.path for file in (pinned.joins if pinned else ()) if file.path]
    inputs, out = [*arguments.sales, *joins], Path(arguments.out or "")
    others = [out / name for name in ("history.csv", "settings.toml") if arguments.out]
    for path in filter(None, (*files, *others, arguments.scenario)):
        check_writable(path, inputs=inputs)
    if not arguments.scenario and (arguments.scenario_product or arguments.scenario_stock is not None):
        raise InputError("Add --scenario FILE to say where the scenario goes.")
    given = {name: getattr(arguments, name) for name in _COLUMNS}
    controls = [name.strip() for name in arguments.controls.split(",") if name.strip()]
    options = (
        "encoding",
        "sheet",
        "decimal",
        "date_order",
        "stock_at",
        "gaps",
        "period_days",
        "discount_as",
        "every",
    )
    answers = Answers(given, controls=controls, **{name: getattr(arguments, name) for name in options})
    with terminal.progress() as report:
        report("Reading", 0.0)
        reading = read_sales(arguments.sales, answers, joins, pinned)
        report("Fitting", 0.0)
        fit = fit_history(reading)
        model = fit.model
        if arguments.scenario:
            chosen = arguments.scenario_product, arguments.scenario_horizon, arguments.scenario_stock
            scenario_of(model, *chosen).save(arguments.scenario)
        for path in files:
            model.save(path)
        if arguments.out:
            from evaluation.retail.pages import fit_report

            reading.table.save(out / "history.csv", list(reading.settings.columns))
            reading.settings.save(out / "settings.toml")
            fit_report.save(fit, out)
    saved = [f"The model is in {files[0]}."] if files else []
    if arguments.out:
        saved.append(
            f"{out / 'history.csv'} is the table that was fitted. Next time, --settings "
            f"{out / 'settings.toml'} reads the sales in the same way."
        )
    else:
        saved.append("Add --out DIR to save the model, the table that was fitted and the pictures.")
    sections = fit_summary.sections(fit)
    tables = [*fit_summary.category_table(model), fit_summary.product_table(model, _PRODUCTS_SHOWN)]
    terminal.show(
        *(terminal.Points(title, lines) for title, lines in sections.items()), *tables, " ".join(saved)
    )
    return 0


if __name__ == "__main__":
    sys.exit(main())
