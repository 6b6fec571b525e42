"""One period's expectations for one product, at every price and stock level of a grid.

With G(x) = E[(x - demand)+], the chance that stock falls by j grid steps, shared linearly between
neighbouring levels, is G's second difference at j. That is exact for whole units and for any
value that is linear between levels. Arrays are (..., prices, stock levels).
"""

from collections.abc import Iterator

import numpy as np
from scipy import fft

from agents.solvers.grids import Grids
from agents.solvers.interpolation import linear
from pricing_env.arrays import Array, Values
from pricing_env.market import Market
from pricing_env.noise import Noise


class Period:
    """`unsold` is the expected stock left. `tails` keeps tiny chances accurate, at some cost."""

    unsold: Array

    def __init__(self, market: Market, grids: Grids, prices: Array, mean: Array, tails: bool) -> None:
        self.market, self.stock, self.step = market, grids.stock, grids.step
        self.prices, self.mean, self.tails = prices[:, None], mean, tails
        self._takings = self.prices * self.stock
        self._excess = None if market.noise.whole else added_variance(market.noise, mean, self.step) / 2

    def _weigh(self, values: Array) -> Array:
        """The sum over levels of chance times value. Selling out counts as 0 beyond level 0."""
        raise NotImplementedError

    def _sold_out(self) -> Array:
        """The chance that `_weigh` leaves out."""
        raise NotImplementedError

    def earned(self, later: Array) -> Array:
        """E[price * sales + later(stock left)], where `later` is 0 at no stock."""
        slope = later[..., 1:2] / self.step
        rest = later - slope * self.stock  # has no corner at selling out, which `unsold` has exactly
        earned = (slope - self.prices) * self.unsold
        earned += self._takings
        if np.abs(rest).max() > 1e-15 * self.market.scale:  # in the last period nothing is left of it
            earned += self._weigh_smooth(rest)
        return earned

    def _weigh_smooth(self, values: Array) -> Array:
        """`_weigh`, rid of the variance that sharing between levels adds. The first two values are 0."""
        return self._weigh(
            values if self._excess is None else values - self._excess * second_difference(values)
        )

    def certainty_equivalent(self, later: Array, aversion: float) -> Array:
        """Like `earned`, but -log E[exp(-aversion * (...))] / aversion."""
        exponent = aversion * (self._takings - later)
        if self._excess is not None:
            bend = second_difference(exponent) + np.gradient(exponent, axis=-1) ** 2
            exponent[..., 1:] -= (self._excess * np.clip(bend, -1, 1))[..., 1:]
        total = self._weigh(np.exp(exponent)) + self._sold_out()
        return self._takings - np.log(total) / aversion

    def _shortfall(self, mean: Values, x: Array, spread: Values = None) -> Array:
        """G(x), computed only where demand can fall on either side of x."""
        noise = self.market.noise
        low, high = noise.reach(mean)
        inside = (x > (0 * low if self.tails else low)) & (x < high)
        shortfall = x - mean
        np.maximum(shortfall, 0.0, out=shortfall)
        blank = np.zeros(inside.shape)
        spread = None if spread is None else (spread + blank)[inside]
        shortfall[inside] = noise.unsold(
            (mean + blank)[inside], (x + blank)[inside], spread, tails=self.tails
        )
        return shortfall

    def _cumulative(self, rise: Array) -> Array:
        """G's rise over each step as a chance, rid of rounding error near 1."""
        chance = rise / self.step
        return np.where(chance > 1 - 1e-10, 1.0, np.maximum(chance, 0.0)) if self.tails else chance


def added_variance(noise: Noise, mean: Array, step: float) -> Array:
    """By sharing between levels, in squared steps: a sixth, unless the noise is narrower than a step."""
    part, width = mean / step % 1, noise.deviation(mean) / step
    return 1 / 6 - (1 / 6 - part * (1 - part)) * np.exp(-2 * (np.pi * np.minimum(width, 3)) ** 2)


def second_difference(values: Array) -> Array:
    difference = np.zeros_like(values)
    difference[..., 1:-1] = values[..., 2:] + values[..., :-2] - 2 * values[..., 1:-1]
    difference[..., -1] = difference[..., -2]
    return difference


class Convolved(Period):
    """Demand does not depend on stock, so the expectation is a convolution."""

    def __init__(self, market: Market, grids: Grids, prices: Array, mean: Array, tails: bool) -> None:
        super().__init__(market, grids, prices, mean, tails)
        count = len(self.stock)
        shortfall = self._shortfall(mean, np.arange(count + 1) * self.step)
        self.unsold = shortfall[:, :-1]
        self._within = self._cumulative(shortfall[:, 1:] - self.unsold)
        band = int(min(market.noise.reach(mean.max())[1] / self.step + 3, count))
        self._kernel = self._within[:, :band].copy()
        self._kernel[:, 1:] -= self._within[:, : band - 1]
        self._length = fft.next_fast_len(count + band + 1, real=True)
        self._spectrum = fft.rfft(self._kernel, self._length)
        if self._excess is not None:  # the second difference, as a filter
            turns = np.arange(self._spectrum.shape[1]) * (2 * np.pi / self._length)
            self._spectrum *= 1 + self._excess * (2 - 2 * np.cos(turns))

    def _weigh(self, values: Array) -> Array:
        """Term by term, since the transform's rounding would swamp small ones."""
        kernels = np.maximum(self._kernel, 0)
        return np.array([np.convolve(row, kernel)[: len(row)] for row, kernel in zip(values, kernels)])

    def _weigh_smooth(self, values: Array) -> Array:
        beyond = 3 * (values[..., -1:] - values[..., -2:-1]) + values[..., -3:][..., :1]  # one level more
        spectrum = fft.rfft(np.concatenate([values, beyond], axis=-1), self._length) * self._spectrum
        return fft.irfft(spectrum, self._length, overwrite_x=True)[..., : len(self.stock)]

    def _sold_out(self) -> Array:
        return 1 - self._within


class Banded(Period):
    """Demand depends on the state, so each price has its own sparse transition matrix."""

    def __init__(self, market: Market, grids: Grids, prices: Array, mean: Array, tails: bool) -> None:
        from scipy.sparse import csr_array

        super().__init__(market, grids, prices, mean, tails)
        count, levels = len(self.stock), np.arange(len(self.stock))
        self.unsold = self._shortfall(mean, self.stock + 0 * mean, market.spread(self.prices, self.stock))
        self._matrices, beyond = [], []
        for price, means in zip(prices, np.broadcast_to(mean, self.unsold.shape)):
            low, high = (end / self.step for end in market.noise.reach(means))
            first = np.clip((0 if tails else low) - 1, 0, levels).astype(int)
            last = np.minimum(high + 2, levels).astype(int)
            sizes = last - first + 2
            starts = np.cumsum(sizes) - sizes
            row = np.repeat(levels, sizes)
            drop = np.arange(len(row)) - starts[row] + first[row]
            shortfall = self._shortfall(means[row], drop * self.step, market.spread(price, self.stock[row]))
            within = self._cumulative(np.diff(shortfall, append=0.0))
            chance = np.diff(within, prepend=0.0)
            chance[starts] = within[starts]
            kept = drop <= last[row]
            entries = chance[kept].clip(0 if tails else None), (row[kept], (row - drop)[kept])
            self._matrices.append(csr_array(entries, shape=(count, count)))
            beyond.append(1 - within[starts + sizes - 2])
        self._beyond = np.array(beyond)

    def _weigh(self, values: Array) -> Array:
        values = np.broadcast_to(values, values.shape[:-2] + self.unsold.shape)
        return np.stack([(m @ values[..., i, :].T).T for i, m in enumerate(self._matrices)], axis=-2)

    def _sold_out(self) -> Array:
        return self._beyond


class Sampled(Period):
    """The paper's method: the mean over random draws of demand."""

    def __init__(self, market: Market, grids: Grids, prices: Array, mean: Array, luck: Array) -> None:
        super().__init__(market, grids, prices, mean, False)
        self._luck = luck

    def earned(self, later: Array) -> Array:
        market, count = self.market, len(self.stock)
        later = np.broadcast_to(later, (*later.shape[:-2], len(self.prices), count))
        earned = np.zeros(later.shape)
        for i, (price, mean) in enumerate(zip(self.prices[:, 0], self.mean)):
            value = later[..., i, :]
            for luck in np.array_split(self._luck[:, None], 1 + len(self._luck) * value.size // 200_000):
                sales = np.minimum(
                    market.noise.draw(mean, luck, market.spread(price, self.stock)), self.stock
                )
                level, (below, above) = linear((self.stock - sales) / self.step, count)
                outcome = price * sales + below * value[..., level] + above * value[..., level + 1]
                earned[..., i, :] += outcome.sum(axis=-2)
        return earned / len(self._luck)


def backwards(
    market: Market,
    grids: Grids,
    prices: Array | None = None,
    *,
    periods: int | None = None,
    level: float = 1.0,
    tails: bool = False,
    luck: Array | None = None,
) -> Iterator[tuple[int, Period]]:
    """All periods, or the first `periods`, last first. `luck`, as (periods, samples), selects sampling."""
    prices = grids.prices if prices is None else prices
    kind = Banded if market.state_dependent else Convolved
    current: Period | None = None
    for period in reversed(range(periods or market.horizon)):
        mean = level * market.mean(period, prices[:, None], grids.stock)
        if luck is not None:
            current = Sampled(market, grids, prices, mean, luck[period])
        elif current is None or not np.array_equal(mean, current.mean):
            current = kind(market, grids, prices, mean, tails)
        yield period, current
