"""Periods that are not what they seem: mistyped dates, days missing from an export, and part of a week."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from agents.estimation.history import History
from agents.estimation.time_effects import DAYS_IN_A_WEEK, DAYS_IN_A_YEAR
from evaluation.output.text import percent
from evaluation.retail.reading.account import listed
from evaluation.retail.reading.checks.finding import MAD_TO_STD, Finding, log_sales, nearby, rough_elasticity
from evaluation.retail.reading.tidying.table import Table
from pricing_env.arrays import Array, Mask

_FEW_ROWS, _LONG_BREAK = 0.002, 10  # strays are at most this share of the rows, and this many periods away
_SURE_TO_SELL, _FEWEST_SERIES = 15, 3  # a period with no row at all is lost, if it usually has this much
_CLEAR = 4.0  # standard deviations by which an end must fall short
_LEAST_SWING = 0.03  # in log units, between whole periods
_MOST_OF_USUAL = {
    "last": 0.8,
    "first": 0.5,
}  # a product's first period is often slow, as it reaches the shelves
_FEWEST_PERIODS = 5
_WORTH_A_LOOK = 0.9  # of the expected units, below which the end is compared with the whole history
_OTHER_PRICE = np.log(2)  # from its neighbours: the rough elasticity cannot say what such a row should sell


def stray_dates(table: Table) -> Iterator[Finding]:
    """A few rows at either end of time, long apart from all the rest. A new season's new products are not."""
    listed_rows = table.rows[table.rows["rows"] > 0]
    dates, place = np.unique(listed_rows.period, return_inverse=True)
    if table.calendar.kind != "dates" or len(dates) < _FEWEST_PERIODS:
        return
    is_break = np.diff(dates) > max(DAYS_IN_A_YEAR / 2, _LONG_BREAK * np.median(np.diff(dates)))
    stretch = np.append(0, np.cumsum(is_break))[place]
    main = listed_rows[np.bincount(stretch)[stretch] > max(_FEW_ROWS * len(stretch), 2)]
    years_off = (
        np.maximum(main.period.min() - listed_rows.period, listed_rows.period - main.period.max())
        / DAYS_IN_A_YEAR
    )
    strays = listed_rows.period[
        (years_off > 1) | ((years_off > 0) & listed_rows["product"].isin(main["product"]))
    ]
    if len(strays):
        others = listed_rows.period.drop(strays.index)
        names = listed([table.calendar.name(day) for day in strays.unique()])
        is_stray = ~table.rows.period.between(others.min(), others.max()) | table.rows.index.isin(
            strays.index
        )
        yield Finding(
            is_stray.to_numpy(), f"A date lies far from all the others, as a slip would: {names} ({{lines}})."
        )


def lost(table: Table) -> Iterator[Finding]:
    """Periods with no row for any product, in a file that otherwise sells too much for that to be chance."""
    if not table.lists_every_sale:
        return
    totals = table.rows.groupby("period").agg(
        rows=("rows", "sum"), units=("units", "sum"), series=("rows", "size")
    )
    weekday = totals.index % DAYS_IN_A_WEEK if table.calendar.days == 1 else np.zeros(len(totals))
    is_open = (totals["rows"] > 0).groupby(weekday).transform("mean") > 0.5
    usual = (totals.units / totals.series).where(totals["rows"] > 0).groupby(weekday).transform(
        "median"
    ) * totals.series
    empty = totals.index[
        (totals["rows"] == 0) & is_open & (usual >= _SURE_TO_SELL) & (totals.series >= _FEWEST_SERIES)
    ]
    if len(empty):
        names = listed([table.calendar.name(period) for period in empty])
        text = (
            f"No product has a row on {names}, as if the shop was shut or an export is missing, so that is "
            "not taken as no demand."
        )
        yield Finding(table.rows.period.isin(empty).to_numpy(), text)


def incomplete(table: Table) -> Iterator[Finding]:
    """A first or last period that sold far less than its neighbours would suggest, in all stores or one."""
    history, rows = table.history, table.rows
    if table.calendar.kind == "steps" or len(times := np.sort(pd.unique(history.time))) < _FEWEST_PERIODS:
        return
    elasticity = rough_elasticity(history)
    for end, way in (("last", 1), ("first", -1)):
        time, period = way * history.time, rows.period.max() if way > 0 else rows.period.min()
        near_end = time >= times[-_FEWEST_PERIODS if way > 0 else _FEWEST_PERIODS - 1] * way
        sales = _against_neighbours(history.only(near_end), elasticity, way)
        at_end = sales[sales.time == time.max()].groupby("store", observed=True)[["units", "expected"]].sum()
        stores = at_end.index[at_end.units < _MOST_OF_USUAL["first"] * at_end.expected]
        if not len(stores) and at_end.units.sum() >= _WORTH_A_LOOK * at_end.expected.sum():
            continue
        sales, stores = _against_neighbours(history, elasticity, way), stores if len(at_end) > 1 else []
        for store in (None, *stores):
            share = _shortfall(
                sales if store is None else sales[sales.store == store], time.max(), table.calendar.days
            )
            if share < _MOST_OF_USUAL[end]:
                where: Mask = np.ones(len(rows), bool) if store is None else (rows.store == store).to_numpy()
                text = (
                    f"The {end} period, {table.calendar.name(period)}, looks "
                    f"incomplete{f' in {store}' if store else ''} ({{lines}}): it sold {percent(share, 0)} "
                    "of what the periods beside it suggest."
                )
                yield Finding(where & (rows.period == period).to_numpy(), text)
                if store is None:
                    break


def _against_neighbours(history: History, elasticity: float, way: int) -> pd.DataFrame:
    """Each row's units, and those expected from the rows before it.

    With a `way` of -1, time runs backward.
    """
    log_price, lags = np.log(history.price), (way, 2 * way, 3 * way)
    level = np.where(history.sold_out, np.nan, log_sales(history) + elasticity * log_price)
    units, expected = (
        np.exp([level, nearby(history, level, lags)] - elasticity * log_price) * history.exposure
    )
    expected[np.abs(log_price - nearby(history, log_price, lags)) > _OTHER_PRICE] = np.nan
    store = pd.Categorical(history.stores)[history.series]
    return pd.DataFrame(
        {"time": way * history.time, "store": store, "units": units, "expected": expected}
    ).dropna()


def _shortfall(sales: pd.DataFrame, end: float, period_days: float | None) -> float:
    """The share of the expected units that sold at the `end`, or 1 if chance or the calendar explains it."""
    totals = sales.groupby("time")[["units", "expected"]].sum()
    swings: pd.Series = np.log(totals.units / totals.expected)
    if end not in swings.index or len(others := swings.drop(end)) < 2:
        return 1.0
    spread = max(
        MAD_TO_STD * (others - others.median()).abs().median(), _LEAST_SWING, totals.expected[end] ** -0.5
    )
    spread *= np.sqrt(1 + 4 / len(others))  # since few periods show it poorly
    cycles: Array = np.array(
        [
            DAYS_IN_A_YEAR / period_days if period_days else np.inf,
            DAYS_IN_A_WEEK if period_days == 1 else np.inf,
        ]
    )
    alike = others[np.any(np.abs(end - others.index.to_numpy()[:, None] - cycles) <= [1.5, 0.5], axis=1)]
    fall = swings[end] - min([others.median(), *alike])
    return float(np.exp(fall)) if fall < -_CLEAR * spread else 1.0
