"""One period's expectations for one product, at every price and stock level of a grid.

With G(x) = E[(x - demand)+], the probability that stock falls by j grid steps, shared linearly between
neighbouring levels, is G's second difference at j. That is exact for whole units and for any
value that is linear between levels. Arrays are (..., prices, stock levels).

`later` is the value of the stock that is left, net of its carrying cost. It is 0 at no stock.
"""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy import fft

from agents.solvers.numerics.grid_variance import added_variance, second_difference
from agents.solvers.numerics.interpolation import linear
from agents.solvers.one_product.grids import Grids
from pricing_env.arrays import Array, Values
from pricing_env.model.noise.counts import probabilities_of
from pricing_env.model.one_product import OneProductMarket
from pricing_env.model.variables import Snapshot

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_ROUNDING = 1e-15  # as a share of stock × top price
_CERTAIN = 1 - 1e-10  # a cumulative probability above this is 1 but for rounding
_SAMPLED_CELLS = 200_000  # handled at once: enough to hide Python's overhead, and few enough for the cache


class Expectation(ABC):
    """Expectations over one period's demand, whose mean is `mean`."""

    def __init__(self, market: OneProductMarket, grids: Grids, prices: Array, mean: Array) -> None:
        self.market, self.stock, self.step = market, grids.stock, grids.step
        self.prices, self.mean = prices[:, None], mean

    @abstractmethod
    def q_values(self, later: Array) -> Array:
        """Return E[price * sales + later(stock left)]."""


class ExactExpectation(Expectation):
    """Expectations by the noise's own distribution. `tails` keeps tiny probabilities accurate, at a cost."""

    unsold: Array
    """The expected stock left."""

    def __init__(
        self, market: OneProductMarket, grids: Grids, prices: Array, mean: Array, tails: bool
    ) -> None:
        super().__init__(market, grids, prices, mean)
        self.tails = tails
        self._sell_out_revenue = self.prices * self.stock
        self._correction = None if market.noise.whole else added_variance(market.noise, mean, self.step) / 2

    @abstractmethod
    def _weighted_sum(self, values: Array) -> Array:
        """Return the sum over levels of probability times value, leaving out demand beyond the stock."""

    @abstractmethod
    def _sold_out(self) -> Array:
        """Return the probability of selling out, which `_weighted_sum` leaves out."""

    def _corrected_sum(self, values: Array) -> Array:
        """Return `_weighted_sum` without the variance that the grid adds. The first two values must be 0."""
        if self._correction is not None:
            values = values - self._correction * second_difference(values)
        return self._weighted_sum(values)

    def q_values(self, later: Array) -> Array:
        # `later` has a corner at selling out. Its linear part takes that corner, which `unsold` has exactly.
        slope = later[..., 1:2] / self.step
        curved = later - slope * self.stock
        q = (slope - self.prices) * self.unsold
        q += self._sell_out_revenue
        if np.abs(curved).max() > _ROUNDING * self.market.scale:  # in the last period it is linear
            q += self._corrected_sum(curved)
        return q

    def certainty_equivalents(self, later: Array, aversion: float) -> Array:
        """Return -log E[exp(-aversion * (price * sales + later(stock left)))] / aversion."""
        exponent = aversion * (self._sell_out_revenue - later)
        if self._correction is not None:
            relative_curvature = second_difference(exponent) + np.gradient(exponent, axis=-1) ** 2
            exponent[..., 1:] -= (self._correction * np.clip(relative_curvature, -1, 1))[..., 1:]
        total = self._weighted_sum(np.exp(exponent)) + self._sold_out()
        return self._sell_out_revenue - np.log(total) / aversion

    def _shortfall(self, mean: Array, x: Array, spread: Values | None = None) -> Array:
        """Return G(x). The noise is asked only where demand can fall on either side of x."""
        noise = self.market.noise
        low, high = noise.support(mean)
        inside = (x > (0.0 if self.tails else low)) & (x < high)
        shortfall = x - mean
        np.maximum(shortfall, 0.0, out=shortfall)
        zeros = np.zeros(inside.shape)  # adding these is the quickest way to broadcast
        spread = None if spread is None else (spread + zeros)[inside]
        shortfall[inside] = noise.unsold(
            (mean + zeros)[inside], (x + zeros)[inside], spread, tails=self.tails
        )
        return shortfall

    def _cumulative(self, rise: Array) -> Array:
        """Turn G's rise over each step into a cumulative probability."""
        cumulative = rise / self.step
        return np.where(cumulative > _CERTAIN, 1.0, np.maximum(cumulative, 0.0)) if self.tails else cumulative


class Convolved(ExactExpectation):
    """Demand does not depend on stock, so the expectation is a convolution."""

    def __init__(
        self, market: OneProductMarket, grids: Grids, prices: Array, mean: Array, tails: bool
    ) -> None:
        super().__init__(market, grids, prices, mean, tails)
        count = len(self.stock)
        shortfall = self._shortfall(mean, np.arange(count + 1) * self.step)
        self.unsold = shortfall[:, :-1]
        self._cdf = self._cumulative(shortfall[:, 1:] - self.unsold)
        # Three steps beyond the largest demand cover rounding, and the sharing between levels.
        band = int(min(market.noise.support(mean.max())[1] / self.step + 3, count))
        self._kernel = self._cdf[:, :band].copy()
        self._kernel[:, 1:] -= self._cdf[:, : band - 1]
        self._length = fft.next_fast_len(count + band + 1, real=True)
        self._spectrum = fft.rfft(self._kernel, self._length)
        if self._correction is not None:  # the second difference, as a filter
            angles = np.arange(self._spectrum.shape[1]) * (2 * np.pi / self._length)
            self._spectrum *= 1 + self._correction * (2 - 2 * np.cos(angles))

    def _weighted_sum(self, values: Array) -> Array:
        """Convolve term by term, since the rounding of a Fourier transform would swamp small terms."""
        kernels = np.maximum(self._kernel, 0)
        rows = zip(values.reshape(-1, values.shape[-1]), itertools.cycle(kernels))
        return np.reshape([np.convolve(row, kernel)[: len(row)] for row, kernel in rows], values.shape)

    def _corrected_sum(self, values: Array) -> Array:
        # The filter needs one level more, which is found by continuing the last three as a parabola.
        one_level_more = 3 * (values[..., -1:] - values[..., -2:-1]) + values[..., -3:][..., :1]
        spectrum = fft.rfft(np.concatenate([values, one_level_more], axis=-1), self._length) * self._spectrum
        return fft.irfft(spectrum, self._length, overwrite_x=True)[..., : len(self.stock)]

    def _sold_out(self) -> Array:
        return 1 - self._cdf


class Banded(ExactExpectation):
    """Demand depends on the state, so each price has its own sparse transition matrix."""

    def __init__(
        self, market: OneProductMarket, grids: Grids, prices: Array, mean: Array, tails: bool
    ) -> None:
        super().__init__(market, grids, prices, mean, tails)
        stock = np.broadcast_to(self.stock, (len(prices), len(self.stock)))
        self.unsold = self._shortfall(mean, stock, market.spread(self.prices, self.stock))
        means = np.broadcast_to(mean, self.unsold.shape)
        self._matrices, beyond = zip(*map(self._transitions, prices, means))
        self._beyond = np.array(beyond)

    def _transitions(self, price: float, means: Array) -> tuple["csr_array", Array]:
        """Return one price's matrix, and for each level the probability of demand beyond its row."""
        from scipy.sparse import csr_array  # slow to import

        levels = np.arange(len(self.stock))
        low, high = (end / self.step for end in self.market.noise.support(means))
        # Each row's falls in stock, in steps, end to end. One extra entry closes a row's last difference.
        first = np.clip((0 if self.tails else low) - 1, 0, levels).astype(int)
        last = np.minimum(high + 2, levels).astype(int)
        sizes = last - first + 2
        starts = np.cumsum(sizes) - sizes
        row = np.repeat(levels, sizes)
        fall = np.arange(len(row)) - starts[row] + first[row]

        ends, noise = starts + sizes - 1, self.market.noise
        if noise.whole and self.step == 1 and not (self.tails or noise.varies):
            probability = probabilities_of(fall, means, row, noise.variance_terms()[1])
            probability[ends] = 0.0
            covered = np.add.reduceat(probability, starts)
        else:
            spread = self.market.spread(price, self.stock[row]) if noise.varies else None
            shortfall = noise.unsold(means[row], fall * self.step, spread, tails=self.tails)
            cdf = self._cumulative(np.diff(shortfall, append=0.0))
            probability = np.diff(cdf, prepend=0.0)
            probability[starts], probability[ends], covered = cdf[starts], 0.0, cdf[ends - 1]
        entries = (
            probability.clip(0) if self.tails else probability,
            np.maximum(row - fall, 0),
            np.append(starts, len(row)),
        )
        return csr_array(entries, shape=(len(levels), len(levels))), 1 - covered

    def _weighted_sum(self, values: Array) -> Array:
        values = np.broadcast_to(values, values.shape[:-2] + self.unsold.shape)
        return np.stack([(m @ values[..., i, :].T).T for i, m in enumerate(self._matrices)], axis=-2)

    def _sold_out(self) -> Array:
        return self._beyond


class Sampled(Expectation):
    """The paper's method: the mean over random draws of demand."""

    def __init__(
        self, market: OneProductMarket, grids: Grids, prices: Array, mean: Array, shocks: Array
    ) -> None:
        super().__init__(market, grids, prices, mean)
        self._shocks = shocks

    def q_values(self, later: Array) -> Array:
        market, count = self.market, len(self.stock)
        later = np.broadcast_to(later, (*later.shape[:-2], len(self.prices), count))
        total = np.zeros(later.shape)
        for i, (price, mean) in enumerate(zip(self.prices[:, 0], self.mean)):
            value, spread = later[..., i, :], market.spread(price, self.stock)
            batches = 1 + len(self._shocks) * value.size // _SAMPLED_CELLS
            for shocks in np.array_split(self._shocks[:, None], batches):
                sales = np.minimum(market.noise.draw(mean, shocks, spread), self.stock)
                level, (below, above) = linear((self.stock - sales) / self.step, count)
                outcome = price * sales + below * value[..., level] + above * value[..., level + 1]
                total[..., i, :] += outcome.sum(axis=-2)
        return total / len(self._shocks)


def exact_expectation(
    market: OneProductMarket, grids: Grids, prices: Array, mean: Array, tails: bool
) -> ExactExpectation:
    return (Banded if market.state_dependent else Convolved)(market, grids, prices, mean, tails)


def backwards(
    market: OneProductMarket,
    grids: Grids,
    prices: Array | None = None,
    *,
    periods: int | None = None,
    level: float = 1.0,
    tails: bool = False,
    shocks: Array | None = None,
    pasts: Sequence[Snapshot] = (),
) -> Iterator[tuple[int, Expectation]]:
    """Yield each period with its expectation, from the last period to the first.

    `periods` stops the season early. `shocks`, as (periods, samples), ask for means over those draws.
    `pasts` has what customers remember in each period, if they remember anything.
    """
    prices = grids.prices if prices is None else prices
    current: Expectation | None = None
    for period in reversed(range(periods or market.horizon)):
        past = pasts[period] if market.remembered else None
        mean = level * np.asarray(market.mean(period, prices[:, None], grids.stock, past))
        if shocks is not None:
            current = Sampled(market, grids, prices, mean, shocks[period])
        elif current is None or not np.array_equal(mean, current.mean):
            current = exact_expectation(market, grids, prices, mean, tails)
        yield period, current
