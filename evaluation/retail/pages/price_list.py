"""Recommendations as sentences, and as a table for the terminal."""

import math

import numpy as np

from evaluation.output.terminal import Table
from evaluation.output.text import amount, percent
from evaluation.retail.advice.listing import PriceList, margin_of
from evaluation.retail.model.records import DemandModel
from evaluation.retail.pages.entries import Entry, common_flags
from evaluation.retail.pages.fit_summary import columns_taken
from evaluation.retail.reading.account import quoted
from pricing_env.errors import counted

_HEADROOM = 1.0001  # so that a budget which is named as enough is so, whatever the rounding
_OLD_MODEL = (
    "This model is of format 1. It takes demand to be steady, and its ranges leave out doubt about the fit. "
    "Run fit again to allow for age, season and low stock."
)


def price_text(price: float | None) -> str:
    return "" if price is None else f"{price:,.2f}" if price >= 1 else f"{price:g}"


def how_read(prices: PriceList) -> list[str]:
    model, timing = prices.model, _OLD_MODEL
    if isinstance(model, DemandModel):
        date = prices.outlook.date
        timing = (
            f"The plans begin on {date} (--start)."
            if date
            else "The plans begin right after the sales history."
        )
    notes = [*prices.stock.notes, *_sharing(prices), timing, *prices.outlook.notes]
    return [columns_taken(prices.stock.columns), *notes]


def _sharing(prices: PriceList) -> list[str]:
    stock, lines = prices.stock, []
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
            f"That includes {counted(prices.rivals, 'product')} on sale with no price here. Those are taken "
            "to keep their last prices, and what they lose is not in the totals."
        )
    return lines


def findings(prices: PriceList, entries: list[Entry]) -> list[str]:
    decisions, shared = [entry.decision for entry in entries if entry.decision], common_flags(entries)
    moves = np.array(
        [(prices.advice[entry.rows[0]].price_now, entry.first.price) for entry in entries], float
    )
    cuts, holds, rises = (int(np.sum(np.sign(moves[:, 0] - moves[:, 1]) == sign)) for sign in (-1, 0, 1))
    actions = [f"mark down {cuts:,} now", *([f"raise {rises:,}"] if rises else []), f"and hold {holds:,}"]
    flagged = sum(any(flag not in shared for flag in entry.flags) for entry in entries)
    profit, spend = (sum(getattr(each.chosen, key) for each in decisions) for key in ("profit", "spend"))
    gain, waiting, targets = (
        sum(getattr(each, key) or 0 for each in decisions)
        for key in ("gain_over_holding", "cost_of_waiting", "cost_of_target")
    )
    priced = f"Priced {sum(not each.reason for each in prices.advice):,} of {len(prices.advice):,}"
    scope = (
        "products" if len(entries) == len(prices.advice) else f"rows, with {counted(len(decisions), 'price')}"
    )
    lines = [
        f"{priced} {scope}: {', '.join(actions)}. {flagged:,} flagged.",
        f"Expected {money_name(prices)} is {amount(profit, digits=4)}, a modelled gain of "
        f"{amount(gain, profit, 4)} over holding the current prices. Waiting one period would cost "
        f"{amount(waiting, profit, 4)}.",
        *_spend(prices, spend, profit),
        *_margin(prices, profit),
    ]
    if aimed := [each for each in decisions if each.target_sell_through]:
        met = sum(each.cost_of_target is not None for each in aimed)
        lines.append(
            f"{met:,} of {len(aimed):,} sell-through targets can be met, at a cost of "
            f"{amount(targets, profit, 4)}."
        )
    if overruled := [each.cost_of_override for each in decisions if each.cost_of_override is not None]:
        broken = sum(bool(group.line.broken_rules) for group in prices.planned)
        lines.append(
            f"The plans keep {counted(len(overruled), 'override')}, at a cost of "
            f"{amount(sum(overruled), profit, 4)}."
        )
        lines += (
            [f"Caution: an override breaks a rule in {counted(broken, 'row')}. See the flags."]
            if broken
            else []
        )
    return lines


def flags_said_once(entries: list[Entry]) -> list[str]:
    planned = sum(entry.decision is not None for entry in entries)
    return [
        f"Every row: {flag}" if count == planned else f"Most rows ({count:,} of {planned:,}): {flag}"
        for flag, count in common_flags(entries).items()
    ]


def money_name(prices: PriceList) -> str:
    """What the plans maximise, which is profit before the cost of the stock."""
    if any(group.line.change_cost or group.line.salvage < 0 for group in prices.planned):
        return "net revenue"
    return "revenue with salvage" if any(group.line.salvage for group in prices.planned) else "revenue"


def _spend(prices: PriceList, spend: float, profit: float) -> list[str]:
    def money(value: float) -> str:
        return amount(value, profit, 4)

    budget, allocation = prices.rules.budget, prices.allocation
    if budget is None or allocation is None:
        return [f"Expected markdown spend is {money(spend)}."]
    lines = [f"Expected markdown spend is {money(spend)}, against a budget of {money(budget)}."]
    if (best := allocation.curve[:, allocation.curve[1].argmax()])[1] > 0:
        lines.append(f"The budget costs {money(best[1])}. With no budget, spend would be {money(best[0])}.")
    return lines


def budget_cautions(prices: PriceList) -> list[str]:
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
    """About what the stock list leaves out."""
    items = [item for item, each in zip(prices.stock.items, prices.advice) if not each.reason]
    rules = prices.rules
    lines = []

    def rows(count: int) -> str:
        return (
            "the list has"
            if count == len(items)
            else f"{counted(count, 'row')} {'has' if count == 1 else 'have'}"
        )

    if count := sum(item.full_price is None for item in items):
        lines.append(
            f"Discounts come off the current price, since {rows(count)} no 'full price'. A rerun would "
            "compound them."
        )
    if count := sum(
        i.changes_made is None and (i.max_changes, rules.max_changes) != (None, None) for i in items
    ):
        lines.append(
            f"Since {rows(count)} no 'changes made', they are taken to be 0, or 1 for a price below its "
            "full price."
        )
    if count := sum(i.periods_at_price is None and (i.min_hold or rules.min_hold or 1) > 1 for i in items):
        lines.append(
            f"Since {rows(count)} no 'weeks at price', current prices are taken to be free to change."
        )
    return lines


def table(prices: PriceList, entries: list[Entry], most: int) -> list[str | Table]:
    """The most urgent entries."""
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
    return [priced, *refused, *([f"{hidden:,} more are in prices.csv."] if hidden else [])]
