"""What to check before an upload."""

from collections.abc import Iterator

import numpy as np

from evaluation.output.text import amount
from evaluation.retail.exporting.matching import Matches, label
from evaluation.retail.exporting.patching import Patch
from evaluation.retail.exporting.shop import Shop
from evaluation.retail.reading.account import listed, quoted
from evaluation.retail.reading.headings import holds
from evaluation.retail.saved.decisions import Decided
from evaluation.retail.saved.record import is_same_price
from evaluation.retail.shelf_prices import decimals_in, shelf_decimals
from evaluation.retail.trust import MEANINGS
from pricing_env.errors import counted

_DEEPEST_USUAL = 0.25  # a new price below this share of the old one may have lost a digit
_ROUNDING = 1e-6  # the share by which rounding alone can take the spend over the budget


def cautions(decided: Decided, shop: Shop, found: Matches, patch: Patch) -> Iterator[str]:
    if (trust := decided.saved.trust) and trust != "good" and _doubted(decided, found, patch):
        yield " ".join([MEANINGS[trust], *decided.saved.cautions[:1]])
    yield from decided.cautions
    yield from _on_the_budget(decided)
    yield from shop.cautions(patch.rows)
    if found.but_for_zeros:
        yield f"{quoted(found.but_for_zeros)} matched only once leading zeros were ignored."
    if found.told_apart:
        yield (
            f"Several of the shop's products are called {quoted(found.told_apart)}. The only one that "
            "fits the list's row was taken, but the sales that were fitted may have mixed them."
        )
    yield from _on_the_prices(decided, [found.listed_row[place] for place in patch.rows])
    others = [
        heading
        for k, heading in enumerate(shop.file.header)
        if holds(heading, "price")
        and not holds(heading, "cost date unit")
        and k not in (shop.price, shop.was)
        and any(row[k].strip() for row in patch.rows.values())
    ]
    if others:
        yield f"The changed rows keep their {quoted(others)}. Check which price customers will see."


def weak_rows(decided: Decided, found: Matches, patch: Patch) -> Iterator[str]:
    """Name the new prices that deserve less trust than their good fit. Most lists have a few."""
    if decided.saved.trust == "good" and (doubted := _doubted(decided, found, patch)):
        names = listed([label(decided, row) for row in doubted])
        yield f"Trust is weak in the new price of {names}. The flags in prices.csv say why."


def _doubted(decided: Decided, found: Matches, patch: Patch) -> list[int]:
    """Return the list's rows whose exported price is the plan's, and has a trust below good."""
    rows, planned = decided.saved.rows, set(decided.saved.lots.row)
    changed = (found.listed_row[place] for place in patch.rows)
    advised = [
        row for row in changed if row in planned and is_same_price(rows.price_now[row], decided.prices[row])
    ]
    return [row for row in advised if rows.trust and rows.trust[row] != "good"]


def _on_the_prices(decided: Decided, changed: list[int]) -> Iterator[str]:
    rows = decided.saved.rows
    odd, too_fine = {}, {}
    for row in changed:
        old, new = rows.current_price[row] or 0.0, decided.prices[row]
        if not _DEEPEST_USUAL * old <= new <= old:
            odd[rows.product[row]] = f"{label(decided, row)} from {old:,.10g} to {new:,.10g}"
        if decimals_in(new) > shelf_decimals(old):
            too_fine[rows.product[row]] = f"{label(decided, row)} at {new:,.10g}"
    if too_fine:
        yield f"Some new prices have fractions of a cent: {listed(list(too_fine.values()))}."
    if odd:
        yield f"Some prices rise, or fall by over {1 - _DEEPEST_USUAL:.0%}: {listed(list(odd.values()))}."


def _on_the_budget(decided: Decided) -> Iterator[str]:
    """Say if the decided prices are expected to spend more than the budget.

    A typed price takes its spend from the offered prices on either side. Below them all, it is taken to sell
    no more than the lowest, so the total is then a lower limit.
    """
    if (budget := decided.saved.budget) is None:
        return
    price_of = dict(zip(decided.saved.rows.group, decided.prices.tolist()))
    options, spend, beyond = budget.options, 0.0, 0
    for group, prices, spends, sold in zip(options.group, options.prices, options.spends, options.sold):
        price, lowest = price_of[group], prices[-1]
        spend += float(np.interp(price, prices[::-1], spends[::-1])) + max(lowest - price, 0) * sold[-1]
        beyond += price < lowest
    if spend > budget.amount * (1 + _ROUNDING):
        deeper = f", and more for the {counted(beyond, 'price')} below those on offer" if beyond else ""
        yield (
            f"These prices are expected to spend {amount(spend, digits=4)} on markdowns{deeper}. That is "
            f"{amount(spend - budget.amount, digits=3)} over the budget of {amount(budget.amount, digits=4)}."
        )
