"""Recommendations as a table, a CSV file and a page."""

import itertools
from collections.abc import Sequence
from pathlib import Path

from evaluation.output.files import write_csv
from evaluation.output.terminal import Table
from evaluation.output.text import amount, percent
from evaluation.report import page
from evaluation.retail.advice import Advice
from evaluation.retail.fit_summary import CAUTION, columns_taken
from evaluation.retail.reading.stock_list import Item, StockList

_FIGURES = ("expected_profit", "profit_q05", "profit_q95", "sell_through", "gain_over_holding")
_ON_THE_PAGE = 5000
_TERMS = (
    "Profit is revenue plus salvage, before what the stock cost. The 5% to 95% range comes from random "
    "demand alone; it leaves out error in the fit. The gain is modelled, against holding today's price to "
    "the end. The likely path is the median price in each period, for as long as a quarter of seasons "
    "still have stock; “×3” means for three periods. Run the command again each period with the new stock."
)


def _name(item: Item) -> str:
    return f"{item.product} ({item.store})" if item.store else item.product


def _price(price: float | None) -> str:
    return "" if price is None else f"{price:,.2f}" if price >= 1 else f"{price:g}"


def how_read(stock: StockList) -> list[str]:
    return [columns_taken(stock.columns), *stock.notes]


def findings(stock: StockList, advice: Sequence[Advice]) -> list[str]:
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
    ]


def tables(stock: StockList, advice: Sequence[Advice], most: int, *, wide: bool) -> list[str | Table]:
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
    pairs = list(zip(stock.items, advice))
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


def save(stock: StockList, advice: Sequence[Advice], folder: Path) -> None:
    header = [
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
    ]
    rows = (
        [
            *(item.product, item.store, item.units, item.periods, item.price, each.price_now),
            " ".join(f"{price:.10g}" for price in each.likely_path),
            *(None if each.reason else round(getattr(each, key), 4) for key in _FIGURES),
            *(" ".join(each.flags), each.reason),
        ]
        for item, each in zip(stock.items, advice)
    )
    write_csv(folder / "prices.csv", header, rows)
    sections = [
        page.Section("Findings", [*findings(stock, advice), CAUTION]),
        page.Section("By product", tables(stock, advice, _ON_THE_PAGE, wide=True)),
        page.Section("How to read this", [_TERMS, *how_read(stock)]),
    ]
    page.save(folder / "prices.html", "Recommended prices", sections)
