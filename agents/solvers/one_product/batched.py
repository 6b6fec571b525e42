"""The Bellman equation for many small problems at once, which differ only in their mean demand.

With `later` as the value of the stock that is left, net of its carrying cost,

    Q(s, p) = p * s + the sum over d < s of P(demand = d) * (later - p * stock)(s - d)

since both terms in the last bracket are 0 once the stock has sold out. Where demand does not depend on the
stock, that sum is a convolution, and is taken by the fast Fourier transform. Tables are (counters, prices,
problems, stock levels), as `RuleStates` expects.
"""

import numpy as np
from scipy import fft

from agents.solvers.numerics.price_rules import RuleStates
from agents.solvers.numerics.search import TIE
from pricing_env.arrays import Array, Indices
from pricing_env.errors import UnsupportedError
from pricing_env.model.feature import Feature, check_supported
from pricing_env.model.noise.counts import count_probabilities
from pricing_env.model.one_product import OneProductMarket
from pricing_env.model.state import State, state_at

MAX_CELLS = 120_000_000
"""Problems × periods × states of the limits on changes × prices × stock levels: about 1 GB."""
_CELLS_AT_ONCE = 30_000  # in one period: enough to hide Python's overhead, and few enough for the cache


class BatchSolution:
    """The optimal policies of a batch of problems.

    Episode i of a state belongs to problem i, or to problem `problem_of[i]` if that is given.

    `market` has all that the problems share: a ladder, whole units, the rules, the costs and any `low_stock`.
    `means` replaces its curve and its season, as (problems, periods, rungs in the ladder's order).
    Periods before `first_period` are left unsolved.
    """

    def __init__(
        self, market: OneProductMarket, means: Array, problem_of: Indices | None = None, first_period: int = 0
    ) -> None:
        if not market.prices.ladder or not market.noise.whole or market.noise.varies or market.level:
            raise UnsupportedError(
                "the batched solver takes ladders with whole units, a fixed spread and no hidden level."
            )
        check_supported(market.uses, {Feature.CHANGE_LIMITS, Feature.STATE_DEPENDENCE}, "the batched solver")
        self.market, self._rule_states = market, RuleStates(market)
        order = np.argsort(market.prices.ladder)
        self._rungs: Array = np.array(market.prices.ladder, float)[order]
        self._stock: Array = np.arange(market.stock + 1.0)
        self._problem_of = np.arange(len(means)) if problem_of is None else problem_of
        each = self._rule_states.count * len(order) * len(self._stock)
        if len(means) * market.horizon * each > MAX_CELLS:
            raise UnsupportedError(
                f"too large to solve at once: {len(means):,} problems × {market.horizon:,} periods × "
                f"{each:,} prices and states (the limit is {MAX_CELLS:,})."
            )
        self._length = fft.next_fast_len(2 * len(self._stock) - 1, real=True)
        self._stock_spectrum = fft.rfft(self._stock, self._length)
        self._q = np.empty(
            (market.horizon, self._rule_states.count, len(order), len(means), len(self._stock))
        )
        low_stock = market.demand.low_stock
        self._low: Array = self._stock[self._stock < (low_stock.threshold if low_stock else 0)]
        at_once = 1 + _CELLS_AT_ONCE // (each + len(order) * len(self._low) ** 2)
        by_period = means[..., order].transpose(1, 2, 0)
        for start in range(0, len(means), at_once):
            some = slice(start, start + at_once)
            self._solve(by_period[..., some], self._q[..., some, :], first_period)

    def _solve(self, means: Array, table: Array, first_period: int) -> None:
        value: Array = np.zeros((1, means.shape[-1], len(self._stock)))
        for period in reversed(range(first_period, self.market.horizon)):
            later = value - self.market.carrying_cost(period) * self._stock
            table[period] = q = self._q_values(means[period], later)
            value = self._rule_states.value(q, self._stock, trailing=3)

    def _q_values(self, means: Array, later: Array) -> Array:
        prices, levels = self._rungs[:, None, None], len(self._stock)
        spectrum = fft.rfft(later, self._length) - prices * self._stock_spectrum
        spectrum = spectrum * fft.rfft(self._probabilities(means, levels), self._length)
        sums = fft.irfft(spectrum, self._length, overwrite_x=True)[..., :levels]
        if low_stock := self.market.demand.low_stock:
            low = self._low
            net = later[..., : len(low)] - prices * low
            sums[..., : len(low)] = self._sums_at_low_stock(means[..., None] * low_stock.factor(low), net)
        return sums + prices * self._stock

    def _sums_at_low_stock(self, means: Array, net: Array) -> Array:
        """Return the sums at low stock, where each level has its own demand and its own row of a matrix."""
        levels = np.arange(means.shape[-1])
        sold = levels[:, None] - levels  # from the level of each row to that of each column
        matrices = self._probabilities(means, len(levels))[..., levels[:, None], sold] * (sold >= 0)
        columns = np.moveaxis(net.reshape(-1, *means.shape), 0, -1)
        return np.moveaxis(matrices @ columns, -1, 0).reshape(net.shape)

    def _probabilities(self, means: Array, count: int) -> Array:
        return count_probabilities(means, self.market.noise.variance_terms()[1], count)

    def _look_up(self, state: State, rung: Indices, counters: Indices) -> Array:
        level = np.rint(state.stock).astype(np.intp)
        return self._q[state.period][counters, rung, self._problem_of, level]

    def price(self, state: State) -> Array:
        rungs = np.arange(len(self._rungs))[:, None]
        return self._rule_states.best_rung(
            state,
            self._rungs,
            lambda counters: self._look_up(state, rungs, counters),
            TIE * self.market.scale,
        )

    def q_value(self, state: State, price: Array, *, precise: bool = False) -> Array:
        rung = self._rungs.searchsorted(price)
        return self._rule_states.q_value(state, price, lambda counters: self._look_up(state, rung, counters))

    def optima(self) -> Array:
        """Return each episode's best expected profit over the whole season."""
        opening = state_at(self.market, 0, np.full(len(self._problem_of), self.market.stock))
        return self.q_value(opening, self.price(opening))
