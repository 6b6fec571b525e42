"""Cautions about columns that a fit leaves unused, though they could change it."""

from collections.abc import Collection

import numpy as np

from evaluation.retail.reading import content, values
from evaluation.retail.reading.names import holds
from evaluation.retail.reading.sales_columns import SalesColumns
from pricing_env.arrays import Indices, Mask

_DISCOUNT_WORDS = (
    "discount discounts disc markdown rebate coupon reduction off rabatt remise descuento desconto"
)
_STORE_WORDS = "store shop branch outlet location site channel warehouse region filiale loja tienda magasin"
_NOTHING = {"0", "0.0", "0.00", "0,00", "0%", "$0.00", "false", "no"}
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
    discounts = [
        name for name in cells if holds(name, _DISCOUNT_WORDS) and not all(map(_is_nothing, cells[name]))
    ]
    if (
        discounts
        and "discount" not in file.given
        and not ("revenue" in used and holds(file.columns["revenue"].name, "net"))
    ):
        found.append(
            f"Not taken off the price: {_listed(discounts)}. If the price does not include that, the "
            "elasticity is wrong. Name it with --discount, or a yes/no column with --controls."
        )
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


def _is_nothing(cell: object) -> bool:
    return values.is_blank(cell) or values.name_of(cell).casefold() in _NOTHING


def _listed(names: list[str]) -> str:
    return ", ".join(f"'{name[:40]}'" for name in names[:10])
