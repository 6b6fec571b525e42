"""Fit demand to sales by product and period, or to order lines (CSV, TSV, xlsx, ods or Parquet).

Only units and a price or revenue are required. To leave a column unused, give its flag the word none.
"""

import sys
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from evaluation.cli.parser import Parser
from evaluation.cli.sales import add_sales, given_choices, given_columns

_PRODUCTS_SHOWN = 15


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser("fit", __doc__)
    add_sales(parser)
    parser.add_argument("--every", choices=["day", "week", "month"], help="sum daily rows into this period")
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
    group = parser.add_argument_group("one product as a scenario, for compare and the environment")
    group.add_argument("--scenario", metavar="FILE", help="write the scenario here")
    group.add_argument("--scenario-product", metavar="NAME", help="its product, if the sales have several")
    group.add_argument(
        "--scenario-horizon", type=int, default=12, metavar="N", help="its number of periods (12)"
    )
    group.add_argument(
        "--scenario-stock", type=float, metavar="N", help="its units (a season's demand at its full price)"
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
    from pricing_env.files import check_writable, together

    out = Path(arguments.out or "")
    model_files = [arguments.json] if arguments.json else []
    other_files = [arguments.scenario] if arguments.scenario else []
    if arguments.out:
        model_files.append(out / "model.json")
        other_files += [out / "history.csv", out / "settings.toml"]
    pinned = Settings.load(arguments.settings) if arguments.settings else None
    joins = arguments.join
    if pinned and not joins:
        joins = [file.path for file in pinned.joins if file.path]
    for path in (*model_files, *other_files):
        check_writable(path, inputs=[*arguments.sales, *joins])
    if not arguments.scenario and (arguments.scenario_product or arguments.scenario_stock is not None):
        raise InputError("Add --scenario FILE to say where the scenario goes.")
    controls = [name.strip() for name in arguments.controls.split(",") if name.strip()]
    answers = Answers(
        given_columns(arguments), controls=controls, every=arguments.every, **given_choices(arguments)
    )
    with terminal.progress() as report, together():
        report("Reading", 0.0)
        reading = read_sales(arguments.sales, answers, joins, pinned)
        report("Fitting", 0.0)
        fit = fit_history(reading)
        model = fit.model
        if arguments.scenario:
            chosen = arguments.scenario_product, arguments.scenario_horizon, arguments.scenario_stock
            scenario_of(model, *chosen).save(arguments.scenario)
        for path in model_files:
            model.save(path)
        if arguments.out:
            from evaluation.retail.pages import fit_report

            reading.table.save(out / "history.csv", list(reading.settings.columns))
            reading.settings.save(out / "settings.toml")
            fit_report.save(fit, out)
    saved = [f"The model is in {model_files[0]}."] if model_files else []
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
