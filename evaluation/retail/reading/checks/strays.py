"""Single rows that are far from their neighbours, and that would move an elasticity by themselves."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from agents.estimation.history import History
from evaluation.retail.reading.account import listed
from evaluation.retail.reading.checks.finding import MAD_TO_STD, Finding, log_sales, nearby, rough_elasticity
from evaluation.retail.reading.tidying.table import SalesTable
from pricing_env.arrays import Array, Mask

_NEIGHBOURS = (-3, -2, -1, 1, 2, 3)
# A row this many times off its neighbours is a slip, however little it moves the elasticity.
_WILD_PRICE, _WILD_UNITS = np.log(4), np.log(20)
# A row less than this many times off its neighbours is never a slip.
_ODD_PRICE, _ODD_UNITS = np.log(1.5), np.log(4)
# The standard deviations by which a slip's sales must miss what was expected:
_UNEXPECTED = 1.5  # at an odd price, in a file that has next to none
_SURPRISING = 3.5  # at an odd price, in a file that has many
_ASTONISHING = 4.5  # at a usual price
_FAR = 0.3  # a move in a product's elasticity that is too much for one row to cause
_SPREAD = 0.3  # the standard deviation of elasticities between products
_LEAST_NOISE = 0.1  # the least standard deviation of log sales
_LEAST_LEVERAGE = 0.1  # in log price: even a row at its neighbours' price is weighed against other prices
_FEWEST_ALIKE = 5  # it takes this many series in a period to show a peak that they share
_FEWEST_REPEATS = 3  # a price that a series has this often is a real one
_MOST_STRAYS = 0.02  # a series with more strays than this share of its rows, and than two, is just erratic


def stray_rows(table: SalesTable) -> Iterator[Finding]:
    """Find rows whose price or quantity looks like a slip."""
    history = table.history
    log_price, sales = np.log(history.price), log_sales(history)
    cut = np.nan_to_num(nearby(history, log_price, _NEIGHBOURS) - log_price)  # below the neighbours' price
    # An odd price is reached by a jump and left by a jump, unlike a markdown that stays.
    steps = np.abs(np.diff(log_price)) > _ODD_PRICE
    is_odd = (
        (np.abs(cut) > _ODD_PRICE)
        & (history.is_first | np.append(True, steps))
        & (history.is_last | np.append(steps, True))
    )
    is_odd &= ~_is_a_usual_price(history, is_odd)
    are_rare = is_odd.sum() <= 2
    elasticity = rough_elasticity(history.only(~is_odd) if are_rare and is_odd.any() else history)
    level = sales + elasticity * log_price  # log sales, less the effect of price
    miss, variance = _misses(history, level)
    lift = miss + elasticity * cut  # log sales above the neighbours', with the effect of price left in
    surprise, move = _without_each(history, cut, miss, variance)
    is_far = move > _FAR
    for control in history.controls.T:  # a promotion explains its own period
        is_far &= ~(np.abs(control - nearby(history, control, _NEIGHBOURS)) > control.std())

    is_wild = (np.abs(cut) > _WILD_PRICE) & ((lift < cut / 2) | (cut < 0) | (cut > 2 * _WILD_PRICE))
    sales_ignore_it = (np.abs(lift) < np.abs(miss)) & (surprise > (_UNEXPECTED if are_rare else _SURPRISING))
    prices = _if_rare(history, is_wild | (is_odd & sales_ignore_it & is_far))

    # A row that is usual for its series is no slip, even if the periods around it sold nothing.
    usual_level = pd.Series(level).groupby(history.series).transform("median").to_numpy()
    is_unusual = (miss < 0) | (level - usual_level > _ODD_UNITS / 2)
    is_large = (miss > _WILD_UNITS) | (is_far & (np.abs(miss) > _ODD_UNITS))
    quantities = _if_rare(history, (surprise > _ASTONISHING) & is_large & is_unusual & ~prices)

    for marked, one, many in ((prices, "price", "prices"), (quantities, "quantity", "quantities")):
        if count := int(marked.sum()):
            examples = [
                f"{row.units:g} of '{row.product[:40]}' at {row.price:g} on {table.calendar.name(row.period)}"
                for row in table.rows[marked].head().itertuples()
            ]
            if count == 1:
                text = f"A {one} is far from those around it"
            else:
                text = f"Some {many} are far from those around them"
            yield Finding(marked, f"{text} ({{lines}}): {listed(examples, count)}.", is_by_product=True)


def _is_a_usual_price(history: History, asked: Mask) -> Mask:
    """Return whether each row's price recurs in its series. Only series with an `asked` row are looked at."""
    is_usual = np.zeros(len(history), bool)
    if asked.any():
        rows = np.isin(history.series, history.series[asked])
        prices = pd.Series(history.price[rows])
        is_usual[rows] = prices.groupby([history.series[rows], prices]).transform("size") >= _FEWEST_REPEATS
    return is_usual


def _misses(history: History, level: Array) -> tuple[Array, Array]:
    """Return how far each row's level is from its neighbours', and the variance that is usual for that.

    A peak that all series share is no miss, and nor is a shortfall in a period that sold out.
    """
    miss = level - nearby(history, np.where(history.sold_out, np.nan, level), _NEIGHBOURS)
    miss[history.sold_out & (miss < 0)] = np.nan
    by_time = pd.Series(miss).groupby(history.time)
    is_shared = by_time.transform("count").to_numpy() >= _FEWEST_ALIKE
    miss = miss - np.where(is_shared, by_time.transform("median"), 0)
    sizes = pd.Series(np.abs(miss))
    in_product = sizes.groupby(history.product).transform("median").to_numpy()
    usual_size = np.fmax(in_product, sizes.dropna().median())
    least = np.full(len(miss), _LEAST_NOISE**2)
    if not np.any(history.units % 1):
        # Counts have Poisson noise: at the expected sales or, for a shortfall, halfway down to the real ones.
        counting = np.exp(np.minimum(np.maximum(miss, miss / 2) - log_sales(history), 1))
        least += np.where(np.isnan(counting), np.inf, counting)
    variance = np.maximum((MAD_TO_STD * np.nan_to_num(usual_size)) ** 2, least)
    return np.nan_to_num(miss), variance


def _without_each(history: History, cut: Array, miss: Array, variance: Array) -> tuple[Array, Array]:
    """Return each row's miss in standard deviations, and how far the row moves its product's elasticity.

    Both are measured against a regression of the misses on the cuts that leaves the row itself out.
    """
    trusted_cut = cut.clip(-_ODD_PRICE, _ODD_PRICE)
    std = np.sqrt(variance)
    information = trusted_cut**2 / variance
    pull = trusted_cut * np.clip(miss / std, -2, 2) / std
    in_product = history.by_product(information)[history.product] - information
    in_others = information.sum() - information - in_product
    slope_variance = 1 / (in_product + 1 / (_SPREAD**2 + 1 / (1 + in_others)))
    miss = miss - cut * slope_variance * (history.by_product(pull)[history.product] - pull)
    total = variance + cut**2 * slope_variance
    score = np.maximum(np.abs(miss), np.expm1(np.minimum(miss, _WILD_UNITS)))
    move = np.maximum(np.abs(cut), _LEAST_LEVERAGE) * slope_variance * score / total
    return np.abs(miss) / np.sqrt(total), move


def _if_rare(history: History, marked: Mask) -> Mask:
    """Keep the marks only in series that have few of them, and only on rows that the file has."""
    count, length = history.by_series(marked), history.by_series(np.ones(len(history)))
    return marked & (count <= np.maximum(_MOST_STRAYS * length, 2))[history.series] & (history.rows > 0)
