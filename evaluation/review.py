"""Compare a saved price list with the sales since: which prices were followed, and how the forecast did.

The sales are read as fit reads them. They may be the whole history, or only the periods since the list.
"""

import sys
from argparse import Namespace
from collections.abc import Sequence

from evaluation.cli.parser import Parser
from evaluation.cli.sales import add_sales, given_choices, given_columns


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser("review", __doc__)
    parser.add_price_list()
    parser.add_argument("--json", metavar="FILE", help="write the figures here, with those of every product")
    add_sales(parser)
    return parser.run(_review, argv)


def _review(arguments: Namespace) -> int:
    from evaluation.output import terminal
    from evaluation.output.files import write_json
    from evaluation.retail.reading.layout.answers import Answers
    from evaluation.retail.reading.settings import Settings
    from evaluation.retail.reviewing.summary import review_of, shown
    from evaluation.retail.saved.decisions import inputs_of
    from pricing_env.files import check_writable

    pinned = Settings.load(arguments.settings) if arguments.settings else None
    if arguments.json:
        joins = [file.path for file in pinned.joins] if pinned else []
        others = filter(None, [*arguments.sales, *arguments.join, *joins, arguments.settings])
        check_writable(arguments.json, inputs=[*others, *inputs_of(arguments.prices, arguments.decisions)])
    answers = Answers(given_columns(arguments), **given_choices(arguments))
    review = review_of(
        arguments.prices, arguments.decisions, arguments.sales, answers, arguments.join, pinned
    )
    if arguments.json:
        write_json(arguments.json, review)
    terminal.show(*shown(review))
    return 0


if __name__ == "__main__":
    sys.exit(main())
