"""Daily rows summed into weeks or months."""

from dataclasses import replace

import numpy as np

from evaluation.retail.reading.account import Account
from evaluation.retail.reading.headings import DAYS_IN
from evaluation.retail.reading.settings import Settings
from evaluation.retail.reading.tidying.calendar import Calendar, as_dates, as_days
from evaluation.retail.reading.tidying.combining import Groups
from evaluation.retail.reading.tidying.price import DIGITS
from evaluation.retail.reading.tidying.table import SalesTable

_OPEN = 0.25  # a weekday with fewer rows than this share of the busiest one's is a day of rest
_MISSED_UNITS = 7  # if a product would have sold this many on the days that it lacks, it was not on sale


def summed(table: SalesTable, settings: Settings, account: Account) -> SalesTable:
    """Sum daily rows into the weeks or months that `settings.every` asks for.

    A period that the file or a product's life covers only in part is left out. Any other period with days
    missing stands for the share of it that is known.
    """
    if settings.every not in ("week", "month") or table.calendar.days != 1:
        return table
    calendar = Calendar("dates", DAYS_IN[settings.every])
    rows = table.rows
    dates = as_dates(rows.period)
    start = (
        np.busday_offset(dates, 0, "backward", settings.week_starts)
        if settings.every == "week"
        else dates.astype("datetime64[M]")
    )
    by_weekday = np.bincount((rows.period.to_numpy(int) - 1) % 7, minlength=7)
    is_open = by_weekday >= _OPEN * by_weekday.max()

    def open_days(since: np.ndarray, until: np.ndarray) -> np.ndarray:
        """Count the days on which the shop is open, from `since` up to but not including `until`."""
        return np.busday_count(as_dates(since), as_dates(until), is_open).clip(0)

    life = rows.groupby(table.history.series)
    known = {
        "first": life.period.transform("min"),
        "last": life.period.transform("max"),
        "rate": life.units.transform("mean"),
    }
    days = Groups(
        rows.assign(period=as_days(start), price=np.log(rows.price), **known),
        ["product", "store", "period", "arm"],
    )
    # Sales are convex in price. A mean of logs, weighted half by time and half by units, keeps the
    # elasticity.
    periods = days.merged((days.shares("share") + days.shares("units")) / 2)
    start = periods.period.to_numpy()
    end = calendar.after(start, 1)
    early = open_days(start, periods.pop("first"))  # before the product's first row
    late = open_days(periods.pop("last") + 1, end)  # after its last
    is_brisk = ((early + late) * periods.pop("rate") >= _MISSED_UNITS) | (not table.lists_every_sale)
    file_start, file_end = np.array(rows.period.min()), np.array(rows.period.max() + 1)
    beyond_file = open_days(start, file_start) + open_days(file_end, end)
    sold_out = days.each(np.maximum, "sold_out") > 0
    is_partial = (
        (beyond_file > 0)
        | ((early > 0) & (is_brisk | ("release" in rows)))
        | ((late > 0) & is_brisk & ~sold_out)
    )
    share = np.minimum((days.each(np.add, "share") + early + late) / np.maximum(open_days(start, end), 1), 1)
    at_end = (days.rows.stock - days.rows.units).to_numpy()[days.starts + days.sizes - 1]
    stock = np.where(
        np.isfinite(periods.stock + at_end), np.maximum(periods.stock, periods.units + at_end), np.inf
    )
    periods = periods.assign(
        price=np.exp(periods.price).round(DIGITS), share=share, sold_out=sold_out, stock=stock
    )
    account.notes.append(
        f"Days are summed by {settings.every}, each dated by its first day. A product's first or last "
        f"{settings.every} is left out if the sales cover only part of it."
    )
    return replace(table, calendar=calendar).with_rows(
        account.without(periods, is_partial, f"partial {settings.every}s")
    )
