"""Find the demand of each row of a stock list in the model, or estimate it for a new product."""

from collections import defaultdict
from difflib import get_close_matches
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from evaluation.retail import verdicts
from evaluation.retail.advice import products, stores
from evaluation.retail.advice.demand import Clock, LotDemand
from evaluation.retail.advice.groups import Lot
from evaluation.retail.advice.names import Names
from evaluation.retail.advice.outlook import Outlook
from evaluation.retail.advice.pools import Pools
from evaluation.retail.advice.sizes import SizeMixes
from evaluation.retail.model.parts import ProductFit, SteadyProductFit
from evaluation.retail.model.records import DemandModel, SteadyModel
from evaluation.retail.reading.stock_list import Item, StockList
from pricing_env.errors import InputError

_SAME_LENGTH = 0.1  # periods that differ by less, as months do, are alike
_STALE = 4  # periods with no row, after which a forecast is flagged
_MOST_NAMES_SEARCHED = 2000  # for a name that may be mistyped, since the search is slow
_DEEP = 0.25  # a depth of discount is common if this share of the products have reached it
_NEAR_NAME = 0.85
_GIVE_ELASTICITY = "To price it, give its 'elasticity' in the stock list."
_GIVE_SALES = "To price it, give its 'weekly sales' in the stock list."


class Match(NamedTuple):
    parts: list[tuple[float, LotDemand]]
    """The row's units and the demand that they meet, in one part for each store in which they lie."""
    price_range: tuple[float, float] | None
    """The range of prices that the fit has seen, if the product has a history."""
    flags: list[str]


class Matcher:
    """Matches the rows of one stock list to their demand, and keeps the work that they have in common."""

    def __init__(self, model: SteadyModel, stock: StockList, outlook: Outlook) -> None:
        self._model, self._stock, self._outlook = model, stock, outlook
        self.names = Names(model, stock)
        self._pools = Pools(stock.items, self.names, SizeMixes(model))
        self._curves = cache(partial(products.curves_of, model))
        self._straight = cache(products.without_bends)
        self._stated = cache(lambda name: products.stated_demand(model.products[name]))
        self._unknown = cache(self._unknown_name)
        stretch, self._stretch_flags = _stretch(stock.period_days, model.period_days)
        self.clock = Clock(outlook.start, stretch)
        self._peers: dict[str, dict[str, float]] = defaultdict(dict)
        """The elasticities of the listed products that have a history, by the list's own categories."""
        for item in stock.items:
            if item.category and (fit := self.names.fit(item.product)) and fit.price_moved:
                self._peers[item.category][item.product] = fit.elasticity
        shares = [
            fit.price_range[0] / fit.price_range[1] for fit in model.products.values() if not fit.refusal
        ]
        self._usual_depth = (
            float(np.quantile(shares, _DEEP)) if shares and isinstance(model, DemandModel) else 1.0
        )
        self._cautions: dict[str, list[str]] = defaultdict(list)
        if isinstance(model, DemandModel):
            for text, names in model.cautioned_products.items():
                for name in names:
                    self._cautions[name].append(text)

    def match(self, item: Item, is_alone: bool) -> Match:
        """Return the demand of a row that has stock and a price.

        `is_alone` says that no other row shares its price. Raises `InputError`, with the reason, if the row
        cannot be priced.
        """
        assert item.units
        fit = self.names.fit(item.product)
        name = self.names.product[item.product]
        flags = list(self._stretch_flags)
        self._pools.check(item, flags)
        if name != item.product and "product" in self._model.columns:
            flags.append(f"Matched to '{name}' in the sales history.")
        has_level = fit is not None and (bool(fit.series) if isinstance(fit, ProductFit) else fit.demand > 0)
        if item.elasticity:
            flags.append(f"It is priced with the list's own elasticity of {abs(item.elasticity):g}.")
        if fit is None or (not has_level and item.weekly_sales):
            demand = self._looking_ahead(self._without_history(item, flags), item)
            return Match([(item.units, demand)], None, flags)
        if fit.refusal and not (has_level and item.elasticity):
            raise InputError(f"{fit.refusal} {_GIVE_ELASTICITY if has_level else _GIVE_SALES}")
        flags += self._cautions[name]
        parts = [
            (units, self._looking_ahead(each, item))
            for units, each in self._from_history(fit, item, is_alone, flags)
        ]
        if not item.elasticity:
            flags += _slope_flags(fit)
        # Slopes are pooled, so discounts that are common among the other products are no extrapolation.
        low, high = fit.price_range
        return Match(parts, (min(low, self._usual_depth * high), high), flags)

    def _from_history(
        self, fit: SteadyProductFit, item: Item, is_alone: bool, flags: list[str]
    ) -> list[tuple[float, LotDemand]]:
        """Return the `parts` of a row whose product has a sales history, and add to its `flags`."""
        assert item.units
        model = self._model
        stated = self._stated(self.names.product[item.product])
        as_fitted = fit
        curves = self._curves(fit.category if isinstance(fit, ProductFit) else "")
        if item.elasticity:
            fit = fit.model_copy(update={"elasticity": abs(item.elasticity)})
        if item.store and fit.stores:
            store = self.names.store[item.store]
            parts = [(1.0, stores.in_one_store(curves, fit, stated, store, is_alone, flags))]
        elif fit.stores:
            parts = stores.where_it_last_was(curves, fit, stated, self._pools.units(item), flags)
        else:
            parts = [(1.0, products.demand_of(curves, fit, stated))]
        if item.elasticity:
            parts = [
                (share, products.with_given_slope(each, as_fitted, self._straight(curves)))
                for share, each in parts
            ]
        if isinstance(model, DemandModel) and isinstance(fit, ProductFit):
            if fit.silent_periods and item.weekly_sales:
                flags.append("It has sold nothing of late, so it is priced from its weekly sales.")
                return [(item.units, self._from_weekly_sales(model, parts[0][1], item))]
            latest = max(each.time for _, demand in parts for each in demand.series)
            if fit.silent_periods > _STALE:
                flags.append(
                    f"It has sold nothing for {fit.silent_periods:,} periods, and is taken to have been on "
                    "sale."
                )
            elif (unseen := self.clock.start - 1 - latest) > _STALE:
                flags.append(f"The history has nothing on it for the last {unseen:.0f} periods.")
        shares, demands = zip(*parts)
        own_demands = self._pools.parts(item, list(demands), flags)
        return [(share * item.units, demand) for share, demand in zip(shares, own_demands)]

    def _looking_ahead(self, demand: LotDemand, item: Item) -> LotDemand:
        """Return the demand with whatever the shop's plan says is coming for this row."""
        if not self._outlook.plan:
            return demand
        category = self.names.category[item.category] or demand.curves.category
        return demand._replace(coming=self._outlook.coming(category, item.store, item.product))

    def _from_weekly_sales(self, model: DemandModel, demand: LotDemand, item: Item) -> LotDemand:
        return products.from_weekly_sales(model, demand, item, self.clock.start, self._stock.period_days)

    def _unknown_name(self, product: str) -> str:
        """Return the words that say why a product has no history, with a near name if there is one."""
        known = self._model.products
        if self.names.product[product] in known:
            return f"'{product}' has no measurable sales."
        is_searched = isinstance(self._model, DemandModel) and len(known) <= _MOST_NAMES_SEARCHED
        near = get_close_matches(product, known, 1, _NEAR_NAME) if is_searched else []
        hint = f" The nearest name there is '{near[0]}'." if near else ""
        return f"'{product}' is not in the sales history.{hint}"

    def _without_history(self, item: Item, flags: list[str]) -> LotDemand:
        """Return a new product's demand, from its weekly sales or else its stock, and add to `flags`."""
        model = self._model
        unknown = self._unknown(item.product)
        if not isinstance(model, DemandModel):
            raise InputError(unknown)
        category = self.names.category[item.category]
        slope, basis = self._usual_slope(model, item)
        error = (
            model.categories[category].elasticity_se
            if category in model.categories
            else model.pooled_elasticity_se
        )
        curves = self._curves(category)
        if item.elasticity:
            slope, curves = products.given_slope(abs(item.elasticity)), self._straight(curves)
        elif refusal := verdicts.slope_refusal(slope.elasticity, error):
            raise InputError(
                f"{unknown} It would take the elasticity of {basis}. {refusal} {_GIVE_ELASTICITY}"
            )
        if item.weekly_sales is None and not (model.launch and item.product):
            raise InputError(f"{unknown} {_GIVE_SALES}")
        demand = products.new_demand(model, curves, item, slope)
        if item.weekly_sales is not None:
            flags.append(f"No history: {unknown} It is priced from {basis} and its weekly sales.")
            return self._from_weekly_sales(model, demand, item)
        flags.append(
            f"No history: {unknown} It is priced from {basis} and its stock, as a new line bought like the "
            "others."
        )
        demand = products.from_stock_bought(model, demand, item, self._pools.units(item), self.clock.start)
        return self._pools.parts(item, [demand], flags)[0]

    def _usual_slope(self, model: DemandModel, item: Item) -> tuple[products.Slope, str]:
        """Return the slope for a product with no history, and words that say where it comes from."""
        category = self.names.category[item.category]
        slope = products.usual_slope(model, category)
        if category and category in model.categories:
            return slope, f"the category '{category}'"
        if peers := self._peers.get(item.category):
            mean = float(np.mean(list(peers.values())))
            return slope._replace(elasticity=mean), f"the listed products in '{category}'"
        return slope, "the pooled model"

    def others_on_sale(self, priced: list[Lot]) -> list[tuple[Lot, float]]:
        """Return the lots that are still selling on the same shelves as `priced`, each with its last price.

        A product is left out if the stock list shows that it has no stock.
        """

        def place(item: Item) -> tuple[str, str]:
            return self.names.product[item.product], self.names.store[item.store]

        items = self._stock.items
        shelves = {(lot.demand.curves.category, lot.store) for lot in priced}
        empty = {place(item) for item in items} - {place(item) for item in items if item.units}
        known = empty | {(self.names.product[lot.product], lot.store) for lot in priced}
        others = []
        for name, fit in self._model.products.items():
            if not isinstance(fit, ProductFit) or fit.elasticity <= 0 or (name, "") in known:
                continue
            for store, series in fit.series.items():
                shelf = store if (fit.category, store) in shelves else ""
                is_selling = series.last_stock != 0 and self.clock.start - 1 - series.time <= _STALE
                if is_selling and (fit.category, shelf) in shelves and (name, store) not in known:
                    demand = products.demand_of(
                        self._curves(fit.category), fit, {store: self._stated(name).get(store, 0)}
                    )
                    others.append(
                        (Lot(-1, name, shelf, series.last_stock or np.inf, 0.0, demand), fit.last_price)
                    )
        return others


def _stretch(listed: float | None, fitted: float | None) -> tuple[float, list[str]]:
    """Return the ratio of the stock list's period to the history's, given their days, and any flag."""
    if listed and not fitted:
        return 1.0, [f"The history's periods are taken to be as long as this list's: {_days(listed)}."]
    if listed and fitted and abs(listed / fitted - 1) > _SAME_LENGTH:
        flag = f"Demand is scaled from periods of {_days(fitted)} to periods of {_days(listed)}."
        return listed / fitted, [flag]
    return 1.0, []


def _days(count: float) -> str:
    return "1 day" if count == 1 else f"{count:g} days"


def _slope_flags(fit: SteadyProductFit) -> list[str]:
    if not fit.price_moved:
        return [verdicts.price_never_moved(fit.category if isinstance(fit, ProductFit) else "")]
    if (fit.own_elasticity or 0) <= 0:
        return ["Its own sales do not fall with price, so its elasticity rests on other products."]
    return ["Its elasticity is very uncertain."] if fit.elasticity < 2 * fit.elasticity_se else []
