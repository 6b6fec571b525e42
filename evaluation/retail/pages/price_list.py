"""Recommendations as sentences, a table, a CSV file and a data frame."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from evaluation.output.files import write_csv
from evaluation.output.terminal import Table
from evaluation.output.text import amount, percent
from evaluation.retail.advice.advise import Advice
from evaluation.retail.advice.listing import PriceList
from evaluation.retail.model.records import DemandModel
from evaluation.retail.pages.fit_summary import columns_taken
from evaluation.retail.reading.stock_list import Item

if TYPE_CHECKING:
    from pandas import DataFrame

_FIGURES = ("expected_profit", "profit_q05", "profit_q95", "sell_through", "gain_over_holding")
_LATER_FIGURES = ("cost_of_waiting", "target_sell_through", "cost_of_target")  # last, so that no column moves
_HEADER = (
    *("product", "store", "units", "periods_left", "current_price", "price_now", "likely_path"),
    *(*_FIGURES, "flags", "reason", *_LATER_FIGURES),
)
_OLD_MODEL = (
    "This model is of format 1. It takes demand to be steady, and its ranges leave out doubt about the fit. "
    "Run fit again to allow for age, season and low stock."
)


def name_of(item: Item) -> str:
    return f"{item.product} ({item.store})" if item.store else item.product


def price_text(price: float | None) -> str:
    return "" if price is None else f"{price:,.2f}" if price >= 1 else f"{price:g}"


def most_urgent_first(prices: PriceList) -> list[tuple[Item, Advice]]:
    """Rows whose target cannot wait; then by the cost of waiting, and the gain; last, rows with no price."""

    def urgency(pair: tuple[Item, Advice]) -> tuple[bool, bool, float, float]:
        advice = pair[1]
        loses_target = bool(advice.options) and math.isnan(advice.options[0][1])
        return (
            bool(advice.reason),
            not loses_target,
            -(advice.cost_of_waiting or 0),
            -(advice.gain_over_holding or 0),
        )

    return sorted(zip(prices.stock.items, prices.advice), key=urgency)


def shared_flags(prices: PriceList) -> list[str]:
    """Those of every priced row."""
    flags = [each.flags for each in prices.advice if not each.reason]
    return [flag for flag in flags[0] if all(flag in others for others in flags)] if len(flags) > 1 else []


def how_read(prices: PriceList) -> list[str]:
    model, timing = prices.model, _OLD_MODEL
    if isinstance(model, DemandModel):
        date = prices.outlook.date
        timing = (
            f"The plans begin on {date} (--start)."
            if date
            else "The plans begin right after the sales history."
        )
    return [columns_taken(prices.stock.columns), *prices.stock.notes, timing, *prices.outlook.notes]


def findings(prices: PriceList) -> list[str]:
    priced = [(item, each) for item, each in zip(prices.stock.items, prices.advice) if each.reason is None]
    cuts, shared = sum(each.price_now != item.price for item, each in priced), shared_flags(prices)
    profit, gain, waiting, targets = (
        sum(getattr(each, key) or 0 for _, each in priced)
        for key in ("expected_profit", "gain_over_holding", "cost_of_waiting", "cost_of_target")
    )
    lines = [
        f"Priced {len(priced):,} of {len(prices.advice):,} products: mark down {cuts:,} now, and hold "
        f"{len(priced) - cuts:,}. {sum(len(each.flags) > len(shared) for _, each in priced):,} flagged.",
        f"Expected profit is {amount(profit, digits=4)}, a modelled gain of {amount(gain, profit, 4)} over "
        f"holding today's prices. Waiting one period would cost {amount(waiting, profit, 4)}.",
    ]
    if aimed := [each for _, each in priced if each.target_sell_through]:
        met = sum(each.cost_of_target is not None for each in aimed)
        lines.append(
            f"{met:,} of {len(aimed):,} sell-through targets can be met, at a cost of "
            f"{amount(targets, profit, 4)}."
        )
    return lines + [f"Every row: {flag}" for flag in shared]


def warnings(prices: PriceList) -> list[str]:
    """About what the stock list leaves out."""
    items, rules, lines = (
        [item for item, each in zip(prices.stock.items, prices.advice) if not each.reason],
        prices.rules,
        [],
    )

    def rows(count: int) -> str:
        return "the list has" if count == len(items) else f"{count:,} row(s) have"

    if count := sum(item.full_price is None for item in items):
        lines.append(
            f"Discounts come off the current price, since {rows(count)} no 'full price'. A rerun would "
            "compound them."
        )
    if count := sum(
        i.changes_made is None and (i.max_changes, rules.max_changes) != (None, None) for i in items
    ):
        lines.append(
            f"Since {rows(count)} no 'changes made', they are taken to be 0, or 1 for a price below its "
            "full price."
        )
    if count := sum(i.periods_at_price is None and (i.min_hold or rules.min_hold or 1) > 1 for i in items):
        lines.append(
            f"Since {rows(count)} no 'weeks at price', current prices are taken to be free to change."
        )
    return lines


def table(prices: PriceList, most: int) -> list[str | Table]:
    """The most urgent rows, for the terminal."""
    pairs = most_urgent_first(prices)
    priced = Table(
        "Prices, the most urgent first",
        ["product", "today", "now", "profit", "5%", "95%", "sold", "gain", "wait cost"],
        [],
    )
    for item, each in [pair for pair in pairs if not pair[1].reason][:most]:
        money = (
            each.expected_profit,
            each.profit_q05,
            each.profit_q95,
            each.gain_over_holding,
            each.cost_of_waiting,
        )
        *profits, gain, waiting = (amount(value, each.expected_profit, 3) for value in money)
        priced.rows.append(
            [
                name_of(item),
                price_text(item.price),
                price_text(each.price_now),
                *profits,
                percent(each.sell_through, 0),
                gain,
                waiting,
            ]
        )
    refused = [f"{name_of(item)} has no price: {each.reason}" for item, each in pairs if each.reason][:most]
    hidden = len(pairs) - len(priced.rows) - len(refused)
    return [priced, *refused, *[f"{hidden:,} more are in prices.csv."] * bool(hidden)]


def _records(prices: PriceList) -> Iterator[list[object]]:
    """Under `_HEADER`. A caution about the fit is among every row's flags, since rows get copied alone."""
    general = prices.general_cautions
    for item, each in zip(prices.stock.items, prices.advice):
        figures, later = (
            [None if (x := getattr(each, key)) is None else round(x, 4) for key in keys]
            for keys in (_FIGURES, _LATER_FIGURES)
        )
        listed = item.product, item.store, item.units, item.periods, item.price
        yield [
            *listed,
            each.price_now,
            each.likely_path,
            *figures,
            " ".join([*general, *each.flags]),
            each.reason,
            *later,
        ]


def as_frame(prices: PriceList) -> "DataFrame":
    import pandas as pd

    numbers = dict.fromkeys(("price_now", *_FIGURES, *_LATER_FIGURES), float)
    frame = pd.DataFrame(_records(prices), columns=_HEADER).astype(numbers)
    frame.attrs["notes"] = [*warnings(prices), *how_read(prices)]
    return frame


def save_csv(prices: PriceList, path: Path) -> None:
    def text(value: object) -> object:
        return " ".join(f"{price:.10g}" for price in value) if isinstance(value, list) else value

    rows = [list(map(text, record)) for record in _records(prices)]
    accented = not all(cell.isascii() for row in rows for cell in row if isinstance(cell, str))
    write_csv(path, _HEADER, rows, marked=accented)
