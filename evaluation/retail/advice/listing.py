"""Price a whole stock list."""

from collections import defaultdict
from dataclasses import replace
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
from evaluation.retail.advice.rules import NO_STOCK, ShopRules, fault_of, with_rounded_override
from evaluation.retail.model.records import DemandModel, SteadyModel
from evaluation.retail.reading.stock_list import Item, StockList
from pricing_env.errors import check_count

_NOISE = 1e-7  # a smaller change to a price only drops floating-point error
_UNPLANNED = "The override is kept, though no plan could be made around it and no rule was checked."
_FOLLOWS = "It has no forecast, and takes the price of the rows that it shares one with."
_SOLD_OUT = "It has no stock, and takes the price of the rows that it shares one with."


class PriceList(NamedTuple):
    """The advice for a stock list, with all that its files and pages are made from."""

    stock: StockList
    advice: list[Advice]
    """The advice for each row of the stock list."""
    groups: list[list[int]]
    """The rows of each group: first the groups that have a plan, and then those that have none."""
    planned: list[Group]
    """The pricing problems of the groups that have a plan, in the same order."""
    clock: Clock
    model: SteadyModel
    rules: ShopRules
    outlook: Outlook
    allocation: Allocation | None
    """How the budget was shared out, if there is one."""
    rivals: int | None
    """If the plans allow for substitution, the number of other products on sale that they count."""

    @property
    def cautions(self) -> list[str]:
        return self.model.cautions if isinstance(self.model, DemandModel) else []

    @property
    def general_cautions(self) -> list[str]:
        """The fit's cautions that concern every row. The others are among their own rows' flags."""
        own = self.model.cautioned_products if isinstance(self.model, DemandModel) else {}
        return [text for text in self.cautions if text not in own]

    @property
    def has_prices(self) -> bool:
        return any(each.price_now for each in self.advice)

    @property
    def failed(self) -> bool:
        """Whether any row lost its price to a fault in the program, and not in the input."""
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
    """Return the price list. A row that cannot be priced gets a reason, and does not stop the others."""
    seed = check_count("--seed", seed, 0, MAX_SEED)
    as_typed = stock.items
    stock = replace(stock, items=[with_rounded_override(item, rules.endings) for item in as_typed])
    matcher = Matcher(model, stock, outlook)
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
    refused = _refused_groups(stock.items, advice)
    for rows in refused:
        if override := _usable_override([stock.items[row] for row in rows]):
            kept = Advice(advice[rows[0]].reason, flags=(_UNPLANNED,), unplanned_price=override)
            advice |= dict.fromkeys(rows, kept)
    for row, (typed, item) in enumerate(zip(as_typed, stock.items)):
        if advice[row].price_now and abs((typed.override_price or 0) - (item.override_price or 0)) > _NOISE:
            flag = f"Its override of {typed.override_price:.10g} is rounded to {item.override_price:.10g}."
            advice[row] = advice[row]._replace(flags=(*advice[row].flags, flag))
    return PriceList(
        stock=stock,
        advice=[advice[row] for row in range(len(stock.items))],
        groups=[*members.values(), *refused],
        planned=[groups[key] for key in members],
        clock=matcher.clock,
        model=model,
        rules=rules,
        outlook=outlook,
        allocation=allocation,
        rivals=len({lot.product for lot, _ in others}) if rivalling else None,
    )


def _refused_groups(items: list[Item], advice: dict[int, Advice]) -> list[list[int]]:
    """Return the rows with no price, grouped by the price that they would have shared and by their reason."""
    refused = defaultdict(list)
    for row in sorted(advice):
        if advice[row].reason and not advice[row].price_now:
            refused[price_key(row, items[row]), advice[row].reason].append(row)
    return list(refused.values())


def _usable_override(items: list[Item]) -> float | None:
    """Return the override of rows that have no plan, if they agree on one and their cells have no fault."""
    overrides = {item.override_price for item in items} - {None}
    if len(overrides) == 1 and all(fault_of(item) in (None, NO_STOCK) for item in items):
        return overrides.pop()
    return None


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
