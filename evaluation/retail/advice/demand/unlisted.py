"""The products that are on sale but are not being priced, which substitution must count too."""

from functools import cache, partial

import numpy as np

from evaluation.retail.advice.demand import products
from evaluation.retail.advice.demand.forecast import Clock
from evaluation.retail.advice.demand.lots import Lot
from evaluation.retail.advice.demand.matching import STALE
from evaluation.retail.advice.demand.names import Names
from evaluation.retail.model.records import DemandModel
from evaluation.retail.reading.stock_list import Item, StockList


def others_on_sale(
    model: DemandModel, stock: StockList, clock: Clock, priced: list[Lot]
) -> list[tuple[Lot, float]]:
    """Return the lots that are still selling on the same shelves as `priced`, each with its last price.

    A product is left out if the stock list shows that it has no stock.
    """
    names, curves = Names(model, stock), cache(partial(products.curves_of, model))

    def place(item: Item) -> tuple[str, str]:
        return names.product[item.product], names.store[item.store]

    shelves = {(lot.demand.curves.category, lot.store) for lot in priced}
    empty = {place(item) for item in stock.items} - {place(item) for item in stock.items if item.units}
    known = empty | {(names.product[lot.product], lot.store) for lot in priced}
    others = []
    for name, fit in model.products.items():
        if fit.elasticity <= 0 or (name, "") in known:
            continue
        stated = products.stated_demand(fit)
        for store, series in fit.series.items():
            shelf = store if (fit.category, store) in shelves else ""
            is_selling = series.last_stock != 0 and clock.start - 1 - series.time <= STALE
            if is_selling and (fit.category, shelf) in shelves and (name, store) not in known:
                demand = products.demand_of(curves(fit.category), fit, {store: stated.get(store, 0)})
                lot = Lot(-1, name, shelf, series.last_stock or np.inf, 0.0, demand)
                others.append((lot, fit.last_price))
    return others
