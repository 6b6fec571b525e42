"""`forecast.csv`: the units that each row is expected to sell in each period."""

import codecs
import csv
import io
from pathlib import Path

import numpy as np

from evaluation.output.text import cell
from evaluation.retail.advice.listing import PriceList
from evaluation.retail.reading.tidying.calendar import Calendar
from evaluation.retail.saved.record import Timing
from pricing_env.files import replacing


def _period_names(prices: PriceList, timing: Timing) -> list[str]:
    """As the sales date or number theirs, or else counting from 1."""
    steps = np.arange(max((group.line.limits.horizon for group in prices.planned), default=0))
    if first := prices.outlook.date if timing.stretch == 1 else timing.first_day:
        calendar = Calendar("dates", timing.period_days)
        return [
            calendar.name(day) for day in calendar.after(np.full(len(steps), first.toordinal() * 1.0), steps)
        ]
    start = timing.first_number if timing.first_number is not None and timing.stretch == 1 else 1
    return [f"{number:.15g}" for number in start + steps]


def save_forecast(prices: PriceList, timing: Timing, path: Path) -> None:
    """The price is the likely one. Lines are formatted here, since there can be millions."""
    roles = [role for role in ("product", "store", "size") if role in prices.stock.columns]
    names = [[cell(getattr(item, role)) for role in roles] for item in prices.stock.items]
    periods = _period_names(prices, timing)
    with replacing(path) as file:
        if not all(name.isascii() for row in names for name in row):
            file.write(codecs.BOM_UTF8)
        file.write(f"{','.join(roles)},period,price,units,units_q05,units_q95\r\n".encode())
        for row, advice in zip(names, prices.advice):
            if advice.decision and advice.units is not None:
                csv.writer(text := io.StringIO()).writerow([*row, ""])
                start, likely = text.getvalue().removesuffix("\r\n"), advice.decision.likely_path
                figures = zip(periods, likely + likely[-1:] * len(periods), *advice.units.tolist())
                lines = "".join(start + "%s,%.10g,%.3f,%.7g,%.7g\r\n" % each for each in figures)  # noqa: UP031
                file.write(lines.encode(errors="backslashreplace"))
