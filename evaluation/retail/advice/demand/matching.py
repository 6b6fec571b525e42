"""Find the demand of each row of a stock list in the model, or estimate it for a new product."""

from collections import defaultdict
from difflib import get_close_matches
from functools import cache, partial

import numpy as np

from evaluation.retail import verdicts
from evaluation.retail.advice.demand import products, stores
from evaluation.retail.advice.demand.forecast import Clock, LotDemand
from evaluation.retail.advice.demand.lots import Demands, Lot, RowDemand
from evaluation.retail.advice.demand.names import Names
from evaluation.retail.advice.demand.outlook import Outlook
from evaluation.retail.advice.demand.shared_demand import SharedDemand
from evaluation.retail.advice.demand.sizes import SizeMixes
from evaluation.retail.advice.listing.faults import TOO_EXTREME
from evaluation.retail.advice.listing.groups import Listing
from evaluation.retail.model.parts import ProductFit
from evaluation.retail.model.records import DemandModel
from evaluation.retail.reading.stock_list import Item, StockList
from evaluation.retail.trust import Doubt
from pricing_env.errors import InputError

_SAME_LENGTH = 0.1  # periods that differ by less, as months do, are alike
STALE = 4
"""The periods with no row after which a forecast is flagged, and a product no longer counts as on sale."""
_MOST_NAMES_SEARCHED = 2000  # for a name that may be mistyped, since the search is slow
_DEEP = 0.25  # a depth of discount is common if this share of the repriced products have reached it
_NEAR_NAME = 0.85
_GIVE_ELASTICITY = "To price it, give its 'elasticity' in the stock list."
_GIVE_SALES = "To price it, give its 'weekly sales' in the stock list."


def demands_of(listing: Listing, model: DemandModel, outlook: Outlook) -> Demands:
    """Return the demand of every row that has no fault, or the reason that it has none."""
    matcher = _Matcher(model, listing.stock, outlook)
    found = Demands({}, {}, matcher.clock)
    for rows in listing.groups:
        for row in (row for row in rows if row not in listing.faults):
            try:
                found.rows[row] = matcher.match(row, is_alone=len(rows) == 1)
            except InputError as error:
                found.refusals[row] = str(error)
            except ArithmeticError:
                found.refusals[row] = TOO_EXTREME
    return found


class _Matcher:
    """Matches the rows of one stock list to their demand, and keeps the work that they have in common."""

    def __init__(self, model: DemandModel, stock: StockList, outlook: Outlook) -> None:
        self._model, self._stock, self._outlook = model, stock, outlook
        self._names = Names(model, stock)
        self._shared = SharedDemand(stock.items, self._names, SizeMixes(model))
        self._curves = cache(partial(products.curves_of, model))
        self._straight = cache(products.without_bends)
        self._stated = cache(lambda name: products.stated_demand(model.products[name]))
        self._unknown = cache(self._unknown_name)
        stretch, self._stretch_flags = _stretch(stock.period_days, model.period_days)
        self.clock = Clock(outlook.start, stretch)
        self._peers: dict[str, dict[str, float]] = defaultdict(dict)
        """The elasticities of the listed products that have a history, by the list's own categories."""
        for item in stock.items:
            if item.category and (fit := self._names.fit(item.product)) and fit.price_moved:
                self._peers[item.category][item.product] = fit.elasticity
        shares = [
            fit.price_range[0] / fit.price_range[1]
            for fit in model.products.values()
            if fit.price_moved and not fit.refusal
        ]
        self._usual_depth = float(np.quantile(shares, _DEEP)) if shares else 1.0
        self._cautions: dict[str, list[str]] = defaultdict(list)
        for text, names in model.cautioned_products.items():
            for name in names:
                self._cautions[name].append(text if text in model.mended else Doubt(text))

    def match(self, row: int, is_alone: bool) -> RowDemand:
        """Return the demand of a row that has stock and a price.

        `is_alone` says that no other row shares its price. Raises `InputError`, with the reason, if the row
        cannot be priced.
        """
        item = self._stock.items[row]
        assert item.units
        fit = self._names.fit(item.product)
        name = self._names.product[item.product]
        flags = list(self._stretch_flags)
        self._shared.check(item, flags)
        if name != item.product and "product" in self._model.columns:
            flags.append(f"Matched to '{name}' in the sales history.")
        has_level = fit is not None and bool(fit.series)
        if item.elasticity:
            flags.append(f"It is priced with the list's own elasticity of {abs(item.elasticity):g}.")
        if fit is None or (not has_level and item.weekly_sales):
            demand = self._without_history(item, flags)
            return RowDemand([self._lot(row, item.units, demand)], None, flags)
        if fit.refusal and not (has_level and item.elasticity):
            raise InputError(f"{fit.refusal} {_GIVE_ELASTICITY if has_level else _GIVE_SALES}")
        flags += self._cautions[name]
        lots = [self._lot(row, *part) for part in self._from_history(fit, item, is_alone, flags)]
        if not item.elasticity:
            flags += _slope_flags(fit)
        # Slopes are pooled, so discounts that are common among the other products are no extrapolation.
        low, high = fit.price_range
        return RowDemand(lots, (min(low, self._usual_depth * high), high), flags)

    def _from_history(
        self, fit: ProductFit, item: Item, is_alone: bool, flags: list[str]
    ) -> list[tuple[float, LotDemand]]:
        """Return a row's units and their demand, in a part for each store in which they lie.

        Add to `flags`.
        """
        assert item.units
        stated = self._stated(self._names.product[item.product])
        curves = self._curves(fit.category)
        if item.elasticity:
            fit = fit.model_copy(update={"elasticity": abs(item.elasticity)})
        if item.store and fit.stores:
            store = self._names.store[item.store]
            parts = [(1.0, stores.in_one_store(curves, fit, stated, store, is_alone, flags))]
        elif fit.stores:
            parts = stores.where_it_last_was(curves, fit, stated, self._shared.units(item), flags)
        else:
            parts = [(1.0, products.demand_of(curves, fit, stated))]
        if item.elasticity:
            parts = [
                (share, products.with_given_slope(each, self._straight(curves))) for share, each in parts
            ]
        if fit.silent_periods and item.weekly_sales:
            flags.append("It has sold nothing of late, so it is priced from its weekly sales.")
            return [(item.units, self._from_weekly_sales(parts[0][1], item))]
        latest = max(each.time for _, demand in parts for each in demand.series)
        if fit.silent_periods > STALE:
            flags.append(
                Doubt(
                    f"It has sold nothing for {fit.silent_periods:,} periods, and is taken to have been on "
                    "sale."
                )
            )
        elif (unseen := self.clock.start - 1 - latest) > STALE:
            flags.append(Doubt(f"The history has nothing on it for the last {unseen:.0f} periods."))
        shares, demands = zip(*parts)
        own_demands = self._shared.parts(item, list(demands), flags)
        return [(share * item.units, demand) for share, demand in zip(shares, own_demands)]

    def _lot(self, row: int, units: float, demand: LotDemand) -> Lot:
        """Return these units of a row, whose demand gains whatever the shop's plan says is coming."""
        item = self._stock.items[row]
        if self._outlook.plan:
            category = self._names.category[item.category] or demand.curves.category
            demand = demand._replace(coming=self._outlook.coming(category, item.store, item.product))
        return Lot(row, item.product, self._names.store[item.store], units, item.salvage or 0.0, demand)

    def _from_weekly_sales(self, demand: LotDemand, item: Item) -> LotDemand:
        return products.from_weekly_sales(
            self._model, demand, item, self.clock.start, self._stock.period_days
        )

    def _unknown_name(self, product: str) -> str:
        """Return the words that say why a product has no history, with a near name if there is one."""
        known = self._model.products
        if self._names.product[product] in known:
            return f"'{product}' has no measurable sales."
        is_searched = len(known) <= _MOST_NAMES_SEARCHED
        near = get_close_matches(product, known, 1, _NEAR_NAME) if is_searched else []
        hint = f" The nearest name there is '{near[0]}'." if near else ""
        return f"'{product}' is not in the sales history.{hint}"

    def _without_history(self, item: Item, flags: list[str]) -> LotDemand:
        """Return a new product's demand, from its weekly sales or else its stock, and add to `flags`."""
        model = self._model
        unknown = self._unknown(item.product)
        category = self._names.category[item.category]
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
            return self._from_weekly_sales(demand, item)
        flags.append(
            Doubt(
                f"No history: {unknown} It is priced from {basis} and its stock, as a new line bought like "
                "the others."
            )
        )
        demand = products.from_stock_bought(model, demand, item, self._shared.units(item), self.clock.start)
        return self._shared.parts(item, [demand], flags)[0]

    def _usual_slope(self, model: DemandModel, item: Item) -> tuple[products.Slope, str]:
        """Return the slope for a product with no history, and words that say where it comes from."""
        category = self._names.category[item.category]
        slope = products.usual_slope(model, category)
        if category and category in model.categories:
            return slope, f"the category '{category}'"
        if peers := self._peers.get(item.category):
            mean = float(np.mean(list(peers.values())))
            return slope._replace(elasticity=mean), f"the listed products in '{category}'"
        return slope, "the pooled model"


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


def _slope_flags(fit: ProductFit) -> list[str]:
    if fit.elasticity < 2 * fit.elasticity_se:
        borrowed = [] if fit.price_moved else [verdicts.price_never_moved(fit.category)]
        return [*borrowed, Doubt("Its elasticity is very uncertain.")]
    return [] if fit.price_moved else [verdicts.price_never_moved(fit.category)]
