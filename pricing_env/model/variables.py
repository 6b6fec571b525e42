"""The variables of the state: each one's start and bounds, and its entries in an observation."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from pricing_env.arrays import Array, Values, clip
from pricing_env.errors import InputError

Snapshot: TypeAlias = dict[str, Values]
"""The value of each variable by its name, in one season or in a batch of them."""

_ROUNDING = 1e-6  # relative: a value may have been through a float32 observation
_LEAST_HEADROOM = 1e-9  # of a squashed entry below 1, since float32 can round it up to 1


class Variable:
    """A number for each season, or a row of them. Its entries in an observation run evenly from 0 to 1.

    Args:
        name: The attribute of `State` that holds it.
        start: Its value in one new season, which also gives its shape and its type.
        low: The least that it can be.
        high: The most that it can be.
        is_observed: Whether observations show it.
        is_whole: Whether it is always a whole number.
    """

    def __init__(
        self,
        name: str,
        start: Values,
        low: Values,
        high: Values,
        *,
        is_observed: bool = True,
        is_whole: bool = False,
    ) -> None:
        self.name, self.start, self.low, self.high = name, start, low, high
        self.is_observed, self.is_whole = is_observed, is_whole
        self.shape: tuple[int, ...] = getattr(start, "shape", ())
        self.span = high - low + (high == low)
        """The distance between the bounds, or 1 where they are equal, so that it is safe to divide by."""
        self.directions: Array | None = None
        """For a row of numbers, the axes of a solver's grid as rows, if the numbers' own would not suit.

        No value lies further along one of them than the `span`.
        """

    def filled(self, batch_shape: tuple[int, ...], value: Values) -> Values:
        """Return the value for each season of a batch. For a single season, a number stays a plain one."""
        shape = batch_shape + self.shape
        return np.full(shape, value, np.result_type(self.start)) if shape else np.asarray(value).item()

    def checked(self, given: object) -> Array:
        """Return what a user gave as an array, or raise `InputError` if the variable cannot take it."""
        try:
            value = np.asarray(given)
        except ValueError:  # rows of unequal length
            value = np.array(None)
        if value.dtype.kind not in "fiu" or not np.isfinite(value).all():
            raise InputError(f"{self.name} must be a finite number or an array of them, not {given!r}.")
        if self.shape and value.shape[-1:] != self.shape:
            raise InputError(f"{self.name} needs {self.shape[0]} numbers on its last axis, not {given!r}.")
        slack = _ROUNDING * np.maximum(np.abs(value), np.nan_to_num(self.span, posinf=0.0))
        if np.any((value < self.low - slack) | (value > self.high + slack)):
            raise InputError(f"{self.name} must lie between {self.low} and {self.high}, not {given!r}.")
        nearest = np.asarray(self.nearest(np.clip(value.astype(float), self.low, self.high)))
        if np.any(np.abs(nearest - value) > slack):
            raise InputError(f"{self.name} cannot be {given!r}. The nearest that it can be is {nearest}.")
        return nearest

    def entry(self, value: Values) -> Values:
        """Return what an observation shows for this value."""
        return (value - self.low) / self.span

    def from_entry(self, entry: Array) -> Values:
        """Return the value behind an observation's entry."""
        return self.nearest(self.low + entry * self.span)

    def nearest(self, value: Array) -> Values:
        """Return the nearest value of the kind that the variable takes, such as a whole number."""
        return np.rint(value).astype(np.result_type(self.start)) if self.is_whole else value


class Units(Variable):
    """A number of units, which an observation shows as a share of the opening stock."""

    def __init__(
        self, name: str, start: Values, stock: Values, *, is_whole: bool, is_observed: bool = True
    ) -> None:
        super().__init__(name, start, 0.0, stock, is_observed=is_observed, is_whole=is_whole)
        self._per_unit = 1 / stock

    def entry(self, value: Values) -> Values:
        return value * self._per_unit


class Price(Variable):
    """A price, which starts at the highest. `nearest` gives the nearest price that it can be."""

    def __init__(
        self,
        name: str,
        lowest: Values,
        highest: Values,
        nearest: Callable[[Array], Values] = np.asarray,
        *,
        is_observed: bool = True,
    ) -> None:
        super().__init__(name, highest, lowest, highest, is_observed=is_observed)
        self._nearest = nearest

    def nearest(self, value: Array) -> Values:
        return self._nearest(value)


class Allowance(Variable):
    """A count up to a limit. An observation shows the share of the limit that is left."""

    def entry(self, value: Values) -> Values:
        return 1 - value / self.span

    def from_entry(self, entry: Array) -> Values:
        return super().from_entry(1 - entry)


class Clipped(Variable):
    """A number that can pass its bounds if the seller is wrong about the costs. Its entry stops at them."""

    def entry(self, value: Values) -> Values:
        return clip(super().entry(value), 0.0, 1.0)


class Unbounded(Variable):
    """A number from 0 up. An observation shows it squashed, so that the value `middle` is one half."""

    def __init__(self, name: str, start: float, middle: float) -> None:
        super().__init__(name, start, 0.0, np.inf)
        self._middle = middle

    def entry(self, value: Values) -> Values:
        return value / (self._middle + value)

    def from_entry(self, entry: Array) -> Values:
        return entry / np.maximum(1 - entry, _LEAST_HEADROOM) * self._middle
