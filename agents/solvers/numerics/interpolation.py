"""Polynomial interpolation in tables of any dimension.

A stencil describes one axis: the first node that each query uses, and a weight for that node and
for each that follows.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from pricing_env.arrays import Array, Indices, Values


class Stencil(NamedTuple):
    first: Indices
    weights: Sequence[Values]


def even_steps(end: float, steps: int) -> Array:
    """Return `np.linspace(0, end, steps + 1)`, in a fifth of its time on the small grids of a quick solve."""
    nodes = np.arange(steps + 1) * (end / steps)
    nodes[-1] = end
    return nodes


def at(index: Indices) -> Stencil:
    """Return the stencil that reads exactly this node."""
    return Stencil(index, (1.0,))


def linear(place: Array, count: int) -> Stencil:
    """Return the linear stencil on `count` even nodes, at a `place` measured in steps from the first."""
    place = np.minimum(np.maximum(place, 0.0), count - 1)
    first = np.minimum(place.astype(np.intp), count - 2)
    part = place - first
    return Stencil(first, (1 - part, part))


def polynomial(nodes: Array, x: Values, points: int = 4) -> Stencil:
    """Return Lagrange's weights on the `points` nodes nearest to `x`. The nodes rise, at any spacing."""
    points = min(points, len(nodes))
    x = np.minimum(np.maximum(x, nodes[0]), nodes[-1])
    first = np.minimum(np.maximum(nodes.searchsorted(x) - points // 2, 0), len(nodes) - points)
    others = _others(points)
    windows = nodes[np.arange(points)[:, None] + np.arange(len(nodes) - points + 1)]  # each run of nodes
    weights = (1 / (windows[:, None] - windows[others]).prod(axis=1)).take(first, axis=1)
    offsets = x - windows.take(first, axis=1)
    for column in others.T:
        weights *= offsets[column]
    return Stencil(first, list(weights))


@cache
def _others(points: int) -> Indices:
    """Return a table whose row k lists a stencil's nodes without the k-th."""
    return np.array([[j for j in range(points) if j != k] for k in range(points)], np.intp)


def on_prices(prices: Array, price: Array, ladder: bool, points: int = 4) -> Stencil:
    """Return the stencil for allowed prices: the rung itself on a ladder, or a polynomial on a range."""
    return at(prices.searchsorted(price)) if ladder else polynomial(prices, price, points)


def lookup(table: Array, *stencils: Stencil) -> Array:
    """Return the table's value at each query, given one stencil for each axis."""
    flat = table.reshape(-1)
    strides = [math.prod(table.shape[axis + 1 :]) for axis in range(table.ndim)]
    corner = sum(stencil.first * stride for stencil, stride in zip(stencils, strides))

    def total(axis: int, offset: int) -> Values:
        if axis == len(stencils):
            return flat[offset:].take(corner)
        weights = stencils[axis].weights
        if len(weights) == 1:
            return total(axis + 1, offset)
        return sum(weight * total(axis + 1, offset + k * strides[axis]) for k, weight in enumerate(weights))

    return np.asarray(total(0, 0), float)
