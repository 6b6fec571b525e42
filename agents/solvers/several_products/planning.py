"""The prices of CEC, of OLFC and of the fixed-price agent, for several products."""

import itertools
from collections.abc import Callable

import numpy as np

from agents.solvers.several_products.fluid import Fluid
from agents.solvers.several_products.mean_field import MeanField
from pricing_env.arrays import Array
from pricing_env.model.several_products import MultiProductMarket
from pricing_env.model.state import State, allowed_in

_BATCH_CELLS = 400_000  # solved at once: enough to hide Python's overhead, and few enough for the cache
_FEW_PRODUCTS = 3  # with more, the errors of rounding to rungs largely cancel
_OLFC_SWEEPS, _FIXED_SWEEPS = 2, 3  # of the search over rungs; a fixed price is found only once
_NOW, _LATER, _THROUGHOUT = slice(1), slice(1, None), slice(None)


def cec_prices(market: MultiProductMarket, state: State) -> Array:
    def solve(stock: Array, last_price: Array) -> Array:
        return Fluid(market, state.period, stock, last_price).prices()[0]

    rungs = max(len(rules.ladder or [0]) for rules in market.rules)
    groups_of_periods = market.horizon if market.has_holding_cost else 2
    return _by_distinct_state(market, state, rungs * groups_of_periods, solve)


def olfc_prices(market: MultiProductMarket, state: State) -> Array:
    def solve(stock: Array, last_price: Array) -> Array:
        field = MeanField(market, state.period, stock, last_price)
        plan = field.best_plan()
        if market.on_ladder and len(market.rules) <= _FEW_PRODUCTS:
            plan = _on_rungs(field, plan, [_NOW, _LATER, _THROUGHOUT], _OLFC_SWEEPS)
        return plan[0]

    return _by_distinct_state(market, state, market.horizon, solve)


def fixed_prices(market: MultiProductMarket) -> Array:
    field = MeanField(market, 0, market.stock[None], market.highest[None])
    plan = field.best_plan(constant=True)
    if market.on_ladder:
        plan = _on_rungs(field, plan, [_THROUGHOUT], _FIXED_SWEEPS)
    return plan[-1, 0]


def _by_distinct_state(
    market: MultiProductMarket, state: State, cells_a_product: int, solve: Callable[[Array, Array], Array]
) -> Array:
    """Return each episode's allowed prices, calling `solve` on batches of the distinct states."""
    ceilings = market.allowed(1, state.last_price, np.full(state.stock.shape, market.highest))
    distinct, place = np.unique(np.stack([state.stock, ceilings], axis=1), axis=0, return_inverse=True)
    cells = len(distinct) * len(market.rules) * cells_a_product
    batches = np.array_split(distinct, min(1 + cells // _BATCH_CELLS, len(distinct)))
    price = np.concatenate([solve(batch[:, 0], batch[:, 1]) for batch in batches])
    return allowed_in(market, state, price[place.ravel()])


def _on_rungs(field: MeanField, plan: Array, spans: list[slice], sweeps: int) -> Array:
    """Return the plan rounded to the ladders and improved by local search.

    Each move shifts one product by one rung, over one of the `spans` of periods.
    """
    market = field.market
    plan = market.allowed(1, field.high, plan)
    best = field.profit(plan)[0]
    for _, (i, rules), span, shift in itertools.product(
        range(sweeps), enumerate(market.rules), spans, (-1, 1)
    ):
        trial, rungs = plan.copy(), np.sort(rules.ladder or ())
        trial[span, :, i] = rungs.take(rungs.searchsorted(plan[span, :, i]) + shift, mode="clip")
        trial = np.clip(trial, field.low, field.high)
        if rules.markdown_only:
            trial[..., i] = np.minimum.accumulate(trial[..., i])
        profit = field.profit(trial)[0]
        plan[:, profit > best] = trial[:, profit > best]
        best = np.maximum(best, profit)
    return plan
