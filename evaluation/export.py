"""Put the decided prices into the shop's own product export, as a file to upload and a file that undoes it.

Shopify's and WooCommerce's exports are recognised. Any other CSV file needs a column of products and one of
prices. A row is held back if it is doubtful, or if its price is not the one that the list was planned from.
"""

import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence

from evaluation.cli.parser import Parser


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser("export", __doc__)
    parser.add_price_list()
    parser.add_argument("shop_file", metavar="SHOP_FILE", help="the shop's product export, made just now")
    parser.add_argument(
        "--out", default="upload", metavar="DIR", help="write import.csv and undo.csv here (upload)"
    )
    parser.add_argument("--store", metavar="NAME", help="take only this store's prices")
    parser.add_argument(
        "--only-prices",
        action="store_true",
        help="write just the keys and prices of the changed rows, for a shop other than Shopify or "
        "WooCommerce",
    )
    parser.add_argument(
        "--lowest-was",
        action="store_true",
        help='on a further markdown, show the price just before it as the "was" price, and not the first',
    )
    group = parser.add_argument_group("how to read the shop's file, if its headings are not usual ones")
    group.add_argument("--key", metavar="COL", help="the products, as the price list names them")
    group.add_argument("--price", metavar="COL", help="the price that is charged")
    group.add_argument("--was", metavar="COL", help="the price that is shown struck out")
    group.add_argument("--encoding", metavar="NAME", help="the file's encoding, such as cp1252")
    return parser.run(_export, argv)


def _export(arguments: Namespace) -> int:
    from evaluation.output import terminal
    from evaluation.retail import export

    with warnings.catch_warnings(action="ignore", category=UserWarning):  # the notes have each caution
        done = export(**vars(arguments))
    if done.unmatched:
        terminal.show(terminal.Points(f"Not exported ({len(done.unmatched):,})", done.unmatched))
    terminal.show(*done.notes)
    return 0


if __name__ == "__main__":
    sys.exit(main())
