"""Recommend markdowns for a stock list, with a model that fit saved.

The list (CSV, TSV or xlsx) has a row for each product: units, periods left and current price,
and optionally a floor price, a salvage value and discount steps.
"""

import sys
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from evaluation.cli.parser import FAILED, Parser

_COLUMNS = {
    "product": "the product's code or name",
    "store": "the store, to price each on its own",
    "units": "units in stock",
    "periods": "periods left",
    "price": "the current price",
    "floor": "the lowest allowed price",
    "salvage": "what an unsold unit is worth",
    "steps": "the product's own discounts",
}


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser("recommend", __doc__)
    parser.add_argument("model", metavar="MODEL", help="model.json, or the folder that holds it")
    parser.add_argument("stock", metavar="STOCK", help="the stock list")
    parser.add_argument(
        "--out", default="prices", metavar="DIR", help="write prices.csv and prices.html here (prices)"
    )
    parser.add_argument(
        "--discounts",
        default="10,20,30,40",
        metavar="A,B",
        help="percent off, where a product has no steps (10,20,30,40)",
    )
    parser.add_seed()
    parser.add_scheduler()
    parser.add_reading(_COLUMNS)
    return parser.run(_recommend, argv)


def _recommend(arguments: Namespace) -> int:
    from agents.randomness import MAX_SEED
    from evaluation.batch.workers import Failure, Workers
    from evaluation.output import terminal
    from evaluation.retail import price_list
    from evaluation.retail.advice import Advice, Job, advise, jobs
    from evaluation.retail.model import DemandModel
    from evaluation.retail.reading.sheet import ReadOptions
    from evaluation.retail.reading.stock_list import discounts, read_stock_list
    from pricing_env.errors import check_count
    from pricing_env.files import check_writable

    out, source, workers = (
        Path(arguments.out),
        Path(arguments.model),
        Workers(arguments.workers, arguments.scheduler),
    )
    check_writable(out / "prices.csv", inputs=[arguments.stock])
    model = DemandModel.load(source / "model.json" if source.is_dir() else source)
    given = {name: getattr(arguments, name) for name in _COLUMNS}
    stock = read_stock_list(
        arguments.stock, given, ReadOptions(arguments.encoding, arguments.sheet, arguments.decimal)
    )
    planned = jobs(
        model, stock, discounts(arguments.discounts), check_count("--seed", arguments.seed, 0, MAX_SEED)
    )
    advice, failed = {i: each for i, each in enumerate(planned) if isinstance(each, Advice)}, False
    with terminal.progress() as report:
        for i, each in workers.map(advise, {i: job for i, job in enumerate(planned) if isinstance(job, Job)}):
            failed |= isinstance(each, Failure)
            advice[i] = Advice(reason=f"Pricing failed: {each.reason}") if isinstance(each, Failure) else each
            report("Pricing", len(advice) / len(planned))
    ordered = [advice[i] for i in range(len(planned))]
    price_list.save(stock, ordered, out)
    wrote = f"Wrote {out / 'prices.csv'} and {out / 'prices.html'}."
    terminal.show(
        *price_list.tables(stock, ordered, 15, wide=False),
        *price_list.how_read(stock),
        *price_list.findings(stock, ordered),
        wrote,
    )
    return FAILED if failed else 0


if __name__ == "__main__":
    sys.exit(main())
