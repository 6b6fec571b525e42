"""Turn a price list into the record that is saved as `price-list.json`."""

import datetime
import hashlib

import numpy as np

from agents.estimation.price_curve import PriceCurve
from evaluation.retail.advice.demand.outlook import is_dated_by_end
from evaluation.retail.advice.price_list import PriceList
from evaluation.retail.saved.record import FORMAT, Budget, Curve, GroupOptions, Lots, Rows, SavedList, Timing
from pricing_env.arrays import Array
from pricing_env.version import __version__

_DECIMALS, _ID_LENGTH = 5, 12


def _timing_of(prices: PriceList) -> Timing:
    """Return when the plans begin and how long their periods are, so that a review can line up sales."""
    model, stretch = prices.model, prices.clock.stretch
    days = prices.stock.period_days if stretch != 1 else model.period_days or prices.stock.period_days
    day = prices.outlook.date
    movement = model.movement
    number = movement.next_number if "period" in model.columns else None
    if day and day == movement.next_date and is_dated_by_end(model):
        day -= datetime.timedelta(round(model.period_days or 1) - 1)
        if (model.period_days or 0) % 1 and day.day <= 3:  # months and quarters differ in length
            day = day.replace(day=1)
    return Timing(first_day=day, first_number=number, period_days=days, stretch=stretch)


def _budget_of(prices: PriceList) -> Budget | None:
    """Return any budget, with what `export` needs to check other decisions against it."""
    if prices.rules.budget is None:
        return None
    decisions = {number: prices.advice[rows[0]].decision for number, rows in enumerate(prices.groups)}
    menus = {number: decision.options for number, decision in decisions.items() if decision}
    options = GroupOptions.model_construct(
        group=list(menus),
        prices=[[each.price for each in menu] for menu in menus.values()],
        spends=[[round(each.spend, _DECIMALS) for each in menu] for menu in menus.values()],
        sold=[[round(each.sold, _DECIMALS) for each in menu] for menu in menus.values()],
    )
    return Budget.model_construct(amount=float(prices.rules.budget), options=options)


def saved_list(prices: PriceList) -> SavedList:
    """Return the record of the price list. It is not validated here, since it can have a million rows."""
    items, model = prices.stock.items, prices.model
    group = [0] * len(items)
    for number, members in enumerate(prices.groups):
        for row in members:
            group[row] = number
    fitted = {name: fit.category for name, fit in model.products.items()}
    rows = Rows.model_construct(
        product=[item.product for item in items],
        store=[item.store for item in items],
        size=[item.size for item in items],
        category=[item.category or fitted.get(item.product, "") for item in items],
        group=group,
        current_price=[item.price for item in items],
        price_now=[advice.price_now for advice in prices.advice],
    )
    timing = _timing_of(prices)
    identity = repr((dict(timing), {name: column for name, column in rows if column is not None}))
    rows = rows.model_copy(update={"trust": [prices.trust(row) for row in range(len(items))]})
    if "description" in prices.stock.columns:
        rows = rows.model_copy(update={"description": [item.description for item in items]})
    lots = [lot for each in prices.planned for lot in each.lots]
    decisions = (prices.advice[each.lots[0].row].decision for each in prices.planned)
    bases = [decision.basis for decision in decisions if decision]
    curves: dict[int, tuple[int, PriceCurve]] = {}
    for lot in lots:
        curve = lot.demand.curves.price_curve
        curves.setdefault(id(curve), (len(curves), curve))

    def by_lot(arrays: list[Array]) -> list[list[float]]:
        return [each for array in arrays for each in np.round(array.T, _DECIMALS).tolist()]

    low_stock = lots[0].demand.curves.dynamics.low_stock if lots else None
    return SavedList.model_construct(
        format=FORMAT,
        version=__version__,
        id="list-" + hashlib.sha256(identity.encode()).hexdigest()[:_ID_LENGTH],
        timing=timing,
        whole_units=model.whole_units,
        low_stock_power=low_stock[1] if low_stock else 1.0,
        cautions=prices.model.cautions,
        rows=rows,
        lots=Lots.model_construct(
            row=[lot.row for lot in lots],
            stock=[lot.stock for lot in lots],
            means=by_lot([basis.means for basis in bases]),
            doubt=by_lot([basis.variance.clip(0) for basis in bases]),
            noise=[each for basis in bases for each in basis.noise.tolist()],
            threshold=[each for basis in bases for each in basis.threshold.tolist()],
            curve=[curves[id(lot.demand.curves.price_curve)][0] for lot in lots],
            elasticity=[lot.demand.elasticity for lot in lots],
            elasticity_se=[lot.demand.elasticity_se for lot in lots],
            reference_price=[lot.demand.reference_price for lot in lots],
            usual_price=[basis.usual_price for basis in bases for _ in basis.noise],
        ),
        curves=[
            Curve.model_construct(ends=list(curve.ends), extra_slopes=curve.extra_slopes.tolist())
            for _, curve in curves.values()
        ],
        budget=_budget_of(prices),
        trust=model.trust,
        totals=prices.totals._asdict(),
    )
