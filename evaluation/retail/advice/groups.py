"""The rows of a stock list that share a price, as one pricing problem."""

from typing import NamedTuple

from evaluation.retail.advice.demand import LotDemand
from evaluation.retail.advice.rules import Line


class Lot(NamedTuple):
    """Stock that meets its own demand. A row is one lot, or one in each store if it names none."""

    row: int
    product: str
    store: str
    """Blank if the list names no stores."""
    stock: float
    salvage: float
    demand: LotDemand


class Group(NamedTuple):
    line: Line
    lots: list[Lot]
    """In the order of their rows."""
    price_range: tuple[float, float] | None
    """That the fit has seen, if any of its products has a history."""
