"""The record of the seasons that a learner has played or been given."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from pricing_env.arrays import Array, Indices


@dataclass(frozen=True, eq=False)
class Log:
    """A record of whole seasons, as arrays whose first axis is the season.

    `Task.play` returns one, and an offline task has one as `Task.log`. `len(log)` is the number of seasons.
    With several products, `prices`, `sales` and `stock` gain a last axis for the product.

    Attributes:
        observations: The environment's observations, with shape (seasons, horizon + 1, entries). Each
            season's last one is from after its end.
        actions: The action of each season and period, as a member of the action space. None of them breaks a
            price rule.
        rewards: The environment's rewards, with shape (seasons, horizon).
        prices: The prices that were charged, with shape (seasons, horizon).
        sales: The units that were sold, with shape (seasons, horizon). In a period that ended with no stock,
            demand may have been higher.
        stock: The units in stock at the start of each period and at the season's end, with shape
            (seasons, horizon + 1).
        features: The features of each season's product, with shape (seasons, features). Most tasks have none.
        probabilities: The probability that the manager took each action, given the season so far, with shape
            (seasons, horizon). Strictly between the limits of a price range it is a density, for each unit of
            the action. Only an offline log has these. In a log from `Task.play` the attribute is `None`.
    """

    observations: Array
    actions: Array | Indices
    rewards: Array
    prices: Array
    sales: Array
    stock: Array
    features: Array = field(default_factory=lambda: np.empty((0, 0)))
    probabilities: Array | None = None

    def __len__(self) -> int:
        return len(self.rewards)


def _array_names(log: Log) -> list[str]:
    return [name for name, values in vars(log).items() if values is not None]


def joined(logs: Sequence[Log]) -> Log:
    """Return one log with the seasons of all these, in order."""
    return Log(**{name: np.concatenate([vars(log)[name] for log in logs]) for name in _array_names(logs[0])})


def some_seasons(log: Log, seasons: slice) -> Log:
    return replace(log, **{name: vars(log)[name][seasons] for name in _array_names(log)})
