"""The sales since a price list, beside its prices and its forecast, for each product in each store."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from evaluation.retail.reading.account import quoted
from evaluation.retail.reading.checks.periods import incomplete
from evaluation.retail.reading.sales import Reading
from evaluation.retail.reading.tidying.values import matched
from evaluation.retail.reviewing.periods import Spans, spans_of
from evaluation.retail.reviewing.replay import replayed
from evaluation.retail.saved.decisions import SAME_PRICE, Decided
from pricing_env.errors import InputError, counted

_FAR_SHORT = 0.4  # of the forecast for a whole list
_NEAR = 0.01  # of a price: takings over units are seldom the shelf price to the cent


class Comparison(NamedTuple):
    items: pd.DataFrame
    """For each product and store that has both a forecast and sales.

    Its `rows` of the list, the `price_decided` and `price_charged` in the first period, whether that was
    `followed`, the `units_sold` and `units_forecast`, and its `periods`, of which some were `in_range`.
    """
    notes: list[str]
    cautions: list[str]


def compare(decided: Decided, reading: Reading) -> Comparison:
    saved, rows = decided.saved, pd.DataFrame(dict(decided.saved.rows))
    if not saved.lots.row:
        raise InputError("The price list has no forecast, since none of its rows has a plan.")
    spans = spans_of(reading, saved.timing, max(map(len, saved.lots.means)))
    by_store = rows.store.any() and spans.rows.store.astype(str).any()
    rows = rows.assign(store=rows.store if by_store else "", decided=decided.prices)
    lots = rows.iloc[saved.lots.row].assign(stock=saved.lots.stock, horizon=[*map(len, saved.lots.means)])
    lots["item"] = lots.groupby(["product", "store"], sort=False).ngroup()
    items = _items(rows, lots)
    sold, charged, shelf, notes = _sales(spans, items, reading, bool(by_store))

    # A period with no price of its own had the last one that is known. Sizes at other prices move in step.
    prices = pd.DataFrame(charged).ffill().fillna(items.price_decided).to_numpy()
    relative = lots.decided.to_numpy() / items.price_decided.to_numpy()[lots["item"]]
    forecast = replayed(
        saved, lots["item"].to_numpy(), prices[:, lots["item"]] * relative, spans.starts, spans.ends
    )
    counts = ~np.isnan(sold) & (spans.ends[:, None] <= items.pop("horizon").to_numpy() + 1e-6)
    if not counts.any():
        raise InputError(
            "No product of the price list has sales in those periods. The list has "
            f"{quoted(items['product'])}, and the sales have {quoted(spans.rows['product'].unique())}."
        )
    first = np.where(spans.starts[0] < 1, shelf[0], np.nan)
    is_followed = np.abs(first - items.price_decided) <= np.maximum(_NEAR * items.price_decided, SAME_PRICE)
    items = items.assign(
        price_charged=first,
        followed=is_followed.astype(object).where(~np.isnan(first), None),
        units_sold=np.sum(sold, axis=0, where=counts),
        units_forecast=np.sum(forecast.mean, axis=0, where=counts),
        periods=counts.sum(axis=0),
        in_range=np.sum(counts & (sold >= forecast.low - 1e-6) & (sold <= forecast.high + 1e-6), axis=0),
    )
    notes += _left_out(rows, items, reading)
    compared = items[items.periods > 0].drop(columns="stock")
    cautions = [*reading.account.cautions, *_seems_partial(compared, reading, len(spans.starts))]
    return Comparison(compared, [*spans.notes, *notes], cautions)


def _left_out(rows: pd.DataFrame, items: pd.DataFrame, reading: Reading) -> Iterator[str]:
    """What the list and the sales do not have in common."""
    names = items["product"] + np.where(items.store != "", " in " + items.store, "")
    if len(absent := names[items.periods == 0]):
        yield (
            f"The sales have no row for {quoted(absent)}, which is left out. If a product with no row sold "
            "nothing, say --gaps zero."
        )
    if len(over := names[items.units_sold > items.stock * (1 + 1e-9)]):
        yield f"More of {quoted(over)} sold than the list had in stock. The forecast knew of no delivery."
    listed = defaultdict(set)
    for product, size in zip(rows["product"], rows["size"]):
        listed[product.casefold()].add(size.casefold())
    for name, mix in reading.table.sizes.items():
        own = listed[name.casefold()] - {""}
        if own and not own.issuperset(size.casefold() for size, units in mix.items() if units):
            yield f"The sales of some products, such as {quoted([name])}, include sizes that are not listed."
            break
    if unplanned := len(rows) - int(items["rows"].sum()):
        yield f"Left out, with no forecast: {counted(unplanned, 'row')} of the list."


def _seems_partial(items: pd.DataFrame, reading: Reading, spans: int) -> list[str]:
    is_last = reading.table.rows.period == reading.table.rows.period.max()
    if found := [each.text for each in incomplete(reading.table) if (each.rows & is_last).any()]:
        return [f"{text.replace(' ({lines})', '')} It is compared all the same." for text in found]
    if spans == 1 and items.units_sold.sum() < _FAR_SHORT * items.units_forecast.sum():
        return [
            "So little sold that the sales may not cover the period. If they are a day's, say "
            "--period-days 1."
        ]
    return []


def _items(rows: pd.DataFrame, lots: pd.DataFrame) -> pd.DataFrame:
    items = (
        lots.assign(worth=lots.decided * lots.stock)
        .groupby("item")
        .agg(
            product=("product", "first"),
            store=("store", "first"),
            category=("category", "first"),
            price_decided=("worth", "sum"),
            stock=("stock", "sum"),
            horizon=("horizon", "max"),
        )
    )
    counts = rows[rows.decided.notna()].groupby(["product", "store"]).size().rename("rows")
    items = items.assign(price_decided=(items.price_decided / items.stock).round(6))
    return items.join(counts, on=["product", "store"]).reset_index(drop=True)


def _sales(
    spans: Spans, items: pd.DataFrame, reading: Reading, by_store: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[str]]:
    """As (spans, items): the units, their mean price and the last price, or NaN if unknown.

    Then any notes.
    """
    sales = spans.rows.assign(store=spans.rows.store if by_store else "")
    if "product" not in reading.settings.columns and items["product"].nunique() == 1:
        sales["product"] = items["product"][0]
    for role in ("product", "store"):
        names = [str(name) for name in sales[role].unique()]
        sales[role] = sales[role].astype(str).map(dict(zip(names, matched(names, items[role]))))
    sales["item"] = pd.MultiIndex.from_frame(items[["product", "store"]]).get_indexer(
        pd.MultiIndex.from_frame(sales[["product", "store"]])
    )
    others, sales = sales["product"][sales["item"] < 0].nunique(), sales[sales["item"] >= 0]
    # A period with no sales keeps its price, unless that was only filled in from another period.
    has_shelf_prices = any("price" in file.columns for file in reading.settings.joins)
    weight = (sales.units + 1e-9) * ((sales["rows"] > 0) | has_shelf_prices)
    sales = sales.assign(weight=weight, takings=weight * sales.price).sort_values("period", kind="stable")
    by_period = sales.groupby(["span", "item", "period"])[["units", "weight", "takings"]].sum()
    groups = by_period.assign(price=by_period.takings / by_period.weight).groupby(["span", "item"])
    totals, tables = groups.sum(), np.full((3, len(spans.starts), len(items)), np.nan)
    span, item = (totals.index.get_level_values(level) for level in ("span", "item"))
    tables[:, span, item] = (
        totals.units,
        (totals.takings / totals.weight).round(6),
        groups.price.last().round(6),
    )
    sold = np.nan_to_num(tables[0]) if reading.settings.gaps == "zero" else tables[0]
    notes = [f"Left out, with no forecast: the sales of {counted(others, 'product')}."] if others else []
    return sold, tables[1], tables[2], notes
