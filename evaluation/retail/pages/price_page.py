"""The price list as one page that works offline.

The page's script, `prices.js`, draws the rows from the data that are set out here.
"""

from collections import defaultdict
from pathlib import Path

from agents.estimation.time_effects import DAYS_IN_A_WEEK
from evaluation.output.text import printable
from evaluation.report import page
from evaluation.retail.advice.listing import PriceList, margin_of
from evaluation.retail.pages import price_list
from evaluation.retail.pages.budget_picture import budget_picture
from evaluation.retail.pages.entries import Entry, common_flags, expected_units
from evaluation.retail.pages.fit_summary import CAUTION, cautions
from evaluation.retail.saved import decisions
from evaluation.retail.saved.record import SavedList

MOST_ROWS = 5000
"""The most entries that the page lists. The rest are only in the CSV file, and in the page's totals."""
_LONGEST_DESCRIPTION = 200

_OWN_EFFECT = (
    "A choice shows the effect on its own row. A deeper markdown also takes sales from the other rows."
)
_TERMS = (
    "Choose another new price for any row, and the totals follow. Each choice shows what is expected of the "
    "best plan that starts with it, while the other rows stay as they were. Save the decisions into this "
    "page's folder, and export and review will use them.",
    "Cover is how long the stock would last at the coming period's demand, at the current price. Markdown "
    "spend is the full price less the price, over the units sold.",
    "Cost of waiting is what is lost by holding the current price for one more period, and pricing as well "
    "as possible after that. Gain is against holding it to the end.",
    "The 5% to 95% range covers random demand, and doubt about its level, its drift and the elasticity.",
    "Each picture runs to the end of the season. The line is the likely price, from the highest at the top "
    "to zero. The shading is the expected stock. “×3” means for three periods.",
)


def save(prices: PriceList, entries: list[Entry], saved: SavedList, path: Path) -> None:
    common = list(common_flags(entries))
    days = saved.timing.period_days
    rows = [_row(prices, entry, saved, common) for entry in entries[:MOST_ROWS]]
    hints = price_list.warnings(prices)
    if prices.rivals is not None:
        hints.append(_OWN_EFFECT)
    page.render(
        "prices.html",
        path,
        title="Recommended prices",
        cautions=[*cautions(prices.cautions), *price_list.budget_cautions(prices)],
        findings=price_list.findings(prices, entries),
        common=[f"{number}. {text}" for number, text in enumerate(price_list.flags_said_once(entries), 1)],
        money=price_list.money_name(prices),
        cover="weeks of cover" if days else "periods of cover",
        hidden=len(entries) - len(rows),
        budget=budget_picture(prices, entries),
        parts=[*hints, *_TERMS, CAUTION, *price_list.how_read(prices)],
        data={
            "list": saved.id,
            "format": decisions.FORMAT,
            "file": decisions.NAME,
            "budget": prices.rules.budget,
            "weeksAPeriod": days / DAYS_IN_A_WEEK if days else 1,
            "hasMargin": any(item.unit_cost is not None for item in prices.stock.items),
            "rows": rows,
            "rest": _totals_by_category(prices, entries[MOST_ROWS:], saved),
        },
    )


def _totals_by_category(prices: PriceList, entries: list[Entry], saved: SavedList) -> list[list[object]]:
    """Return each category's name with its entries, units, profit, spend, markdowns and margin, summed."""
    by_category = defaultdict(list)
    for entry in entries:
        chosen = entry.decision.chosen if entry.decision else None
        profit, spend = (chosen.profit, chosen.spend) if chosen else (0, 0)
        cuts = 1 if chosen and chosen.price < (entry.first.price or 0) else 0
        figures = 1, entry.units, profit, spend, cuts, _margin(prices, entry) or 0
        by_category[saved.rows.category[entry.rows[0]]].append(figures)
    return [[category, *map(sum, zip(*figures))] for category, figures in by_category.items()]


def _margin(prices: PriceList, entry: Entry) -> float | None:
    margins = [margin_of(prices.stock.items[row], prices.advice[row]) for row in entry.rows]
    known = [each for each in margins if each is not None]
    return sum(known) if known else None


def _row(prices: PriceList, entry: Entry, saved: SavedList, common: list[str]) -> dict[str, object]:
    """Return an entry as the script reads it. Flags that are in `common` are given by their numbers."""
    item, decision, first = entry.first, entry.decision, entry.rows[0]
    row: dict[str, object] = {
        "group": saved.rows.group[first],
        "name": printable(entry.name),
        "description": printable(item.description[:_LONGEST_DESCRIPTION]),
        "category": printable(saved.rows.category[first]),
        "units": entry.units,
        "current": item.price,
        "full": max(item.full_price or 0, item.price or 0),
        "recommended": saved.rows.price_now[first],
        "notes": printable(" ".join(flag for flag in entry.flags if flag not in common)),
        "common": [number for number, flag in enumerate(common, 1) if flag in entry.flags],
    }
    if decision is None:
        return row | {"reason": printable(entry.reason or "")}
    stock_left = 100 - 100 * expected_units(prices, entry).cumsum() / entry.units
    return row | {
        "cover": round(decision.cover, 3),
        "options": [
            [each.price, round(each.profit, 2), round(each.spend, 2), round(each.sold, 2), each.loses_target]
            for each in decision.options
        ],
        "range": [round(each, 2) for each in decision.profit_range],
        "gain": round(decision.gain_over_holding, 2),
        "waiting": round(decision.cost_of_waiting, 2),
        "margin": _margin(prices, entry),
        "path": decision.likely_path,
        "stockLeft": stock_left.round().astype(int).tolist(),
    }
