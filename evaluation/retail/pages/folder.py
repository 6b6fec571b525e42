"""The files that `recommend` writes."""

from collections.abc import Sequence
from pathlib import Path

from evaluation.retail.advice.price_list import PriceList
from evaluation.retail.pages import price_page, price_table
from evaluation.retail.pages.entries import Entry
from evaluation.retail.pages.forecast_table import save_forecast
from evaluation.retail.saved import record
from evaluation.retail.saved.making import saved_list
from pricing_env.files import PathLike, check_writable, together, write_file

_NAMES = ("prices.csv", "prices.html", "forecast.csv", record.NAME)


def check_folder(out: PathLike, inputs: Sequence[PathLike]) -> None:
    """Refuse a folder whose files could not be written or would replace an input, before any pricing."""
    for name in _NAMES:
        check_writable(Path(out, name), inputs=inputs)


def save_folder(prices: PriceList, entries: list[Entry], out: PathLike) -> bool:
    """Write the files, and return whether it did. A list with no price never replaces an earlier one."""
    table, page, forecast, list_file = (Path(out, name) for name in _NAMES)
    if not prices.has_prices and (table.exists() or list_file.exists()):
        return False
    saved = saved_list(prices)
    with together():
        price_table.save_csv(prices, entries, table)
        price_page.save(prices, entries, saved, page)
        save_forecast(prices, saved.timing, forecast)
        write_file(list_file, saved.model_dump_json() + "\n")
    return True
