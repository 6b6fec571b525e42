"""Price a whole stock list: the four steps, in order."""

from typing import NamedTuple

from agents.randomness import MAX_SEED
from evaluation.batch.workers import Workers
from evaluation.output.terminal import Report
from evaluation.retail.advice.demand.forecast import Clock
from evaluation.retail.advice.demand.matching import demands_of
from evaluation.retail.advice.demand.outlook import Outlook
from evaluation.retail.advice.demand.unlisted import others_on_sale
from evaluation.retail.advice.listing.groups import listing_of
from evaluation.retail.advice.listing.shop_rules import ShopRules
from evaluation.retail.advice.outcomes.decisions import Advice
from evaluation.retail.advice.outcomes.rows import outcomes_of
from evaluation.retail.advice.plan.budget import Allocation
from evaluation.retail.advice.plan.coordination import plans_of
from evaluation.retail.advice.plan.groups import Group, groups_of
from evaluation.retail.advice.plan.jobs import PricingError, Runner
from evaluation.retail.model.records import DemandModel
from evaluation.retail.reading.stock_list import StockList
from pricing_env.errors import check_count


class PriceList(NamedTuple):
    """The advice for a stock list, with all that its files and pages are made from.

    Its first four fields are those of `Outcomes`.
    """

    advice: list[Advice]
    groups: list[list[int]]
    planned: list[Group]
    failures: list[PricingError]
    stock: StockList
    clock: Clock
    model: DemandModel
    rules: ShopRules
    outlook: Outlook
    allocation: Allocation | None
    """How the budget was shared out, if there is one."""
    rivals: int | None
    """If the plans allow for substitution, the number of other products on sale that they count."""

    @property
    def general_cautions(self) -> list[str]:
        """The fit's cautions that concern every row. The others are among their own rows' flags."""
        return [text for text in self.model.cautions if text not in self.model.cautioned_products]

    @property
    def has_prices(self) -> bool:
        return any(each.price_now for each in self.advice)


def price_stock(
    model: DemandModel,
    stock: StockList,
    rules: ShopRules,
    outlook: Outlook,
    seed: int,
    workers: Workers,
    progress: Report | None = None,
) -> PriceList:
    """Return the price list. A row that cannot be priced gets a reason, and does not stop the others."""
    seed = check_count("--seed", seed, 0, MAX_SEED)
    listing = listing_of(stock, rules)
    demands = demands_of(listing, model, outlook)
    groups = groups_of(listing, demands)
    lots = (lot for group in groups.values() if isinstance(group, Group) for lot in group.lots)
    rivalling = [lot for lot in lots if lot.demand.curves.substitution]
    others = others_on_sale(model, stock, demands.clock, rivalling) if rivalling else []
    runner = Runner(demands.clock, workers, progress)
    plans = plans_of(groups, others, rules.budget, runner)
    return PriceList(
        *outcomes_of(listing, demands, plans, runner, seed),
        stock=listing.stock,
        clock=demands.clock,
        model=model,
        rules=rules,
        outlook=outlook,
        allocation=plans.allocation,
        rivals=len({lot.product for lot, _ in others}) if rivalling else None,
    )
