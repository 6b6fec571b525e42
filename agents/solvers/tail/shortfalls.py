"""The axis of shortfalls: even steps, or just those that can occur."""

import math
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pricing_env.arrays import Array

SAME_AMOUNT = 1e-13
"""Sums of money this close, as a share of the largest, differ only by the order in which they were added."""
_ON_A_NODE = 1e-7  # of a step


class Shortfalls:
    """Any rising `nodes`. A table's rows are linear between them, and have given slopes beyond both ends."""

    step: float | None = None

    def __init__(self, nodes: Array) -> None:
        self.nodes = nodes

    def less(self, amounts: Array) -> "Shortfalls":
        """Return an axis that has each of these nodes less each of the amounts."""
        return Shortfalls(distinct(np.subtract.outer(self.nodes, amounts)))

    def shifted(self, rows: Array, shifts: Array, onto: "Shortfalls", slopes: tuple[float, float]) -> Array:
        """Return each row's values at the nodes of `onto` plus that row's shift."""
        wanted = onto.nodes + shifts[:, None]
        inside = np.array([np.interp(each, self.nodes, row) for each, row in zip(wanted, rows)])
        below, above = np.minimum(wanted - self.nodes[0], 0.0), np.maximum(wanted - self.nodes[-1], 0.0)
        return inside + slopes[0] * below + slopes[1] * above


class EvenShortfalls(Shortfalls):
    """Multiples of a step, on which a shift is a slice, and so is several times quicker."""

    step: float

    @classmethod
    def spanning(cls, low: float, high: float, step: float) -> Self:
        axis = cls(step * np.arange(math.floor(low / step) - 1, math.ceil(high / step) + 2))
        axis.step = step
        return axis

    def less(self, amounts: Array) -> Shortfalls:
        return self.spanning(self.nodes[0] - amounts.max(), self.nodes[-1] - amounts.min(), self.step)

    def shifted(self, rows: Array, shifts: Array, onto: Shortfalls, slopes: tuple[float, float]) -> Array:
        places, count = (onto.nodes[0] - self.nodes[0] + shifts) / self.step, len(onto.nodes)
        starts = np.floor(places + _ON_A_NODE).astype(np.intp)
        before, after = max(-starts.min(), 0), max(starts.max() + count + 1 - len(self.nodes), 0)
        if before or after:
            ramps = (
                slopes[0] * self.step * np.arange(-before, 0),
                slopes[1] * self.step * np.arange(1, after + 1),
            )
            rows = np.hstack([rows[:, :1] + ramps[0], rows, rows[:, -1:] + ramps[1]])
        windows = sliding_window_view(rows, count + 1, axis=1)[np.arange(len(rows)), starts + before]
        fractions = (places - starts)[:, None]
        if fractions.max() < _ON_A_NODE:
            return windows[:, :-1]
        found = np.diff(windows)
        found *= fractions
        found += windows[:, :-1]
        return found


def distinct(amounts: Array) -> Array:
    """Return the amounts in rising order, without those that differ from the last only by rounding."""
    ordered = np.sort(amounts, axis=None)
    return ordered[np.append(True, np.diff(ordered) > SAME_AMOUNT * np.abs(ordered).max())]
