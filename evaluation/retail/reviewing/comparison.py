"""The sales since a price list, beside its prices and its forecast, for each product in each store."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from evaluation.output.text import counted
from evaluation.retail.reading.account import quoted
from evaluation.retail.reading.checks.periods import incomplete
from evaluation.retail.reading.sales import Reading
from evaluation.retail.reading.tidying.values import matched
from evaluation.retail.reviewing.periods import Spans, spans_of
from evaluation.retail.reviewing.replay import replayed
from evaluation.retail.saved.decisions import SAME_PRICE, Decided
from pricing_env.errors import InputError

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
            f"{quoted(items['product'])}, and "
            f"the sales have {quoted(spans.rows['product'].unique())}."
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
    if len(absent := (items["product"] + (" in " + items.store if by_store else ""))[items.periods == 0]):
        notes.append(
            f"The sales have no row for {quoted(absent.unique())}, which is left out. If a product with no "
            "row sold "
            "nothing, say --gaps zero."
        )
    if len(over := items["product"][items.units_sold > items.pop("stock") * (1 + 1e-9)]):
        notes.append(
            f"More of {quoted(over.unique())} sold than the list had in stock. The forecast knew of no "
            "delivery."
        )
    listed = {
        (product.casefold(), size.casefold()) for product, size in zip(rows["product"], rows["size"]) if size
    }
    sized = {product for product, _ in listed}
    if wider := [
        name
        for name, mix in reading.table.sizes.items()
        if name.casefold() in sized
        and any(units and (name.casefold(), size.casefold()) not in listed for size, units in mix.items())
    ]:
        notes.append(f"The sales of {quoted(wider)} take in sizes that the list has not, with their prices.")
    if unplanned := int(rows.price_now.isna().sum()):
        notes.append(f"Left out, with no price: {counted(unplanned, 'row')} of the list.")
    last = reading.table.rows.period == reading.table.rows.period.max()
    partial = [
        each.text.replace(" ({lines})", "") + " It is compared all the same."
        for each in incomplete(reading.table)
        if (each.rows & last).any()
    ]
    if (
        len(spans.starts) == 1
        and items.units_sold.sum() < _FAR_SHORT * items.units_forecast.sum()
        and not partial
    ):
        partial.append(
            "So little sold that the sales may not cover the whole period. If they are a day's, say "
            "--period-days 1."
        )
    return Comparison(items[items.periods > 0], [*spans.notes, *notes], [*reading.account.cautions, *partial])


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
    weight = sales.units + 1e-9  # so that a period with no sales keeps its price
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
