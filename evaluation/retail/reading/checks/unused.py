"""Columns that would mislead the fit: unused causes of sales, and controls that are results of them."""

from dataclasses import replace

import numpy as np

from agents.estimation.estimate import estimate
from evaluation.output.text import shell_word
from evaluation.retail.reading.account import Account, quoted
from evaluation.retail.reading.checks.finding import log_sales
from evaluation.retail.reading.settings import UNUSED
from evaluation.retail.reading.tidying.combining import within_series
from evaluation.retail.reading.tidying.table import SalesTable
from pricing_env.arrays import NEGLIGIBLE, Array
from pricing_env.errors import InputError

_WITH_PRICE = 0.1  # the least correlation with price
_CLEAR = 3.0  # the standard errors by which a column must move sales
_A_COPY = 0.9  # a correlation with price or time beyond this makes a column just another measure of it
_A_RESULT = 0.75  # a figure that follows sales this closely, at any price, is caused by them
_MATTERS = 0.1  # the least change in the elasticity, as a share of it, that gets a caution
_SAMPLE_SIZE = 8000  # observations: enough to compare two fits, and quick


def moving_with_price(table: SalesTable, account: Account) -> None:
    """Add a caution if the elasticity would be noticeably different with some unused columns as controls."""
    history = table.history
    names = [name for name in table.rows if name.startswith(UNUSED)]
    if not names:
        return

    def within(figures: Array) -> Array:
        return within_series(np.asarray(figures, float), history.series)

    price, time = within(np.log(history.price)), within(history.time)
    known = np.column_stack([price, *map(within, history.controls.T)])

    def unexplained(figures: Array) -> Array:
        return figures - known @ np.linalg.lstsq(known, figures)[0]

    sales = unexplained(within(log_sales(history)))
    suspects = []
    for name in names:
        column = within(table.rows[name])
        with_sales = _correlation(unexplained(column), sales)
        is_result = _is_a_result(table.rows[name].to_numpy(), history.units, with_sales)
        is_cause = with_sales > _CLEAR / np.sqrt(len(history)) and not is_result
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
    headings = [name.removeprefix(UNUSED) for name in suspects]
    controls = list(table.controls)
    widened = replace(history, controls=np.column_stack([history.controls, table.rows[suspects]]))
    sample = widened.sample(_SAMPLE_SIZE)
    as_fitted = replace(sample, controls=sample.controls[:, : len(controls)])
    try:
        without = estimate(as_fitted, controls).pooled_elasticity
        with_them = estimate(sample, controls + headings).pooled_elasticity
    except InputError:  # they cannot be told from price or from each other, or the fit itself will fail
        return
    if abs(with_them - without) > _MATTERS * abs(without):
        subject = "it drives" if len(headings) == 1 else "they drive"
        account.caution(
            f"The fit does not use {quoted(headings)}, which moved with both price and sales. Allowing for "
            f"that, the elasticity is about {with_them:.1f}, and not {without:.1f}. If {subject} sales, as a "
            f"promotion does, say --controls {shell_word(','.join(controls + headings))}."
        )


def controls_that_are_results(table: SalesTable, account: Account) -> None:
    """Add a caution for each control that follows sales too closely to be a cause of them."""
    if not table.controls:
        return
    history = table.history
    price, sales, time = (
        within_series(each, history.series)
        for each in (np.log(history.price), log_sales(history), history.time)
    )
    price /= np.linalg.norm(price) + NEGLIGIBLE
    for name, figures in zip(table.controls, history.controls.T):
        column = within_series(figures, history.series)
        with_sales = _correlation(*(each - price * (price @ each) for each in (column, sales)))
        is_a_trend = _correlation(column, time) > _A_COPY
        moves_with_price = _correlation(column, price) > _WITH_PRICE
        if _is_a_result(figures, history.units, with_sales) and moves_with_price and not is_a_trend:
            account.caution(
                f"The control '{name}' follows sales so closely that it may be a result of them, as a count "
                "of baskets is. It would then take the credit for what a cut sells, so fit without it."
            )


def _is_a_result(figures: Array, units: Array, with_sales: float) -> bool:
    """Return whether a column that is no flag follows sales very closely, or counts a part of the units."""
    if figures.min() >= 0 and figures.max() <= 1:
        return False
    is_a_count = (
        not np.any(figures % 1) and np.mean((figures <= units) & ((figures > 0) == (units > 0))) > _A_COPY
    )
    return with_sales > (_A_RESULT / 2 if is_a_count else _A_RESULT)


def _correlation(one: Array, other: Array) -> float:
    """Return the absolute correlation of two arrays whose means are 0."""
    return float(abs(one @ other) / (np.linalg.norm(one) * np.linalg.norm(other) + NEGLIGIBLE))
