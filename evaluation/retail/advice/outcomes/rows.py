"""The advice for every row of the list, including those that have no plan of their own."""

from collections import defaultdict
from functools import partial
from typing import NamedTuple

from evaluation.retail.advice.demand.lots import Demands
from evaluation.retail.advice.listing.faults import NO_STOCK
from evaluation.retail.advice.listing.groups import Listing
from evaluation.retail.advice.outcomes import expected
from evaluation.retail.advice.outcomes.decisions import Advice
from evaluation.retail.advice.plan.coordination import Plans
from evaluation.retail.advice.plan.groups import Group
from evaluation.retail.advice.plan.jobs import PricingError, Runner
from evaluation.retail.reading.stock_list import Item
from pricing_env.errors import counted

_UNPLANNED = "The override is kept, though no plan could be made around it and no rule was checked."
_FOLLOWS = "It has no forecast, and takes the price of the rows that it shares one with."
_SOLD_OUT = "It has no stock, and takes the price of the rows that it shares one with."


class Outcomes(NamedTuple):
    advice: list[Advice]
    """The advice for each row of the stock list."""
    groups: list[list[int]]
    """The rows of each group: first the groups that have a plan, and then those that have none."""
    planned: list[Group]
    """The pricing problems of the groups that have a plan, in the same order."""
    failures: list[PricingError]


def outcomes_of(listing: Listing, demands: Demands, plans: Plans, runner: Runner, seed: int) -> Outcomes:
    """Solve each group once more, and return the advice. A row with no plan has a reason in its place."""
    found, errors = runner.run("Pricing", partial(expected.advice, seed=seed), plans.subproblems)
    errors |= plans.errors
    advice = {row: Advice(reason) for row, reason in (listing.faults | demands.refusals).items()}
    for key, error in errors.items():
        reason = f"Pricing failed: {error}" if isinstance(error, PricingError) else str(error)
        advice |= {row: Advice(reason) for row in listing.groups[key] if row in demands.rows}
    keys = sorted(found)
    planned = [_add_planned(advice, found[key], listing.groups[key], listing, demands) for key in keys]
    refused = [alike for rows in listing.groups for alike in _add_refused(advice, rows, listing)]
    for row, flag in listing.rounded.items():
        if advice[row].price_now:
            advice[row] = advice[row]._replace(flags=(*advice[row].flags, flag))
    return Outcomes(
        advice=[advice[row] for row in range(len(advice))],
        groups=[*planned, *sorted(refused)],
        planned=[plans.subproblems[key].group for key in keys],
        failures=[error for error in errors.values() if isinstance(error, PricingError)],
    )


def _add_planned(
    advice: dict[int, Advice], by_row: dict[int, Advice], rows: list[int], listing: Listing, demands: Demands
) -> list[int]:
    """Add the advice of a group that has a plan, and return the rows that take its price.

    Those include any with no stock or no forecast, if they stand at the same price.
    """
    items = listing.stock.items
    others = [row for row in rows if row not in by_row]
    left_out = sum(advice[row].reason != NO_STOCK and bool(items[row].units) for row in others)
    shared = (
        [f"Its plan leaves out {counted(left_out, 'row')} that should share its price."] if left_out else []
    )
    for row, each in by_row.items():
        advice[row] = each._replace(flags=(*demands.rows[row].flags, *shared, *_cost_flags(items[row], each)))
    leader = min(by_row)
    followers = [row for row in others if items[row].price == items[leader].price and _is_sound(row, listing)]
    for row in followers:
        if (reason := advice[row].reason) == NO_STOCK:
            advice[row] = Advice(decision=advice[leader].decision, flags=(_SOLD_OUT,))
        else:
            advice[row] = Advice(reason, flags=(_FOLLOWS,), unplanned_price=advice[leader].price_now)
    return [*by_row, *followers]


def _add_refused(advice: dict[int, Advice], rows: list[int], listing: Listing) -> list[list[int]]:
    """Return a group's rows that have no price, by their reason.

    Give them any override that they agree on.
    """
    by_reason = defaultdict(list)
    for row in rows:
        if advice[row].reason and not advice[row].price_now:
            by_reason[advice[row].reason].append(row)
    for reason, alike in by_reason.items():
        overrides = {listing.stock.items[row].override_price for row in alike} - {None}
        if len(overrides) == 1 and all(_is_sound(row, listing) for row in alike):
            advice |= dict.fromkeys(
                alike, Advice(reason, flags=(_UNPLANNED,), unplanned_price=overrides.pop())
            )
    return list(by_reason.values())


def _is_sound(row: int, listing: Listing) -> bool:
    """Return whether the row's own cells have no fault."""
    return listing.faults.get(row, NO_STOCK) == NO_STOCK


def margin_of(item: Item, advice: Advice) -> float | None:
    """Return the row's expected profit less what all its units cost, or None if either is unknown."""
    if item.unit_cost is None or advice.decision is None:
        return None
    return advice.expected_profit - item.unit_cost * max(item.units or 0, 0)


def _cost_flags(item: Item, advice: Advice) -> list[str]:
    if item.unit_cost is None or advice.decision is None:
        return []
    if advice.decision.price_now < item.unit_cost:
        return ["Its price is below its unit cost."]
    if advice.decision.likely_path[-1] < item.unit_cost:
        return ["Its price is likely to go below its unit cost."]
    return []
