"""The prices at which a range is tabulated: dense where the Q-value bends, and sparse elsewhere.

Gaps are set in log demand, and turned into money by the demand curve's own slope. Every constant here
trades solving time against grid error, which `benchmarks/accuracy.py` measures.
"""

import math

import numpy as np

from agents.solvers.numerics.interpolation import even_steps
from agents.solvers.one_product.steady import between_neighbours, season_demand, steady_price
from pricing_env.arrays import TINY, Array
from pricing_env.model.one_product import OneProductMarket

# Shares of the range at which the curve is probed: even ones, and geometric ones for a steep start.
_PROBE = np.unique(np.append(np.linspace(0, 1, 129), np.geomspace(1e-8, 1, 129)))

# A curve that may jump is probed again, halving each gap over which log demand moves by more than this.
_JUMP = 0.02
_HALVINGS, _MOST_JUMPS = 25, 10_000  # a curve with more jumps than this is noise, and is left alone
_NARROWEST_JUMP = 1e-7  # as a share of the top price
_UNNOTICED_DEMAND = 1e-3  # of the stock: jumps among smaller demands cost nothing

SLOW_SALES = 20
"""Demand this many times below the typical matters little, so log demand is flattened there."""
_SURE_SELL_OUT = 3  # times the stock: it is flattened above this too

# The step in log demand is half the noise, within these limits. A markdown-only value table has a row
# for each price, so it takes the larger least step, and is refined around its ridge instead.
_LEAST_STEP, _LEAST_MARKDOWN_STEP, _USUAL_STEP, _LARGEST_STEP = 0.004, 0.02, 0.025, 0.1
_FEW_UNITS = 1e-4  # of the stock: where demand is this small, an error is too, and the step may grow
_GROWTH = 0.12  # of the gap between prices, from one gap to the next: interpolation needs gradual change
_FEWEST_GAPS = 12

_NARROWEST_RIDGE = 1e-5  # in log demand, for a problem with no noise
_RIDGE_PROBES, _PROBES_WITHIN_RIDGE = 120, 8
_CLEARING_ROUNDS, _CLEARING_TRIALS = 4, 65  # each round narrows the search 32 times


def probe_prices(market: OneProductMarket) -> Array:
    """Return the prices at which to look at the demand curve of a range."""
    top = min(market.highest, market.demand.choke_price())  # higher prices are all alike
    top = top if top > market.lowest else market.highest
    probe: Array = market.lowest + (top - market.lowest) * _PROBE
    if not _rises(probe).all():  # in a narrow range, neighbours may round to one price
        probe = np.unique(probe)
    if market.demand.smooth:
        return probe
    for _ in range(_HALVINGS):
        log_demand = np.log(season_demand(market, probe) + _UNNOTICED_DEMAND * market.stock)
        jumps = (np.abs(_rises(log_demand)) > _JUMP) & (_rises(probe) > _NARROWEST_JUMP * top)
        if not 0 < jumps.sum() < _MOST_JUMPS:
            break
        probe = np.union1d(probe, _middles(probe)[jumps])
    return probe


def price_grid(
    market: OneProductMarket, probe: Array, demand: Array, typical: float, noise: float, coarseness: float
) -> Array:
    """Return the grid. `demand` is one period's at each `probe`, and the rest are as in `Grids`."""
    per_log_demand = _price_per_log_demand(market, probe, demand, typical)
    gaps = per_log_demand * _log_demand_steps(market, demand, typical, noise) * coarseness
    if market.markdown_only:
        return _spaced(*_refined_around_ridge(market, probe, gaps, per_log_demand, noise))
    return _spaced(probe, gaps)


def _middles(values: Array) -> Array:
    return (values[1:] + values[:-1]) / 2


def _rises(values: Array) -> Array:
    """Return `np.diff(values)`, whose checks take longer than the subtraction on arrays this small."""
    return values[1:] - values[:-1]


def _price_per_log_demand(market: OneProductMarket, probe: Array, demand: Array, typical: float) -> Array:
    """Return the change in price that moves log demand by 1 between each two probes, up to half the range."""
    log_demand = np.log((demand + typical / SLOW_SALES) / (demand + _SURE_SELL_OUT * market.stock))
    inverse_slope = _rises(probe) / np.maximum(np.abs(_rises(log_demand)), TINY)
    return np.minimum(inverse_slope, (probe[-1] - probe[0]) / 2)


def _log_demand_steps(market: OneProductMarket, demand: Array, typical: float, noise: float) -> Array:
    """Return steps in log demand that resolve the next period's value, whose corners are as narrow as the
    noise.

    They count at the demands that a good policy aims for, in proportion to the units at stake.
    """
    demand = _middles(demand) + 1e-12 * market.stock
    least = _LEAST_MARKDOWN_STEP if market.markdown_only else _LEAST_STEP
    step = min(max(noise / 2, least), _USUAL_STEP) + _FEW_UNITS * market.stock / demand
    overshoot = demand / typical / 2  # a good policy seldom aims for over twice the typical sales
    return np.minimum(step * (1 + overshoot**2), _LARGEST_STEP)


def _refined_around_ridge(
    market: OneProductMarket, probe: Array, gaps: Array, per_log_demand: Array, noise: float
) -> tuple[Array, Array]:
    """Return more probes and smaller gaps, for markdown-only.

    A price once chosen tends to stay. So at the price that just clears the stock, the value has a ridge
    as narrow as the whole season's noise.
    """
    centre, old_middles = _clearing_price(market, probe), _middles(probe)
    season_noise = max(noise / math.sqrt(market.horizon), _NARROWEST_RIDGE)
    width = season_noise * np.interp(centre, old_middles, per_log_demand)
    distances = np.geomspace(width / _PROBES_WITHIN_RIDGE, probe[-1] - probe[0], _RIDGE_PROBES)
    closer = centre + np.outer([-1, 1], distances).ravel()
    probe = np.unique(np.clip(np.append(probe, closer), probe[0], probe[-1]))
    halved = np.interp(_middles(probe), old_middles, gaps) / 2
    return probe, np.minimum(halved, _GROWTH * (width + np.abs(_middles(probe) - centre)))


def _clearing_price(market: OneProductMarket, probe: Array) -> float:
    """Return the best constant price without noise, after any opening price."""
    opening, stock, start = market.prices.opening, market.stock, 0
    if opening is not None and market.horizon > 1:
        stock, start = stock - float(market.mean(0, opening, stock)), 1
    for _ in range(_CLEARING_ROUNDS):
        probe = between_neighbours(probe, steady_price(market, probe, stock, start), _CLEARING_TRIALS)
    return float(probe[_CLEARING_TRIALS // 2])


def _gradual(probe: Array, gaps: Array) -> Array:
    """Return the gaps, reduced until they grow by at most `_GROWTH` in either direction."""
    allowance = _GROWTH * _middles(probe)
    gaps = np.minimum.accumulate(gaps - allowance) + allowance
    return np.minimum.accumulate((gaps + allowance)[::-1])[::-1] - allowance


def _spaced(probe: Array, gaps: Array) -> Array:
    """Return prices from the first probe to the last, with about these gaps."""
    nodes_so_far = np.zeros(len(probe))
    nodes_so_far[1:] = (_rises(probe) / _gradual(probe, gaps)).cumsum()
    count = max(math.ceil(nodes_so_far[-1]), _FEWEST_GAPS) + 1
    return np.interp(even_steps(nodes_so_far[-1], count - 1), nodes_so_far, probe)
