"""Periods that are not what they seem: mistyped dates, days missing from an export, and part of a week."""

import datetime
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from agents.estimation.history import History
from agents.estimation.time_effects import DAYS_IN_A_WEEK, DAYS_IN_A_YEAR
from evaluation.output.text import percent
from evaluation.retail.reading.account import listed
from evaluation.retail.reading.checks.finding import MAD_TO_STD, Finding, log_sales, nearby, rough_elasticity
from evaluation.retail.reading.tidying.table import SalesTable
from pricing_env.arrays import Array, Mask

_FEW_ROWS = 0.002  # stray dates are at most this share of the rows
_LONG_BREAK = 10  # and they are over this many periods from the rest
_SURE_TO_SELL = 15  # units: a period that usually sells this many should have a row
_FEWEST_SERIES = 3  # with fewer, a period with no row may be chance
_CLEAR = 4.0  # standard deviations by which a first or last period must fall short
_LEAST_SWING = 0.03  # the least standard deviation of a whole period's log units
# A period is incomplete below this share of its expected units. A first one is often slow anyway, as the
# products reach the shelves.
_MOST_OF_USUAL = {"last": 0.8, "first": 0.5}
_FEWEST_PERIODS = 5
_WORTH_A_LOOK = 0.9  # of the expected units, below which the end is compared with the whole history
_NEARLY_EMPTY = 0.1  # of the units of any recent period: no season explains such a fall
_RECENT = 8  # periods, so that daily sales have each weekday among them
_LONGEST_END = 1 / 3  # of the periods: a longer stretch of low sales is how the shop now is
_LULL_DAYS = 14  # from Christmas Day, in which sales may truly fall a long way
_OTHER_PRICE = np.log(2)  # a rough elasticity cannot predict a row this far from its neighbours' price


def stray_dates(table: SalesTable) -> Iterator[Finding]:
    """Find a few rows dated long before or after all the rest. A new season's new products do not count."""
    listed_rows = table.rows[table.rows["rows"] > 0]
    dates, place = np.unique(listed_rows.period, return_inverse=True)
    if table.calendar.kind != "dates" or len(dates) < _FEWEST_PERIODS:
        return
    is_break = np.diff(dates) > max(DAYS_IN_A_YEAR / 2, _LONG_BREAK * np.median(np.diff(dates)))
    stretch = np.append(0, np.cumsum(is_break))[place]
    main = listed_rows[np.bincount(stretch)[stretch] > max(_FEW_ROWS * len(stretch), 2)]
    days_off = np.maximum(main.period.min() - listed_rows.period, listed_rows.period - main.period.max())
    is_known_product = listed_rows["product"].isin(main["product"])
    strays = listed_rows.period[(days_off > DAYS_IN_A_YEAR) | ((days_off > 0) & is_known_product)]
    if len(strays):
        others = listed_rows.period.drop(strays.index)
        names = listed([table.calendar.name(day) for day in strays.unique()])
        # The rows that fill the gap between a stray date and the rest go too.
        is_outside = ~table.rows.period.between(others.min(), others.max())
        is_stray = is_outside | table.rows.index.isin(strays.index)
        subject = "A date lies" if strays.nunique() == 1 else "Some dates lie"
        text = f"{subject} far from all the others, and may be mistyped: {names} ({{lines}})."
        yield Finding(is_stray.to_numpy(), text)


def lost(table: SalesTable) -> Iterator[Finding]:
    """Find periods with no row for any product, in a shop that sells too much for that to be chance."""
    if not table.lists_every_sale:
        return
    totals = table.rows.groupby("period").agg(
        rows=("rows", "sum"), units=("units", "sum"), series=("rows", "size")
    )
    weekday = totals.index % DAYS_IN_A_WEEK if table.calendar.days == 1 else np.zeros(len(totals))
    is_open = (totals["rows"] > 0).groupby(weekday).transform("mean") > 0.5
    units_a_series = (totals.units / totals.series).where(totals["rows"] > 0)
    usual = units_a_series.groupby(weekday).transform("median") * totals.series
    empty = totals.index[
        (totals["rows"] == 0) & is_open & (usual >= _SURE_TO_SELL) & (totals.series >= _FEWEST_SERIES)
    ]
    if len(empty):
        names = listed([table.calendar.name(period) for period in empty])
        text = (
            f"No product has a row on {names}. The shop may have been shut, or an export may be missing, so "
            "the gap is not taken as zero sales."
        )
        yield Finding(table.rows.period.isin(empty).to_numpy(), text)


def incomplete(table: SalesTable) -> Iterator[Finding]:
    """Find a first or last period that sold far less than its neighbours suggest, in all stores or in one."""
    history, rows = table.history, table.rows
    times = np.sort(pd.unique(history.time))
    if table.calendar.kind == "steps" or len(times) < _FEWEST_PERIODS:
        return
    if finding := _nearly_empty(table):
        yield finding
    elasticity = rough_elasticity(history)
    for end, way, period, near_end in (
        ("last", 1, rows.period.max(), history.time >= times[-_FEWEST_PERIODS]),
        ("first", -1, rows.period.min(), history.time <= times[_FEWEST_PERIODS - 1]),
    ):
        if end == "last" and (finding or _is_after_christmas(table, period)):
            continue
        end_time = np.max(way * times)
        # A look at the nearest few periods clears most files, and is much quicker than the whole history.
        recent = _against_neighbours(history.only(near_end), elasticity, way)
        stores, units, expected = _totals(recent.store, recent, recent.time == end_time)
        short_stores = stores[units < _MOST_OF_USUAL["first"] * expected].tolist()
        if not short_stores and units.sum() >= _WORTH_A_LOOK * expected.sum():
            continue
        sales = _against_neighbours(history, elasticity, way)
        suspects = short_stores if len(stores) > 1 else []
        for store in (None, *suspects):  # None stands for all the stores together
            own = np.full(len(history), True) if store is None else sales.store == store
            share = _shortfall(sales, own, end_time, table.calendar.days)
            if share >= _MOST_OF_USUAL[end]:
                continue
            in_store = f" in {store}" if store else ""
            text = (
                f"The {end} period, {table.calendar.name(period)}, looks incomplete{in_store} ({{lines}}): "
                f"it sold {percent(share, 0)} of what the periods beside it suggest."
            )
            yield Finding(own & (rows.period == period).to_numpy(), text)
            if store is None:
                break


def _nearly_empty(table: SalesTable) -> Finding | None:
    """Find the last periods, if they sold next to nothing in all, whichever products they have rows for."""
    rows = table.rows
    totals = rows.groupby("period").units.sum()
    usual = totals.rolling(_RECENT, min_periods=_FEWEST_PERIODS - 1).min().shift()
    most_from_then = totals[::-1].cummax()[::-1]
    is_out = rows.groupby("period").sold_out.mean() > 0.5
    has_ended = is_out | is_out.shift(fill_value=False)
    starts = totals.index[(usual >= _SURE_TO_SELL) & (most_from_then < _NEARLY_EMPTY * usual) & ~has_ended]
    if starts.empty or (count := int(np.sum(totals.index >= starts[0]))) > _LONGEST_END * len(totals):
        return None
    name = table.calendar.name(starts[0])
    subject = (
        f"The last period, {name}, looks" if count == 1 else f"The last {count:,} periods, from {name}, look"
    )
    text = f"{subject} incomplete ({{lines}}): next to nothing was sold, though much was just before."
    return Finding((rows.period >= starts[0]).to_numpy(), text)


def _is_after_christmas(table: SalesTable, period: float) -> bool:
    """Return whether this is a week or month whose date lies in the lull that follows Christmas."""
    if table.calendar.kind != "dates" or (table.calendar.days or 1) < DAYS_IN_A_WEEK:
        return False
    # A week that is dated by its first day may begin a few days before Christmas.
    day = datetime.date.fromordinal(int(period))
    christmas = datetime.date(day.year - (day.month < 12), 12, 25)
    return -DAYS_IN_A_WEEK / 2 < (day - christmas).days < _LULL_DAYS


class _Sales(NamedTuple):
    """Each row's units, beside those that its neighbours suggest. Either is NaN if it is not known."""

    time: Array
    store: "pd.Categorical"
    units: Array
    expected: Array


def _against_neighbours(history: History, elasticity: float, way: int) -> _Sales:
    """Compare each row's units with the three rows before it. With a `way` of -1, time runs backward."""
    log_price = np.log(history.price)
    lags = (way, 2 * way, 3 * way)
    level = np.where(history.sold_out, np.nan, log_sales(history) + elasticity * log_price)
    units = np.exp(level - elasticity * log_price) * history.exposure
    expected = np.exp(nearby(history, level, lags) - elasticity * log_price) * history.exposure
    expected[np.abs(log_price - nearby(history, log_price, lags)) > _OTHER_PRICE] = np.nan
    return _Sales(way * history.time, pd.Categorical(history.stores)[history.series], units, expected)


def _totals(keys: "Array | pd.Categorical", sales: _Sales, rows: Mask) -> tuple[np.ndarray, Array, Array]:
    """Return the distinct keys of these rows, in order, and the units and the expected units of each."""
    rows = rows & ~np.isnan(sales.units + sales.expected)
    group, distinct = pd.factorize(keys[rows], sort=True)
    units, expected = (np.bincount(group, each[rows]).astype(float) for each in (sales.units, sales.expected))
    return np.asarray(distinct), units, expected


def _shortfall(sales: _Sales, rows: Mask, end: float, period_days: float | None) -> float:
    """Return the share of the expected units sold at the `end`, or 1 if chance or the season explains it."""
    times, units, expected = _totals(sales.time, sales, rows)
    if len(times) < 3 or times[-1] != end:
        return 1.0
    swings = np.log(units / expected)
    others = swings[:-1]
    usual = np.median(others)
    spread = max(MAD_TO_STD * np.median(np.abs(others - usual)), _LEAST_SWING, expected[-1] ** -0.5)
    spread *= np.sqrt(1 + 4 / len(others))  # few periods give a poor estimate of it
    # A fall is no sign of a fault if it also came a year before or, in daily sales, a week before.
    ago = end - times[:-1]
    is_alike = np.abs(ago - (DAYS_IN_A_YEAR / period_days if period_days else np.inf)) <= 1.5
    if period_days == 1:
        is_alike |= np.abs(ago - DAYS_IN_A_WEEK) <= 0.5
    fall = swings[-1] - min([usual, *others[is_alike]])
    return float(np.exp(fall)) if fall < -_CLEAR * spread else 1.0
