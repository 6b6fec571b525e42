"""The checks in their order, and what is done about each one's findings."""

from collections.abc import Callable, Iterator

import numpy as np

from evaluation.output.text import percent
from evaluation.retail.reading.account import Account
from evaluation.retail.reading.checks import names, periods, products, strays, unused
from evaluation.retail.reading.checks.finding import Finding
from evaluation.retail.reading.settings import Repair, Settings
from evaluation.retail.reading.tidying.summing import summed
from evaluation.retail.reading.tidying.table import SalesTable
from evaluation.retail.reading.tidying.tidy import check_any
from pricing_env.errors import counted

_REPAIRS: dict[Repair, Callable[[SalesTable], Iterator[Finding]]] = {
    "stray dates": periods.stray_dates,
    "lost periods": periods.lost,
    "stock": products.contradicted_stock,
    "incomplete periods": periods.incomplete,
    "stray rows": strays.stray_rows,
}
# Real sales that could not be dated or priced get a caution if they are over this share of the units.
_MUCH_LOST = {
    "no date": 0.01,
    "no price to join": 0.05,
    "blank cells": 0.05,
    "zero or negative prices": 0.05,
    "before release": 0.05,
}


def checked(table: SalesTable, settings: Settings, account: Account) -> SalesTable:
    """Run every check, make its repairs, and return the table that is to be fitted.

    Daily rows are checked before they are summed, while a slip in one of them still stands out.
    """
    names.spelt_alike(table, account)  # first, since a repair may leave out the misspelt rows
    for name, check in _REPAIRS.items():
        if findings := list(check(table)):
            table = _repaired(table, name, findings, settings, account)
    table = summed(table, settings, account)
    check_any(table.rows, account)
    for reason, gone in account.lost.items():
        units = gone.units[np.isfinite(gone.units)].sum()
        text = f"Left out, {reason}: {counted(account.left_out[reason], 'row')} ({account.lines(gone)})."
        if (share := units / max(units + table.rows.units.sum(), 1)) > _MUCH_LOST.get(reason, 1):
            account.caution(
                f"{text} That is {percent(share, 0)} of the units sold, so demand may be understated."
            )
        elif reason not in _REPAIRS:
            account.notes.append(text)
    unused.controls_that_are_results(table, account)
    unused.moving_with_price(table, account)
    return products.with_silences(table, account)


def _repaired(
    table: SalesTable, name: Repair, findings: list[Finding], settings: Settings, account: Account
) -> SalesTable:
    """Report one check's findings, and return the table with their repair, unless the settings skip it."""
    rows = table.rows
    texts = [finding.text.replace("{lines}", account.lines(rows[finding.rows])) for finding in findings]
    if name in settings.skipped_repairs:
        account.notes += [f"{text} Nothing was changed, as the settings say." for text in texts]
        return table
    marked = np.any([finding.rows for finding in findings], axis=0)
    if name == "stock":
        done = "That stock counts as unknown."
        repaired = rows.assign(stock=rows.stock.mask(marked, np.inf), sold_out=rows.sold_out & ~marked)
    else:
        done = "That was left out."
        repaired = account.without(rows, marked, name)
    for finding, text in zip(findings, texts):
        affected = rows["product"][finding.rows].unique() if finding.is_by_product else ()
        caution = f'{text} {done} To keep it, add "{name}" to skipped_repairs in the settings.'
        account.caution(caution, affected)
        account.mended.append(caution)
    check_any(repaired, account)
    return table.with_rows(repaired)
