"""What the solver is given: the seller's terms, and the forecast of demand."""

from typing import NamedTuple, Self

import numpy as np

from pricing_env.arrays import Array, Indices, Mask


class Limits(NamedTuple):
    """On changes of price. All the problems of a batch share them."""

    horizon: int
    changes_left: int | None = None
    min_hold: int = 1
    hold_left: int = 0


class Terms(NamedTuple):
    """Arrays end with an axis for the problems."""

    limits: Limits
    prices: Array
    """(rungs, problems)."""
    is_step: Mask
    """(rungs, problems): whether the plan may move to that price."""
    current: Indices
    """The rung of today's price."""
    full_price: Array
    """From which markdown spend is counted."""
    salvage: Array
    change_cost: Array


class Demand(NamedTuple):
    """Lots are in the order of their problems. Each variance is relative to the square of the mean."""

    problem: Indices
    """Of each lot."""
    stock: Array
    means: Array
    """(periods, rungs, lots), with a full range of sizes."""
    noise: Array
    """For each lot, the variance of one period's demand, apart from that of counting whole units."""
    own_doubt: Array
    """For each lot, the variance of a lasting error that it does not share with the others."""
    threshold: Array
    """For each lot, the stock below which demand falls, or 0."""
    power: float
    """Of that fall."""
    whole: bool
    doubt: Array
    """(problems, periods, periods): the covariance of the errors in log demand that its lots share."""
    shared_noise: Array
    """For each problem, the variance of one period's total demand, likewise."""
    rung_doubt: Array
    """(rungs, problems): a further variance at each price. It counts as noise, though it really lasts."""

    @property
    def starts(self) -> Indices:
        """Each problem's first lot."""
        return np.flatnonzero(np.diff(self.problem, prepend=-1))

    def total(self, by_lot: Array, axis: int = -1) -> Array:
        return np.add.reduceat(by_lot, self.starts, axis)

    def lots_of(self, problems: Indices) -> Indices:
        return np.flatnonzero(np.isin(self.problem, problems))

    def only(self, problems: Indices) -> Self:
        """`problems` must rise."""
        lots = self.lots_of(problems)
        return self._replace(
            problem=problems.searchsorted(self.problem[lots]),
            **{name: getattr(self, name)[..., lots] for name in _BY_LOT},
            doubt=self.doubt[problems],
            shared_noise=self.shared_noise[problems],
            rung_doubt=self.rung_doubt[:, problems],
        )


_BY_LOT = ("stock", "means", "noise", "own_doubt", "threshold")
