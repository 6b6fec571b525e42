"""Backward induction over a graph of memories, whatever is tabulated at its nodes."""

from abc import ABC, abstractmethod

from agents.solvers.memory import sizing
from agents.solvers.memory.graph import Corners, MemoryGraph, Moves
from agents.solvers.one_product.grids import Grids
from pricing_env.arrays import Array, Indices
from pricing_env.errors import UnsupportedError
from pricing_env.model.one_product import OneProductMarket
from pricing_env.model.state import State, snapshot_of


class GraphSolver(ABC):
    """Solves the season's own `moves` on construction, and up to `room` more when other states need them."""

    def __init__(
        self, market: OneProductMarket, graph: MemoryGraph, grids: Grids, moves: list[Moves], room: float
    ) -> None:
        self.market, self._graph, self.grids, self._room = market, graph, grids, room
        self._solve(moves)

    @abstractmethod
    def _solve_period(self, moves: Moves) -> None:
        """Add the results for the nodes that these moves start from, after the period's earlier ones."""

    def _solve(self, explored: list[Moves]) -> None:
        for moves in reversed(explored):
            self._solve_period(moves)
            self._graph.add(moves)

    def _corners(self, state: State, price: Array | None = None) -> tuple[Corners, Indices]:
        """Return the episodes' nodes and the places of their prices, once any new nodes are solved."""
        points = self._graph.points_of(snapshot_of(self.market, state))
        corners, price_places, new = self._graph.locate(state.period, points, price)
        explored = self._graph.explore(state.period, new, self._room)
        if explored is None:
            raise UnsupportedError(
                "too many memories that this problem cannot reach. Do they come from another demand?"
            )
        self._room -= sizing.move_count(explored)
        self._solve(explored)
        return corners, price_places
