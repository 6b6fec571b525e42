"""Put the decided prices into the shop's own product export, as a file to upload and a file that undoes it.

Shopify's and WooCommerce's exports are recognised. Any other CSV file needs a column of products and one of
prices. Nothing is written if the shop's prices are not those that the list was planned from.
"""

import sys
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
    group = parser.add_argument_group("how to read the shop's file, if its headings are not usual ones")
    group.add_argument("--key", metavar="COL", help="the products, as the price list names them")
    group.add_argument("--price", metavar="COL", help="the price that is charged")
    group.add_argument("--was", metavar="COL", help="the price that is shown struck out")
    group.add_argument("--encoding", metavar="NAME", help="the file's encoding, such as cp1252")
    return parser.run(_export, argv)


def _export(arguments: Namespace) -> int:
    from evaluation.output import terminal
    from evaluation.retail.exporting.patching import export_prices
    from evaluation.retail.exporting.shops import Columns

    named = Columns(arguments.key, arguments.price, arguments.was)
    done, _ = export_prices(
        arguments.prices,
        arguments.shop_file,
        arguments.out,
        arguments.decisions,
        named,
        arguments.store,
        arguments.encoding,
    )
    if not done.unmatched:
        terminal.show(*done.notes)
        return 0
    count = len(done.unmatched)
    terminal.show(
        terminal.Points(f"Not matched, and so not exported ({count:,})", done.unmatched), *done.notes
    )
    terminal.show(f"Caution: {count:,} of the list's prices could not be matched. See the list above.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
