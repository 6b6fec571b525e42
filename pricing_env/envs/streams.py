"""Which random generator each sub-environment of a vector environment draws from."""

from typing import NamedTuple

import numpy as np

from pricing_env.arrays import Array, Indices, Mask
from pricing_env.envs.supply import Sampler

_MAIN = 0


class _Stream(NamedTuple):
    generator: np.random.Generator
    rows: Indices
    """The sub-environments that it draws for, whether or not they are still on it."""


class Streams:
    """Sub-environments that were reset together share a stream of random numbers.

    They all begin on the environment's own generator, which is the quickest. Some that are reset apart from
    the rest move to a new stream. The old one still draws their numbers and discards them, so the
    sub-environments that stay on it meet just the noise that they would have met anyway.

    The methods are given that `main` generator each time, since a user may replace it.
    """

    def __init__(self, count: int) -> None:
        self._stream_of: Indices = np.full(count, _MAIN)
        self._others: dict[int, _Stream] = {}
        self._latest = _MAIN

    def rejoin(self) -> None:
        """Put all the sub-environments back on the main generator."""
        self._stream_of[:] = _MAIN
        self._others.clear()

    def move(self, rows: Indices, generator: np.random.Generator) -> None:
        """Let these sub-environments share a new generator."""
        self._latest += 1
        self._stream_of[rows] = self._latest
        self._others[self._latest] = _Stream(generator, rows)

    def reseed(self, mask: Mask, generator: np.random.Generator) -> None:
        """Move the masked sub-environments to a generator that draws for all, as it would after a full reset.

        Otherwise two groups that were given the same seed would meet the same noise.
        """
        self.move(np.flatnonzero(mask), generator)
        self._others[self._latest] = _Stream(generator, np.arange(len(mask)))

    def set_apart(self, main: np.random.Generator, mask: Mask) -> None:
        """Before a reset, move the masked sub-environments off any stream that they share with the rest."""
        leaving = mask & np.isin(self._stream_of, self._stream_of[~mask])
        if leaving.any():
            self.move(np.flatnonzero(leaving), main.spawn(1)[0])
        in_use = set(self._stream_of.tolist())
        self._others = {key: stream for key, stream in self._others.items() if key in in_use}

    def sample(self, main: np.random.Generator, mask: Mask, sampler: Sampler) -> Array:
        """Return a row of random numbers for each sub-environment in the mask, which must not be empty."""
        if not self._others:
            return sampler(main, int(np.count_nonzero(mask)))
        whole = _Stream(main, np.arange(len(mask)))
        keys = np.unique(self._stream_of[mask]).tolist()
        streams = [self._others.get(key, whole) for key in keys]
        drawn = np.concatenate([sampler(stream.generator, len(stream.rows)) for stream in streams])
        rows = np.concatenate([stream.rows for stream in streams])
        drawn_by = np.repeat(keys, [len(stream.rows) for stream in streams])
        wanted = mask[rows] & (self._stream_of[rows] == drawn_by)
        return drawn[wanted][np.argsort(rows[wanted])]

    def shocks(self, main: np.random.Generator, mask: Mask, shape: tuple[int, ...]) -> Array:
        """Return standard normal draws for all sub-environments. Only those in the mask may be used."""
        if not self._others:
            return main.standard_normal((len(mask), *shape))

        def normal(generator: np.random.Generator, count: int) -> Array:
            return generator.standard_normal((count, *shape))

        shocks = np.zeros((len(mask), *shape))
        if mask.any():
            shocks[mask] = self.sample(main, mask, normal)
        return shocks
