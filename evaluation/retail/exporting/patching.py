"""Writing `import.csv` and `undo.csv`."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

from evaluation.retail.exporting.matching import Matches, label, match
from evaluation.retail.exporting.shop_file import read_shop_file
from evaluation.retail.exporting.shops import SHOPIFY_MOST_BYTES, Columns, Reader, Shop, Shopify, shop_of
from evaluation.retail.reading.account import listed, quoted
from evaluation.retail.reading.headings import holds
from evaluation.retail.reading.tidying.values import number_of
from evaluation.retail.saved.decisions import SAME_PRICE, Decided, inputs_of, read_decided
from pricing_env.errors import InputError, counted
from pricing_env.files import PathLike, check_writable, replacing

_DEEPEST_USUAL = 0.25  # of the old price: a new one below that may have lost a digit
_NAMES = ("import.csv", "undo.csv")


class Exported(NamedTuple):
    changed: int
    """Rows of the shop's file."""
    unmatched: list[str]
    """Each row of the price list that the shop's file lacks, and why."""
    notes: list[str]


def export_prices(
    folder: PathLike,
    shop_file: PathLike,
    out: PathLike,
    decisions: PathLike | None,
    named: Columns,
    store: str | None,
    encoding: str | None,
) -> Exported:
    paths = [Path(out, name) for name in _NAMES]
    for path in paths:
        check_writable(path, inputs=[shop_file, *inputs_of(folder, decisions)])
    decided, shop = read_decided(folder, decisions), shop_of(read_shop_file(shop_file, encoding), named)
    found = match(decided, shop, store)
    unmatched = [f"{label(decided, row)}: {why}" for row, why in found.unmatched.items()]
    if not found.listed_row:
        raise InputError(
            f"No price of the list is for a row of {shop_file}. Name its column of products with --key. "
            f"{' '.join(f'For instance, {each}.' for each in unmatched[:1])} {shop.file.describe()}"
        )
    file, patched = shop.file, _patched(decided, shop, found)
    rows = shop.rows_to_write(set(patched))
    columns = [k for k in range(len(file.header)) if k not in shop.left_out]
    written = "utf-8" if shop.must_be_utf8 and file.encoding != "utf-8-sig" else file.encoding
    new = file.written((patched.get(row, file.rows[row]) for row in rows), columns, written)
    old = file.written((file.rows[row] for row in rows), columns, written)
    with (
        replacing(paths[0]) as upload,
        replacing(paths[1]) as undo,
    ):  # so there is never an import with no undo
        upload.write(new)
        undo.write(old)

    notes = [
        f"{shop_file} is read as {shop.name}. {decided.note}",
        f"{counted(len(found.listed_row), 'row')} matched, and the price changes in {len(patched):,} of "
        "them.",
    ]
    if found.other_variants:
        lines = listed([str(file.lines[row]) for row in found.other_variants])
        notes.append(
            "Sizes that the list does not price keep their prices. See these lines of the shop's file: "
            f"{lines}."
        )
    if shop.left_out:
        headings = quoted([file.header[k] for k in shop.left_out])
        notes.append(f"Both files leave out {headings}, so that neither sets the stock back.")
    notes += [f"Caution: {text}" for text in _cautions(decided, shop, found, patched)]
    if isinstance(shop, Shopify) and len(new) > SHOPIFY_MOST_BYTES:
        notes.append(
            "Caution: Shopify takes at most 15 MB. Export its products in parts, and run this on each."
        )
    notes.append(f"Wrote {paths[0]}. {shop.how} {paths[1]} puts the old prices back.")
    return Exported(len(patched), unmatched, notes)


def _cautions(decided: Decided, shop: Shop, found: Matches, patched: dict[int, list[str]]) -> Iterator[str]:
    if found.but_for_zeros:
        yield f"{quoted(found.but_for_zeros)} matched only once leading zeros were ignored."
    odd = {}
    for row in (found.listed_row[place] for place in patched):
        old, new = decided.saved.rows.current_price[row] or 0.0, decided.prices[row]
        if not _DEEPEST_USUAL * old <= new <= old:
            odd[decided.saved.rows.product[row]] = f"{label(decided, row)} from {old:,.10g} to {new:,.10g}"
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
    """The rows whose price changes. Refuses if any row's price is not the one that was planned from."""
    mark, patched, stale = _decimal_mark(shop), {}, defaultdict(list)
    read: Reader = partial(_price_in, mark=mark)
    for place, row in sorted(found.listed_row.items()):
        cells, new = shop.current(shop.file.rows[place]), float(decided.prices[row])
        planned_from = decided.saved.rows.current_price[row] or 0.0
        old = next((cell for cell in cells if _is_same(read(cell), planned_from)), None)
        if old is None:
            where = f"line {shop.file.lines[place]} has {cells[0][:20]} for {label(decided, row)}"
            stale[_is_same(read(cells[0]), new)].append(f"{where}, not {planned_from:,.10g}")
        elif new != planned_from:
            patched[place] = list(shop.file.rows[place])
            shop.reprice(patched[place], old, _price_text(new, old, mark), read)
    if stale:
        fix = (
            "Run recommend on a new stock list."
            if stale[False]
            else "It seems to have the new prices already."
        )
        raise InputError(
            f"Nothing was written, since the prices in {shop.file.source} are not those that the list was "
            f"planned from: {listed(stale[False] + stale[True])}. {fix}"
        )
    return patched


def _decimal_mark(shop: Shop) -> str:
    """A comma, if more of the prices can be read only with one than only with a point."""
    numbers = [number_of(cell) for row in shop.file.rows for cell in shop.current(row)]
    with_comma = sum(math.isnan(each.point) - math.isnan(each.comma) for each in numbers)
    return "," if with_comma > 0 or (with_comma == 0 and shop.file.delimiter == ";") else "."


def _price_in(cell: str, mark: str) -> float | None:
    number = number_of(cell)
    return None if math.isnan(price := number.point if mark == "." else number.comma) else price


def _is_same(price: float | None, other: float) -> bool:
    return price is not None and abs(price - other) <= SAME_PRICE * min(other, 1)


def _price_text(price: float, like: str, mark: str) -> str:
    """With any currency sign that the old price had, and with no decimals if neither needs them."""
    parts = re.fullmatch(r"((?:[^\d.,]|(?<=[^\W\d])\.)*)(.*\d)(\D*)", like, re.DOTALL)
    before, digits, after = parts.groups() if parts else ("", like, "")
    decimals = (
        0
        if price % 1 == 0 and mark not in digits
        else max(2, len(f"{price:.6f}".rstrip("0").partition(".")[2]))
    )
    return f"{before}{f'{price:.{decimals}f}'.replace('.', mark)}{after.lstrip('.,-–')}"
