"""Single rows that are far from their neighbours, and that would move an elasticity by themselves."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from agents.estimation.history import History
from evaluation.retail.reading.account import listed
from evaluation.retail.reading.checks.finding import MAD_TO_STD, Finding, log_sales, nearby, rough_elasticity
from evaluation.retail.reading.tidying.table import Table
from pricing_env.arrays import Array, Mask

_NEIGHBOURS = (-3, -2, -1, 1, 2, 3)
_WILD_PRICE, _WILD_UNITS = np.log(4), np.log(20)  # times the neighbours', whatever the row's influence
_ODD_PRICE, _ODD_UNITS = np.log(1.5), np.log(4)  # the least that could be a slip
# In standard deviations: for an odd price in a file that has next to none, for one among many, and for units.
_UNEXPECTED, _SURPRISING, _ASTONISHING = 1.5, 3.5, 4.5
_FAR = 0.3  # a move in a product's elasticity
_SPREAD, _LEAST_NOISE = 0.3, 0.1  # of elasticities between products, and of log sales
_LEAST_LEVERAGE = 0.1  # in log price: even a row at its neighbours' price is weighed against other prices
_FEWEST_ALIKE = 5  # series in a period, to show a peak that they share
_FEWEST_REPEATS = 3  # of a price within a series, for it to be a real one
_MOST_STRAYS = 0.02  # of a series' rows: more than this, and more than two, are its nature


def stray_rows(table: Table) -> Iterator[Finding]:
    history = table.history
    log_price, sales = np.log(history.price), log_sales(history)
    cut = np.nan_to_num(nearby(history, log_price, _NEIGHBOURS) - log_price)
    steps = np.abs(np.diff(log_price)) > _ODD_PRICE
    is_odd = (
        (np.abs(cut) > _ODD_PRICE)
        & (history.is_first | np.append(True, steps))
        & (history.is_last | np.append(steps, True))
    )
    is_odd &= ~_is_a_usual_price(history, is_odd)
    are_rare = is_odd.sum() <= 2
    elasticity = rough_elasticity(history.only(~is_odd) if are_rare and is_odd.any() else history)
    level = sales + elasticity * log_price
    miss, variance = _misses(history, level)
    lift = miss + elasticity * cut  # over the neighbours' sales, whatever the price
    surprise, move = _without_each(history, cut, miss, variance)
    is_far = move > _FAR
    for control in history.controls.T:  # a promotion explains its own period
        is_far &= ~(np.abs(control - nearby(history, control, _NEIGHBOURS)) > control.std())

    is_wild = (np.abs(cut) > _WILD_PRICE) & ((lift < cut / 2) | (cut < 0) | (cut > 2 * _WILD_PRICE))
    sales_ignore_it = (np.abs(lift) < np.abs(miss)) & (surprise > (_UNEXPECTED if are_rare else _SURPRISING))
    prices = _if_rare(history, is_wild | (is_odd & sales_ignore_it & is_far))

    # A row that is usual for its series is no slip, even if the periods around it sold nothing.
    is_unusual = (miss < 0) | (
        level - pd.Series(level).groupby(history.series).transform("median").to_numpy() > _ODD_UNITS / 2
    )
    is_large = (miss > _WILD_UNITS) | (is_far & (np.abs(miss) > _ODD_UNITS))
    quantities = _if_rare(history, (surprise > _ASTONISHING) & is_large & is_unusual & ~prices)

    for marked, kind in ((prices, "price"), (quantities, "quantity")):
        if marked.any():
            examples = [
                f"{row.units:g} of '{row.product[:40]}' at {row.price:g} on {table.calendar.name(row.period)}"
                for row in table.rows[marked].head().itertuples()
            ]
            text = f"A {kind} is far from those around it ({{lines}}): {listed(examples, int(marked.sum()))}."
            yield Finding(marked, text, is_by_product=True)


def _is_a_usual_price(history: History, asked: Mask) -> Mask:
    """Whether a row's series has that price in several periods. It is worked out only where it is `asked`."""
    rows, is_usual = np.isin(history.series, history.series[asked]), np.zeros(len(history), bool)
    prices = pd.Series(history.price[rows])
    is_usual[rows] = prices.groupby([history.series[rows], prices]).transform("size") >= _FEWEST_REPEATS
    return is_usual


def _misses(history: History, level: Array) -> tuple[Array, Array]:
    """Each log level less its neighbours' and any peak that all series share; and its usual variance."""
    miss = pd.Series(level - nearby(history, np.where(history.sold_out, np.nan, level), _NEIGHBOURS))
    miss = miss.mask(history.sold_out & (miss < 0))
    shared = miss.groupby(history.time)
    miss -= shared.transform("median").where(shared.transform("count") >= _FEWEST_ALIKE, 0)
    size = np.fmax(miss.abs().groupby(history.product).transform("median"), miss.abs().median()).fillna(0)
    # That of counting whole units, at the expected sales; or for a shortfall, half way down to the real ones.
    counting = np.exp(np.minimum(np.maximum(miss, miss / 2) - log_sales(history), 1)).fillna(np.inf)
    variance = np.maximum(
        (MAD_TO_STD * size) ** 2, _LEAST_NOISE**2 + (0 if np.any(history.units % 1) else counting)
    )
    return miss.fillna(0).to_numpy(), variance.to_numpy()


def _without_each(history: History, cut: Array, miss: Array, variance: Array) -> tuple[Array, Array]:
    """Each row's miss in standard deviations, given the other rows, and how far it moves the slope."""
    trusted, std = cut.clip(-_ODD_PRICE, _ODD_PRICE), np.sqrt(variance)
    information, pull = trusted**2 / variance, trusted * np.clip(miss / std, -2, 2) / std
    own = history.by_product(information)[history.product] - information
    doubt = 1 / (own + 1 / (_SPREAD**2 + 1 / (1 + information.sum() - information - own)))
    miss = miss - cut * doubt * (history.by_product(pull)[history.product] - pull)
    total = variance + cut**2 * doubt
    score = np.maximum(np.abs(miss), np.expm1(np.minimum(miss, _WILD_UNITS)))
    return np.abs(miss) / np.sqrt(total), np.maximum(np.abs(cut), _LEAST_LEVERAGE) * doubt * score / total


def _if_rare(history: History, marked: Mask) -> Mask:
    count, length = history.by_series(marked), history.by_series(np.ones(len(history)))
    return marked & (count <= np.maximum(_MOST_STRAYS * length, 2))[history.series] & (history.rows > 0)
