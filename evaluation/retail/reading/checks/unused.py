"""Unused columns that move with price and with sales, so that the elasticity takes their credit."""

import shlex
from dataclasses import replace

import numpy as np

from agents.estimation.estimate import estimate
from evaluation.retail.reading.account import Account, quoted
from evaluation.retail.reading.checks.finding import log_sales
from evaluation.retail.reading.settings import UNUSED
from evaluation.retail.reading.tidying.combining import within_series
from evaluation.retail.reading.tidying.table import Table
from pricing_env.arrays import NEGLIGIBLE, Array
from pricing_env.errors import InputError

_WITH_PRICE, _CLEAR = 0.1, 3.0  # the least correlation, and the standard errors by which it must move sales
_A_COPY = 0.9  # a correlation with price or time beyond this makes a column just another measure of it
_A_RESULT = 0.75  # a figure that follows sales this closely, at any price, is caused by them
_MATTERS = 0.1  # a change in the elasticity, as a share of it
_SAMPLE_SIZE = 8000  # observations: enough to compare two fits, and quick


def moving_with_price(table: Table, account: Account) -> None:
    history, names = table.history, [name for name in table.rows if name.startswith(UNUSED)]
    if not names:
        return

    def within(figures: Array) -> Array:
        return within_series(np.asarray(figures, float), history.series)

    price, time = within(np.log(history.price)), within(history.time)
    known = np.column_stack([price, *map(within, history.controls.T)])

    def unexplained(figures: Array) -> Array:
        return figures - known @ np.linalg.lstsq(known, figures)[0]

    suspects, sales = [], unexplained(within(log_sales(history)))
    for name in names:
        column = within(table.rows[name])
        with_sales, is_flag = _correlation(unexplained(column), sales), table.rows[name].between(0, 1).all()
        is_cause = _CLEAR / np.sqrt(len(history)) < with_sales < (np.inf if is_flag else _A_RESULT)
        is_own = np.linalg.norm(unexplained(column)) > (1 - _A_COPY) * np.linalg.norm(column) > 1e-6
        if (
            is_cause
            and is_own
            and _correlation(column, price) > _WITH_PRICE
            and _correlation(column, time) < _A_COPY
        ):
            suspects.append(name)
    if not suspects:
        return
    headings, controls = [name.removeprefix(UNUSED) for name in suspects], list(table.controls)
    sample = replace(history, controls=np.column_stack([history.controls, table.rows[suspects]])).sample(
        _SAMPLE_SIZE
    )
    try:
        without = estimate(
            replace(sample, controls=sample.controls[:, : len(controls)]), controls
        ).pooled_elasticity
        with_them = estimate(sample, controls + headings).pooled_elasticity
    except InputError:  # they cannot be told from price or from each other, or the fit itself will fail
        return
    if abs(with_them - without) > _MATTERS * abs(without):
        account.caution(
            f"Not used, though moving with price and with sales: {quoted(headings)}. Allowing for that, the "
            f"elasticity is about {with_them:.1f}, and not {without:.1f}. If these are causes of sales, as a "
            f"promotion is, say --controls {shlex.quote(','.join(controls + headings))}."
        )


def _correlation(one: Array, other: Array) -> float:
    """Its size, for figures whose mean is 0."""
    return float(abs(one @ other) / (np.linalg.norm(one) * np.linalg.norm(other) + NEGLIGIBLE))
