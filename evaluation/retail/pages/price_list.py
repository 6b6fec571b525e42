"""Recommendations as sentences, and as a table for the terminal."""

import math
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from evaluation.output.terminal import Table
from evaluation.output.text import amount, percent
from evaluation.retail.advice.outcomes.rows import margin_of
from evaluation.retail.advice.price_list import PriceList
from evaluation.retail.pages.entries import Entry, common_flags
from evaluation.retail.pages.fit_summary import cautions, columns_taken
from evaluation.retail.reading.account import quoted
from evaluation.retail.rules import RULES
from evaluation.retail.trust import CAUTIONS_SHOWN, MEANINGS, Doubt
from pricing_env.errors import counted
from pricing_env.files import PathLike

_PRODUCTS_SHOWN = 15
_HEADROOM = 1.0001  # a budget that a message calls enough must be enough in spite of rounding


def price_text(price: float | None) -> str:
    return "" if price is None else f"{price:,.2f}" if price >= 1 else f"{price:g}"


def for_the_terminal(prices: PriceList, entries: list[Entry]) -> list[str | Table]:
    ranked = ranked_cautions(prices)
    lesser = len(ranked[CAUTIONS_SHOWN:])
    return [
        *table(prices, entries, _PRODUCTS_SHOWN),
        *how_read(prices),
        *findings(prices, entries),
        *flags_said_once(entries),
        *warnings(prices),
        *budget_cautions(prices),
        verdict(prices),
        *cautions(ranked[:CAUTIONS_SHOWN]),
        *([f"The page has {counted(lesser, 'lesser caution')}."] if lesser else []),
    ]


def verdict(prices: PriceList) -> str:
    """Return the trust in the fit, and the number of rows that deserve less."""
    trust = prices.model.trust
    doubted = [row for row, each in enumerate(prices.advice) if each.decision and prices.trust(row) != "good"]
    if trust != "good" or not doubted:
        return MEANINGS[trust]
    share = _profit_of(prices, doubted) / (_profit_of(prices, range(len(prices.advice))) or 1)
    return (
        f"Trust in the fit is good. It is weak in {counted(len(doubted), 'row')}, with {percent(share, 0)} "
        f"of the expected {money_name(prices)}, whose flags say why."
    )


def _profit_of(prices: PriceList, rows: Iterable[int]) -> float:
    return sum(abs(prices.advice[row].expected_profit) for row in rows)


def ranked_cautions(prices: PriceList) -> list[str]:
    """Return the fit's cautions by the money at stake in this list, with repairs last."""
    model, rows = prices.model, defaultdict(list)
    for row, each in enumerate(prices.advice):
        for flag in each.flags:
            rows[flag].append(row)
    at_stake = {
        text: _profit_of(prices, rows[text]) if text in model.cautioned_products else math.inf
        for text in model.cautions
    }
    return sorted(at_stake, key=lambda text: (text in model.mended, -at_stake[text]))


def how_read(prices: PriceList) -> list[str]:
    """Return sentences on how the stock list and any plan were read, and when the plans begin."""
    if prices.outlook.date:
        timing = f"The plans begin on {prices.outlook.date} (--start)."
    else:
        timing = "The plans begin right after the sales history."
    notes = [*prices.stock.notes, *_sharing(prices), timing, *prices.outlook.notes]
    return [columns_taken(prices.stock.columns), *notes]


def _sharing(prices: PriceList) -> list[str]:
    """Return sentences on which rows share a price, and on whether the plans allow for substitution."""
    stock = prices.stock
    lines = []
    places = {(item.product, item.store) for item in stock.items if item.store and not item.is_total}
    if stock.one_price_for:
        lines.append(f"Rows with the same {quoted(stock.one_price_for)} share a price.")
    elif len(places) > len({product for product, _ in places}):
        lines.append("Each store is priced apart. For one price in all of them, say --one-price-for product.")
    if prices.rivals is not None:
        lines.append(
            "The plans and their profits allow for the sales that a markdown takes from its category."
        )
    if prices.rivals:
        lines.append(
            f"That includes {counted(prices.rivals, 'product')} on sale with no price here. Any such "
            "product is taken to keep its last price, and what it loses is not in the totals."
        )
    return lines


def findings(prices: PriceList, entries: list[Entry]) -> list[str]:
    return [*headline(prices, entries), *ranges(prices), *cost_of_rules(prices, entries)]


def ranges(prices: PriceList) -> list[str]:
    """Return a sentence on how far the recommended plans' totals may be off, if there are any."""
    totals = prices.totals
    low, high = (amount(each, totals.expected_profit, 3) for each in (totals.profit_q05, totals.profit_q95))
    sold, fewest, most, left = (amount(each, totals.units, 2) for each in totals[3:])
    sentence = (
        f"In nine seasons of ten, the recommended plans' {money_name(prices)} would be from {low} to {high}. "
        f"They are expected to sell {sold} units ({fewest} to {most}), and to leave {left}."
    )
    return [sentence] if prices.planned else []


def headline(prices: PriceList, entries: list[Entry]) -> list[str]:
    """Return what to do now, and what is expected of the whole list."""
    decisions = [entry.decision for entry in entries if entry.decision]
    shared = common_flags(entries)
    moves = np.array(
        [(prices.advice[entry.rows[0]].price_now, entry.first.price) for entry in entries], float
    )
    cuts, holds, rises = (int(np.sum(np.sign(moves[:, 0] - moves[:, 1]) == sign)) for sign in (-1, 0, 1))
    raising = f", raise {rises:,}," if rises else ","
    actions = f"mark down {cuts:,} now{raising} and hold {holds:,}"
    flagged = sum(
        any(flag not in shared or isinstance(flag, Doubt) for flag in entry.flags) for entry in entries
    )
    profit, spend = (sum(getattr(each.chosen, key) for each in decisions) for key in ("profit", "spend"))
    gain, waiting = (
        sum(getattr(each, key) for each in decisions) for key in ("gain_over_holding", "cost_of_waiting")
    )
    budget = prices.rules.budget
    against = "" if budget is None else f", against a budget of {amount(budget, profit, 4)}"
    priced = sum(not each.reason for each in prices.advice)
    scope = counted(len(prices.advice), "product")
    if len(entries) != len(prices.advice):
        scope = f"{counted(len(prices.advice), 'row')}, with {counted(len(decisions), 'price')}"
    return [
        f"Priced {priced:,} of {scope}: {actions}. "
        f"In all, {flagged:,} {'is' if flagged == 1 else 'are'} flagged.",
        f"Expected {money_name(prices)} is {amount(profit, digits=4)}, a modelled gain of "
        f"{amount(gain, profit, 4)} over holding the current prices. Waiting one period would cost "
        f"{amount(waiting, profit, 4)}.",
        f"Expected markdown spend is {amount(spend, profit, 4)}{against}.",
        *_margin(prices, profit),
    ]


def cost_of_rules(prices: PriceList, entries: list[Entry]) -> list[str]:
    """Return what the budget, the targets and the overrides cost the recommended plans."""
    decisions = [entry.decision for entry in entries if entry.decision]
    profit = sum(each.chosen.profit for each in decisions)
    targets = sum(each.cost_of_target or 0 for each in decisions)
    lines = []
    if allocation := prices.allocation:
        free_spend, cost = allocation.curve[:, allocation.curve[1].argmax()]
        if cost > 0:
            lines.append(
                f"The budget costs {amount(cost, profit, 4)}. With no budget, spend would be "
                f"{amount(free_spend, profit, 4)}."
            )
    if aimed := [each for each in decisions if each.target_sell_through]:
        met = sum(each.cost_of_target is not None for each in aimed)
        lines.append(
            f"{met:,} of {counted(len(aimed), 'sell-through target')} can be met, at a cost of "
            f"{amount(targets, profit, 4)}."
        )
    if overruled := [each.cost_of_override for each in decisions if each.cost_of_override is not None]:
        broken = sum(bool(group.terms.broken_rules) for group in prices.planned)
        lines.append(
            f"The plans keep {counted(len(overruled), 'override')}, at a cost of "
            f"{amount(sum(overruled), profit, 4)}."
        )
        if broken:
            lines.append(f"Caution: an override breaks a rule in {counted(broken, 'row')}. See the flags.")
    return lines


def flags_said_once(entries: list[Entry]) -> list[str]:
    """Return the flags that most entries have, so that they need not be repeated for each."""
    planned = sum(entry.decision is not None for entry in entries)
    return [
        f"Every row: {flag}" if count == planned else f"Most rows ({count:,} of {planned:,}): {flag}"
        for flag, count in common_flags(entries).items()
    ]


def money_name(prices: PriceList) -> str:
    """Return the analyst's name for what the plans maximise, which is profit before the cost of the stock."""
    if any(group.terms.change_cost or group.terms.salvage < 0 for group in prices.planned):
        return "net revenue"
    return "revenue with salvage" if any(group.terms.salvage for group in prices.planned) else "revenue"


def budget_cautions(prices: PriceList) -> list[str]:
    """Return cautions if the budget cannot be met, or not together with the targets."""
    if (budget := prices.rules.budget) is None or (allocation := prices.allocation) is None:
        return []
    lines = []
    if allocation.least_spend > budget:
        lines.append(
            "Caution: the budget cannot be met. Prices only go down, and the markdowns that are already in "
            f"place, with any overrides, are expected to spend {amount(allocation.least_spend, digits=4)}."
        )
    if allocation.least_on_target > max(budget, allocation.least_spend):
        lines.append(
            "Caution: the budget and the sell-through targets cannot both be met, so some targets give way. "
            f"Meeting them needs a budget of {math.ceil(allocation.least_on_target * _HEADROOM):,}."
        )
    return lines


def _margin(prices: PriceList, profit: float) -> list[str]:
    margins = [
        each for pair in zip(prices.stock.items, prices.advice) if (each := margin_of(*pair)) is not None
    ]
    if not margins:
        return []
    rows = (
        ""
        if len(margins) == sum(not each.reason for each in prices.advice)
        else f" on the {counted(len(margins), 'row')} with a cost"
    )
    return [f"After what the stock cost, the expected margin{rows} is {amount(sum(margins), profit, 4)}."]


def warnings(prices: PriceList) -> list[str]:
    """Return sentences on what is assumed for columns that the stock list lacks."""
    items = [item for item, each in zip(prices.stock.items, prices.advice) if not each.reason]
    rules = prices.rules
    lines = []

    def rows(count: int) -> str:
        if count == len(items):
            return "the list has"
        return f"{counted(count, 'row')} {'has' if count == 1 else 'have'}"

    if count := sum(item.full_price is None for item in items):
        lines.append(
            f"Discounts come off the current price, since {rows(count)} no 'full price'. A rerun would "
            "compound them."
        )
    for rule in RULES:
        if rule.relies_on:
            field, assumption = rule.relies_on
            values = (rules.value_for(rule, item) for item in items if getattr(item, field) is None)
            if count := sum(value is not None and rule.binds(value) for value in values):
                lines.append(f"Since {rows(count)} {assumption}.")
    return lines


def nothing_priced(out: PathLike, is_saved: bool) -> str:
    if is_saved:
        return f"No row could be priced. {Path(out, 'prices.csv')} has each row's reason."
    return f"No row could be priced, so nothing was written, and {out} still has the earlier list."


def table(prices: PriceList, entries: list[Entry], most: int) -> list[str | Table]:
    """Return a table of the `most` most urgent prices, and lines for entries that have no price."""
    header = ["product", "current", "new", "expected", "5%", "95%", "sold", "gain", "wait cost"]
    priced = Table(f"Prices, the most urgent first, with their {money_name(prices)}", header, [])
    for entry, decision in [(entry, entry.decision) for entry in entries if entry.decision][:most]:
        chosen = decision.chosen
        money = chosen.profit, *decision.profit_range, decision.gain_over_holding, decision.cost_of_waiting
        *profits, gain, waiting = (amount(value, chosen.profit, 3) for value in money)
        both = price_text(entry.first.price), price_text(chosen.price)
        priced.rows.append(
            [entry.name, *both, *profits, percent(chosen.sold / entry.units, 0), gain, waiting]
        )
    refused = [
        f"{entry.name} has no price: {entry.reason}" for entry in entries if entry.reason and not entry.flags
    ][:most]
    hidden = len(entries) - len(priced.rows) - len(refused)
    parts: list[str | Table] = [priced, *refused]
    if hidden:
        parts.append(f"{hidden:,} more {'is' if hidden == 1 else 'are'} in prices.csv.")
    return parts
