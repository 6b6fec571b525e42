"""Compare the sales since a price list with its prices and its forecast, by product and store."""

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
from evaluation.retail.saved.decisions import Decided
from evaluation.retail.saved.record import HALF_A_CENT
from pricing_env.errors import InputError, counted

_FAR_SHORT = 0.4  # sales under this share of the whole list's forecast may be for only part of a period
_NEAR = 0.01  # a price is followed to within this share, since takings over units are seldom exact


class Comparison(NamedTuple):
    items: pd.DataFrame
    """A row for each product and store that has both a forecast and sales.

    The columns are the number of the list's `rows`, the `price_decided` and `price_charged` in the first
    period, whether the price was `followed`, the `units_sold` and `units_forecast`, the number of `periods`,
    and how many of those were `in_range`.
    """
    notes: list[str]
    cautions: list[str]


def compare(decided: Decided, reading: Reading) -> Comparison:
    """Return the comparison, with the forecast replayed at the prices that were charged."""
    saved = decided.saved
    rows = pd.DataFrame(dict(saved.rows))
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
    is_compared = ~np.isnan(sold) & (spans.ends[:, None] <= items.pop("horizon").to_numpy() + 1e-6)
    if not is_compared.any():
        raise InputError(
            "No product of the price list has sales in those periods. The list has "
            f"{quoted(items['product'])}, and the sales have {quoted(spans.rows['product'].unique())}."
        )
    first = np.where(spans.starts[0] < 1, shelf[0], np.nan)
    is_followed = np.abs(first - items.price_decided) <= np.maximum(_NEAR * items.price_decided, HALF_A_CENT)
    items = items.assign(
        price_charged=first,
        followed=is_followed.astype(object).where(~np.isnan(first), None),
        units_sold=np.sum(sold, axis=0, where=is_compared),
        units_forecast=np.sum(forecast.mean, axis=0, where=is_compared),
        periods=is_compared.sum(axis=0),
        in_range=np.sum(is_compared & (sold >= forecast.low - 1e-6) & (sold <= forecast.high + 1e-6), axis=0),
    )
    notes += _left_out(rows, items, reading)
    compared = items[items.periods > 0].drop(columns="stock")
    cautions = [*reading.account.cautions, *_seems_partial(compared, reading, len(spans.starts))]
    return Comparison(compared, [*spans.notes, *notes], [*cautions, *spans.cautions])


def _left_out(rows: pd.DataFrame, items: pd.DataFrame, reading: Reading) -> Iterator[str]:
    """Yield notes on what the list and the sales do not have in common."""
    names = items["product"] + np.where(items.store != "", " in " + items.store, "")
    if len(absent := names[items.periods == 0]):
        yield (
            f"The sales have no row for {quoted(absent)}, which {'is' if len(absent) == 1 else 'are'} left "
            "out. If a product with no row sold nothing, say --gaps zero."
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
        yield f"The review leaves out {counted(unplanned, 'row')} of the list with no forecast."


def _seems_partial(items: pd.DataFrame, reading: Reading, spans: int) -> list[str]:
    """Return cautions if the sales seem to cover only part of their last period."""
    is_last = reading.table.rows.period == reading.table.rows.period.max()
    if found := [each.text for each in incomplete(reading.table) if (each.rows & is_last).any()]:
        return [f"{text.replace(' ({lines})', '')} It is compared all the same." for text in found]
    if spans == 1 and items.units_sold.sum() < _FAR_SHORT * items.units_forecast.sum():
        return [
            "So little was sold that the sales may not cover the whole period. If they are one day's, say "
            "--period-days 1."
        ]
    return []


def _items(rows: pd.DataFrame, lots: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each product and store, whose decided price is its lots' mean, weighted by stock."""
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
    """Return the units sold, their mean price, the last price, and any notes.

    The three arrays have shape (spans, items), with NaN where a figure is not known.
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
    others = sales["product"][sales["item"] < 0].nunique()
    sales = sales[sales["item"] >= 0]
    # A period with no sales keeps its price, unless that was only filled in from another period.
    has_shelf_prices = any("price" in file.columns for file in reading.settings.joins)
    weight = (sales.units + 1e-9).where((sales["rows"] > 0) | has_shelf_prices, 0.0)
    sales = sales.assign(weight=weight, takings=weight * sales.price).sort_values("period", kind="stable")
    by_period = sales.groupby(["span", "item", "period"])[["units", "weight", "takings"]].sum()
    groups = by_period.assign(price=by_period.takings / by_period.weight).groupby(["span", "item"])
    totals = groups.sum()
    span, item = (totals.index.get_level_values(level) for level in ("span", "item"))
    sold, mean_price, last_price = np.full((3, len(spans.starts), len(items)), np.nan)
    sold[span, item] = totals.units
    mean_price[span, item] = (totals.takings / totals.weight).round(6)
    last_price[span, item] = groups.price.last().round(6)
    if reading.settings.gaps == "zero":
        sold = np.nan_to_num(sold)
    notes = (
        [f"The review leaves out the sales of {counted(others, 'product')} with no forecast."]
        if others
        else []
    )
    return sold, mean_price, last_price, notes
