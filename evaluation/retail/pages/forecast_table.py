"""`forecast.csv`: the units that each row is expected to sell in each period."""

import codecs
import csv
import io
from pathlib import Path

import numpy as np

from evaluation.output.text import cell
from evaluation.retail.advice.price_list import PriceList
from evaluation.retail.reading.tidying.calendar import Calendar
from evaluation.retail.saved.record import Timing
from pricing_env.files import replacing


def _period_names(prices: PriceList, timing: Timing) -> list[str]:
    """Return the names of the plans' periods: dates or numbers as in the sales, or else 1, 2 and so on."""
    steps = np.arange(max((group.terms.limits.horizon for group in prices.planned), default=0))
    first = prices.outlook.date if timing.stretch == 1 else timing.first_day
    if first:
        calendar = Calendar("dates", timing.period_days)
        days = calendar.after(np.full(len(steps), first.toordinal(), float), steps)
        return [calendar.name(day) for day in days]
    start = timing.first_number if timing.first_number is not None and timing.stretch == 1 else 1
    return [f"{number:.15g}" for number in start + steps]


def save_forecast(prices: PriceList, timing: Timing, path: Path) -> None:
    """Write the file, with the likely price of each period.

    The lines are formatted directly, and not by the CSV writer, since there can be millions.
    """
    roles = [role for role in ("product", "store", "size") if role in prices.stock.columns]
    names = [[cell(getattr(item, role)) for role in roles] for item in prices.stock.items]
    periods = _period_names(prices, timing)
    with replacing(path) as file:
        if not all(name.isascii() for row in names for name in row):
            file.write(codecs.BOM_UTF8)
        file.write(f"{','.join(roles)},period,price,units,units_q05,units_q95\r\n".encode())
        for row, advice in zip(names, prices.advice):
            if advice.decision and advice.units is not None:
                text = io.StringIO()
                csv.writer(text).writerow([*row, ""])
                start = text.getvalue().removesuffix("\r\n")
                likely = advice.decision.likely_path
                figures = zip(periods, likely + likely[-1:] * len(periods), *advice.units.tolist())
                lines = "".join(start + "%s,%.10g,%.3f,%.7g,%.7g\r\n" % each for each in figures)  # noqa: UP031
                file.write(lines.encode(errors="backslashreplace"))
