"""Join each group's terms to its rows' demand, which makes one pricing problem."""

from typing import NamedTuple

from evaluation.retail.advice.demand.lots import Demands, Lot
from evaluation.retail.advice.listing.groups import Listing
from evaluation.retail.advice.listing.terms import GroupTerms, terms_of
from pricing_env.errors import InputError

MAX_LOTS = 20_000
"""The most lots in one group: 2,000 stores with ten sizes each."""


class Group(NamedTuple):
    """One pricing problem: the seller's terms, and the lots that are sold at its price."""

    terms: GroupTerms
    lots: list[Lot]
    """The lots, in the order of their rows."""
    price_range: tuple[float, float] | None
    """The range of prices that the fit has seen, if any of the group's products has a history."""


def groups_of(listing: Listing, demands: Demands) -> dict[int, Group | InputError]:
    """Return the problem of each of the listing's groups that has any demand, or why it has none."""
    found: dict[int, Group | InputError] = {}
    for key, rows in enumerate(listing.groups):
        if any(row in demands.rows for row in rows):
            try:
                found[key] = _group(rows, listing, demands)
            except InputError as error:
                found[key] = error
    return found


def _group(rows: list[int], listing: Listing, demands: Demands) -> Group:
    items = listing.stock.items
    planned = {row: demands.rows[row] for row in rows if row in demands.rows}
    lots = [lot for demand in planned.values() for lot in demand.lots]
    if len(lots) > MAX_LOTS:
        raise InputError(
            f"At most {MAX_LOTS:,} rows can share a price. A row with no store counts once for each store."
        )
    others = [items[row] for row in rows if row not in planned]
    terms = terms_of([items[row] for row in planned], others, listing.rules)
    demands.clock.span(terms.limits.horizon)  # raises if the plan is too long
    ranges = [demand.price_range for demand in planned.values() if demand.price_range]
    seen = (min(low for low, _ in ranges), max(high for _, high in ranges)) if ranges else None
    return Group(terms, lots, seen)
