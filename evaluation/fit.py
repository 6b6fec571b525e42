"""Fit demand to sales by product and period, or to order lines (CSV, TSV, xlsx, ods or Parquet).

Only units and a price or revenue are required. To leave a column unused, give its flag the word none.
"""

import sys
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from evaluation.cli.parser import Parser
from evaluation.cli.sales import add_sales, check_output, reading_arguments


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
    from evaluation.retail import fit
    from evaluation.retail.scenario import scenario_of
    from pricing_env.errors import InputError
    from pricing_env.files import together

    for path in filter(None, (arguments.json, arguments.scenario)):
        check_output(path, arguments)
    if not arguments.scenario and (arguments.scenario_product or arguments.scenario_stock is not None):
        raise InputError("Add --scenario FILE to say where the scenario goes.")
    out = Path(arguments.out) if arguments.out else None
    controls = [name.strip() for name in arguments.controls.split(",") if name.strip()]
    with together():
        model = fit(
            arguments.sales,
            every=arguments.every,
            controls=controls,
            out=out,
            verbose=True,
            **reading_arguments(arguments),
        )
        if arguments.scenario:
            chosen = arguments.scenario_product, arguments.scenario_horizon, arguments.scenario_stock
            scenario_of(model, *chosen).save(arguments.scenario)
        if arguments.json:
            model.save(arguments.json)
    saved = [f"The model is in {arguments.json}."] if arguments.json else []
    if out:
        saved = saved or [f"The model is in {out / 'model.json'}."]
        saved.append(
            f"{out / 'history.csv'} is the table that was fitted. Next time, --settings "
            f"{out / 'settings.toml'} reads the sales in the same way."
        )
    else:
        saved.append("Add --out DIR to save the model, the table that was fitted and the pictures.")
    terminal.show(" ".join(saved))
    return 0


if __name__ == "__main__":
    sys.exit(main())
