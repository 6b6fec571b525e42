"""Finding each line of a stock list in the model, or standing in for a product that it has not seen."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace
from difflib import get_close_matches

import numpy as np

from evaluation.retail import verdicts
from evaluation.retail.advice import products
from evaluation.retail.advice.demand import LineDemand, MovingDemand, SteadyDemand
from evaluation.retail.advice.outlook import Outlook
from evaluation.retail.model.parts import ProductFit, SteadyProductFit
from evaluation.retail.model.records import DemandModel, SteadyModel
from evaluation.retail.reading.stock_list import Item, StockList
from evaluation.retail.reading.tidying.values import matched
from pricing_env.errors import InputError

_SAME_LENGTH = 0.1  # periods that differ by less, as months do, are alike
_STALE = 4  # periods with no row, after which a forecast is flagged
_MOST_NAMES_SEARCHED = 2000  # for a mistyped one, since the search is slow
_DEEP = 0.25  # the share of products that must have been marked down so far, for that to be common
_NEAR_NAME = 0.85


@dataclass
class Match:
    demand: LineDemand
    price_range: tuple[float, float] | None
    """That the fit has seen, if the product has a history."""
    flags: list[str] = field(default_factory=list)


class Matcher:
    def __init__(self, model: SteadyModel, stock: StockList, outlook: Outlook) -> None:
        self._model, self._stock, self._outlook = model, stock, outlook
        names, kinds = (
            list({getattr(item, role) for item in stock.items}) for role in ("product", "category")
        )
        self._names = dict(zip(names, matched(names, model.products)))
        self._categories = dict(
            zip(kinds, matched(kinds, model.categories if isinstance(model, DemandModel) else ()))
        )
        self._peers: dict[str, dict[str, float]] = defaultdict(dict)
        """The elasticities of the listed products that have a history, by the list's own categories."""
        for item in stock.items:
            if item.category and (fit := model.products.get(self._names[item.product])) and fit.price_moved:
                self._peers[item.category][item.product] = fit.elasticity
        shares = [
            fit.price_range[0] / fit.price_range[1] for fit in model.products.values() if not fit.refusal
        ]
        self._usual_depth = (
            float(np.quantile(shares, _DEEP)) if shares and isinstance(model, DemandModel) else 1.0
        )
        self._cautions: dict[str, list[str]] = defaultdict(list)
        for text, names in model.cautioned_products.items() if isinstance(model, DemandModel) else ():
            for name in names:
                self._cautions[name].append(text)
        self._listed = Counter((item.product, item.store) for item in stock.items)
        self._in_stores: dict[str, float] = defaultdict(float)
        for item in stock.items:
            self._in_stores[item.product] += max(item.units or 0, 0) * bool(item.store)

    def match(self, item: Item) -> Match:
        """For an item with stock and a price. Raises `InputError` with the reason if it cannot be priced."""
        flags: list[str] = []
        fit = self._model.products.get(name := self._name(item, flags))
        if self._listed[item.product, item.store] > 1:
            flags.append("It is listed more than once, and each row is priced as if it met all the demand.")
        if fit is None or (fit.refusal == verdicts.NO_SALES and item.weekly_sales):
            return Match(self._without_history(item, flags), None, flags)
        if fit.refusal:
            raise InputError(fit.refusal)
        flags += self._cautions[name]
        demand = self._from_history(fit, item, flags)
        return Match(demand, self._price_range(fit), flags + _slope_flags(fit))

    def _price_range(self, fit: SteadyProductFit) -> tuple[float, float]:
        """Slopes are pooled, so discounts that are common among the other products are no extrapolation."""
        low, high = fit.price_range
        return min(low, self._usual_depth * high), high

    def _name(self, item: Item, flags: list[str]) -> str:
        model, name = self._model, item.product
        if (near := self._names[name]) != name:
            flags.append(f"Matched to '{near}' in the sales history.")
            return near
        only_one = "product" not in model.columns and len(self._stock.items) == 1
        return next(iter(model.products)) if only_one else name

    def _from_history(self, fit: SteadyProductFit, item: Item, flags: list[str]) -> LineDemand:
        model, store, share = self._model, item.store if fit.stores else "", 1.0
        if store and not fit.stores.get(store):
            raise InputError(f"The history has no measurable sales of it in the store '{store}'.")
        if item.store and not fit.stores:
            share = (item.units or 0) / self._in_stores[item.product]
            if share < 1:
                flags.append("The history has no stores, so demand is shared in proportion to stock.")
        stretch = self._stretch(flags)
        if not isinstance(model, DemandModel) or not isinstance(fit, ProductFit):
            mean = (fit.stores[store] if store else fit.demand * share) * stretch
            return SteadyDemand(mean, fit.reference_price, fit.elasticity, fit.noise_std, model.whole_units)
        demand = replace(products.demand_of(model, fit, store), share=share, stretch=stretch)
        demand = self._looking_ahead(demand, item, fit.category, flags)
        if fit.silent_periods and item.weekly_sales:
            flags.append("It has sold nothing of late, so it is priced from its weekly sales.")
            return products.from_weekly_sales(model, demand, item, self._stock.period_days)
        if fit.silent_periods > _STALE:
            flags.append(
                f"It has sold nothing for {fit.silent_periods:,} periods, and is taken to have been on sale."
            )
        elif (unseen := demand.start - 1 - max(each.time for each in demand.series)) > _STALE:
            flags.append(f"The history has nothing on it for the last {unseen:.0f} periods.")
        return demand

    def _looking_ahead(
        self, demand: MovingDemand, item: Item, category: str, flags: list[str]
    ) -> MovingDemand:
        coming = self._outlook.coming(self._categories[item.category] or category, item.store, item.product)
        demand = replace(demand, start=self._outlook.start, coming=coming)
        if demand.meets_unseen_weeks(int(item.periods or 1)):
            flags.append(
                "The history has not seen some of the coming weeks of the year, so the range allows for an "
                "unknown calendar. A seasonal index in --plan would narrow it."
            )
        return demand

    def _stretch(self, flags: list[str]) -> float:
        """The length of the stock list's periods, in the history's."""
        listed, fitted = self._stock.period_days, self._model.period_days
        if listed and not fitted:
            flags.append(f"The history's periods are taken to be {listed:g} day(s), like this list's.")
        elif listed and fitted and abs(listed / fitted - 1) > _SAME_LENGTH:
            flags.append(f"Demand is scaled from periods of {fitted:g} day(s) to {listed:g}.")
            return listed / fitted
        return 1.0

    def _without_history(self, item: Item, flags: list[str]) -> MovingDemand:
        model, unknown = self._model, f"'{item.product}' is not in the sales history."
        if not isinstance(model, DemandModel):
            raise InputError(unknown)
        if len(model.products) <= _MOST_NAMES_SEARCHED:
            near = get_close_matches(item.product, model.products, 1, _NEAR_NAME)
            unknown += "".join(f" The nearest name there is '{name}'." for name in near)
        category, (slope, basis) = self._categories[item.category], self._usual_slope(model, item)
        error = (
            model.categories[category].elasticity_se
            if category in model.categories
            else model.pooled_elasticity_se
        )
        if refusal := verdicts.slope_refusal(slope.elasticity, error):
            raise InputError(f"{unknown} It would take the elasticity of {basis}. {refusal}")
        if item.weekly_sales is None and not (model.launch and item.product):
            raise InputError(f"{unknown} To price it, add a column 'weekly sales' to the stock list.")
        source = (
            "its stock, as a new line bought like the others"
            if item.weekly_sales is None
            else "its weekly sales"
        )
        flags.append(f"No history: {unknown} It is priced from {basis} and {source}.")
        demand = replace(products.new_demand(model, item, category, slope), stretch=self._stretch(flags))
        demand = self._looking_ahead(demand, item, category, flags)
        if item.weekly_sales is None:
            return products.from_stock_bought(model, demand, item, category)
        return products.from_weekly_sales(model, demand, item, self._stock.period_days)

    def _usual_slope(self, model: DemandModel, item: Item) -> tuple[products.Slope, str]:
        """For a product with no history, and where that comes from."""
        slope = products.usual_slope(model, category := self._categories[item.category])
        if category and category in model.categories:
            return slope, f"the category '{category}'"
        if peers := self._peers.get(item.category):
            return slope._replace(
                elasticity=float(np.mean(list(peers.values())))
            ), f"the listed products in '{category}'"
        return slope, "the pooled model"


def _slope_flags(fit: SteadyProductFit) -> list[str]:
    if not fit.price_moved:
        return [
            "Its price never moved, so it uses the "
            f"{'elasticity of its category' if getattr(fit, 'category', '') else 'pooled elasticity'}."
        ]
    if (fit.own_elasticity or 0) <= 0:
        return ["Its own sales do not fall with price, so the slope rests on other products."]
    return ["Its elasticity is very uncertain."] if fit.elasticity < 2 * fit.elasticity_se else []
