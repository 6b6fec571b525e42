"""Fast look-up tables for a noise multiplier's quantiles and its expected shortfall."""

from collections.abc import Callable

import numpy as np

from pricing_env.arrays import Array, Values

REACH = 8.0
"""Luck is a standard normal score. Beyond this many deviations (a chance of 1e-15) it is cut off."""

_CELLS = 4096
SCORES = np.linspace(-REACH, REACH, _CELLS + 1)
_PER_SCORE = _CELLS / (2 * REACH)


class QuantileTable:
    """A multiplier's quantile at a normal score. Even steps in the score keep the tails right."""

    def __init__(self, quantiles: Array) -> None:
        slopes = np.concatenate([[0.0], np.diff(quantiles)[1:], [0.0]])  # flat beyond both ends
        intercepts = quantiles - slopes * np.arange(_CELLS + 1)
        self._packed = intercepts + 1j * slopes  # so that one look-up fetches both
        self._lines = list(zip(intercepts.tolist(), slopes.tolist()))

    def __call__(self, luck: Values) -> Values:
        place = luck * _PER_SCORE
        place += _CELLS / 2
        if isinstance(place, float):
            place = 0.0 if place < 0 else _CELLS if place > _CELLS else place
            intercept, slope = self._lines[int(place)]
            return intercept + slope * place
        line = self._packed.take(place.astype(np.intp), mode="clip")
        place *= line.imag
        place += line.real
        return place


class ShortfallTable:
    """E[(x - W)+] and its derivative P(W <= x) as cubic pieces, for W of mean 1 within [low, high]."""

    def __init__(self, exact: Callable[[Array], tuple[Array, Array]], low: float, high: float, cells: int):
        self._low, self._high, self._cells = low, high, cells
        self._step = (high - low) / cells
        chance, shortfall = exact(np.linspace(low, high, cells + 1))
        slope, rise = chance * self._step, np.diff(shortfall)
        square = np.append(3 * rise - 2 * slope[:-1] - slope[1:], 0.0)
        cube = np.append(slope[:-1] + slope[1:] - 2 * rise, 0.0)
        # The last piece is the straight line x - 1, which holds from `high` on.
        shortfall[0], slope[0], shortfall[-1], slope[-1] = 0.0, 0.0, high - 1, self._step
        self._pieces = shortfall, slope, square, cube

    def _locate(self, x: Array) -> tuple[Array, Array]:
        place = np.maximum((x - self._low) / self._step, 0.0)
        cell = np.minimum(place, self._cells).astype(np.intp)
        return cell, place - cell

    def shortfall(self, x: Array) -> Array:
        cell, part = self._locate(x)
        a, b, c, d = (piece.take(cell, mode="clip") for piece in self._pieces)
        return a + part * (b + part * (c + part * d))

    def chance(self, x: Array) -> Array:
        cell, part = self._locate(x)
        b, c, d = (piece.take(cell, mode="clip") for piece in self._pieces[1:])
        return (b + part * (2 * c + 3 * part * d)) / self._step
