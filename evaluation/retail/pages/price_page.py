"""The price list as one page that works offline.

The page's scripts draw the rows from the data that are set out here.
"""

import datetime
from collections import defaultdict
from pathlib import Path

from agents.estimation.time_effects import DAYS_IN_A_WEEK
from evaluation.output.text import amount, printable
from evaluation.report import page
from evaluation.retail.advice.outcomes.decisions import Decision
from evaluation.retail.advice.outcomes.rows import margin_of
from evaluation.retail.advice.price_list import PriceList
from evaluation.retail.pages import price_list
from evaluation.retail.pages.entries import Entry, common_flags, expected_units
from evaluation.retail.pages.fit_summary import CAUTION, cautions
from evaluation.retail.saved import decisions
from evaluation.retail.saved.record import SavedList
from evaluation.retail.trust import CAUTIONS_SHOWN

MOST_ROWS = 5000
"""The most entries that the page lists. The rest are only in the CSV file, and in the page's totals."""
_LONGEST_DESCRIPTION = 200

_SCRIPTS = ("figures.js", "pictures.js", "decisions.js", "prices.js")

_ACROSS_ROWS = (
    "The figure beside a price also counts what it does to the other rows: the sales that it takes from "
    "them, and what they could earn with any budget that it frees. The totals are those of the rows as they "
    "stand, so they move by another amount until you spend that budget."
)
_TERMS = (
    "Choose another new price for any row, and the totals follow. Beside each price is what the best plan "
    "that starts with it gains or loses against the recommended one. Save the decisions into this page's "
    "folder, and export and review will use them.",
    "Cover is how long the stock would last at the coming period's demand, at the current price. Markdown "
    "spend is the full price less the price, over the units sold.",
    "Cost of waiting is what is lost by holding the current price for one more period, and pricing as well "
    "as possible after that. Gain is against holding it to the end.",
    "The 5% to 95% range covers random demand, and the uncertainty of its level, its drift and the "
    "elasticity.",
    "Each picture runs to the end of the season. The line is the likely price, from the highest at the top "
    "to zero. The shading is the expected stock. “×3” means for three periods.",
)


def save(prices: PriceList, entries: list[Entry], saved: SavedList, path: Path) -> None:
    common = list(common_flags(entries))
    days = saved.timing.period_days
    rows = [_row(prices, entry, saved, common) for entry in entries[:MOST_ROWS]]
    hints = price_list.warnings(prices)
    if prices.rivals is not None or prices.allocation:
        hints.append(_ACROSS_ROWS)
    begins = f" The plans begin on {saved.timing.first_day}." if saved.timing.first_day else ""
    ranked = cautions(price_list.ranked_cautions(prices))
    page.render(
        "prices.html",
        path,
        title="Recommended prices",
        trust=prices.model.trust,
        verdict=price_list.verdict(prices),
        cautions=[*ranked[:CAUTIONS_SHOWN], *price_list.budget_cautions(prices)],
        lesser_cautions=ranked[CAUTIONS_SHOWN:],
        scripts=_SCRIPTS,
        dates=f"This list was made on {datetime.date.today()}.{begins}",
        headline=price_list.headline(prices, entries),
        findings=[*price_list.ranges(prices), *price_list.cost_of_rules(prices, entries)],
        common=[f"{number}. {text}" for number, text in enumerate(price_list.flags_said_once(entries), 1)],
        money=price_list.money_name(prices),
        periods="weeks" if days else "periods",
        hidden=len(entries) - len(rows),
        parts=[*hints, *_TERMS, CAUTION, *price_list.how_read(prices)],
        data={
            "list": saved.id,
            "format": decisions.FORMAT,
            "file": decisions.NAME,
            "budget": prices.rules.budget,
            "budgetCurve": prices.allocation and prices.allocation.curve.T.round(2).tolist(),
            "weeksAPeriod": days / DAYS_IN_A_WEEK if days else 1,
            "hasMargin": any(item.unit_cost is not None for item in prices.stock.items),
            "rows": rows,
            "rest": _totals_by_category(prices, entries[MOST_ROWS:], saved),
        },
    )


def _totals_by_category(
    prices: PriceList, entries: list[Entry], saved: SavedList
) -> list[tuple[str, dict[str, float]]]:
    """Return each category's name, with the sums that the script's totals have."""
    by_category: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for entry in entries:
        chosen = entry.decision.chosen if entry.decision else None
        profit, spend = (chosen.profit, chosen.spend) if chosen else (0, 0)
        new, current = saved.rows.price_now[entry.rows[0]], entry.first.price
        figures = {
            "count": 1,
            "units": entry.units,
            "money": profit,
            "spend": spend,
            "gain": entry.decision.gain_over_holding if entry.decision else 0,
            "margin": _margin(prices, entry) or 0,
            "cuts": bool(new and current and new < current),
            "holds": bool(new and new == current),
        }
        for name, figure in figures.items():
            by_category[saved.rows.category[entry.rows[0]]][name] += figure
    return list(by_category.items())


def _margin(prices: PriceList, entry: Entry) -> float | None:
    margins = [margin_of(prices.stock.items[row], prices.advice[row]) for row in entry.rows]
    known = [each for each in margins if each is not None]
    return sum(known) if known else None


def _why_cut(entry: Entry, decision: Decision) -> str:
    """Return the reason for a recommended markdown, or a blank if there is none."""
    if decision.price_now >= (entry.first.price or 0) or decision.cost_of_override is not None:
        return ""
    if decision.sold_if_held is None:
        return "It is cut to meet its sell-through target."
    held, planned = (amount(units, entry.units, 2) for units in (decision.sold_if_held, decision.chosen.sold))
    aim = ", as its sell-through target needs" if decision.cost_of_target else ""
    return (
        f"Held, it would sell about {held} of its {amount(entry.units, digits=2)} units. This plan sells "
        f"{planned}{aim}."
    )


def _row(prices: PriceList, entry: Entry, saved: SavedList, common: list[str]) -> dict[str, object]:
    """Return an entry as the script reads it. Flags that are in `common` are given by their numbers."""
    item, decision, first = entry.first, entry.decision, entry.rows[0]
    notes = [flag for flag in entry.flags if flag not in common]
    if prices.model.trust == "good" and any(prices.trust(row) == "weak" for row in entry.rows):
        notes.insert(0, "Trust is weak.")
    row: dict[str, object] = {
        "group": saved.rows.group[first],
        "name": printable(entry.name),
        "description": printable(item.description[:_LONGEST_DESCRIPTION]),
        "category": printable(saved.rows.category[first]),
        "units": entry.units,
        "left": item.periods,
        "current": item.price,
        "full": max(item.full_price or 0, item.price or 0),
        "recommended": saved.rows.price_now[first],
        "notes": printable(" ".join(notes)),
        "common": [number for number, flag in enumerate(common, 1) if flag in entry.flags],
    }
    if decision is None:
        return row | {"reason": printable(entry.reason or "")}
    stock_left = 100 - 100 * expected_units(prices, entry).cumsum() / entry.units
    return row | {
        "why": _why_cut(entry, decision),
        "cover": round(decision.cover, 3),
        "options": [
            [
                each.price,
                *(round(figure, 2) for figure in (each.profit, each.spend, each.sold, each.effect)),
                each.loses_target,
            ]
            for each in decision.options
        ],
        "range": [round(each, 2) for each in decision.profit_range],
        "gain": round(decision.gain_over_holding, 2),
        "waiting": round(decision.cost_of_waiting, 2),
        "margin": _margin(prices, entry),
        "path": decision.likely_path,
        "stockLeft": stock_left.round().astype(int).tolist(),
    }
