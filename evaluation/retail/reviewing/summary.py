"""A review as figures that can be saved, and as sentences and tables."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from evaluation.output.terminal import Points, Table
from evaluation.output.text import amount, percent
from evaluation.retail.pages.fit_summary import by_reason, columns_taken
from evaluation.retail.pages.price_list import price_text
from evaluation.retail.reading.formats.opening import Source
from evaluation.retail.reading.layout.answers import Answers
from evaluation.retail.reading.sales import read_unchecked
from evaluation.retail.reading.settings import Settings
from evaluation.retail.reviewing.comparison import compare
from evaluation.retail.saved.decisions import read_decided
from pricing_env.files import PathLike
from pricing_env.version import __version__

FORMAT = 1
_SHOWN = 10
_USUAL_DAYS = 7.0
_NO_GAIN = "This checks the forecast. It cannot show what the prices gained, since no others were tried."


def _totals(items: pd.DataFrame) -> dict[str, float | None]:
    known = items[items.followed.notna()]
    sold = float(items.units_sold.sum())
    return {
        "rows": int(items["rows"].sum()),
        "followed": float(known["rows"] @ known.followed.astype(float) / known["rows"].sum())
        if len(known)
        else None,
        "units_sold": sold,
        "units_forecast": float(items.units_forecast.sum()),
        "error": float((items.units_sold - items.units_forecast).abs().sum() / sold) if sold else None,
        "in_range": float(items.in_range.sum() / items.periods.sum()),
    }


def review_of(
    folder: PathLike,
    decisions: PathLike | None,
    sales: Sequence[Source],
    answers: Answers,
    joins: Sequence[Source],
    pinned: Settings | None,
) -> dict[str, Any]:
    """Return the review as the JSON file has it, with the products furthest off plan in money first."""
    decided = read_decided(folder, decisions)
    timing = decided.saved.timing
    days = timing.period_days / timing.stretch if timing.period_days else _USUAL_DAYS
    reading = read_unchecked(sales, replace(answers, if_one_period=days), joins, pinned)
    items, notes, cautions = compare(decided, reading)
    miss = (items.units_sold - items.units_forecast).abs() * items.price_decided
    items = items.loc[miss.sort_values(ascending=False, kind="stable").index]
    notes = [decided.note, *notes, columns_taken(reading.settings.columns)]
    if reading.account.left_out:
        notes.append(f"Some rows of the sales were left out ({by_reason(reading.account.left_out)}).")
    return {
        "format": FORMAT,
        "version": __version__,
        **_totals(items),
        "categories": {name: _totals(own) for name, own in items.groupby("category") if items.category.any()},
        "products": items.astype(object).replace({np.nan: None}).to_dict("records"),
        "cautions": [*decided.cautions, *cautions],
        "notes": [*notes, _NO_GAIN],
    }


def shown(review: dict[str, Any]) -> list[str | Table | Points]:
    """Return the review as sentences and tables for the terminal."""
    sold, forecast, products = review["units_sold"], review["units_forecast"], review["products"]
    followed = (
        "The sales do not show the prices of the list's first period."
        if review["followed"] is None
        else f"The decided price was charged in {percent(review['followed'], 0)} of the rows."
    )
    findings = [
        followed,
        f"Unit sales were {amount(sold, digits=1)}, against a forecast of {amount(forecast, digits=1)} at "
        f"the prices that were charged ({_against(sold, forecast)}).",
        f"Product by product, the forecast missed by {percent(review['error'], 0)} of the units sold.",
        f"The 5% to 95% ranges held {percent(review['in_range'], 0)} of the time. About 90% is right, or "
        "more where few units sell.",
        *(f"Caution: {text}" for text in review["cautions"]),
    ]
    header = ["sold", "forecast", "off by"]
    categories = Table("By category", ["category", "rows", "followed", *header, "in range"], [])
    for name, each in review["categories"].items():
        shares = percent(each["followed"], 0), *_units(each), percent(each["in_range"], 0)
        categories.rows.append([name or "(none)", f"{each['rows']:,}", *shares])
    furthest = [
        [_name(each), *_units(each), f"{each['in_range']} of {each['periods']}"] for each in products[:_SHOWN]
    ]
    ignored = [
        [_name(each), price_text(each["price_decided"]), price_text(each["price_charged"])]
        for each in products
        if each["followed"] is False
    ]
    tables = (
        categories,
        Table("Furthest off plan, in money", ["product", *header, "in range"], furthest),
        Table(
            f"Prices that were not followed ({len(ignored):,})",
            ["product", "decided", "charged"],
            ignored[:_SHOWN],
        ),
    )
    return [
        Points("How it went", findings),
        *(table for table in tables if table.rows),
        Points("Notes", review["notes"]),
    ]


def _name(item: dict[str, Any]) -> str:
    return f"{item['product']} ({item['store']})" if item["store"] else item["product"]


def _against(sold: float, forecast: float) -> str:
    """Return how far the sales were above or below the forecast, as in `+12%`."""
    return f"{round(100 * (sold / forecast - 1)):+,}%" if forecast >= 0.5 else "n/a"


def _units(figures: dict[str, Any]) -> tuple[str, str, str]:
    """Return the cells for the units sold, the forecast, and how far apart they are."""
    sold, forecast = figures["units_sold"], figures["units_forecast"]
    decimals = 1 if forecast < 10 else 0
    return f"{sold:,.0f}", f"{forecast:,.{decimals}f}", _against(sold, forecast)
