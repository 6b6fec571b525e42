"""The price list with a row for each row of the stock list, as a CSV file and a data frame."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from evaluation.output.files import write_csv
from evaluation.retail.advice.outcomes.rows import margin_of
from evaluation.retail.advice.price_list import PriceList
from evaluation.retail.pages import price_list
from evaluation.retail.pages.entries import Entry, common_flags
from evaluation.retail.trust import Doubt

_DIGITS = 4
_MOST_REPEATS = 100  # of one note, in the rows' flags
_HEADER = (
    *("product", "store", "units", "periods_left", "current_price", "price_now", "likely_path"),
    *("expected_profit", "profit_q05", "profit_q95", "sell_through", "gain_over_holding", "flags", "reason"),
    *("cost_of_waiting", "target_sell_through", "cost_of_target", "size", "markdown_spend"),
    *("expected_margin", "cost_of_override", "trust", "units_left"),
)
"""New columns go last, so that none moves."""
_NOT_NUMBERS = {"product", "store", "size", "likely_path", "flags", "reason", "trust"}


def _records(prices: PriceList, entries: list[Entry]) -> Iterator[list[object]]:
    """Yield the cells of each row, in the order of `_HEADER`.

    A doubt about the fit is repeated in every row's flags, since rows get copied on their own. A mere note
    that is on very many rows is said once elsewhere, since it would hide the rows that need a look.
    """
    general = prices.general_cautions
    said_once = {
        flag
        for flag, count in common_flags(entries).items()
        if count > _MOST_REPEATS and not isinstance(flag, Doubt)
    }
    for row, (item, each) in enumerate(zip(prices.stock.items, prices.advice)):
        record: dict[str, object] = {
            "product": item.product,
            "store": item.store,
            "size": item.size,
            "units": item.units,
            "periods_left": item.periods,
            "current_price": item.price,
            "likely_path": [],
            "price_now": each.price_now,
            "flags": " ".join([*general, *each.flags]),
            "reason": each.reason,
            "trust": prices.trust(row),
        }
        if decision := each.decision:
            cost_of_target, cost_of_override = decision.cost_of_target, decision.cost_of_override
            figures = {
                "expected_profit": each.expected_profit,
                "profit_q05": each.profit_q05,
                "profit_q95": each.profit_q95,
                "sell_through": each.sell_through,
                "gain_over_holding": each.share * decision.gain_over_holding,
                "cost_of_waiting": each.share * decision.cost_of_waiting,
                "target_sell_through": decision.target_sell_through,
                "cost_of_target": None if cost_of_target is None else each.share * cost_of_target,
                "cost_of_override": None if cost_of_override is None else each.share * cost_of_override,
                "markdown_spend": each.markdown_spend,
                "units_left": max(item.units or 0, 0) * (1 - (each.sell_through or 0)),
                "expected_margin": margin_of(item, each),
            }
            record |= {key: round(figure, _DIGITS) for key, figure in figures.items() if figure is not None}
            flags = " ".join(
                flag for flag in (*general, *each.flags, *decision.flags) if flag not in said_once
            )
            record |= {"likely_path": decision.likely_path, "flags": flags}
        yield [record.get(key) for key in _HEADER]


def as_frame(prices: PriceList, entries: list[Entry]) -> pd.DataFrame:
    """Return the table that `recommend` returns, with the sentences and the totals in its `attrs`."""
    numbers = {name: float for name in _HEADER if name not in _NOT_NUMBERS}
    frame = pd.DataFrame(_records(prices, entries), columns=_HEADER).astype(numbers)
    findings = [
        *price_list.findings(prices, entries),
        *price_list.flags_said_once(entries),
        *price_list.budget_cautions(prices),
    ]
    frame.attrs["notes"] = [*price_list.warnings(prices), *price_list.how_read(prices), *findings]
    frame.attrs["totals"] = prices.totals._asdict()
    return frame


def save_csv(prices: PriceList, entries: list[Entry], path: Path) -> None:
    rows = list(_records(prices, entries))
    place = _HEADER.index("likely_path")
    for row, each in zip(rows, prices.advice):
        row[place] = " ".join(f"{price:.10g}" for price in each.decision.likely_path) if each.decision else ""
    accented = not all(cell.isascii() for row in rows for cell in row if isinstance(cell, str))
    write_csv(path, _HEADER, rows, marked=accented)
