"""The demand of a whole list, as lots of stock that each meet a demand of their own."""

from typing import NamedTuple

from evaluation.retail.advice.demand.forecast import Clock, LotDemand


class Lot(NamedTuple):
    """Stock that meets a demand of its own. A row is one lot, or one in each store if it names no store."""

    row: int
    product: str
    store: str
    """The model's name for the store, which is blank if the list names no stores."""
    stock: float
    salvage: float
    demand: LotDemand


class RowDemand(NamedTuple):
    lots: list[Lot]
    price_range: tuple[float, float] | None
    """The range of prices that the fit has seen, if the product has a history."""
    flags: list[str]


class Demands(NamedTuple):
    rows: dict[int, RowDemand]
    refusals: dict[int, str]
    """For each row with no fault of its own that has no forecast, the reason."""
    clock: Clock
