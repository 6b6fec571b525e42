"""The Bayes-optimal policy for Poisson demand with a hidden gamma level.

After `sold` units against a summed mean demand `evidence`, the level is gamma with shape
`prior + sold` and rate `prior + evidence`, and the next period's demand is negative binomial. So
period, stock and evidence make a sufficient state. Tables are (prices, evidence, stock).
"""

import numpy as np

from agents.solvers.grids import Grids
from agents.solvers.interpolation import Stencil, at, linear, lookup, on_prices, polynomial
from agents.solvers.search import TIE, best_price, highest_of_best
from pricing_env.arrays import Array
from pricing_env.belief import prior_weight
from pricing_env.errors import UnsupportedError
from pricing_env.market import Market
from pricing_env.state import State

MAX_WORK = 40_000_000
"""Periods × prices × stock² / 2."""
_EASY_WORK, _EASY_CELLS, _FEWEST_NODES, _MOST_NODES = 3e8, 2e7, 96, 600


class BayesSolution:
    def __init__(self, market: Market) -> None:
        if market.noise.kind != "poisson":
            raise UnsupportedError(
                f"with a hidden level the optimum is known only for poisson noise, not {market.noise.kind}."
            )
        self.market, self._prior = market, prior_weight(market)
        grids = Grids(market, coarseness=2.0)
        self._prices, stock = grids.prices, grids.stock
        cells = market.horizon * len(self._prices) * len(stock)
        if cells * len(stock) / 2 > MAX_WORK or cells * _FEWEST_NODES > 5 * _EASY_CELLS:
            raise UnsupportedError(
                f"too large for the Bayes-optimal policy: periods × prices × stock² / 2 is over {MAX_WORK:,}."
            )
        count = int(
            np.clip(min(2 * _EASY_WORK / len(stock), _EASY_CELLS) / cells, _FEWEST_NODES, _MOST_NODES)
        )
        means = np.array([market.mean(t, self._prices, market.stock) for t in range(market.horizon)])
        most = np.append(0.0, np.cumsum(means.max(axis=1)))
        self._nodes = [np.linspace(0, self._place(m), count) if m else np.zeros(1) for m in most]
        self._worth: dict[int, Array] = {}
        value = np.zeros((1, len(self._nodes[-1]), len(stock)))
        for period in reversed(range(market.horizon)):
            evidence, mean = self._prior * np.expm1(self._nodes[period]), means[period][:, None]
            first, weights = polynomial(self._nodes[period + 1], self._place(evidence + mean))
            rows = np.arange(len(mean))[:, None] % len(value)
            later = sum(np.asarray(w)[..., None] * value[rows, first + k] for k, w in enumerate(weights))
            price = self._prices[:, None, None]
            kept = later - (market.carrying_cost(period) + price) * stock
            self._worth[period] = price * stock + self._expected(kept, mean / (self._prior + evidence))
            value = self._value(self._worth[period])

    def _place(self, evidence: Array) -> Array:
        return np.log1p(evidence / self._prior)

    def _expected(self, kept: Array, odds: Array) -> Array:
        """E[kept(stock left)], where `kept` is 0 at no stock and `odds` is mean demand over the rate."""
        count = kept.shape[-1]
        shape = self._prior + np.arange(count)[::-1]
        odds = np.maximum(odds, 1e-300)[..., None]
        log_chance, log_share = -shape * np.log1p(odds), np.log(odds) - np.log1p(odds)
        total = np.zeros(log_chance.shape)
        for sold in range(count - 1):
            reachable = log_chance[..., sold + 1 :]
            total[..., sold + 1 :] += np.exp(np.maximum(reachable, -100)) * kept[..., 1 : count - sold]
            reachable += log_share
            reachable += np.log((shape[sold + 1 :] + sold) / (sold + 1))
        return total

    def _value(self, worth: Array) -> Array:
        flat, prices = worth.reshape(len(worth), -1), self._prices
        best, peak = (
            (np.inf, flat.max(axis=0))
            if self.market.on_ladder
            else best_price(prices, flat.argmax(axis=0), flat, 2)
        )
        if self.market.markdown_only:
            peak = np.where(prices[:, None] < best, np.maximum.accumulate(flat), peak)
        return peak.reshape(-1, *worth.shape[1:])

    def _lookup(self, state: State, by_price: Stencil) -> Array:
        assert state.evidence is not None
        table = self._worth[state.period]
        by_evidence = polynomial(self._nodes[state.period], self._place(state.evidence))
        whole = not np.any(state.stock % 1)
        by_stock = at(state.stock.astype(np.intp)) if whole else linear(state.stock, table.shape[-1])
        return lookup(table, by_price, by_evidence, by_stock)

    def price(self, state: State) -> Array:
        market, prices = self.market, self._prices
        worth = self._lookup(state, at(np.arange(len(prices))[:, None]))
        legal = (prices[:, None] <= state.last_price) | (not market.markdown_only)
        best = highest_of_best(np.where(legal, worth, -np.inf), TIE * market.scale)
        price = prices[best] if market.on_ladder else best_price(prices, best, worth, 2)[0]
        return market.allowed(state.period, state.last_price, price)

    def worth(self, state: State, price: Array, *, precise: bool = False) -> Array:
        return self._lookup(state, on_prices(self._prices, price, self.market.on_ladder))
