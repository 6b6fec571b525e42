"""Put the decided prices into the shop's file."""

from evaluation.retail.api.shared import warn
from evaluation.retail.exporting.shop import Options
from evaluation.retail.exporting.upload import CAUTION, Exported, export_prices
from pricing_env.files import PathLike


def export(
    prices: PathLike,
    shop_file: PathLike,
    *,
    out: PathLike,
    decisions: PathLike | None = None,
    store: str | None = None,
    key: str | None = None,
    price: str | None = None,
    was: str | None = None,
    encoding: str | None = None,
    only_prices: bool = False,
    lowest_was: bool = False,
) -> Exported:
    """Put the decided prices into the shop's own product file.

    This writes `import.csv`, which sets the new prices, and `undo.csv`, which puts the old ones back. An
    earlier `undo.csv` in the folder is kept under a numbered name.

    Args:
        prices: The folder that `recommend` wrote.
        shop_file: The shop's product export, as CSV. Shopify's and WooCommerce's are recognised.
        out: The folder in which to write the two files.
        decisions: The file that the price list's page saved. By default it is any `decisions.csv` in
            `prices`.
        store: The one store whose prices to take, if the list prices its stores apart.
        key: The shop's column of products, which must name them as the price list does.
        price: The shop's column of the price that is charged.
        was: The shop's column of the price that is shown struck out.
        encoding: The encoding of the shop's file, such as `"cp1252"`.
        only_prices: Whether to write just the keys and prices of the changed rows, for a shop that is neither
            Shopify nor WooCommerce.
        lowest_was: Whether a further markdown shows the price just before it as the "was" price, in place of
            the first. Rules such as the EU's on the lowest price of the last 30 days may ask for that.

    Returns:
        An `Exported`, with the number of rows that `changed`, the list's rows that were `unmatched` or held
        back, and `notes`. Each caution among the notes is also issued as a warning.

    Raises:
        InputError: If a file cannot be read, if half of the products that would change have another price in
            the shop than the list was planned from, or if stores that are priced apart share a row. Nothing
            is then written.
    """
    options = Options(key, price, was, only_prices, lowest_was)
    done = export_prices(prices, shop_file, out, decisions, options, store, encoding)
    warn([note for note in done.notes if note.startswith(CAUTION)])
    return done
