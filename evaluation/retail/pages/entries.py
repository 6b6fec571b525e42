"""A price list with one entry for each price that is to be set, the most urgent first."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from evaluation.retail.advice.outcomes.decisions import Decision
from evaluation.retail.advice.price_list import PriceList
from evaluation.retail.reading.stock_list import Item
from pricing_env.arrays import Array
from pricing_env.errors import counted

_MOST_FLAGS = 8  # an entry shows at most this many of its rows' own flags


class Entry(NamedTuple):
    """The rows that share a price, or that have none for the same reason."""

    rows: list[int]
    name: str
    first: Item
    units: float
    decision: Decision | None
    reason: str | None
    flags: list[str]


def entries_of(prices: PriceList) -> list[Entry]:
    """Return the entries by urgency: first those whose target cannot wait, and last those with no plan."""

    def urgency(entry: Entry) -> tuple[bool, bool, float, float]:
        if (decision := entry.decision) is None:
            return True, True, 0, 0
        return False, not decision.is_urgent, -decision.cost_of_waiting, -decision.gain_over_holding

    return sorted((_entry(prices, rows) for rows in prices.groups), key=urgency)


def _entry(prices: PriceList, rows: list[int]) -> Entry:
    items = [prices.stock.items[row] for row in rows]
    advice = prices.advice[rows[0]]
    # In a planned group, the rows that only follow its price keep their flags to themselves.
    flagged = [prices.advice[row] for row in rows if prices.advice[row].share or advice.reason]
    own = list(dict.fromkeys(flag for each in flagged for flag in each.flags))
    if len(own) > _MOST_FLAGS and len(rows) > 1:
        own[_MOST_FLAGS:] = ["Its rows have more flags in prices.csv."]
    flags = [*own, *advice.decision.flags] if advice.decision else own
    units = sum(
        max(item.units or 0, 0)
        for row, item in zip(rows, items)
        if advice.reason or not prices.advice[row].reason
    )
    return Entry(rows, _name(items), items[0], units, advice.decision, advice.reason, flags)


def _name(items: list[Item]) -> str:
    """Return a name for rows that share a price, as in `coat (Leeds, 4 sizes)`."""
    parts = []
    for role in ("product", "store", "size"):
        names = {getattr(item, role) for item in items}
        parts.append(counted(len(names), role) if len(names) > 1 else names.pop())
    keys = [key for key in items[0].price_group if key not in map(str.casefold, parts)]
    details = ", ".join(filter(None, [*keys, *parts[1:]]))
    return f"{parts[0]} ({details})" if details else parts[0]


def expected_units(prices: PriceList, entry: Entry) -> Array:
    """Return the units that the entry's rows are expected to sell in each period."""
    if len(entry.rows) == 1 and (own := prices.advice[entry.rows[0]].units) is not None:
        return own[0]
    return np.sum([units[0] for row in entry.rows if (units := prices.advice[row].units) is not None], axis=0)


def common_flags(entries: list[Entry]) -> dict[str, int]:
    """Return the flags that most of the planned entries have, with the number that have each."""
    planned = [entry for entry in entries if entry.decision]
    counts = Counter(flag for entry in planned for flag in entry.flags)
    return {flag: count for flag, count in counts.items() if count > max(len(planned) / 2, 1)}
