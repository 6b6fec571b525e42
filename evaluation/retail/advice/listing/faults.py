"""Why a row cannot be priced, whatever the model and the other rows say."""

from evaluation.retail.reading.stock_list import Item
from evaluation.retail.rules import LEAST_MARKDOWN, MAX_PERIODS, RULES
from pricing_env.schema import LARGEST

NO_STOCK = "There is no stock to sell."
TOO_EXTREME = "Its figures, in the list or the model, are too extreme to price."
_STEEPEST = 20  # a given elasticity above this must be some other figure, entered by mistake


def fault_of(item: Item) -> str | None:
    """Return the reason that the row cannot be priced whatever the other rows say, or None."""
    units, periods, price = (figure or 0.0 for figure in (item.units, item.periods, item.price))
    amounts = units, price, item.full_price or 0, abs(item.salvage or 0)
    if item.fault:
        return item.fault
    if units <= 0:
        return NO_STOCK
    if periods % 1 or not 1 <= periods <= MAX_PERIODS:
        return f"Periods left must be a whole number from 1 to {MAX_PERIODS}."
    if price <= 0:
        return "The current price must be above 0."
    if max(amounts) > LARGEST or min(units, price) < 1 / LARGEST:
        return f"Its units and prices must lie between {1 / LARGEST:g} and {LARGEST:g}."
    if item.override_price is not None and not 1 / LARGEST < item.override_price < LARGEST:
        return "The override price must be above 0, or blank."
    if item.elasticity is not None and not 0 < abs(item.elasticity) <= _STEEPEST:
        return f"The elasticity must be above 0 and at most {_STEEPEST}, or blank."
    if item.full_price is not None and item.full_price < (1 - LEAST_MARKDOWN) * price:
        return "The full price is below the current price."
    if (made := item.changes_made or 0) % 1 or not 0 <= made <= MAX_PERIODS:
        return f"Changes made must be a whole number from 0 to {MAX_PERIODS}."
    if (item.periods_at_price or 0) < 0:
        return "The time at its price cannot be negative."
    for rule in RULES if item.rules else ():
        if rule.column and rule.name in item.rules and (fault := rule.fault(item.rules[rule.name], price)):
            return f"The {rule.column.role} {fault}."
    return None
