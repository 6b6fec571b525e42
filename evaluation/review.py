"""Compare a saved price list with the sales since: which prices were followed, and how the forecast did.

The sales are read as fit reads them. They may be the whole history, or only the periods since the list.
"""

import sys
from argparse import Namespace
from collections.abc import Sequence

from evaluation.cli.parser import Parser
from evaluation.cli.sales import add_sales, check_output, reading_arguments


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser("review", __doc__)
    parser.add_price_list()
    parser.add_argument("--json", metavar="FILE", help="write the figures here, with those of every product")
    add_sales(parser)
    return parser.run(_review, argv)


def _review(arguments: Namespace) -> int:
    from evaluation.output import terminal
    from evaluation.output.files import write_json
    from evaluation.retail import review
    from evaluation.retail.reviewing.summary import shown
    from evaluation.retail.saved.decisions import inputs_of

    if arguments.json:
        check_output(arguments.json, arguments, *inputs_of(arguments.prices, arguments.decisions))
    found = review(
        arguments.prices, arguments.sales, decisions=arguments.decisions, **reading_arguments(arguments)
    )
    if arguments.json:
        write_json(arguments.json, found)
    terminal.show(*shown(found))
    return 0


if __name__ == "__main__":
    sys.exit(main())
