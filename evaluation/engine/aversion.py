"""The attitude to risk that an agent's prices imply."""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from agents.risk_averse import most_aversion, solve_for_aversion
from evaluation.engine.simulation import Run
from pricing_env.errors import UnsupportedError
from pricing_env.model.feature import Feature, check_supported
from pricing_env.model.market import Market
from pricing_env.model.one_product import OneProductMarket
from pricing_env.model.parts import Sale
from pricing_env.model.state import State, state_of

# Aversions are searched evenly in arcsinh(aversion / unit): evenly near 0, and by ratios beyond.
_UNIT, _FARTHEST = 3.0, 400.0
_FIRST_TRIALS, _LATER_TRIALS, _ROUNDS = 17, 7, 5  # each later round narrows the search three times
_SAME_FIT = 1e-9  # of the top price


class ImpliedAversion(NamedTuple):
    aversion: float
    price_gap: float
    """The root mean square of the gap between the agent's prices and those for that aversion."""
    neutral_gap: float
    """The same for an aversion of 0."""
    is_at_limit: bool
    """Whether the search ended at its limit, so that a more extreme aversion might fit better."""


def implied_aversion(market: Market, run: Run) -> ImpliedAversion:
    """Return the aversion whose optimal prices are nearest to the agent's, in the states that the agent met.

    Where several fit equally, as on a ladder, it is 0 if that is among them, and otherwise the middle one.
    """
    check_supported(
        market.uses, {Feature.CHANGE_LIMITS, Feature.STATE_DEPENDENCE, Feature.MEMORY}, "an implied aversion"
    )
    assert isinstance(market, OneProductMarket)
    if market.deterministic:
        raise UnsupportedError("without noise there is no risk, and so no attitude to it.")
    states = _states_met(market, run)

    end = float(np.arcsinh(min(most_aversion(market), _FARTHEST) / _UNIT))
    tolerance = _SAME_FIT * market.highest

    @cache
    def gap(place: float) -> float:
        policy = solve_for_aversion(market, _UNIT * np.sinh(place * end))
        gaps = [(policy.price(s) - run.prices[: len(s.stock), s.period])[s.stock > 0] for s in states]
        return float(np.sqrt(np.mean(np.concatenate(gaps) ** 2)))

    best = _least(gap, tolerance) if gap(0.0) > tolerance else 0.0
    if gap(0.0) <= gap(best) + tolerance:
        return ImpliedAversion(0.0, gap(0.0), gap(0.0), False)
    is_at_limit = gap(math.copysign(1.0, best)) <= gap(best) + tolerance
    return ImpliedAversion(float(_UNIT * np.sinh(best * end)), gap(best), gap(0.0), is_at_limit)


def _least(function: Callable[[float], float], tolerance: float) -> float:
    """Return where the function is least between -1 and 1, by ever narrower grids, since it may be flat."""
    places = np.linspace(-1, 1, _FIRST_TRIALS).tolist()
    for _ in range(_ROUNDS):
        values = np.array([function(place) for place in places])
        best = np.flatnonzero(values <= values.min() + tolerance)
        middle = places[best[len(best) // 2]]
        around = places[max(best[0] - 1, 0)], places[min(best[-1] + 1, len(places) - 1)]
        places = sorted({middle, *np.linspace(*around, _LATER_TRIALS).round(12).tolist()})
    return middle


def _states_met(market: Market, run: Run) -> list[State]:
    """Return each period's state in the first seasons, from their prices and sales."""
    count = len(run.best_prices)
    snapshot, states = market.opening((count,)), []
    for period, (price, sales) in enumerate(zip(run.prices[:count].T, run.sales[:count].T)):
        states.append(state_of(period, snapshot))
        snapshot = market.after(snapshot, Sale(period, price, sales, snapshot["stock"] - sales, np.nan))
    return states
