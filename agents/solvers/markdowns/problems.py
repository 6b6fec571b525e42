"""What the solver is given: the seller's terms, and the forecast of demand."""

from typing import NamedTuple, Self

import numpy as np

from pricing_env.arrays import Array, Indices, Mask


class Limits(NamedTuple):
    """The limits on changes of price, which all the problems of a batch share."""

    horizon: int
    changes_left: int | None = None
    min_hold: int = 1
    hold_left: int = 0


class Terms(NamedTuple):
    """The seller's prices and costs. Each array's last axis is the problem."""

    limits: Limits
    prices: Array
    """The price at each rung, with shape (rungs, problems)."""
    is_step: Mask
    """Whether the plan may move to each of those prices."""
    current: Indices
    """The rung of today's price."""
    full_price: Array
    """The price from which markdown spend is counted."""
    salvage: Array
    change_cost: Array


class Demand(NamedTuple):
    """The stock and forecast demand of every lot, in the order of their problems.

    Each variance is relative to the square of the mean.
    """

    problem: Indices
    """The problem that each lot belongs to."""
    stock: Array
    means: Array
    """Mean demand with a full range of sizes, with shape (periods, rungs, lots)."""
    noise: Array
    """For each lot, the variance of one period's demand, apart from that of counting whole units."""
    own_variance: Array
    """For each lot, the variance of a lasting error that it does not share with the others."""
    threshold: Array
    """For each lot, the stock below which demand falls, or 0."""
    power: float
    """The power by which demand falls below the threshold."""
    whole: bool
    covariance: Array
    """The covariance over periods of the errors in log demand that a problem's lots share.

    Its shape is (problems, periods, periods).
    """
    shared_noise: Array
    """For each problem, the variance of one period's total demand, apart from that of counting."""
    rung_variance: Array
    """A further variance at each (rung, problem). It counts as noise, though it really lasts."""

    @property
    def starts(self) -> Indices:
        """The index of each problem's first lot."""
        return np.flatnonzero(np.diff(self.problem, prepend=-1))

    def total(self, by_lot: Array, axis: int = -1) -> Array:
        """Return the sum over each problem's lots."""
        return np.add.reduceat(by_lot, self.starts, axis)

    def lots_of(self, problems: Indices) -> Indices:
        return np.flatnonzero(np.isin(self.problem, problems))

    def only(self, problems: Indices) -> Self:
        """Return the demand of these problems alone, which must be in rising order."""
        lots = self.lots_of(problems)
        return self._replace(
            problem=problems.searchsorted(self.problem[lots]),
            **{name: getattr(self, name)[..., lots] for name in _BY_LOT},
            covariance=self.covariance[problems],
            shared_noise=self.shared_noise[problems],
            rung_variance=self.rung_variance[:, problems],
        )


_BY_LOT = ("stock", "means", "noise", "own_variance", "threshold")
