"""Put the new prices into the shop's rows, in the shop's own style."""

import math
import re
from functools import partial
from typing import NamedTuple

from evaluation.retail.exporting.matching import Matches, label
from evaluation.retail.exporting.shop import Reader, Shop
from evaluation.retail.reading.account import listed
from evaluation.retail.reading.tidying.values import number_of
from evaluation.retail.saved.decisions import Decided
from evaluation.retail.saved.record import is_same_price
from evaluation.retail.shelf_prices import decimals_in
from pricing_env.errors import InputError


class Patch(NamedTuple):
    rows: dict[int, list[str]]
    """The shop's rows whose price changes, with their new cells."""
    stale: list[str]
    """A line for each row that is held back, since its price is not the one that was planned from."""
    marked_down_again: int
    """The number of changed rows that already showed a higher price struck out."""


def patch_of(decided: Decided, shop: Shop, found: Matches) -> Patch:
    """Return the changes to the shop's rows.

    Raises `InputError` if at least half of the products that would change have another price in the shop than
    in the list, since one of the two files is then out of date as a whole.
    """
    mark, rows = _decimal_mark(shop), decided.saved.rows
    read: Reader = partial(_price_in, mark=mark)
    patched, stale, has_new_price, again = {}, {}, {}, 0
    for place, row in sorted(found.listed_row.items()):
        cells = shop.file.rows[place]
        current, new, planned_from = shop.current(cells), decided.prices[row], rows.current_price[row] or 0.0
        old = next((cell for cell in current if is_same_price(read(cell), planned_from)), None)
        if old is None:
            where = f"line {shop.file.lines[place]} has {current[0][:20]} for {label(decided, row)}"
            stale[place] = f"{where}, not {planned_from:,.10g}"
            has_new_price[place] = is_same_price(read(current[0]), new)
        elif new != planned_from:
            patched[place] = shop.repriced(cells, old, _price_text(float(new), old, mark), read)
            was = 0 if shop.was is None else read(cells[shop.was]) or 0
            again += was > (read(old) or 0) > new
    stale_products, changed_products = (
        {rows.product[found.listed_row[k]] for k in each} for each in (stale, patched)
    )
    if stale and len(stale_products) >= len(changed_products - stale_products):
        is_uploaded = all(has_new_price.values())
        fix = (
            "It seems to have the new prices already."
            if is_uploaded
            else "Run recommend on a new stock list."
        )
        raise InputError(
            f"Nothing was written, since the prices in {shop.file.source} are not those that the list was "
            f"planned from: {listed(list(stale.values()))}. {fix}"
        )
    lines = [
        f"{text}: {'that is the new price already' if has_new_price[place] else 'it is held back'}"
        for place, text in stale.items()
    ]
    return Patch(patched, lines, again)


def _decimal_mark(shop: Shop) -> str:
    """Return the decimal mark that reads more of the file's prices. A tie is settled by the delimiter."""
    numbers = [number_of(cell) for row in shop.file.rows for cell in shop.current(row)]
    with_comma = sum(math.isnan(each.point) - math.isnan(each.comma) for each in numbers)
    return "," if with_comma > 0 or (with_comma == 0 and shop.file.delimiter == ";") else "."


def _price_in(cell: str, mark: str) -> float | None:
    number = number_of(cell)
    return None if math.isnan(price := number.point if mark == "." else number.comma) else price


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
