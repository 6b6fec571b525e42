"""The bias that sell-outs leave in the elasticity when each series is short.

A series that is lucky early sells out before it meets its later prices, and its level is fitted to
that shock. The effect is measured by replaying the history's own prices and deliveries against
demand simulated from the fit, and fitting that with and without the sell-outs.
"""

from dataclasses import replace

import numpy as np

from agents.estimation.curves import Curves, pool
from agents.estimation.dispersion import Dispersion
from agents.estimation.history import History
from pricing_env.errors import InputError

_OBSERVATIONS, _LONGEST = 60_000, 200


def sell_out_bias(history: History, curves: Curves, dispersion: Dispersion) -> float:
    counts = np.bincount(history.series, minlength=len(history.stores))
    fitted = np.flatnonzero(~np.isnan(curves.level))
    if history.sold_out.mean() < 0.005 or counts[fitted].mean() > _LONGEST:  # too little to matter
        return 0.0
    generator = np.random.default_rng(0)
    picked = np.resize(generator.permutation(fitted), int(_OBSERVATIONS / counts[fitted].mean()))
    sizes = counts[picked]
    series = np.repeat(np.arange(len(picked)), sizes)
    place = np.arange(len(series)) - (np.cumsum(sizes) - sizes)[series]
    copies = history.only((np.cumsum(counts) - counts)[picked][series] + place)
    demand, available = dispersion.draw(curves.mean(copies), generator), copies.available.copy()
    left = copies.available - copies.units
    carried = (place > 0) & np.isfinite(available) & np.isclose(available, np.roll(left, 1))
    for k in range(1, min(sizes.max(), 10 * _LONGEST)):
        rows = np.flatnonzero(carried & (place == k))
        available[rows] = np.maximum(available[rows - 1] - demand[rows - 1], 0)
    copies = replace(copies, series=series, stores=[""] * len(picked), product_of=history.product_of[picked])
    seen = replace(copies, units=np.minimum(demand, available), sold_out=demand >= available)
    ideal = replace(copies, units=demand, sold_out=np.zeros(len(demand), bool))
    try:
        censored, full = (
            pool(each.measurable(), curves.reference)[0].elasticity[0] for each in (seen, ideal)
        )
    except InputError:
        return 0.0
    return float(censored - full)
