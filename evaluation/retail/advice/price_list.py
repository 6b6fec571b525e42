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
from evaluation.retail.advice.outcomes.totals import Totals, totals_of
from evaluation.retail.advice.plan.budget import Allocation
from evaluation.retail.advice.plan.coordination import plans_of
from evaluation.retail.advice.plan.groups import Group, groups_of
from evaluation.retail.advice.plan.jobs import PricingError, Runner
from evaluation.retail.model.records import DemandModel
from evaluation.retail.reading.stock_list import StockList
from evaluation.retail.trust import Trust, lowest, trust_after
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
    totals: Totals

    @property
    def general_cautions(self) -> list[str]:
        """The fit's doubts that concern every row. The others are among their own rows' flags."""
        model = self.model
        return [text for text in model.cautions if text not in {*model.cautioned_products, *model.mended}]

    def trust(self, row: int) -> Trust:
        """Return the verdict on one row's price, which is no better than that on the fit.

        A row that has its own elasticity takes only its level from the fit.
        """
        each = self.advice[row]
        if each.decision is None:
            return "none"
        of_fit = (
            "weak" if self.model.trust == "none" and self.stock.items[row].elasticity else self.model.trust
        )
        return lowest([of_fit, trust_after([*each.flags, *each.decision.flags])])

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
    outcomes = outcomes_of(listing, demands, plans, runner, seed)
    decisions = [each for rows in outcomes.groups if (each := outcomes.advice[rows[0]].decision)]
    return PriceList(
        *outcomes,
        totals=totals_of(outcomes.planned, decisions, model, demands.clock),
        stock=listing.stock,
        clock=demands.clock,
        model=model,
        rules=rules,
        outlook=outlook,
        allocation=plans.allocation,
        rivals=len({lot.product for lot, _ in others}) if rivalling else None,
    )
