"""The checks in their order, and what is done about each one's findings."""

from collections.abc import Callable, Iterator

import numpy as np

from evaluation.output.text import percent
from evaluation.retail.reading.account import Account
from evaluation.retail.reading.checks import periods, products, strays, unused
from evaluation.retail.reading.checks.finding import Finding
from evaluation.retail.reading.settings import Repair, Settings
from evaluation.retail.reading.tidying.summing import summed
from evaluation.retail.reading.tidying.table import Table
from evaluation.retail.reading.tidying.tidy import check_any
from pricing_env.errors import counted

_REPAIRS: dict[Repair, Callable[[Table], Iterator[Finding]]] = {
    "stray dates": periods.stray_dates,
    "lost periods": periods.lost,
    "stock": products.contradicted_stock,
    "incomplete periods": periods.incomplete,
    "stray rows": strays.stray_rows,
}
# Sales that were real, but could not be placed or priced. Past this share of the units they are a caution.
_MUCH_LOST = {
    "no date": 0.01,
    "no price to join": 0.05,
    "blank cells": 0.05,
    "zero or negative prices": 0.05,
    "before release": 0.05,
}


def checked(table: Table, settings: Settings, account: Account) -> Table:
    """The table as it is to be fitted.

    Days are checked before they are summed, when a slip still stands out.
    """
    for name, check in _REPAIRS.items():
        found, rows = list(check(table)), table.rows
        for finding in found:
            text = finding.text.replace("{lines}", account.lines(table.rows[finding.rows]))
            if name in settings.skipped_repairs:
                account.notes.append(f"{text} Nothing was changed, as the settings say.")
                continue
            done = "Their stock counts as unknown." if name == "stock" else "That was left out."
            affected = table.rows["product"][finding.rows].unique() if finding.is_by_product else ()
            account.caution(
                f'{text} {done} To keep it, add "{name}" to skipped_repairs in the settings.', affected
            )
        if found and name not in settings.skipped_repairs:
            marked = np.any([finding.rows for finding in found], axis=0)
            if name == "stock":
                rows = rows.assign(stock=rows.stock.mask(marked, np.inf), sold_out=rows.sold_out & ~marked)
            table = table.with_rows(rows if name == "stock" else account.without(rows, marked, name))
            check_any(table.rows, account)
    table = summed(table, settings, account)
    check_any(table.rows, account)
    for reason, (units, lines) in account.lost.items():
        text = f"Left out, {reason}: {counted(account.left_out[reason], 'row')} ({lines})."
        if (share := units / max(units + table.rows.units.sum(), 1)) > _MUCH_LOST.get(reason, 1):
            account.caution(
                f"{text} They hold {percent(share, 0)} of the units sold, so demand may be understated."
            )
        elif reason not in _REPAIRS:
            account.notes.append(text)
    unused.moving_with_price(table, account)
    return products.with_silences(table, account)
