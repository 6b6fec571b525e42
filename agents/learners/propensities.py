"""The probability with which the manager took each action of a log, for off-policy evaluation.

The manager's habit is hidden, so each probability is an average over the habits that fit the season's earlier
prices. It is thus a function of what the log shows.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from agents.baselines import sell_through_lag
from agents.learners.log import Log, some_seasons
from agents.learners.manager import DEEPEST_HABIT, WHIM
from pricing_env.arrays import TINY, Array
from pricing_env.envs.observations import Observations
from pricing_env.model.market import Market
from pricing_env.model.prices import Prices
from pricing_env.model.state import State, allowed_in

# The habit is integrated out by Gauss-Legendre quadrature. Its posterior narrows as the square root of the
# number of periods, so the number of nodes grows likewise.
_FEWEST_NODES, _NODES_FOR_ONE_PERIOD = 24, 10
_CELLS_AT_ONCE = 500_000  # seasons × products × nodes
_AT_LIMIT = 1e-6  # of the price range: what a float32 action can lose


def propensities(market: Market, log: Log) -> Array:
    """Return the probability of each action of the log, with shape (seasons, periods).

    Within a price range it is a density in the action, and at a limit of the range a probability.
    """
    count = max(_FEWEST_NODES, int(_NODES_FOR_ONE_PERIOD * np.sqrt(market.horizon)))
    nodes, weights = special.roots_sh_legendre(count)
    at_once = 1 + _CELLS_AT_ONCE // (count * len(market.rules))
    batches = (some_seasons(log, slice(start, start + at_once)) for start in range(0, len(log), at_once))
    found = np.concatenate([_filtered(market, batch, DEEPEST_HABIT * nodes, weights) for batch in batches])
    return np.minimum(found, 1.0) if market.on_ladder else found  # rounding can take a certainty past 1


def _filtered(market: Market, log: Log, habits: Array, weights: Array) -> Array:
    """Return the actions' probabilities, updating the `weights` on the habits by Bayes' rule each period.

    Each product has its own habit, so the products' probabilities multiply.
    """
    coder, by_period = Observations(market), []
    for period in range(market.horizon):
        state = coder.decode(period, log.observations[:, period].astype(float))
        last_price = log.prices[:, period - 1] if period else state.last_price
        state = replace(state, stock=log.stock[:, period], last_price=last_price)
        weights = weights * _given_habit(market, state, log.prices[:, period], habits)
        probability = weights.sum(axis=-1, keepdims=True)
        weights /= np.maximum(probability, TINY)
        by_period.append(probability.reshape(len(log), -1).prod(axis=1))
    return np.stack(by_period, axis=1)


def _given_habit(market: Market, state: State, price: Array, habits: Array) -> Array:
    """Return the probability or density of each price under each habit, on a new last axis."""
    columns = price.reshape(len(price), -1).T
    below, above = (
        np.transpose(ends).reshape(price.shape) for ends in zip(*map(_rounded_from, market.rules, columns))
    )
    near = 0 if market.on_ladder else _AT_LIMIT * market.price_span
    below = np.where(price <= allowed_in(market, state, market.lowest) + near, -np.inf, below)
    above = np.where(price >= allowed_in(market, state, market.highest) - near, np.inf, above)

    def whim_for(asked: Array) -> Array:
        """Return the whim, in standard deviations, with which each habit would ask for this price."""
        discount = (market.highest - asked) / market.price_span
        return ((discount - sell_through_lag(market, state))[..., None] - habits) / WHIM

    most, least = whim_for(below), whim_for(above)
    is_point = below == above
    found = np.empty(most.shape)
    found[~is_point] = special.ndtr(most[~is_point]) - special.ndtr(least[~is_point])
    # The action runs from -1 to 1, so it moves twice as far as the discount.
    found[is_point] = np.exp(-(most[is_point] ** 2) / 2) / np.sqrt(2 * np.pi) / WHIM / 2
    return found


def _rounded_from(rules: Prices, price: Array) -> tuple[Array, Array]:
    """Return the least and the most that could have been asked for, if no rule moved the price."""
    if not rules.ladder:
        return price, price
    rungs = np.sort(rules.ladder)
    edges = np.r_[-np.inf, (rungs[1:] + rungs[:-1]) / 2, np.inf]
    place = rungs.searchsorted(price)
    return edges[place], edges[place + 1]
