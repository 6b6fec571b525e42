"""Write `import.csv` and `undo.csv`."""

import math
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

from evaluation.retail.advice.rules import decimals_in, shelf_decimals
from evaluation.retail.exporting.matching import Matches, label, match
from evaluation.retail.exporting.shop_file import read_shop_file
from evaluation.retail.exporting.shops import SHOPIFY_MOST_BYTES, Columns, Reader, Shop, Shopify, shop_of
from evaluation.retail.reading.account import listed, quoted
from evaluation.retail.reading.headings import holds
from evaluation.retail.reading.tidying.values import number_of
from evaluation.retail.saved.decisions import SAME_PRICE, Decided, inputs_of, read_decided
from pricing_env.errors import InputError, counted
from pricing_env.files import PathLike, check_writable, replacing

_DEEPEST_USUAL = 0.25  # a new price below this share of the old one may have lost a digit
_NAMES = ("import.csv", "undo.csv")


class Exported(NamedTuple):
    """What `export` did.

    Attributes:
        changed: The number of rows of the shop's file whose price changes.
        unmatched: A line for each row of the price list that the shop's file lacks, with the reason.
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
    named: Columns,
    store: str | None,
    encoding: str | None,
) -> tuple[Exported, list[str]]:
    """Write the two files. Return what was done, and also those of its notes that are cautions."""
    paths = [Path(out, name) for name in _NAMES]
    for path in paths:
        check_writable(path, inputs=[shop_file, *inputs_of(folder, decisions)])
    decided = read_decided(folder, decisions)
    shop = shop_of(read_shop_file(shop_file, encoding), named)
    found = match(decided, shop, store)
    unmatched = [f"{label(decided, row)}: {why}" for row, why in found.unmatched.items()]
    if not found.listed_row:
        example = f" For instance, {unmatched[0]}." if unmatched else ""
        raise InputError(
            f"No price of the list matches a row of {shop_file}. Name its column of products with --key."
            f"{example} {shop.file.describe()}"
        )
    file = shop.file
    patched = _patched(decided, shop, found)
    rows = shop.rows_to_write(set(patched))
    columns = [k for k in range(len(file.header)) if k not in shop.left_out]
    encoding = "utf-8" if shop.must_be_utf8 and file.encoding != "utf-8-sig" else file.encoding
    new = file.written((patched.get(row, file.rows[row]) for row in rows), columns, encoding)
    old = file.written((file.rows[row] for row in rows), columns, encoding)
    # Both files are written before either is put in place, so that there is never an import with no undo.
    with replacing(paths[0]) as upload, replacing(paths[1]) as undo:
        upload.write(new)
        undo.write(old)

    notes = [
        f"{shop_file} is read as {shop.name}. {decided.note}",
        f"{counted(len(found.listed_row), 'row')} matched, and the price changes in {len(patched):,}.",
    ]
    if found.other_variants:
        lines = listed([str(file.lines[row]) for row in found.other_variants])
        where = f"line {lines}" if len(found.other_variants) == 1 else f"lines {lines}"
        notes.append(f"Sizes that the list does not price keep their prices. See {where} of the shop's file.")
    if shop.left_out:
        headings = quoted([file.header[k] for k in shop.left_out])
        notes.append(f"Both files leave out {headings}, so that neither sets the stock back.")
    cautions = [f"Caution: {text}" for text in _cautions(decided, shop, found, patched)]
    if isinstance(shop, Shopify) and len(new) > SHOPIFY_MOST_BYTES:
        cautions.append(
            "Caution: Shopify takes at most 15 MB. Export its products in parts, and run this on each."
        )
    notes += cautions
    notes.append(f"Wrote {paths[0]}. {shop.how} {paths[1]} puts the old prices back.")
    return Exported(len(patched), unmatched, notes), cautions


def _cautions(decided: Decided, shop: Shop, found: Matches, patched: dict[int, list[str]]) -> Iterator[str]:
    if found.but_for_zeros:
        yield f"{quoted(found.but_for_zeros)} matched only once leading zeros were ignored."
    odd, too_fine = {}, {}
    for row in (found.listed_row[place] for place in patched):
        old, new = decided.saved.rows.current_price[row] or 0.0, decided.prices[row]
        if not _DEEPEST_USUAL * old <= new <= old:
            odd[decided.saved.rows.product[row]] = f"{label(decided, row)} from {old:,.10g} to {new:,.10g}"
        if decimals_in(new) > shelf_decimals(old):
            too_fine[decided.saved.rows.product[row]] = f"{label(decided, row)} at {new:,.10g}"
    if too_fine:
        yield f"Some new prices have fractions of a cent: {listed(list(too_fine.values()))}."
    if odd:
        yield f"Some prices rise, or fall by over {1 - _DEEPEST_USUAL:.0%}: {listed(list(odd.values()))}."
    others = [
        heading
        for k, heading in enumerate(shop.file.header)
        if holds(heading, "price")
        and not holds(heading, "cost date unit")
        and k not in (shop.price, shop.was)
        if any(row[k].strip() for row in patched.values())
    ]
    if others:
        yield f"The changed rows keep their {quoted(others)}. Check which price customers will see."


def _patched(decided: Decided, shop: Shop, found: Matches) -> dict[int, list[str]]:
    """Return the shop's rows whose price changes, with their new cells.

    Raises `InputError` if any matched row's price is not the one that was planned from.
    """
    mark = _decimal_mark(shop)
    patched = {}
    already_new: list[str] = []
    otherwise_changed: list[str] = []
    read: Reader = partial(_price_in, mark=mark)
    for place, row in sorted(found.listed_row.items()):
        cells = shop.current(shop.file.rows[place])
        new = float(decided.prices[row])
        planned_from = decided.saved.rows.current_price[row] or 0.0
        old = next((cell for cell in cells if _is_same(read(cell), planned_from)), None)
        if old is None:
            where = f"line {shop.file.lines[place]} has {cells[0][:20]} for {label(decided, row)}"
            stale = already_new if _is_same(read(cells[0]), new) else otherwise_changed
            stale.append(f"{where}, not {planned_from:,.10g}")
        elif new != planned_from:
            patched[place] = list(shop.file.rows[place])
            shop.reprice(patched[place], old, _price_text(new, old, mark), read)
    if already_new or otherwise_changed:
        fix = (
            "Run recommend on a new stock list."
            if otherwise_changed
            else "It seems to have the new prices already."
        )
        raise InputError(
            f"Nothing was written, since the prices in {shop.file.source} are not those that the list was "
            f"planned from: {listed(otherwise_changed + already_new)}. {fix}"
        )
    return patched


def _decimal_mark(shop: Shop) -> str:
    """Return the decimal mark that reads more of the file's prices. A tie is settled by the delimiter."""
    numbers = [number_of(cell) for row in shop.file.rows for cell in shop.current(row)]
    with_comma = sum(math.isnan(each.point) - math.isnan(each.comma) for each in numbers)
    return "," if with_comma > 0 or (with_comma == 0 and shop.file.delimiter == ";") else "."


def _price_in(cell: str, mark: str) -> float | None:
    number = number_of(cell)
    return None if math.isnan(price := number.point if mark == "." else number.comma) else price


def _is_same(price: float | None, other: float) -> bool:
    return price is not None and abs(price - other) <= SAME_PRICE * min(other, 1)


def _price_text(price: float, like: str, mark: str) -> str:
    """Write a price in the style of the cell `like`.

    It keeps any currency sign, and has no decimals if the cell has none and the price needs none.
    """
    parts = re.fullmatch(r"((?:[^\d.,]|(?<=[^\W\d])\.)*)(.*\d)(\D*)", like, re.DOTALL)
    before, digits, after = parts.groups() if parts else ("", like, "")
    decimals = max(2, decimals_in(price))
    if price % 1 == 0 and mark not in digits:
        decimals = 0
    number = f"{price:.{decimals}f}".replace(".", mark)
    return before + number + after.lstrip(".,-–")
