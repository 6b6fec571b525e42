"""Whole seasons as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from pricing_env.arrays import Array, Indices


@dataclass(frozen=True, eq=False)
class Log:
    """Whole seasons. Each array's first axis is the season, and its second the period.

    With several products, `prices`, `sales` and `stock` gain a last axis. `len(log)` counts the seasons.

    Attributes:
        observations: As the environment gives them, shape (seasons, horizon + 1, entries). The last is from
            after the season's end.
        actions: Members of the action space, one a period. None of them breaks a price rule.
        rewards: Shape (seasons, horizon).
        prices: Those charged, shape (seasons, horizon).
        sales: Units sold, shape (seasons, horizon). Where no stock was left after, demand may have been more.
        stock: Units at the start of each period and at the end, shape (seasons, horizon + 1).
        features: Of each season's product, shape (seasons, features). Most tasks have none.
        probabilities: In an offline log, the manager's probability of each action given the season so far,
            shape (seasons, horizon). Strictly between the limits of a price range it is a density, for each
            unit of the action. In a log from `task.play` it is `None`.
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
    return Log(**{name: np.concatenate([vars(log)[name] for log in logs]) for name in _array_names(logs[0])})


def some_seasons(log: Log, seasons: slice) -> Log:
    return replace(log, **{name: vars(log)[name][seasons] for name in _array_names(log)})
