"""A row's demand, where the history has its product in several stores."""

from evaluation.output.text import percent
from evaluation.retail.advice.demand.forecast import Curves, LotDemand
from evaluation.retail.advice.demand.products import demand_of
from evaluation.retail.model.parts import ProductFit
from pricing_env.errors import InputError

_UNSEEN_STORE_VARIANCE = 0.5  # the relative variance of the demand in a store that has none on record
_WORTH_SAYING = 0.05  # a row is flagged if more than this share of its units cannot be placed


def in_one_store(
    curves: Curves,
    fit: ProductFit,
    stated: dict[str, float],
    store: str,
    is_alone: bool,
    flags: list[str],
) -> LotDemand:
    """Return the product's demand in one store.

    A store with no sales of it gets no price of its own. If it shares a price with other rows, it is taken to
    sell as the weakest store does.
    """
    if fit.stores.get(store):
        return demand_of(curves, fit, {store: stated[store]})
    cause = f"The history has no measurable sales of it in the store '{store}'"
    if is_alone or not any(stated.values()):
        raise InputError(f"{cause}.")
    weakest = min((name for name in stated if stated[name]), key=stated.__getitem__)
    flags.append(f"{cause}, so it is taken to sell as in its weakest store.")
    return demand_of(curves, fit, {weakest: stated[weakest]})._replace(share_variance=_UNSEEN_STORE_VARIANCE)


def where_it_last_was(
    curves: Curves, fit: ProductFit, stated: dict[str, float], units: float, flags: list[str]
) -> list[tuple[float, LotDemand]]:
    """Spread a row that names no store over the stores. Return each one's share of `units`, and its demand.

    Units beyond those that the stores were last known to have are taken to go where the demand is.
    """
    series = fit.series
    selling = {store: mean for store, mean in stated.items() if mean}
    last = {
        store: stock
        for store in selling
        if store in series and (stock := series[store].last_stock) is not None
    }
    if len(selling) <= 1 or len(last) < len(selling):
        if len(selling) > 1:
            flags.append(
                "The list names no store, and the stores' last stock is not known. It is priced as if any "
                "unit could sell in any store, which may promise too much."
            )
        return [(1.0, demand_of(curves, fit, stated))]
    known, demand = sum(last.values()), sum(selling.values())
    unplaced = max(1 - known / units, 0)
    flags.append("The list names no store, so its units are spread like the stores' last known stock.")
    if unplaced > _WORTH_SAYING:
        flags.append(
            f"That accounts for {percent(1 - unplaced, 0)} of them. The rest are taken to go where the "
            "demand is."
        )
    shares = {
        store: last[store] / max(known, units) + unplaced * mean / demand for store, mean in selling.items()
    }
    return [
        (share, demand_of(curves, fit, {store: selling[store]}))
        for store, share in shares.items()
        if share > 1e-9
    ]
