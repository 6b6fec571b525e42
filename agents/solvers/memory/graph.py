"""The memories that prices can lead to in each period, and the moves between them.

A memory is a point, whose coordinates are the variables that follow from the prices alone: what customers
remember, and what the price rules do. An exact graph has a node for each point that can be reached. A graph
on a grid has nodes at the grid's points, and shares any other point among the corners of the simplex around
it (Freudenthal's triangulation). That takes d + 1 corners in d dimensions, where a box would take 2^d.
"""

import math
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.linalg import block_diag

from pricing_env.arrays import Array, Indices
from pricing_env.errors import InputError
from pricing_env.model.one_product import OneProductMarket
from pricing_env.model.parts import counters_in
from pricing_env.model.variables import Price, Snapshot, Variable

if TYPE_CHECKING:
    from scipy.spatial import KDTree

# As shares of each variable's span: points that differ by rounding are merged, and a point that has been
# through a float32 observation still finds its node.
_ROUNDING, _FLOAT32_ROUNDING = 1e-12, 3e-7
_ON_A_GRID_LINE = 1e-9  # of a step
_LEAST_WEIGHT = 1e-5  # a lighter corner comes from rounding, and would only add a node
_MOST_COORDINATES = 60_000_000  # held at once for one period's moves: about 500 MB
_ALWAYS_ZERO = Variable("", 0, 0, 1, is_whole=True)
"""A last coordinate, so that a problem that remembers nothing still has a point, and one node a period."""


class Corners(NamedTuple):
    """The nodes that stand for some points, as (points, corners), and their weights."""

    nodes: Indices
    weights: Array


class Moves(NamedTuple):
    """The distinct moves from some of one period's nodes. Many nodes and prices can share one."""

    period: int
    points: Array
    """The nodes that the moves start from."""
    of_price: Indices
    """The move of each node and price. A price that the rules forbid has that of the nearest allowed one."""
    prices: Array
    change_costs: Array
    """The cost of each move, for each unit in stock."""
    past: Snapshot
    """What customers remember before each move."""
    targets: Corners
    """The next period's nodes that each move leads to."""


class MemoryGraph:
    """Nodes by period, which are added as they are needed. `steps` sets the grid, or is `None` for none."""

    def __init__(self, market: OneProductMarket, prices: Array, steps: int | None) -> None:
        self.market, self.prices, self.steps = market, prices, steps
        self._variables = [
            variable
            for part in market.parts
            if part.follows_prices
            for variable in part.variables
            if variable.is_observed  # the rest have no effect
        ]
        by_column = [variable for variable in self._variables for _ in range(math.prod(variable.shape))]
        by_column.append(_ALWAYS_ZERO)
        self.dimensions = len(by_column)
        self._spans = np.array([variable.span for variable in by_column], float)
        self._lows = np.array([variable.low for variable in by_column], float)
        self._read_by_demand = np.array([variable.name in market.remembered for variable in by_column])
        self._axes = [self._axis(variable, steps) for variable in by_column] if steps else []
        blocks = [
            np.eye(math.prod(v.shape)) if v.directions is None else v.directions for v in self._variables
        ]
        self._from_grid = block_diag(*blocks, 1)
        self._to_grid = np.linalg.pinv(self._from_grid)
        self._nodes: list[KDTree | None] = [None] * market.horizon

    def _axis(self, variable: Variable, steps: int) -> Array:
        if variable.is_whole:
            return np.arange(float(variable.high) + 1)
        if not isinstance(variable, Price):  # along its `directions`, a point can lie to either side
            return variable.low + variable.span * np.linspace(-1, 1, 2 * steps + 1)
        # Demand has a corner where the price equals a remembered one, so the two share their grid.
        if not self.market.on_ladder or self.prices[0] == 0:
            return self.prices
        return np.union1d(self.prices, np.geomspace(self.prices[0], self.prices[-1], steps + 1)[1:-1])

    def points_of(self, snapshot: Snapshot) -> Array:
        if missing := [variable.name for variable in self._variables if variable.name not in snapshot]:
            raise InputError(f"The state has neither {missing[0]} nor the prices that it follows from.")
        columns = [snapshot[variable.name] for variable in self._variables]
        return np.column_stack([*columns, np.zeros(np.shape(snapshot["stock"]))])

    def snapshot_of(self, points: Array) -> Snapshot:
        snapshot, column = self.market.opening((len(points),)), 0
        for variable in self._variables:
            width = math.prod(variable.shape)
            snapshot[variable.name] = points[:, column : column + width].reshape(-1, *variable.shape)
            column += width
        return snapshot

    def locate(
        self, period: int, points: Array, prices: Array | None = None
    ) -> tuple[Corners, Indices, Array]:
        """Return the points' corners, the place of each one's price, and those that are not nodes yet.

        Those get the numbers that they will have once they are added. On a range, the price is one more
        coordinate of the simplex, so that interpolation does not cut across the corner in demand.
        """
        place = np.zeros(len(points)) if prices is None else _places(self.prices, prices)
        first, inverse = _distinct(np.column_stack([points / self._spans, place / len(self.prices)]))
        points, place = points[first], place[first]
        if self._axes:
            places = [_places(axis, column) for axis, column in zip(self._axes, (points @ self._to_grid).T)]
            indices, weights = _simplex(np.column_stack([*places, place]))
            corners = np.stack([axis[indices[..., i]] for i, axis in enumerate(self._axes)], axis=-1)
            corners = np.maximum(corners @ self._from_grid, self._lows)
            price_places = indices[..., -1]
        else:
            corners, weights = points[:, None], np.ones((len(points), 1))
            price_places = np.rint(place).astype(np.intp)[:, None]
        nodes, new = self._numbered(period, corners.reshape(-1, self.dimensions))
        return Corners(nodes.reshape(weights.shape)[inverse], weights[inverse]), price_places[inverse], new

    def _numbered(self, period: int, points: Array) -> tuple[Indices, Array]:
        """Return each point's node, and the distinct points that are not nodes yet."""
        first, inverse = _distinct(points / self._spans)
        points, known = points[first], self._nodes[period]
        if known is None:
            return inverse, points
        tolerance = _ROUNDING if self._axes else _FLOAT32_ROUNDING
        _, nodes = known.query(points / self._spans, p=np.inf, distance_upper_bound=tolerance)
        is_new = nodes == known.n
        nodes[is_new] += np.arange(np.count_nonzero(is_new))
        return nodes[inverse], points[is_new]

    def explore_season(self, most_moves: float) -> list[Moves] | None:
        """Return what `explore` does from the season's start."""
        return self.explore(0, self.points_of(self.market.opening((1,))), most_moves)

    def explore(self, period: int, points: Array, most_moves: float) -> list[Moves] | None:
        """Return the moves from these new nodes, and from the new ones that they lead to, period by period.

        The result is `None` if there will be over `most_moves`. The graph is unchanged until they are added.
        """
        found: list[Moves] = []
        corners = self.dimensions + 1 if self._axes else 1
        while len(points):
            if len(points) * len(self.prices) * self.dimensions * corners > _MOST_COORDINATES:
                return None
            moves, points = self._moves_from(period, points)
            found.append(moves)
            if len(moves.prices) * (self.market.horizon - period) > most_moves:  # later periods have no fewer
                return None
            most_moves -= len(moves.prices)
            period += 1
        return found

    def _moves_from(self, period: int, nodes: Array) -> tuple[Moves, Array]:
        market, points = self.market, np.repeat(nodes, len(self.prices), axis=0)
        past = self.snapshot_of(points)
        asked = np.tile(self.prices, len(nodes))
        prices = np.asarray(market.allowed(period, past["last_price"], asked, counters_in(past)))
        costs = np.asarray(market.change_cost(period, past["last_price"], prices, 1.0))
        later = self.points_of(market.after_price(period, past, prices))
        read = (points / self._spans)[:, self._read_by_demand]
        first, inverse = _distinct(
            np.column_stack([read, prices / market.highest, costs > 0, later / self._spans])
        )
        if period + 1 < market.horizon:
            targets, _, new = self.locate(period + 1, later[first])
        else:  # all moves lead to one node, which is the season's end
            targets, new = Corners(np.zeros((len(first), 1), np.intp), np.ones((len(first), 1))), later[:0]
        remembered: Snapshot = {name: np.asarray(past[name])[first] for name in market.remembered}
        of_price = inverse.reshape(len(nodes), -1)
        return Moves(period, nodes, of_price, prices[first], costs[first], remembered, targets), new

    def add(self, moves: Moves) -> None:
        """Add the nodes that these moves start from."""
        from scipy.spatial import KDTree  # slow to import

        known, points = self._nodes[moves.period], moves.points / self._spans
        self._nodes[moves.period] = KDTree(points if known is None else np.vstack([known.data, points]))


def _places(axis: Array, values: Array) -> Array:
    """Return each value's place on the axis, as an index with a fraction."""
    place = np.interp(values, axis, np.arange(len(axis)))
    return np.where(np.abs(place - np.rint(place)) < _ON_A_GRID_LINE, np.rint(place), place)


def _simplex(places: Array) -> tuple[Indices, Array]:
    """Return the grid points around each place, as (places, corners, dimensions), and their weights.

    The corners start from the one below, and go up one dimension at a time, the largest fraction first.
    """
    below = places.astype(np.int32)
    fractions = places - below
    thresholds = np.column_stack([np.ones(len(places)), -np.sort(-fractions, axis=1)])
    weights = -np.diff(thresholds, append=0.0)
    weights[weights < _LEAST_WEIGHT] = 0.0
    heaviest = np.argsort(-weights, axis=1)[:, : np.count_nonzero(weights, axis=1).max()]
    weights, thresholds = (np.take_along_axis(each, heaviest, axis=1) for each in (weights, thresholds))
    thresholds = np.where(weights > 0, thresholds, thresholds[:, :1])
    return below[:, None] + (fractions[:, None] >= thresholds[..., None]), weights / weights.sum(axis=1)[
        :, None
    ]


def _distinct(rows: Array) -> tuple[Indices, Indices]:
    """Return the first of each set of rows that differ only by rounding, and each row's set.

    Sorting a 64-bit hash of each row is many times quicker than sorting the rows.
    """
    whole = np.rint(rows / _ROUNDING).astype(np.int64)
    _, first, inverse = np.unique(
        whole @ _hash_weights(rows.shape[1]), return_index=True, return_inverse=True
    )
    return first, inverse


@cache
def _hash_weights(count: int) -> Indices:
    return np.random.default_rng(0).integers(2**63, size=count) | 1
