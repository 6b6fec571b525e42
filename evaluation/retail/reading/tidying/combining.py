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
    return (column.cat.codes if column.dtype == "category" else column).to_numpy()


def series_of(rows: pd.DataFrame, names: Sequence[str]) -> Indices:
    """A number for each combination of these names, in their order."""
    places = np.ravel_multi_index(
        [_figures(rows[name]) for name in names], [len(rows[name].cat.categories) for name in names]
    )
    return pd.factorize(places, sort=True)[0]


def in_order(rows: pd.DataFrame, keys: list[np.ndarray]) -> pd.DataFrame:
    """Sorted by the first key, then by the next. Most rows are so already, which is quick to see."""
    undecided = np.ones(max(len(rows) - 1, 0), bool)
    for key in keys:
        if np.any(undecided & (key[1:] < key[:-1])):
            return rows.iloc[np.lexsort(keys[::-1])]
        undecided &= key[1:] == key[:-1]
    return rows


class Groups:
    """Rows sorted by some keys, in runs that share them all."""

    def __init__(self, rows: pd.DataFrame, keys: Sequence[str]) -> None:
        self.rows = in_order(rows, [_figures(rows[key]) for key in keys])
        changes = [np.diff(_figures(self.rows[key]), prepend=np.nan) != 0 for key in keys]
        self.starts: Indices = np.flatnonzero(np.any(changes, axis=0))
        self.sizes: Indices = np.diff(self.starts, append=len(rows))
        self.group: Indices = np.repeat(np.arange(len(self.starts)), self.sizes)

    def each(self, reduce: np.ufunc, values: "str | Array | Mask") -> Array:
        """One figure for each group, such as its sum with `np.add`."""
        return reduce.reduceat(
            np.asarray(self.rows[values] if isinstance(values, str) else values, float), self.starts
        )

    def spread(self, figures: Array) -> Array:
        """Each group's figure on all of its rows."""
        return np.asarray(figures)[self.group]

    def shares(self, column: str) -> Array:
        """Each row's share of its group's total, or equal shares if that is 0."""
        weights = np.where(self.spread(self.each(np.add, column)) > 0, self.rows[column], 1.0)
        return weights / self.spread(self.each(np.add, weights))

    def merged(self, weights: Array) -> pd.DataFrame:
        """One row for each. Units are summed, and prices and controls are averaged with these weights."""
        merged = self.rows.iloc[self.starts].reset_index(drop=True)
        if len(merged) == len(self.rows):
            return merged
        for name in (name for name in merged if name.startswith(("price", CONTROL, FLAG, UNUSED))):
            offsets = self.rows[name] - self.spread(merged[name])  # so that equal values stay exactly equal
            merged[name] += self.each(np.add, offsets * weights)
        is_listed = self.rows.line.to_numpy() > 0
        first = self.each(
            np.minimum, np.where(is_listed, np.arange(len(is_listed)), len(is_listed) - 1)
        ).astype(int)
        merged["rows"] = self.each(np.add, "rows").astype(int)
        merged["file"], merged["line"] = (
            self.rows.file.to_numpy()[first],
            self.rows.line.to_numpy()[first] * (merged["rows"] > 0),
        )
        return merged.assign(units=self.each(np.add, "units"))


def within_series(figures: Array, series: Indices) -> Array:
    """Each figure less its series' mean."""
    return figures - (np.bincount(series, figures) / np.maximum(np.bincount(series), 1))[series]


def is_sold_out(units: Array, available: Array) -> Mask:
    return units >= available * (1 - 1e-9)


def stock_counts(periods: Groups, how: str) -> dict[str, Array]:
    """Each period's stock, as it would be if counted at the `start` and at the `end`.

    NaN if it is unknown.
    """
    stock = periods.rows.stock.where(np.isfinite(periods.rows.stock))
    if how == "separate":
        return dict.fromkeys(("start", "end"), periods.each(np.add, stock))
    return {"start": periods.each(np.fmax, stock), "end": periods.each(np.fmin, stock)}


def opening_stock(series: Indices, units: Array, count: Array, at: str | None) -> Array:
    """From a count at each period's start or end. It is infinite where it is unknown."""
    if at != "start":
        return np.where(np.isnan(count), np.inf, np.maximum(count, 0) + units)
    # Sales above the opening stock show a delivery. Only the next opening tells if it all went.
    emptied = np.append((np.diff(series) == 0) & (count[1:] <= 0), False)
    delivered = units > count * (1 + 1e-9)
    return np.select([delivered & emptied, delivered | np.isnan(count)], [units, np.inf], count)


def side_by_side(periods: Groups) -> Mask:
    """The periods that belong to a run, each of which has several prices."""
    has_several = periods.each(np.maximum, "price") > periods.each(np.minimum, "price")
    series = periods.each(np.minimum, "series")
    run = np.cumsum((np.diff(has_several, prepend=False) != 0) | (np.diff(series, prepend=-1) != 0))
    return has_several & (np.bincount(run)[run] >= _SHORTEST_TEST)


def by_period(rows: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """The `stock` becomes each period's opening stock.

    An `arm` of a price test is its price, and others 0.
    """
    periods = Groups(rows, ["series", "period"])
    table, available = periods.merged(periods.shares("units")), np.full(len(periods.starts), np.inf)
    if settings.export == HISTORY:  # an earlier fit's table has all that follows
        usual = {"stock": np.inf, "sold out": 0.0, "share": 1.0, "silent": 0.0, "arm": 0.0}
        stated = periods.rows.reindex(columns=rows.columns.union(list(usual), sort=False)).fillna(usual)
        if not stated.share.between(0, 1, "right").all() or (stated.silent < 0).any():
            raise InputError(
                "A 'share of period' must be above 0 and at most 1, and 'silent periods' at least 0."
            )
        return stated.assign(sold_out=stated["sold out"] > 0)
    if "stock" in table:
        count = stock_counts(periods, settings.stock_rows)[settings.stock_at or "end"]
        available = opening_stock(table.series.to_numpy(), table.units.to_numpy(), count, settings.stock_at)
        is_added = (table.units == 0) & np.isnan(
            count
        )  # so the stock is as it was before, and as it is after
        left, ahead = (
            pd.Series(each).mask(is_added).groupby(table.series)
            for each in (available - table.units, available)
        )
        available = np.where(is_added, np.fmin(left.ffill(), ahead.bfill()).fillna(np.inf), available)
    table = table.assign(
        stock=available, sold_out=is_sold_out(table.units.to_numpy(), available), share=1.0, arm=0.0
    )
    if settings.several_prices == "averaged":
        return table
    tested = periods.rows.assign(
        arm=periods.rows.price * side_by_side(periods)[periods.group], place=periods.group
    )
    arms = (groups := Groups(tested, ["place", "arm"])).merged(groups.shares("units"))
    place = arms.pop("place").to_numpy()
    return arms.assign(
        stock=available[place], sold_out=table.sold_out.to_numpy()[place], share=1 / np.bincount(place)[place]
    )
