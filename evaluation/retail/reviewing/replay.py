"""Replay the saved forecast at the prices that were really charged.

This is not the simulation of `advice.ranges`, which plays a policy under the whole model. Here the prices are
fixed, spans need not be whole periods, and only the saved means and variances are known.
"""

from typing import NamedTuple

import numpy as np

from agents.estimation.price_curve import PriceCurve
from evaluation.retail.advice.demand.forecast import overlaps, stock_effect
from evaluation.retail.advice.outcomes.ranges import outer_ends
from evaluation.retail.advice.outcomes.shocks import (
    SEASONS,
    gamma_factors,
    orders_of,
    poisson_counts,
    shocks_of,
)
from evaluation.retail.saved.record import SavedList
from pricing_env.arrays import Array, Indices

_LOTS_AT_ONCE = 4000
_LARGEST_LOG = 40


class Replayed(NamedTuple):
    """The mean sales and their 5% and 95% points, each with shape (spans, items)."""

    mean: Array
    low: Array
    high: Array


def replayed(saved: SavedList, item_of_lot: Indices, prices: Array, starts: Array, stops: Array) -> Replayed:
    """Return the forecast sales of each item in each span, at `prices` of shape (spans, lots).

    An item is some lots whose sales are summed. The stock runs down as forecast, and nothing that was learnt
    since is used. The error in a lot's forecast lasts all season.
    """
    horizon = max(map(len, saved.lots.means))
    # A gap before a span is played too, at that span's price, since it takes stock.
    gaps_and_spans = overlaps(np.column_stack([np.append(0, stops[:-1]), starts, stops]), horizon)
    # To bound the memory, the lots are played in parts, each of which has whole items.
    order = np.argsort(item_of_lot, kind="stable")
    firsts = np.flatnonzero(np.diff(item_of_lot[order], prepend=-1))
    cuts = np.unique(firsts[firsts.searchsorted(np.arange(0, firsts[-1] + 1, _LOTS_AT_ONCE))])[1:]
    found = np.zeros((3, len(starts), item_of_lot.max() + 1))
    for part in np.split(order, cuts):
        items, item_starts = np.unique(item_of_lot[part], return_index=True)
        found[..., items] = _played(saved, part, item_starts, gaps_and_spans, prices[:, part])
    return Replayed(*found)


def _played(
    saved: SavedList, part: Indices, item_starts: Indices, gaps_and_spans: Array, prices: Array
) -> Array:
    """Simulate the lots in `part`. Return their items' means and ranges, with shape (3, spans, items)."""

    def column(values: list[float]) -> Array:
        return np.array([values[k] for k in part.tolist()])

    def by_period(values: list[list[float]]) -> Array:
        horizon = gaps_and_spans.shape[-1]
        return np.array([values[k] + [0.0] * (horizon - len(values[k])) for k in part.tolist()]).T

    lots = saved.lots
    means, variance = by_period(lots.means), by_period(lots.doubt)
    noise = column(lots.noise)[:, None]
    thresholds = column(lots.threshold)[:, None]
    shocks = shocks_of(0, len(gaps_and_spans), 1)
    place_in_item = np.arange(len(part)) - np.repeat(item_starts, np.diff(item_starts, append=len(part)))
    order = orders_of(0, place_in_item)
    by_price = column(lots.elasticity_se) * np.log(column(lots.usual_price) / prices)
    lifts = _lifts(saved, part, prices)
    stock = np.tile(column(lots.stock)[:, None], SEASONS)
    found = []
    for span, (gap, overlap) in enumerate(gaps_and_spans):
        stock = np.maximum(stock - (gap @ means * lifts[span])[:, None], 0)
        spread = np.sqrt(overlap @ variance / overlap.sum() + by_price[span] ** 2)[:, None]
        factors = np.exp(np.minimum(spread, 3) * shocks.by_period[-1])
        factors = factors * gamma_factors(noise / overlap.sum(), shocks.noise[span, order])
        mean = (overlap @ means * lifts[span])[:, None] * stock_effect(
            stock, thresholds, saved.low_stock_power
        )
        wanted = mean * factors / factors.mean(axis=1, keepdims=True)
        counted = poisson_counts(wanted, shocks.counting[span, order]) if saved.whole_units else wanted
        sold = np.minimum(counted, stock)
        # Chance in counting has a mean of 0. Taking it out where the stock lasts makes the mean exact there.
        steadied = sold - np.where(wanted < stock / 2, counted - wanted, 0.0)
        totals = np.add.reduceat(sold, item_starts)
        found.append([np.add.reduceat(steadied.mean(axis=1), item_starts).clip(0), *outer_ends(totals)])
        stock = stock - sold
    return np.swapaxes(found, 0, 1)


def _lifts(saved: SavedList, part: Indices, prices: Array) -> Array:
    """Return the lots' demand at these prices, over their demand at the recommended ones."""
    lots = saved.lots
    log_lifts = np.empty(prices.shape)
    curve, elasticity, reference, recommended = np.array(
        [
            (lots.curve[k], lots.elasticity[k], lots.reference_price[k], saved.rows.price_now[lots.row[k]])
            for k in part.tolist()
        ]
    ).T
    for number, each in enumerate(saved.curves):
        shape = PriceCurve(tuple(each.ends), np.array(each.extra_slopes), np.zeros(0))
        own = curve == number
        after = shape.log_lift(elasticity[own], np.log(reference[own] / prices[:, own]))
        before = shape.log_lift(elasticity[own], np.log(reference[own] / recommended[own]))
        log_lifts[:, own] = after - before
    return np.exp(np.minimum(log_lifts, _LARGEST_LOG))
