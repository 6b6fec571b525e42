"""The saved forecast, at the prices that were really charged."""

from typing import NamedTuple

import numpy as np

from agents.estimation.price_curve import PriceCurve
from evaluation.retail.advice.ranges import outer_ends
from evaluation.retail.advice.shocks import SEASONS, gamma_factors, orders_of, poisson_counts, shocks_of
from evaluation.retail.saved.record import SavedList
from pricing_env.arrays import NEGLIGIBLE, Array, Indices
from pricing_env.model.demand import low_stock_factor

_LOTS_AT_ONCE = 4000
_LARGEST_LOG = 40


class Replayed(NamedTuple):
    """Arrays are (spans, items)."""

    mean: Array
    low: Array
    high: Array
    """The 5% and 95% points."""


def replayed(saved: SavedList, item_of_lot: Indices, prices: Array, starts: Array, stops: Array) -> Replayed:
    """An item is some lots whose sales are summed. `prices` is (spans, lots).

    The stock runs down as forecast, and nothing that was learnt since is used. A lot's error lasts all
    season.
    """
    lots, order = saved.lots, np.argsort(item_of_lot, kind="stable")
    horizon = max(map(len, lots.means))
    periods = np.arange(horizon)
    # A gap before a span is played too, at that span's price, since it takes stock.
    edges = np.column_stack([np.append(0, stops[:-1]), starts, stops])
    overlaps = (np.minimum(edges[:, 1:, None], periods + 1) - np.maximum(edges[:, :-1, None], periods)).clip(
        0
    )
    found = np.zeros((3, len(starts), item_of_lot.max() + 1))
    firsts = np.flatnonzero(np.diff(item_of_lot[order], prepend=-1))
    for part in np.split(
        order, np.unique(firsts[firsts.searchsorted(np.arange(0, firsts[-1] + 1, _LOTS_AT_ONCE))])[1:]
    ):
        means, doubt = (
            np.array([[*column[k], *[0.0] * (horizon - len(column[k]))] for k in part.tolist()]).T
            for column in (lots.means, lots.doubt)
        )
        items, item_starts = np.unique(item_of_lot[part], return_index=True)
        found[..., items] = _played(saved, part, item_starts, overlaps, means, doubt, prices[:, part])
    return Replayed(*found)


def _played(
    saved: SavedList,
    part: Indices,
    item_starts: Indices,
    overlaps: Array,
    means: Array,
    doubt: Array,
    prices: Array,
) -> Array:
    def column(values: list[float]) -> Array:
        return np.array([values[k] for k in part.tolist()])

    lots, shocks = saved.lots, shocks_of(0, len(overlaps), 1)
    order = orders_of(
        0, np.arange(len(part)) - np.repeat(item_starts, np.diff(item_starts, append=len(part)))
    )
    by_price = column(lots.elasticity_se) * np.log(column(lots.usual_price) / prices)
    lifts, stock, found = _lifts(saved, part, prices), np.tile(column(lots.stock)[:, None], SEASONS), []
    thresholds = np.maximum(column(lots.threshold), NEGLIGIBLE)[:, None]
    for span, (gap, overlap) in enumerate(overlaps):
        stock = np.maximum(stock - (gap @ means * lifts[span])[:, None], 0)
        spread = np.sqrt(overlap @ doubt / overlap.sum() + by_price[span] ** 2)[:, None]
        factors = np.exp(np.minimum(spread, 3) * shocks.by_period[-1])
        factors = factors * gamma_factors(
            column(lots.noise)[:, None] / overlap.sum(), shocks.noise[span, order]
        )
        mean = (overlap @ means * lifts[span])[:, None] * low_stock_factor(
            stock, thresholds, saved.low_stock_power
        )
        wanted = mean * factors / factors.mean(axis=1, keepdims=True)
        counted = poisson_counts(wanted, shocks.counting[span, order]) if saved.whole_units else wanted
        sold = np.minimum(counted, stock)
        # Chance in counting has a mean of 0. Taking it out where the stock lasts makes the mean exact there.
        steadied = sold - (counted - wanted) * (wanted < stock / 2)
        totals = np.add.reduceat(sold, item_starts)
        found.append([np.add.reduceat(steadied.mean(axis=1), item_starts).clip(0), *outer_ends(totals)])
        stock = stock - sold
    return np.swapaxes(found, 0, 1)


def _lifts(saved: SavedList, part: Indices, prices: Array) -> Array:
    """Of demand at these prices, over that at the recommended ones."""
    lots, places, log_lifts = saved.lots, part.tolist(), np.empty(prices.shape)
    curve, elasticity, reference, recommended = np.array(
        [
            (lots.curve[k], lots.elasticity[k], lots.reference_price[k], saved.rows.price_now[lots.row[k]])
            for k in places
        ]
    ).T
    for number, each in enumerate(saved.curves):
        shape, own = PriceCurve(tuple(each.ends), np.array(each.extra_slopes), np.zeros(0)), curve == number
        after, before = (
            shape.log_lift(elasticity[own], np.log(reference[own] / p))
            for p in (prices[:, own], recommended[own])
        )
        log_lifts[:, own] = after - before
    return np.exp(np.minimum(log_lifts, _LARGEST_LOG))
