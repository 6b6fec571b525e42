"""Fast look-up tables for a noise multiplier's quantiles and its expected shortfall."""

from collections.abc import Callable

import numpy as np

from pricing_env.arrays import Array, Indices, Values

MAX_SHOCK = 8.0
"""A shock is a standard normal draw. Beyond this (a probability of 1e-15) it is cut off."""
SAFE_SHOCK = 7.0
"""The largest shock whose cumulative probability, 1 - 1e-12, can still be inverted in double precision."""

_CELLS = 4096  # more would be more accurate, and would fall out of the processor's cache
SHOCK_GRID = np.linspace(-MAX_SHOCK, MAX_SHOCK, _CELLS + 1)
_CELLS_PER_SHOCK = _CELLS / (2 * MAX_SHOCK)
_LINE = np.dtype([("intercept", float), ("slope", float)])  # one record, so that one look-up fetches both


class QuantileTable:
    """A multiplier's quantile at any shock, by linear interpolation.

    The steps are even in the shock and not in probability, which keeps the tails accurate.
    """

    def __init__(self, quantiles: Array) -> None:
        slopes = np.concatenate([[0.0], np.diff(quantiles)[1:], [0.0]])  # flat beyond both ends
        intercepts = quantiles - slopes * np.arange(_CELLS + 1)
        self._table = np.empty(len(slopes), _LINE)
        self._table["intercept"], self._table["slope"] = intercepts, slopes
        self._lines = list(zip(intercepts.tolist(), slopes.tolist()))

    def __call__(self, shock: Values) -> Values:
        place = shock * _CELLS_PER_SHOCK
        place += _CELLS / 2
        if isinstance(place, float):
            place = 0.0 if place < 0 else _CELLS if place > _CELLS else place
            intercept, slope = self._lines[int(place)]
            return intercept + slope * place
        line = self._table.take(place.astype(np.intp), mode="clip")
        place *= line["slope"]
        place += line["intercept"]
        return place


class ShortfallTable:
    """E[max(x - W, 0)] and its derivative P(W <= x), by cubic Hermite interpolation.

    The multiplier W has mean 1, and lies within [low, high].
    """

    def __init__(self, exact: Callable[[Array], tuple[Array, Array]], low: float, high: float, cells: int):
        self._low, self._high, self._cells = low, high, cells
        self._step = (high - low) / cells
        cdf, shortfall = exact(np.linspace(low, high, cells + 1))
        slope, rise = cdf * self._step, np.diff(shortfall)
        square = np.append(3 * rise - 2 * slope[:-1] - slope[1:], 0.0)
        cube = np.append(slope[:-1] + slope[1:] - 2 * rise, 0.0)
        # The last piece is the straight line x - 1, which holds from `high` on.
        shortfall[0], slope[0], shortfall[-1], slope[-1] = 0.0, 0.0, high - 1, self._step
        self._pieces = shortfall, slope, square, cube

    def _locate(self, x: Values) -> tuple[Indices, Array]:
        place = np.maximum((x - self._low) / self._step, 0.0)
        cell = np.minimum(place, self._cells).astype(np.intp)
        return cell, place - cell

    def shortfall(self, x: Values) -> Array:
        cell, part = self._locate(x)
        a, b, c, d = (piece.take(cell, mode="clip") for piece in self._pieces)
        return a + part * (b + part * (c + part * d))

    def cdf(self, x: Values) -> Array:
        cell, part = self._locate(x)
        b, c, d = (piece.take(cell, mode="clip") for piece in self._pieces[1:])
        return (b + part * (2 * c + 3 * part * d)) / self._step
