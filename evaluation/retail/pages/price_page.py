"""The price list as one page that works offline, with the most urgent rows first."""

import itertools
import math
from pathlib import Path
from typing import NamedTuple

from evaluation.output.text import amount, percent
from evaluation.report import page
from evaluation.retail.advice.advise import Advice
from evaluation.retail.advice.listing import PriceList
from evaluation.retail.pages import price_list
from evaluation.retail.pages.fit_summary import CAUTION, cautions
from evaluation.retail.pages.price_list import price_text
from evaluation.retail.reading.stock_list import Item

MOST_ROWS = 5000
"""A browser sorts and filters this many at once. The rest are in the CSV file."""
_WIDTH, _HEIGHT = 120, 40  # of a row's picture

_TERMS = (
    "Cost of waiting is the expected profit lost by holding today's price for one more period, and pricing "
    "as well as possible after that. Gain is against holding it to the end.",
    "Profit is revenue plus salvage, less the cost of changes, and before what the stock cost. The 5% to 95% "
    "range covers random demand, and doubt about its level, its drift and the elasticity.",
    "Each picture runs to the end of the season. The line is the likely price, from today's at the top to "
    "zero. The shading is the expected stock. “×3” means for three periods.",
    "Each period, fit again on the new sales and price the new stock.",
)


class Figure(NamedTuple):
    """A cell, and the number that it sorts by."""

    text: str
    value: float | str


class Row(NamedTuple):
    name: str
    marks_down: bool
    figures: list[Figure]
    price_line: str
    stock_area: str
    path: str
    options: list[tuple[str, str, bool]]
    """Price, expected profit, and whether it is the one chosen."""
    notes: str
    reason: str | None


_HEADINGS = ("today", "price now", "cost of waiting", "gain", "profit", "5% to 95%", "sold")


def save(prices: PriceList, path: Path) -> None:
    shared, pairs = price_list.shared_flags(prices), price_list.most_urgent_first(prices)
    page.render(
        "prices.html",
        path,
        title="Recommended prices",
        cautions=cautions(prices.cautions),
        findings=[*price_list.findings(prices), *price_list.warnings(prices)],
        headings=_HEADINGS,
        rows=[_row(item, advice, shared) for item, advice in pairs[:MOST_ROWS]],
        hidden=max(len(pairs) - MOST_ROWS, 0),
        picture=(_WIDTH, _HEIGHT),
        parts=[*_TERMS, CAUTION, *price_list.how_read(prices)],
    )


def _row(item: Item, advice: Advice, shared: list[str]) -> Row:
    name, today = price_list.name_of(item), Figure(price_text(item.price), item.price or "")
    if advice.reason:
        return Row(name, False, [today], "", "", "", [], "", advice.reason)

    def money(value: float | None) -> Figure:
        return Figure(amount(value, advice.expected_profit, 3), round(value or 0, 4))

    figures = [
        today,
        Figure(price_text(advice.price_now), advice.price_now or 0),
        *map(money, (advice.cost_of_waiting, advice.gain_over_holding, advice.expected_profit)),
        Figure(
            f"{money(advice.profit_q05).text} to {money(advice.profit_q95).text}",
            money(advice.profit_q05).value,
        ),
        Figure(percent(advice.sell_through, 0), round(advice.sell_through or 0, 4)),
    ]
    runs = [(price, len(list(run))) for price, run in itertools.groupby(advice.likely_path)]
    return Row(
        name=name,
        marks_down=advice.price_now != item.price,
        figures=figures,
        price_line=_price_line(runs, item.price or 1, len(advice.stock_path)),
        stock_area=_stock_area(advice.stock_path),
        path=" → ".join(f"{price_text(price)}\xa0×{length}" for price, length in runs),
        options=[
            (
                price_text(price),
                "off target" if math.isnan(profit) else money(profit).text,
                price == advice.price_now,
            )
            for price, profit in advice.options
        ],
        notes=" ".join(flag for flag in advice.flags if flag not in shared),
        reason=None,
    )


def _price_line(runs: list[tuple[float, int]], today: float, periods: int) -> str:
    """As an SVG path."""
    steps = (
        f"V{_HEIGHT * (1 - price / today):.1f}h{_WIDTH * length / periods:.1f}" for price, length in runs
    )
    return "M0 0" + "".join(steps)


def _stock_area(shares: list[float]) -> str:
    every = 1 + len(shares) // _WIDTH
    corners = [(k, share) for k, share in enumerate(shares, 1) if k % every == 0 or k == len(shares)]
    points = "".join(f"L{_WIDTH * k / len(shares):.0f} {_HEIGHT * (1 - share):.0f}" for k, share in corners)
    return f"M0 {_HEIGHT}V0{points}V{_HEIGHT}Z"
