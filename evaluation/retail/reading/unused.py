"""Cautions about columns that a fit leaves unused, though they could change it."""

from collections.abc import Collection

import numpy as np

from evaluation.retail.reading import content
from evaluation.retail.reading.names import holds
from evaluation.retail.reading.sales_columns import SalesColumns
from evaluation.retail.reading.vocabulary import RETURN_WORDS
from pricing_env.arrays import Indices, Mask

_DISCOUNT_WORDS = (
    "discount discounts disc markdown rebate coupon reduction off rabatt remise descuento desconto"
)
_STORE_WORDS = "store shop branch outlet location site channel warehouse region filiale loja tienda magasin"
_TAX_WORDS = "tax taxes vat gst mwst shipping"
_SCALE_WORDS = "000 000s k thousand thousands million millions cents pence"
_MANY_SHARED, _FEW_SHARED = 0.2, 0.02  # of the rows, before and after a column tells them apart


def cautions(file: SalesColumns, used: Collection[str], usable: Mask, slots: Indices) -> list[str]:
    """`used` has the roles that were. `slots` numbers the usable rows by product, store and period."""
    sheet, found = file.sheet, []
    taken = {file.places[role] for role in used}
    cells = {name: sheet.cells(i) for i, name in enumerate(sheet.header) if name and i not in taken}
    dates = [name for name in cells if content.holds_dates(cells[name])]
    if dates and "period" not in file.given and not file.till:  # whose other dates are of payment or delivery
        found.append(
            f"Not used, though holding dates: {_listed(dates)}. --period chooses the column of periods."
        )
    discounts = [name for name in cells if holds(name, _DISCOUNT_WORDS) and content.has_amounts(cells[name])]
    if (
        discounts
        and "discount" not in file.given
        and not ("revenue" in used and holds(file.columns["revenue"].name, "net"))
    ):
        found.append(
            f"Not taken off the price: {_listed(discounts)}. If the price does not include that, the "
            "elasticity is wrong. Name it with --discount, or a yes/no column with --controls."
        )
    found += _doubts_about_money(file, used, [name for name in cells if content.has_amounts(cells[name])])
    shared = 1 - (slots.max() + 1) / len(slots)
    if "store" not in file.given and shared > _MANY_SHARED:
        for column in file.groupings:
            codes = column.codes[usable]
            still_shared = 1 - len(np.unique(slots * len(column.cells) + codes)) / len(slots)
            is_named = holds(column.name, _STORE_WORDS) and "store" not in used and still_shared < shared
            if is_named or still_shared < _FEW_SHARED:
                found.append(
                    f"Not used: '{column.name}', which tells apart rows of one product and period, as a "
                    "store would. They were summed. Name it with --store, or say --store none."
                )
                break
    return found


def _doubts_about_money(file: SalesColumns, used: Collection[str], filled: list[str]) -> list[str]:
    """`filled` has the unused columns with anything in them."""
    names, found = {role: file.columns[role].name for role in used}, []
    if total := names.get("revenue") or names.get("gross"):
        returns, taxes = (
            [name for name in filled if holds(name, words)] for words in (RETURN_WORDS, _TAX_WORDS)
        )
        if returns and holds(total, "net") != holds(names["units"], "net"):
            found.append(
                f"The file has {_listed(returns)}. If only one of '{total}' and '{names['units']}' has "
                "those taken off, the prices are wrong. Choose a matching pair with --revenue and --units."
            )
        if taxes and not holds(total, "net gross") and "revenue" not in file.given:
            found.append(
                f"'{total}' may include {_listed(taxes)}. Prices in a stock list must be on the same basis."
            )
    if scaled := [
        names[role]
        for role in ("price", "revenue", "gross", "units")
        if holds(names.get(role, ""), _SCALE_WORDS)
    ]:
        found.append(
            f"The figures in {_listed(scaled)} are taken as written, and not scaled as the heading suggests."
        )
    return found


def _listed(names: list[str]) -> str:
    return ", ".join(f"'{name[:40]}'" for name in names[:10])
