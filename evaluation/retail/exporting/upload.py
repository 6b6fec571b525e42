"""Write `import.csv` and `undo.csv`."""

from itertools import count
from pathlib import Path
from typing import NamedTuple

from evaluation.retail.exporting import shopify, woocommerce
from evaluation.retail.exporting.cautions import cautions, weak_rows
from evaluation.retail.exporting.matching import Matches, label, match
from evaluation.retail.exporting.patching import Patch, patch_of
from evaluation.retail.exporting.shop import Options, Shop
from evaluation.retail.exporting.shop_file import read_shop_file
from evaluation.retail.reading.account import listed
from evaluation.retail.reading.formats.cells import MAX_BYTES
from evaluation.retail.reading.layout.roles import STOCK_LIST, Likeness
from evaluation.retail.saved.decisions import inputs_of, read_decided
from pricing_env.errors import InputError, counted
from pricing_env.files import PathLike, check_writable, read_bytes, together, write_file

CAUTION = "Caution: "


class Exported(NamedTuple):
    """What `export` did.

    Attributes:
        changed: The number of rows of the shop's file whose price changes.
        unmatched: A line for each price that is not exported, with the reason: the shop's file lacks the
            product, or it is held back as doubtful.
        notes: The sentences that the command prints: how the file was read, any cautions, and the next step.
    """

    changed: int
    unmatched: list[str]
    notes: list[str]


def export_prices(
    folder: PathLike,
    shop_file: PathLike,
    out: PathLike,
    decisions: PathLike | None,
    options: Options,
    store: str | None,
    encoding: str | None,
) -> Exported:
    upload, undo = Path(out, "import.csv"), Path(out, "undo.csv")
    for path in (upload, undo):
        check_writable(path, inputs=[shop_file, *inputs_of(folder, decisions)])
    decided = read_decided(folder, decisions)
    shop = _open_shop(shop_file, encoding, options)
    found = match(decided, shop, store)
    unmatched = [f"{label(decided, row)}: {why}" for row, why in found.unmatched.items()]
    if not found.listed_row:
        example = f" For instance, {unmatched[0]}." if unmatched else ""
        fix = "" if found.has_any_name else f" Name its column of products with --key. {shop.file.describe()}"
        raise InputError(f"No price of the list matches just one product of {shop_file}.{example}{fix}")
    patch = patch_of(decided, shop, found)
    file, rows = shop.file, shop.rows_to_write(patch.rows)
    columns = shop.columns_to_write(rows, found.columns)
    encoding = "utf-8" if shop.must_be_utf8 and file.encoding != "utf-8-sig" else file.encoding
    new = file.written((patch.rows.get(row, file.rows[row]) for row in rows), sorted(columns), encoding)
    old = file.written((shop.restored(file.rows[row]) for row in rows), sorted(columns), encoding)
    with together():
        kept = _keep_earlier(undo, old)
        write_file(upload, new)
        write_file(undo, old)

    to_check = list(cautions(decided, shop, found, patch))
    if isinstance(shop, shopify.Shopify) and len(new) > shopify.MOST_BYTES:
        to_check.append("Shopify takes at most 15 MB. Export its products in parts, and run this on each.")
    if unmatched := unmatched + patch.stale:
        to_check.append(f"{counted(len(unmatched), 'price')} of the list could not be exported.")
    notes = [
        f"{shop_file} is read as {shop.name}. {decided.note}",
        *_account(shop, found, patch),
        *shop.notes(patch.rows, columns, found.columns),
        *kept,
        *weak_rows(decided, found, patch),
        *(CAUTION + text for text in to_check),
        f"Wrote {upload}, and {undo}, which puts the old prices back. {shop.how}",
    ]
    if to_check:
        notes.append("Do NOT use the new prices until you have checked each caution.")
    return Exported(len(patch.rows), unmatched, notes)


def _open_shop(path: PathLike, encoding: str | None, options: Options) -> Shop:
    """Read the file as that of the kind of shop that wrote it."""
    named = filter(None, (options.key, options.price, options.was))
    file = read_shop_file(
        path, encoding, Likeness(STOCK_LIST, [*named, *shopify.HEADINGS, *woocommerce.HEADINGS])
    )
    kinds = shopify.Shopify, woocommerce.WooCommerce
    return next((kind for kind in kinds if kind.wrote(file)), Shop)(file, options)


def _keep_earlier(undo: Path, new_content: bytes) -> list[str]:
    """Copy an earlier export's undo to a free name, since it may be the only record of older prices."""
    if not undo.is_file() or (content := read_bytes(undo, 2 * MAX_BYTES)) == new_content:
        return []
    names = (undo.with_stem(f"undo-{number}") for number in count(1))
    write_file(kept := next(name for name in names if not name.exists()), content)
    return [f"The undo of the earlier export is kept as {kept}."]


def _account(shop: Shop, found: Matches, patch: Patch) -> list[str]:
    """Return sentences on the rows that change, and on their "was" prices."""
    notes = [
        f"{counted(len(found.listed_row), 'row')} matched, and the price changes in {len(patch.rows):,}."
    ]
    if found.other_variants:
        lines = listed([str(shop.file.lines[row]) for row in found.other_variants])
        where = f"line {lines}" if len(found.other_variants) == 1 else f"lines {lines}"
        notes.append(f"Sizes that the list does not price keep their prices. See {where} of the shop's file.")
    if patch.marked_down_again:
        again = f"This is a further markdown in {counted(patch.marked_down_again, 'row')}"
        if shop.options.lowest_was:
            notes.append(
                f'{again}. Their "was" price is now the price just before it, which is the lowest of the '
                "last "
                "30 days unless a promotion went lower."
            )
        else:
            notes.append(
                f'{again}, which keep their first "was" price. In the EU, that may have to be the lowest '
                "price "
                "of the last 30 days. --lowest-was writes the price just before this markdown instead."
            )
    return notes
