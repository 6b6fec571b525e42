"""Finding each line of a stock list in the model, or standing in for a product that it has not seen."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace
from difflib import get_close_matches

import numpy as np

from agents.estimation.time_effects import DAYS_IN_A_WEEK
from evaluation.retail import verdicts
from evaluation.retail.advice.demand import Control, LineDemand, MovingDemand, SteadyDemand
from evaluation.retail.model import DemandModel, ProductFit, SeriesFit, SteadyModel, SteadyProductFit
from evaluation.retail.reading.stock_list import Item, StockList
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
    def __init__(self, model: SteadyModel, stock: StockList) -> None:
        self._model, self._stock = model, stock
        self._alike: dict[str, list[str]] = defaultdict(list)
        for name in model.products:
            self._alike[_loose(name)].append(name)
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
        if name not in model.products and len(near := self._alike[_loose(name)]) == 1:
            flags.append(f"Matched to '{near[0]}' in the sales history.")
            return near[0]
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
        demand = replace(demand_of(model, fit, store), share=share, stretch=stretch)
        if fit.silent_periods and item.weekly_sales:
            flags.append("It has sold nothing of late, so it is priced from its weekly sales.")
            series = [self._from_weekly_sales(model, item, item.weekly_sales)]
            return replace(demand, series=series, share=1.0)
        if fit.silent_periods > _STALE:
            flags.append(
                f"It has sold nothing for {fit.silent_periods:,} periods, and is taken to have been on sale."
            )
        elif (unseen := demand.start - 1 - max(each.time for each in demand.series)) > _STALE:
            flags.append(f"The history has nothing on it for the last {unseen:.0f} periods.")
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
        if refusal := verdicts.slope_refusal(model.pooled_elasticity, model.pooled_elasticity_se):
            raise InputError(f"{unknown} It would take the pooled elasticity. {refusal}")
        if item.weekly_sales is not None:
            series, source = self._from_weekly_sales(model, item, item.weekly_sales), "its weekly sales"
        elif model.launch and item.product:
            series, source = (
                _from_stock_bought(model, item),
                "its stock, as a new line bought like the others",
            )
        else:
            raise InputError(f"{unknown} To price it, add a column 'weekly sales' to the stock list.")
        flags.append(f"No history: {unknown} It is priced from the pooled model and {source}.")
        error = math.hypot(model.pooled_elasticity_se, model.elasticity_spread)
        return replace(
            _demand(model, [series], model.pooled_elasticity, error, model.noise_std),
            stretch=self._stretch(flags),
        )

    def _from_weekly_sales(self, model: DemandModel, item: Item, weekly_sales: float) -> SeriesFit:
        """The figure counts as one week's sales just before the plan, of a product of the usual age."""
        if weekly_sales <= 0:
            raise InputError("Its weekly sales must be above 0 to show how it responds to price.")
        movement, weeks = (
            model.movement,
            (model.period_days or self._stock.period_days or DAYS_IN_A_WEEK) / DAYS_IN_A_WEEK,
        )
        variance = math.log1p(model.noise_std**2 * weeks + model.whole_units / weekly_sales)
        time, dynamics = movement.next_time - 1, movement.dynamics
        back = np.arange(max(round(1 / weeks), 1))  # the history's periods in that week
        ages = np.maximum(model.usual_age - back, 0)
        by_time = np.exp(dynamics.time_effects.forecast(dynamics.coefficients, time - back, ages)).mean()
        log_level = math.log(weekly_sales * weeks / by_time) - variance / 2
        return _new_series(
            item, time, time - model.usual_age, log_level, variance, [0.0] * len(model.controls)
        )


def demand_of(model: DemandModel, fit: ProductFit, store: str = "") -> MovingDemand:
    """In one store, or summed over all."""
    series = [fit.series[store]] if store else list(fit.series.values())
    return _demand(model, series, fit.elasticity, fit.elasticity_se, fit.noise_std)


def _demand(
    model: DemandModel, series: list[SeriesFit], elasticity: float, error: float, noise: float
) -> MovingDemand:
    controls = [Control(*(each[key] for key in Control._fields)) for each in model.controls.values()]
    movement = model.movement
    return MovingDemand(
        movement.dynamics, movement.next_time, series, controls, elasticity, error, noise, model.whole_units
    )


def _from_stock_bought(model: DemandModel, item: Item) -> SeriesFit:
    launch, start = model.launch, model.movement.next_time
    assert launch is not None and item.units is not None
    stores = 1.0 if item.store else launch.stores
    log_level = math.log(stores) + launch.intercept + launch.slope * math.log(item.units / stores)
    return _new_series(
        item, start, start, log_level, launch.variance, [each["baseline"] for each in model.controls.values()]
    )


def _new_series(
    item: Item, time: float, launch_time: float, log_level: float, variance: float, controls: list[float]
) -> SeriesFit:
    assert item.price is not None and item.units is not None
    return SeriesFit(
        time=time,
        launch_time=launch_time,
        price=item.price,
        log_level=log_level,
        excess=0,
        variance=variance,
        base_variance=variance,
        covariance=variance,
        full_stock=item.units,
        controls=[(base, 0) for base in controls],
    )


def _slope_flags(fit: SteadyProductFit) -> list[str]:
    if not fit.price_moved:
        return ["Its price never moved, so it uses the pooled elasticity."]
    if (fit.own_elasticity or 0) <= 0:
        return ["Its own sales do not fall with price, so the slope rests on other products."]
    return ["Its elasticity is very uncertain."] if fit.elasticity < 2 * fit.elasticity_se else []


def _loose(name: str) -> str:
    return name.casefold().lstrip("0")  # spreadsheets drop leading zeros
