"""The Bayes-optimal policy for Poisson demand with a hidden gamma level, by backward induction.

After `sold` units against a summed mean demand `evidence`, the level is gamma with shape
`prior + sold` and rate `prior + evidence`, and the next period's demand is negative binomial. So
period, stock and evidence make a sufficient state. Tables are (counters, prices, evidence, stock).
"""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from agents.solvers.numerics.interpolation import Stencil, at, linear, lookup, on_prices, polynomial
from agents.solvers.numerics.price_rules import best_allowed_in_range, only_allowed
from agents.solvers.numerics.search import TIE, best_price, highest_of_best
from agents.solvers.one_product.grids import Grids
from pricing_env.arrays import Array, Indices
from pricing_env.errors import UnsupportedError
from pricing_env.model.feature import Feature, check_supported
from pricing_env.model.one_product import OneProductMarket
from pricing_env.model.state import State, allowed_in

MAX_WORK = 40_000_000
"""The limit on periods × prices × stock² / 2."""
_MAX_CELLS = 1e8  # periods × prices × evidence nodes × stock levels: 800 MB

# The evidence gets as many nodes as fit these budgets, of a few seconds and 160 MB.
_BUDGET_WORK, _BUDGET_CELLS = 3e8, 1e7
_FEWEST_NODES, _MOST_NODES = 96, 600
_COARSENESS = 2.0  # of a range's price grid: an uncertain level smooths the Q-value
_LEAST_ODDS = 1e-30
# Nearby odds share one matrix of probabilities, tilted by factors whose logarithms stay within the first of
# these. Below the second a probability adds nothing even then, and subnormal numbers would be slow.
_LARGEST_TILT, _LEAST_LOG_PROBABILITY = 120, -400
_LEVELS_AT_ONCE = 128  # rows of that matrix, so that they stay in the cache


class BayesSolution:
    def __init__(self, market: OneProductMarket) -> None:
        assert market.level is not None
        check_supported(
            market.uses, {Feature.HIDDEN_LEVEL, Feature.CHANGE_LIMITS}, "the Bayes-optimal policy"
        )
        if market.noise.kind != "poisson":
            raise UnsupportedError(
                "with a hidden level the optimum is known only for poisson noise, and on a ladder for gamma "
                "or lognormal noise."
            )
        self.market, self._prior = market, market.level.prior_weight
        grids = Grids(market, coarseness=_COARSENESS)
        self._prices, self._stock = grids.prices, grids.stock
        count = _node_count(grids)
        means = np.array([market.mean(t, self._prices, market.stock) for t in range(market.horizon)])
        most_evidence = np.append(0.0, np.cumsum(means.max(axis=1)))
        self._nodes = [
            np.linspace(0, self._coordinate(e), count) if e else np.zeros(1) for e in most_evidence
        ]
        self._rule_states = grids.rule_states
        self._q: dict[int, Array] = {}
        value: Array = np.zeros((1, 1, len(self._nodes[-1]), len(self._stock)))
        for period in reversed(range(market.horizon)):
            q = self._backup(period, means[period][:, None], value)
            self._q[period] = np.ascontiguousarray(self._rule_states.spread(q, 3))
            value = self._value(q)

    def _coordinate(self, evidence: Array) -> Array:
        """Return the log of the posterior's rate over the prior's, in which the nodes are evenly spaced."""
        return np.log1p(evidence / self._prior)

    def _backup(self, period: int, mean: Array, value: Array) -> Array:
        """Return a period's Q-values from the next period's values. `mean` has shape (prices, 1)."""
        evidence = self._prior * np.expm1(self._nodes[period])
        first, weights = polynomial(self._nodes[period + 1], self._coordinate(evidence + mean))
        rows = np.arange(len(mean))[:, None] % value.shape[1]
        later = np.sum(
            [np.asarray(w)[..., None] * value[:, rows, first + k] for k, w in enumerate(weights)], axis=0
        )
        price = self._prices[:, None, None]
        net_of_lost_sales = later - (self.market.carrying_cost(period) + price) * self._stock
        return price * self._stock + self._expected(net_of_lost_sales, mean / (self._prior + evidence))

    def _expected(self, by_stock_left: Array, odds: Array) -> Array:
        """Return the expectation after one period's sales of a table that is 0 at no stock.

        `odds` is mean demand over the posterior's rate.
        """
        values = np.broadcast_to(by_stock_left, (len(by_stock_left), *odds.shape, len(self._stock)))
        total = np.zeros(values.shape)
        log_odds = np.log(np.maximum(odds, _LEAST_ODDS))
        shape = self._prior + self._stock[::-1]
        width = 2 * _LARGEST_TILT / shape[0]
        groups = np.rint(log_odds / width)
        for group in np.unique(groups):
            rows = groups == group
            total[:, rows] = _negative_binomial_means(values[:, rows], log_odds[rows], group * width, shape)
        return total

    def _value(self, q: Array) -> Array:
        rules = self.market.prices
        if self.market.on_ladder:
            return self._rule_states.value(q, self._stock, 3)
        flat = q.reshape(len(self._prices), -1)
        policy, peak = best_price(self._prices, flat.argmax(axis=0), flat)
        return best_allowed_in_range(rules, self._prices, flat, policy, peak).reshape(1, -1, *q.shape[2:])

    def _reader(self, state: State, by_price: Stencil) -> Callable[[Indices], Array]:
        """Return a function from the rules' counters to the Q-values in these states, at these prices."""
        assert state.evidence is not None
        by_evidence = polynomial(self._nodes[state.period], self._coordinate(state.evidence))
        whole = not np.any(state.stock % 1)
        by_stock = at(state.stock.astype(np.intp)) if whole else linear(state.stock, len(self._stock))
        return lambda counters: lookup(self._q[state.period], at(counters), by_price, by_evidence, by_stock)

    def price(self, state: State) -> Array:
        market, prices = self.market, self._prices
        reader = self._reader(state, at(np.arange(len(prices))[:, None]))
        if market.on_ladder:
            return self._rule_states.best_rung(state, prices, reader, TIE * market.scale)
        q = self._rule_states.q_value(state, prices[:, None], reader)
        best = highest_of_best(only_allowed(market.prices, prices, q, state.last_price), TIE * market.scale)
        return allowed_in(market, state, best_price(prices, best, q)[0])

    def q_value(self, state: State, price: Array, *, precise: bool = False) -> Array:
        reader = self._reader(state, on_prices(self._prices, price, self.market.on_ladder))
        return self._rule_states.q_value(state, price, reader)


def _negative_binomial_means(values: Array, log_odds: Array, centre: float, shape: Array) -> Array:
    """Return E[values(stock - sold)] with shape (counters, odds, stock), for log odds near `centre`.

    Each unit sold adds one to the shape. So the probability of going from `shape` a to b is
    Γ(b) / Γ(a) / (b - a)! * (odds / (1 + odds)) ** b / odds ** a, whose factors in the odds come apart.
    """
    count, total = len(shape), np.empty(values.shape)
    log_ratio, central_ratio = special.log_expit(log_odds)[:, None], special.log_expit(centre)
    sold = np.arange(count)[::-1]  # in place of the shape wherever it can be, since that may be vast
    tilt = (log_ratio - central_ratio) * sold
    tilted = values * np.exp(tilt)
    by_end = np.append(0.0, np.cumsum(np.log(shape[:0:-1])))[::-1] + central_ratio * sold
    by_start = by_end - special.log_expit(-centre) * shape
    log_factorials = np.append(special.gammaln(np.arange(count, 0, -1)), np.full(count - 1, np.inf))
    by_sold = sliding_window_view(log_factorials, count)[::-1]
    for start in range(0, count, _LEVELS_AT_ONCE):
        stop = start + _LEVELS_AT_ONCE
        log_probability = by_end[:stop] - by_start[start:stop, None] - by_sold[start:stop, :stop]
        probability = np.exp(np.maximum(log_probability, _LEAST_LOG_PROBABILITY))
        total[..., start:stop] = tilted[..., :stop] @ probability.T
    return total * np.exp((special.log_expit(-log_odds)[:, None] - special.log_expit(-centre)) * shape - tilt)


def _node_count(grids: Grids) -> int:
    """Return how many nodes the evidence can afford, or raise `UnsupportedError` if too few."""
    levels = len(grids.stock)
    if grids.cells * levels / 2 > MAX_WORK or grids.cells * _FEWEST_NODES > _MAX_CELLS:
        raise UnsupportedError(
            f"too large for the Bayes-optimal policy: periods × prices × stock² / 2 is over {MAX_WORK:,}."
        )
    afforded = min(2 * _BUDGET_WORK / levels, _BUDGET_CELLS) / grids.cells
    return int(np.clip(afforded, _FEWEST_NODES, _MOST_NODES))
