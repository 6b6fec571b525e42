"""Recompute every figure and table of Riseth, Dewynne and Farmer,
"A comparison of control strategies applied to a pricing problem in retail".
"""

import sys
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from evaluation.cli.parser import Parser


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser("paper", __doc__)
    parser.add_argument(
        "--out", required=True, metavar="DIR", help="write report.html, pictures and CSV files here"
    )
    parser.add_argument("--quick", action="store_true", help="use coarse maps and few seasons")
    parser.add_seed()
    parser.add_workers()
    return parser.run(_paper, argv)


def _paper(arguments: Namespace) -> int:
    from evaluation.batch.workers import Workers
    from evaluation.output import terminal
    from evaluation.reproduction import experiments, write_up
    from pricing_env.files import check_writable

    out = Path(arguments.out)
    check_writable(out, folder=True)
    with terminal.progress() as report:
        findings = experiments.run(arguments.quick, arguments.seed, Workers(arguments.workers), report)
        report(f"Writing to {out}", 0.0)
        tables = write_up.save(findings, out)
    terminal.show(*tables, f"Wrote {out / 'report.html'}, with each figure as PNG and CSV.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
