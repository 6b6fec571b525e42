"""One fitted product as a scenario, for `compare` and the environments."""

from evaluation.retail.advice.products import demand_of
from evaluation.retail.model.records import DemandModel
from pricing_env.errors import InputError, check_count, suggest
from pricing_env.model.prices import MAX_HORIZON
from pricing_env.problem import Problem

_AROUND = 0.2  # either side of a price that never moved
_MOST_NAMES_LISTED = 50


def scenario_of(model: DemandModel, name: str | None, horizon: int, stock: float | None) -> Problem:
    """It starts in the period after the history. Prices range over those in the history."""
    if name is None and len(model.products) > 1:
        raise InputError("The file has several products. Choose one with --scenario-product NAME.")
    name = name or next(iter(model.products))
    if name not in model.products:
        hint = suggest(name, model.products) if len(model.products) <= _MOST_NAMES_LISTED else ""
        raise InputError(f"'{name}' is not in the sales history. {hint}")
    fit, usual = model.products[name], model.products[name].reference_price
    low, high = fit.price_range if fit.price_moved else ((1 - _AROUND) * usual, (1 + _AROUND) * usual)
    try:
        if fit.refusal:
            raise InputError(fit.refusal)
        demand, horizon = demand_of(model, fit), check_count("--scenario-horizon", horizon, 1, MAX_HORIZON)
        stock = max(round(demand.mean(horizon, usual).sum()), 1) if stock is None else stock
        return Problem(
            name=name[:200],
            stock=stock,
            horizon=horizon,
            **demand.scenario(stock, horizon, low, high),
        )
    except InputError as error:
        raise InputError(f"No scenario for '{name}': {error}") from None
