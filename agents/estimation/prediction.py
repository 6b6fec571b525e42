"""Mean demand for many series at once, straight from an estimate."""

from dataclasses import replace

import numpy as np

from agents.estimation.controls import control_value
from agents.estimation.estimate import Estimate
from agents.estimation.forecast import LARGEST_LOG_MEAN, Levels
from agents.estimation.history import History
from agents.estimation.time_effects import ROWS_AT_ONCE
from pricing_env.arrays import Array, Indices


def predicted(
    fitted: Estimate, history: History, series: Indices, time: Array, price: Array, controls: Array
) -> Array:
    """Return the mean demand of each entry of `series`, at its own time, price and controls.

    The product has a full range of sizes, and the rest of its category goes on as it has been going.
    """
    means, products = np.empty(len(series)), history.product_of[series]
    for k, category in enumerate(fitted.categories):
        members = np.flatnonzero(history.category_of[products] == k)
        for rows in np.array_split(members, 1 + len(members) // ROWS_AT_ONCE):
            levels = Levels(*(field[series[rows]] for field in fitted.levels))
            product = products[rows]
            depths = np.log(fitted.reference_price[product] / [levels.price, price[rows]])
            before, after = category.curve.log_lift(fitted.elasticity[product], depths)
            log_factor = after - before + controls[rows] @ fitted.control_effects
            if rivals := fitted.rivals:
                excess, ahead = rivals.excess[series[rows]], time[rows] - levels.time
                log_factor -= category.substitution * control_value(
                    rivals.trend, rivals.persistence, -excess, excess, ahead
                )
            dynamics = replace(category.dynamics, peaks=fitted.peaks[product])
            means[rows] = dynamics.mean(levels, time[rows]) * np.exp(np.minimum(log_factor, LARGEST_LOG_MEAN))
    return means
