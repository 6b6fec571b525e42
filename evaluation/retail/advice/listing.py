"""Advice for a whole stock list."""

from collections import defaultdict
from typing import NamedTuple

from agents.randomness import MAX_SEED
from evaluation.batch.workers import Workers
from evaluation.output.terminal import Report
from evaluation.retail.advice.advise import Advice
from evaluation.retail.advice.budget import Allocation
from evaluation.retail.advice.demand import Clock
from evaluation.retail.advice.grouping import grouped, price_key
from evaluation.retail.advice.groups import Group
from evaluation.retail.advice.matching import Matcher
from evaluation.retail.advice.outlook import Outlook
from evaluation.retail.advice.passes import Passes
from evaluation.retail.advice.planning import FAILED
from evaluation.retail.advice.rules import NO_STOCK, ShopRules, fault_of
from evaluation.retail.model.records import DemandModel, SteadyModel
from evaluation.retail.reading.stock_list import Item, StockList
from pricing_env.errors import check_count

_UNPLANNED = "The override is kept, though no plan could be made around it and no rule was checked."
_FOLLOWS = "It has no forecast, and takes the price of the rows that it shares one with."
_SOLD_OUT = "It has no stock, and takes the price of the rows that it shares one with."


class PriceList(NamedTuple):
    stock: StockList
    advice: list[Advice]
    """One for each item."""
    groups: list[list[int]]
    """The rows that were given each price, and then those that would have shared one."""
    planned: list[Group]
    """The problems of the first of those."""
    clock: Clock
    model: SteadyModel
    rules: ShopRules
    outlook: Outlook
    allocation: Allocation | None
    """If there is a budget."""
    rivals: int | None
    """If the plans allow for substitution, the number of other products on sale that they count."""

    @property
    def cautions(self) -> list[str]:
        return self.model.cautions if isinstance(self.model, DemandModel) else []

    @property
    def general_cautions(self) -> list[str]:
        """Those that concern every row. The others are among their own rows' flags."""
        own = self.model.cautioned_products if isinstance(self.model, DemandModel) else {}
        return [text for text in self.cautions if text not in own]

    @property
    def failed(self) -> bool:
        return any((each.reason or "").startswith(FAILED) for each in self.advice)


def price_stock(
    model: SteadyModel,
    stock: StockList,
    rules: ShopRules,
    outlook: Outlook,
    seed: int,
    workers: Workers,
    progress: Report | None = None,
) -> PriceList:
    seed, matcher = check_count("--seed", seed, 0, MAX_SEED), Matcher(model, stock, outlook)
    groups, reasons, flags, followers = grouped(stock, rules, matcher)
    rivalling = [lot for group in groups for lot in group.lots if lot.demand.curves.substitution]
    others = matcher.others_on_sale(rivalling) if rivalling else []
    passes = Passes(groups, matcher.clock, seed, workers, progress)
    found, allocation = passes.advice(others, rules.budget, is_steady=not isinstance(model, DemandModel))
    advice = {row: Advice(reason) for row, reason in reasons.items()}
    members: dict[int, list[int]] = {}
    for key, by_row in sorted(found.items()):
        if isinstance(by_row, str):
            advice |= {lot.row: Advice(by_row) for lot in groups[key].lots}
            continue
        members[key] = list(by_row)
        for row, each in by_row.items():
            advice[row] = each._replace(flags=(*flags[row], *_cost_flags(stock.items[row], each)))
    for row, key in followers.items():
        if key in members:
            leader, reason = advice[members[key][0]], reasons[row]
            if reason == NO_STOCK:
                advice[row] = Advice(decision=leader.decision, flags=(_SOLD_OUT,))
            else:
                advice[row] = Advice(reason, flags=(_FOLLOWS,), unplanned_price=leader.price_now)
            members[key].append(row)
    refused = defaultdict(list)
    for row in sorted(row for row in advice if advice[row].reason and not advice[row].price_now):
        refused[price_key(row, stock.items[row]), advice[row].reason].append(row)
    for rows in refused.values():
        overrides = {stock.items[row].override_price for row in rows} - {None}
        if len(overrides) == 1 and not any(
            fault_of(stock.items[row]) not in (None, NO_STOCK) for row in rows
        ):
            kept = Advice(advice[rows[0]].reason, flags=(_UNPLANNED,), unplanned_price=overrides.pop())
            advice |= dict.fromkeys(rows, kept)
    by_price = [*members.values(), *refused.values()]
    rivals = len({lot.product for lot, _ in others}) if rivalling else None
    listed, planned = [advice[row] for row in range(len(stock.items))], [groups[key] for key in members]
    return PriceList(
        stock, listed, by_price, planned, matcher.clock, model, rules, outlook, allocation, rivals
    )


def margin_of(item: Item, advice: Advice) -> float | None:
    """The expected profit, less what all the row's units cost."""
    if item.unit_cost is None or advice.decision is None:
        return None
    return advice.expected_profit - item.unit_cost * max(item.units or 0, 0)


def _cost_flags(item: Item, advice: Advice) -> list[str]:
    if item.unit_cost is None or advice.decision is None:
        return []
    if advice.decision.price_now < item.unit_cost:
        return ["Its price is below its unit cost."]
    return (
        ["Its price is likely to go below its unit cost."]
        if advice.decision.likely_path[-1] < item.unit_cost
        else []
    )
