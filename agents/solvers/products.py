"""CEC, OLFC and the fixed price for several products, each distinct state solved once."""

from collections.abc import Callable

import numpy as np

from agents.solvers.fluid import Fluid
from agents.solvers.mean_field import MeanField
from pricing_env.arrays import Array
from pricing_env.market import Market
from pricing_env.state import State

_BATCH_CELLS = 400_000
_FEW_PRODUCTS = 3


def _by_distinct_state(
    market: Market, state: State, width: int, solve: Callable[[Array, Array], Array]
) -> Array:
    caps = np.where([rules.markdown_only for rules in market.rules], state.last_price, market.highest)
    distinct, place = np.unique(np.stack([state.stock, caps], axis=1), axis=0, return_inverse=True)
    batches = np.array_split(
        distinct, min(1 + len(distinct) * len(market.rules) * width // _BATCH_CELLS, len(distinct))
    )
    price = np.concatenate([solve(batch[:, 0], batch[:, 1]) for batch in batches])
    return market.allowed(state.period, state.last_price, price[place.ravel()])


def cec_prices(market: Market, state: State) -> Array:
    rungs = max(len(rules.ladder or [0]) for rules in market.rules)
    width = rungs * (market.horizon if np.any(market.holding_cost) else 2)
    return _by_distinct_state(market, state, width, lambda *at: Fluid(market, state.period, *at).prices()[0])


def olfc_prices(market: Market, state: State) -> Array:
    def solve(stock: Array, last_price: Array) -> Array:
        field = MeanField(market, state.period, stock, last_price)
        plan = field.best_plan()
        if market.on_ladder and len(market.rules) <= _FEW_PRODUCTS:
            # With few products, rounding one price matters: try other rungs now, and later.
            plan = _on_rungs(field, plan, [slice(1), slice(1, None), slice(None)], 2)
        return plan[0]

    return _by_distinct_state(market, state, market.horizon, solve)


def fixed_prices(market: Market) -> Array:
    field = MeanField(market, 0, market.stock[None], market.highest[None])
    plan = field.best_plan(steady=True)
    return (_on_rungs(field, plan, [slice(None)], 3) if market.on_ladder else plan)[-1, 0]


def _on_rungs(field: MeanField, plan: Array, spans: list[slice], sweeps: int) -> Array:
    """The plan rounded to the ladders, then improved by moving one product a rung over a span of periods."""
    market = field.market
    plan = market.allowed(1, field.high, plan)
    best = field.profit(plan)[0]
    moves = [(i, span, shift) for i in range(len(market.rules)) for span in spans for shift in (-1, 1)]
    for i, span, shift in moves * sweeps:
        trial, rungs = plan.copy(), np.sort(market.rules[i].ladder or ())
        trial[span, :, i] = rungs.take(rungs.searchsorted(plan[span, :, i]) + shift, mode="clip")
        trial = np.clip(trial, field.low, field.high)
        if market.rules[i].markdown_only:
            trial[..., i] = np.minimum.accumulate(trial[..., i])
        profit = field.profit(trial)[0]
        plan[:, profit > best], best = trial[:, profit > best], np.maximum(best, profit)
    return plan
