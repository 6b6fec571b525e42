"""Turn one fitted product into a scenario, for `compare` and the environments."""

import numpy as np

from agents.estimation.noise import most_whole_units, noise_table
from evaluation.retail.advice.demand.forecast import Clock, Forecast, LotDemand, log_lifts
from evaluation.retail.advice.demand.products import whole_demand
from evaluation.retail.model.records import DemandModel
from pricing_env.arrays import Array
from pricing_env.errors import InputError, check_count, suggest
from pricing_env.model.prices import MAX_HORIZON
from pricing_env.problem import Problem

_AROUND = 0.2  # a price that never moved may range this share either side of itself
_MOST_NAMES_LISTED = 50
_RUNGS = 9


def scenario_of(model: DemandModel, name: str | None, horizon: int, stock: float | None) -> Problem:
    """Return the product's scenario, which starts after the history and keeps to the prices seen in it."""
    if name is None and len(model.products) > 1:
        raise InputError("The file has several products. Choose one with --scenario-product NAME.")
    name = name or next(iter(model.products))
    if name not in model.products:
        hint = suggest(name, model.products) if len(model.products) <= _MOST_NAMES_LISTED else ""
        raise InputError(f"'{name}' is not in the sales history. {hint}")
    fit = model.products[name]
    usual = fit.reference_price
    low, high = fit.price_range if fit.price_moved else ((1 - _AROUND) * usual, (1 + _AROUND) * usual)
    try:
        if fit.refusal:
            raise InputError(fit.refusal)
        demand = whole_demand(model, fit)
        horizon = check_count("--scenario-horizon", horizon, 1, MAX_HORIZON)
        means = Forecast([demand], Clock(model.movement.next_time), horizon).means(np.array([usual]))[:, 0]
        stock = max(round(means.sum()), 1) if stock is None else stock
        return Problem(
            name=name[:200], stock=stock, horizon=horizon, **_tables(demand, means, stock, low, high)
        )
    except InputError as error:
        raise InputError(f"No scenario for '{name}': {error}") from None


def _tables(lot: LotDemand, means: Array, stock: float, low: float, high: float) -> dict[str, object]:
    """Return the scenario's `prices`, `demand` and `noise` tables, from the `means` at the reference price.

    A price curve with bends has no formula in a scenario, so it becomes a table over a ladder of prices.
    """
    usual = float(means.mean())
    low_stock = lot.curves.dynamics.low_stock
    prices: dict[str, object] = {"min": low, "max": high}
    with np.errstate(over="ignore"):
        scale = float(usual * np.power(lot.reference_price, lot.elasticity))
    demand: dict[str, object] = {"kind": "power", "scale": scale, "elasticity": lot.elasticity}
    if lot.curves.price_curve.extra_slopes.any():
        ladder = sorted({float(f"{price:.4g}") for price in np.geomspace(low, high, _RUNGS)}, reverse=True)
        lifts = np.exp(log_lifts([lot], np.array(ladder)[:, None])[:, 0])
        prices, demand = {"ladder": ladder}, {"kind": "table", "means": (usual * lifts).tolist()}
    demand["season"] = (means / usual).tolist()
    if low_stock:
        full = max(sum(each.full_stock for each in lot.series), stock)
        demand["low_stock"] = {"threshold": low_stock[0] * full, "power": low_stock[1]}
    noise = noise_table(lot.noise_std, lot.curves.whole, stock, most_whole_units(bool(low_stock)), usual)
    return {"prices": prices, "demand": demand, "noise": noise}
