"""From typed rows to one row for each product, store, period and price."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from evaluation.retail.reading.settings import CONTROL, FLAG, UNUSED, Settings
from evaluation.retail.reading.tidying.exports import HISTORY
from pricing_env.arrays import Array, Indices, Mask
from pricing_env.errors import InputError

_SHORTEST_TEST = 3  # periods in a row with several prices; a markdown within a period gives only one


def _figures(column: pd.Series) -> np.ndarray:
    """Return a column as numbers that sort as it does: its codes, if it is categorical."""
    return (column.cat.codes if column.dtype == "category" else column).to_numpy()


def series_of(rows: pd.DataFrame, names: Sequence[str]) -> Indices:
    """Number each distinct combination of these columns in sorted order, and return each row's number."""
    places = np.ravel_multi_index(
        [_figures(rows[name]) for name in names], [len(rows[name].cat.categories) for name in names]
    )
    return pd.factorize(places, sort=True)[0]


def in_order(rows: pd.DataFrame, keys: list[np.ndarray]) -> pd.DataFrame:
    """Sort the rows by the first key, then by the next. Most come sorted already, which is quick to check."""
    undecided = np.ones(max(len(rows) - 1, 0), bool)
    for key in keys:
        if np.any(undecided & (key[1:] < key[:-1])):
            return rows.iloc[np.lexsort(keys[::-1])]
        undecided &= key[1:] == key[:-1]
    return rows


class Groups:
    """Rows sorted by some keys, in groups that share them all. It is a quick stand-in for `groupby`."""

    def __init__(self, rows: pd.DataFrame, keys: Sequence[str]) -> None:
        self.rows = in_order(rows, [_figures(rows[key]) for key in keys])
        changes = [np.diff(_figures(self.rows[key]), prepend=np.nan) != 0 for key in keys]
        self.starts: Indices = np.flatnonzero(np.any(changes, axis=0))
        self.sizes: Indices = np.diff(self.starts, append=len(rows))
        self.group: Indices = np.repeat(np.arange(len(self.starts)), self.sizes)

    def each(self, reduce: np.ufunc, values: "str | Array | Mask") -> Array:
        """Reduce a column, or an array, to one figure for each group, such as its sum with `np.add`."""
        return reduce.reduceat(
            np.asarray(self.rows[values] if isinstance(values, str) else values, float), self.starts
        )

    def spread(self, figures: Array) -> Array:
        """Repeat each group's figure on all of its rows."""
        return np.asarray(figures)[self.group]

    def shares(self, column: str) -> Array:
        """Return each row's share of its group's total, or equal shares if that total is 0."""
        weights = np.where(self.spread(self.each(np.add, column)) > 0, self.rows[column], 1.0)
        return weights / self.spread(self.each(np.add, weights))

    def merged(self, weights: Array) -> pd.DataFrame:
        """Return one row for each group, with the units summed and prices and controls averaged by weight."""
        merged = self.rows.iloc[self.starts].reset_index(drop=True)
        if len(merged) == len(self.rows):
            return merged
        for name in (name for name in merged if name.startswith(("price", CONTROL, FLAG, UNUSED))):
            offsets = self.rows[name] - self.spread(merged[name])  # so that equal values stay exactly equal
            merged[name] += self.each(np.add, offsets * weights)
        # A group takes the file and line of its first row that is in a file, and does not only fill a gap.
        listed = np.where(self.rows.line > 0, np.arange(len(self.rows)), len(self.rows) - 1)
        first = self.each(np.minimum, listed).astype(int)
        merged["rows"] = self.each(np.add, "rows").astype(int)
        merged["file"] = self.rows.file.to_numpy()[first]
        merged["line"] = np.where(merged["rows"] > 0, self.rows.line.to_numpy()[first], 0)
        return merged.assign(units=self.each(np.add, "units"))


def within_series(figures: Array, series: Indices) -> Array:
    """Subtract its series' mean from each figure."""
    return figures - (np.bincount(series, figures) / np.maximum(np.bincount(series), 1))[series]


def is_sold_out(units: Array, available: Array) -> Mask:
    return units >= available * (1 - 1e-9)


def stock_counts(periods: Groups, how: str) -> dict[str, Array]:
    """Return each period's stock as it would be if counted at the `start`, and at the `end`.

    `how` says whether a period's rows show one running stock or separate ones. Unknown stock is NaN.
    """
    stock = periods.rows.stock.where(np.isfinite(periods.rows.stock))
    if how == "separate":
        return dict.fromkeys(("start", "end"), periods.each(np.add, stock))
    return {"start": periods.each(np.fmax, stock), "end": periods.each(np.fmin, stock)}


def opening_stock(series: Indices, units: Array, count: Array, at: str | None) -> Array:
    """Return the stock available in each period, from a count `at` its start or end. Unknown is infinite."""
    if at != "start":
        return np.where(np.isnan(count), np.inf, np.maximum(count, 0) + units)
    # Sales above the opening stock show a delivery. Only the next opening tells if it all went.
    emptied = np.append((np.diff(series) == 0) & (count[1:] <= 0), False)
    delivered = units > count * (1 + 1e-9)
    return np.select([delivered & emptied, delivered | np.isnan(count)], [units, np.inf], count)


def flagged_out(periods: Groups) -> Mask:
    """Mark the periods in which a yes/no column says that the product was out of stock."""
    rows = periods.rows
    is_out = np.zeros(len(rows), bool) | (rows.get("sold out", 0) > 0) | (rows.get("in stock", 1) == 0)
    return periods.each(np.maximum, is_out) > 0


def side_by_side(periods: Groups) -> Mask:
    """Mark the periods that could be a price test: several in a row, each with more than one price."""
    has_several = periods.each(np.maximum, "price") > periods.each(np.minimum, "price")
    series = periods.each(np.minimum, "series")
    run = np.cumsum((np.diff(has_several, prepend=False) != 0) | (np.diff(series, prepend=-1) != 0))
    return has_several & (np.bincount(run)[run] >= _SHORTEST_TEST)


def by_period(rows: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """Merge the rows into one for each series and period, or for each price of a price test.

    `stock` becomes the period's opening stock. The new column `arm` is the price in a test, and otherwise 0.
    """
    periods = Groups(rows, ["series", "period"])
    if settings.export == HISTORY:  # an earlier fit's table already has every column that is added below
        usual = {"stock": np.inf, "sold out": 0.0, "share": 1.0, "silent": 0.0, "arm": 0.0}
        stated = periods.rows.reindex(columns=rows.columns.union(list(usual), sort=False)).fillna(usual)
        if not stated.share.between(0, 1, "right").all() or (stated.silent < 0).any():
            raise InputError(
                "A 'share of period' must be above 0 and at most 1, and 'silent periods' at least 0."
            )
        return stated.assign(sold_out=stated["sold out"] > 0)
    table = periods.merged(periods.shares("units"))
    available = np.full(len(table), np.inf)
    if "stock" in table:
        count = stock_counts(periods, settings.stock_rows)[settings.stock_at or "end"]
        available = opening_stock(table.series.to_numpy(), table.units.to_numpy(), count, settings.stock_at)
        # A period with no sales and no count has what the one before left, or what the one after opens with.
        is_added = (table.units == 0) & np.isnan(count)
        left = pd.Series(available - table.units).mask(is_added).groupby(table.series).ffill()
        ahead = pd.Series(available).mask(is_added).groupby(table.series).bfill()
        available = np.where(is_added, np.fmin(left, ahead).fillna(np.inf), available)
    sold_out = is_sold_out(table.units.to_numpy(), available) | flagged_out(periods)
    table = table.assign(stock=available, sold_out=sold_out, share=1.0, arm=0.0)
    if settings.several_prices == "averaged":
        return table
    arm = np.where(side_by_side(periods)[periods.group], periods.rows.price, 0.0)
    groups = Groups(periods.rows.assign(arm=arm, place=periods.group), ["place", "arm"])
    arms = groups.merged(groups.shares("units"))
    place = arms.pop("place").to_numpy()
    return arms.assign(
        stock=available[place], sold_out=table.sold_out.to_numpy()[place], share=1 / np.bincount(place)[place]
    )
