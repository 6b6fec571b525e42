"""Products whose stock record contradicts their sales, and products that fell silent."""

from collections.abc import Iterator

import numpy as np

from evaluation.retail.reading.account import Account, quoted
from evaluation.retail.reading.checks.finding import Finding
from evaluation.retail.reading.tidying.table import SalesTable
from pricing_env.arrays import Array, Mask

_CARRIED_OVER = 3  # a stock of this many periods' sales does not run out and get refilled every period
_SAME_DELIVERY = 0.1  # an opening stock within this share of the usual one is a usual delivery
_FEWEST_STUCK = 2  # periods in a row with sales while the record says that the stock ran out
_FEWEST_FROZEN = 5  # periods in a row with sales while the record stays at one figure
_SURE_TO_SELL = 10  # a silence is reported if the product would have sold this many units in it
_RECENT = 8  # the periods before a silence that give the rate at which it would have sold


def contradicted_stock(table: SalesTable) -> Iterator[Finding]:
    """Find rows in which sales go on while the stock record stays at zero, or at one other figure."""
    rows, history = table.rows, table.history
    known = np.isfinite(history.available)
    sold_out = history.sold_out
    if not known.any():
        return
    stock = np.where(known, history.available, np.nan)
    selling = np.where(history.units > 0, history.exposure, 0.0)

    def in_a_row(figures: Array | Mask) -> Array:
        """Return, for each row, the periods with sales in the run over which this figure stays the same."""
        run = np.cumsum(history.is_first | (figures != np.roll(figures, 1)))
        return np.bincount(run, selling)[run]

    def share(marked: Mask, among: Mask) -> Array:
        """Return, for each row, the share of its series' rows in `among` that are marked.

        The whole table's share counts as one more row, so that a series with no such rows takes that share.
        """
        count = history.by_series(among)
        overall = np.sum(marked & among) / max(among.sum(), 1)
        return ((history.by_series(marked & among) + overall) / (count + 1))[history.series]

    has_sales = known & (selling > 0)
    is_chained = np.roll(stock - history.units, 1) == stock  # it opens with what the last period left
    in_stock = has_sales & ~sold_out
    carries_over = share(is_chained | (stock >= _CARRIED_OVER * history.units), in_stock) > 0.5
    usual = history.by_series(np.where(in_stock, stock, 0)) / np.maximum(history.by_series(in_stock), 1)
    usual = usual[history.series]
    # A full delivery that sells out again and again is a real sell-out.
    is_full_delivery = np.abs(stock - usual) < _SAME_DELIVERY * usual
    stuck = sold_out & (in_a_row(sold_out) >= _FEWEST_STUCK) & carries_over & ~is_full_delivery
    frozen = ~sold_out & (np.maximum(in_a_row(stock), in_a_row(stock - history.units)) >= _FEWEST_FROZEN)
    frozen &= share(is_chained, has_sales & ~frozen & ~history.is_first) > 0.5
    for marked, figure in ((stuck, "zero"), (frozen, "one figure")):
        if marked.any():
            names = quoted(rows["product"][marked].unique())
            text = (
                f"The stock record of {names} is wrong: it stays at {figure} while sales go on ({{lines}})."
            )
            yield Finding(marked, text, is_by_product=True)


def with_silences(table: SalesTable, account: Account) -> SalesTable:
    """Add the column `silent`, which counts the periods after a series' last row in which it sold nothing.

    Those periods stay out of the fit, since the product may have sold out. They lower only its own forecast,
    which is used only if a stock list shows that it had not.
    """
    rows, history = table.rows, table.history
    if "silent" in rows:  # the table of an earlier fit
        return table
    times = np.unique(history.time)
    later = len(times) - times.searchsorted(history.time, "right")
    later[~history.is_last | history.sold_out] = 0
    is_recent = history.time > history.at_series(history.is_last, history.time)[history.series] - _RECENT
    recent_units = np.where(is_recent, history.units, 0.0)
    rate = (history.by_series(recent_units) / history.by_series(is_recent))[history.series]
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
    return table.with_rows(rows.assign(silent=later if table.lists_every_sale else 0))
