"""The price list as one page that works offline, with the most urgent rows first."""

import itertools
from pathlib import Path
from typing import NamedTuple

from evaluation.output.text import amount, percent
from evaluation.report import page
from evaluation.retail.advice.listing import PriceList
from evaluation.retail.pages import price_list
from evaluation.retail.pages.budget_picture import budget_picture
from evaluation.retail.pages.entries import Entry, expected_units, shared_flags
from evaluation.retail.pages.fit_summary import CAUTION, cautions
from evaluation.retail.pages.price_list import price_text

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


def save(prices: PriceList, entries: list[Entry], path: Path) -> None:
    shared = shared_flags(entries)
    page.render(
        "prices.html",
        path,
        title="Recommended prices",
        cautions=cautions(prices.cautions),
        findings=[*price_list.findings(prices, entries), *price_list.warnings(prices)],
        headings=_HEADINGS,
        rows=[_row(prices, entry, shared) for entry in entries[:MOST_ROWS]],
        hidden=max(len(entries) - MOST_ROWS, 0),
        budget=budget_picture(prices, entries),
        picture=(_WIDTH, _HEIGHT),
        parts=[*_TERMS, CAUTION, *price_list.how_read(prices)],
    )


def _row(prices: PriceList, entry: Entry, shared: list[str]) -> Row:
    price, decision = entry.first.price, entry.decision
    today = Figure(price_text(price), price or "")
    if decision is None:
        return Row(entry.name, False, [today], "", "", "", [], "", entry.reason)
    chosen, units = decision.chosen, expected_units(prices, entry)

    def money(value: float) -> Figure:
        return Figure(amount(value, chosen.profit, 3), round(value, 4))

    low, high = map(money, decision.profit_range)
    figures = [
        today,
        Figure(price_text(chosen.price), chosen.price),
        *map(money, (decision.cost_of_waiting, decision.gain_over_holding, chosen.profit)),
        Figure(f"{low.text} to {high.text}", low.value),
        Figure(percent(chosen.sold / entry.units, 0), round(chosen.sold / entry.units, 4)),
    ]
    runs = [(price, len(list(run))) for price, run in itertools.groupby(decision.likely_path)]
    return Row(
        name=entry.name,
        marks_down=chosen.price != price,
        figures=figures,
        price_line=_price_line(runs, price or 1, len(units)),
        stock_area=_stock_area((1 - units.cumsum() / entry.units).tolist()),
        path=" → ".join(f"{price_text(price)}\xa0×{length}" for price, length in runs),
        options=[
            (
                price_text(each.price),
                "off target" if each.loses_target else money(each.profit).text,
                each is chosen,
            )
            for each in decision.options
        ],
        notes=" ".join(flag for flag in entry.flags if flag not in shared),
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
