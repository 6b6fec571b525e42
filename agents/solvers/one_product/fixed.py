"""The best price to hold all season."""

import itertools

import numpy as np

from agents.solvers.numerics.price_rules import may_follow
from agents.solvers.numerics.quadrature import FEW_NODES, level_nodes
from agents.solvers.numerics.search import TIE, best_price, highest_of_best
from agents.solvers.one_product.expectation import backwards
from agents.solvers.one_product.grids import MAX_STEPS, Grids
from agents.solvers.one_product.steady import between_neighbours
from pricing_env.arrays import Array
from pricing_env.model.one_product import OneProductMarket
from pricing_env.model.variables import Snapshot

_COARSENESS = 3.0  # the first grid only has to bracket the best price
_MOST_STEPS_WITH_MATRICES = 512  # their cost is quadratic, and one price's value has no corners to resolve
_TRIALS = 13  # in each narrower bracket


def best_fixed_price(market: OneProductMarket) -> float:
    """Return the best price to hold, after any opening price has held for as short a time as it may."""
    most_steps = _MOST_STEPS_WITH_MATRICES if market.state_dependent else MAX_STEPS
    grids, rules = Grids(market, coarseness=_COARSENESS, most_steps=most_steps), market.prices
    prices = grids.prices
    if rules.opening is not None and rules.max_changes == 0:
        return rules.opening
    if rules.opening is not None and rules.markdown_only:
        prices = np.union1d(prices[may_follow(rules, rules.opening, prices)], [rules.opening])
    values = fixed_price_values(market, grids, prices)
    best = int(highest_of_best(values, TIE * market.scale))
    if market.on_ladder or len(prices) == 1:
        return float(prices[best])
    for _ in range(grids.rounds):
        prices = between_neighbours(prices, best, _TRIALS)
        values = fixed_price_values(market, grids, prices)
        best = int(highest_of_best(values, TIE * market.scale))
    return float(best_price(prices, np.array([best]), values[:, None])[0][0])


def fixed_price_values(
    market: OneProductMarket, grids: Grids, prices: Array, levels: int = FEW_NODES
) -> Array:
    """Return the expected profit of holding each price. A hidden level is averaged over `levels` nodes."""
    rules, total = market.prices, np.zeros(len(prices))
    opening_periods = 0 if rules.opening is None else min(rules.min_hold, market.horizon)
    pasts, opening_pasts = (_pasts(market, each, opening_periods) for each in (prices, prices[:1]))
    for level, weight in zip(*level_nodes(market, levels)):
        value: Array = np.zeros((len(prices), len(grids.stock)))
        for period, expectation in itertools.islice(
            backwards(market, grids, prices, level=level, pasts=pasts), market.horizon - opening_periods
        ):
            value = expectation.q_values(value - market.carrying_cost(period) * grids.stock)
        if opening_periods:
            changes = (prices != rules.opening) & (opening_periods < market.horizon)
            value = (value - rules.change_cost * changes[:, None] * grids.stock)[:, None]
            for period, expectation in backwards(
                market,
                grids,
                np.array([rules.opening]),
                periods=opening_periods,
                level=level,
                pasts=opening_pasts,
            ):
                value = expectation.q_values(value - market.carrying_cost(period) * grids.stock)
        total += weight * value[..., -1].ravel()
    return total


def _pasts(market: OneProductMarket, prices: Array, opening_periods: int) -> list[Snapshot]:
    """Return what customers remember in each period, with a row for each price that is held."""
    pasts = [market.opening((len(prices), 1))]
    opening = np.full((len(prices), 1), market.prices.opening)
    for period in range(market.horizon - 1 if market.remembered else 0):
        price = opening if period < opening_periods else prices[:, None]
        pasts.append(market.after_price(period, pasts[-1], price))
    return pasts
