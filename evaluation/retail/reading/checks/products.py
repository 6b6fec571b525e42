"""Products whose stock record contradicts their sales, and products that fell silent."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from evaluation.retail.reading.account import Account, quoted
from evaluation.retail.reading.checks.finding import Finding
from evaluation.retail.reading.tidying.table import Table

_CARRIED_OVER = 3  # a stock of this many periods' sales does not run out and get refilled every period
_UNLIKELY = 1e-5  # of so long a run of sell-outs, at the series' own rate of them
_FEWEST_STUCK, _FEWEST_FROZEN = 2, 5  # periods in a row
_SURE_TO_SELL, _RECENT = 10, 8  # units that a silent product would have sold, at the rate of its last periods


def contradicted_stock(table: Table) -> Iterator[Finding]:
    """Sales that go on while the record stays at zero, or at one other figure."""
    rows, history = table.rows, table.history
    known = pd.Series(np.isfinite(history.available))
    if not known.any():
        return
    is_selling, left = rows.units > 0, rows.stock.where(known) - rows.units
    is_new = pd.Series(history.is_first) | ~known
    in_stock = rows[known & ~rows.sold_out & is_selling]
    cover = (in_stock.stock / in_stock.units).groupby(history.series[in_stock.index]).median()
    carries_over = cover.reindex(history.series).fillna(cover.median()).to_numpy() >= _CARRIED_OVER
    run = (is_new | (rows.sold_out != rows.sold_out.shift())).cumsum()
    length = (rows.sold_out & is_selling).mul(rows.share).groupby(run).transform("sum")
    others = (
        history.by_series(rows.sold_out & is_selling)[history.series] - length,
        history.by_series(known)[history.series] - length,
    )
    is_unlikely = ((others[0] + 1) / (others[1] + 2)) ** (length - 1).clip(0) < _UNLIKELY
    stuck = (
        rows.sold_out
        & (length >= _FEWEST_STUCK)
        & (carries_over | (is_unlikely & (others[1] >= _FEWEST_FROZEN)))
    )
    frozen = pd.Series(False, rows.index)
    for count in (left, rows.stock.where(known)):
        run = (is_new | (count != count.shift())).cumsum()
        frozen |= is_selling.mul(rows.share).groupby(run).transform("sum") >= _FEWEST_FROZEN
    falls = (left.shift() == rows.stock) & is_selling & ~is_new
    frozen &= (
        known
        & ~rows.sold_out
        & (falls[~frozen].groupby(history.series[~frozen]).mean().reindex(history.series) > 0.5).to_numpy()
    )
    for marked, figure in ((stuck, "zero"), (frozen, "one figure")):
        if marked.any():
            names = quoted(rows["product"][marked].unique())
            text = (
                f"The stock record of {names} is wrong: it stays at {figure} while sales go on ({{lines}})."
            )
            yield Finding(marked.to_numpy(), text, is_by_product=True)


def with_silences(table: Table, account: Account) -> Table:
    """Each series' last row gains the number of later periods in which it is taken to have sold nothing.

    Those stay out of the fit, since the product may have sold out. They lower only its own forecast, which
    matters only if a stock list shows that it had not.
    """
    rows, history = table.rows, table.history
    if "silent" in rows:  # the table of an earlier fit
        return table
    times = np.unique(history.time)
    later = (len(times) - times.searchsorted(history.time, "right")) * (history.is_last & ~history.sold_out)
    is_recent = history.time > history.at_series(history.is_last, history.time)[history.series] - _RECENT
    rate = (history.by_series(history.units * is_recent) / history.by_series(is_recent))[history.series]
    silent = rows[(later >= 2) & (later * rate >= _SURE_TO_SELL)]
    names = silent["product"].unique()
    if len(silent):
        text = f"Sales of {quoted(names)} stop before the file ends (after {account.lines(silent)})."
        if table.lists_every_sale:
            account.caution(
                f"{text} If a stock list has units of such a product, it is priced as having sold nothing "
                "since. If it was out of stock, give its 'weekly sales' in the list.",
                names,
            )
        else:
            account.notes.append(f"{text} The periods since then count as unknown.")
    return table.with_rows(rows.assign(silent=later * table.lists_every_sale))
