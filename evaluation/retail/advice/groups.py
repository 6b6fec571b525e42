"""The rows of a stock list that share a price, as one pricing problem."""

from typing import NamedTuple

from evaluation.retail.advice.demand import LotDemand
from evaluation.retail.advice.rules import Line


class Lot(NamedTuple):
    """Stock that meets a demand of its own. A row is one lot, or one in each store if it names no store."""

    row: int
    product: str
    store: str
    """The model's name for the store, which is blank if the list names no stores."""
    stock: float
    salvage: float
    demand: LotDemand


class Group(NamedTuple):
    """One pricing problem: the seller's terms, and the lots that are sold at its price."""

    line: Line
    lots: list[Lot]
    """The lots, in the order of their rows."""
    price_range: tuple[float, float] | None
    """The range of prices that the fit has seen, if any of the group's products has a history."""
