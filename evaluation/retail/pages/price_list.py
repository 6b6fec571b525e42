"""Recommendations as a table, a CSV file and a page."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from evaluation.output.files import write_csv
from evaluation.output.terminal import Table
from evaluation.output.text import amount, percent
from evaluation.report import page
from evaluation.retail.advice.listing import PriceList
from evaluation.retail.model import DemandModel
from evaluation.retail.pages.fit_summary import CAUTION, cautions, columns_taken
from evaluation.retail.reading.stock_list import Item

if TYPE_CHECKING:
    from pandas import DataFrame

_FIGURES = ("expected_profit", "profit_q05", "profit_q95", "sell_through", "gain_over_holding")
_ON_THE_PAGE = 5000
_TERMS = (
    "Profit is revenue plus salvage, before what the stock cost. The 5% to 95% range covers random demand, "
    "and doubt about its level, its drift and the elasticity. The gain is modelled, against holding today's "
    "price to the end. The likely path is the median price in each period, for as long as a quarter of "
    "seasons still have stock; “×3” means for three periods. Each period, fit again on the new sales and "
    "price the new stock."
)
_OLD_MODEL = (
    "This model is of format 1. It takes demand to be steady, and its ranges leave out doubt about the fit. "
    "Run fit again to allow for age, season and low stock."
)
_HEADER = (
    "product",
    "store",
    "units",
    "periods_left",
    "current_price",
    "price_now",
    "likely_path",
    *_FIGURES,
    "flags",
    "reason",
)


def _name(item: Item) -> str:
    return f"{item.product} ({item.store})" if item.store else item.product


def _price(price: float | None) -> str:
    return "" if price is None else f"{price:,.2f}" if price >= 1 else f"{price:g}"


def how_read(prices: PriceList) -> list[str]:
    model, timing = prices.model, _OLD_MODEL
    if isinstance(model, DemandModel):
        date = model.movement.next_date
        timing = (
            f"The plans begin on {date} (--start)."
            if date
            else "The plans begin right after the sales history."
        )
    return [columns_taken(prices.stock.columns), *prices.stock.notes, timing]


def findings(prices: PriceList) -> list[str]:
    stock, advice = prices.stock, prices.advice
    priced = [(item, each) for item, each in zip(stock.items, advice) if each.reason is None]
    cuts = sum(each.price_now != item.price for item, each in priced)
    profit, gain = (
        sum(getattr(each, key) for _, each in priced) for key in ("expected_profit", "gain_over_holding")
    )
    return [
        f"Priced {len(priced):,} of {len(advice):,} products: mark down {cuts:,} now, and hold "
        f"{len(priced) - cuts:,}. {sum(bool(each.flags) for each in advice):,} flagged.",
        f"Expected profit is {amount(profit, digits=4)}, a modelled gain of {amount(gain, profit, 4)} over "
        "holding today's prices.",
        *cautions(prices.cautions),
    ]


def tables(prices: PriceList, most: int, *, wide: bool) -> list[str | Table]:
    header = [
        "product",
        "today",
        "price now",
        "profit",
        "5%",
        "95%",
        "sold",
        "gain",
        *["likely path", "flags"] * wide,
    ]
    pairs = list(zip(prices.stock.items, prices.advice))
    rows, refused = [], [f"{_name(item)} has no price: {each.reason}" for item, each in pairs if each.reason]
    for item, each in [pair for pair in pairs if pair[1].reason is None][:most]:
        profit, low, high, gain = (
            amount(getattr(each, key), each.expected_profit, 3) for key in _FIGURES if key != "sell_through"
        )
        row = [
            _name(item),
            _price(item.price),
            _price(each.price_now),
            profit,
            low,
            high,
            percent(each.sell_through, 0),
            gain,
        ]
        path = " → ".join(
            f"{_price(price)}\xa0×{len(list(run))}" for price, run in itertools.groupby(each.likely_path)
        )
        rows.append([*row, path, " ".join(each.flags)] if wide else row)
    hidden = len(pairs) - len(rows) - len(refused[:most])
    return [
        Table("Prices", header, rows),
        *refused[:most],
        *[f"{hidden:,} more are in prices.csv."] * bool(hidden),
    ]


def _records(prices: PriceList) -> Iterator[list[object]]:
    """Under `_HEADER`. A caution about the fit is among every row's flags, since rows get copied alone."""
    for item, each in zip(prices.stock.items, prices.advice):
        figures = (None if each.reason else round(getattr(each, key), 4) for key in _FIGURES)
        flags = " ".join([*prices.cautions, *each.flags])
        yield [
            item.product,
            item.store,
            item.units,
            item.periods,
            item.price,
            each.price_now,
            each.likely_path,
            *figures,
            flags,
            each.reason,
        ]


def as_frame(prices: PriceList) -> "DataFrame":
    import pandas as pd

    frame = pd.DataFrame(_records(prices), columns=_HEADER).astype(
        dict.fromkeys(("price_now", *_FIGURES), float)
    )
    frame.attrs["notes"] = how_read(prices)
    return frame


def save(prices: PriceList, folder: Path) -> None:
    def text(value: object) -> object:
        return " ".join(f"{price:.10g}" for price in value) if isinstance(value, list) else value

    write_csv(folder / "prices.csv", _HEADER, (list(map(text, record)) for record in _records(prices)))
    sections = [
        page.Section("Findings", [*findings(prices), CAUTION]),
        page.Section("By product", tables(prices, _ON_THE_PAGE, wide=True)),
        page.Section("How to read this", [_TERMS, *how_read(prices)]),
    ]
    page.save(folder / "prices.html", "Recommended prices", sections)
