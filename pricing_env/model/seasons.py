"""Seasons in progress: the stepping that all environments and the evaluator share."""

from typing import NamedTuple

import numpy as np

from pricing_env.arrays import Array, Mask, Periods, Values, read_only
from pricing_env.model.market import Market
from pricing_env.model.parts import counters_in
from pricing_env.model.prices import Counters
from pricing_env.model.state import State, features_of, state_of
from pricing_env.model.variables import Snapshot


class Start(NamedTuple):
    """Where seasons begin, if not at the opening. Any variable that `values` lacks is as it is there."""

    period: Periods
    values: Snapshot


class Seasons:
    """`count` seasons side by side, or a single one without that axis if `count` is `None`.

    Steps replace the arrays and never write into them, so a caller may hold on to what it was shown. `period`
    is an int for as long as all seasons are in the same period.
    """

    period: Periods
    level: Values | None
    actual: Snapshot
    """The state by the market that the seasons follow."""
    seen: Snapshot
    """The state by the seller's `forecast`, which has its own parts and works them out by its own demand."""

    def __init__(self, market: Market, count: int | None = None, forecast: Market | None = None) -> None:
        self.market, self._forecast = market, forecast or market
        batch_shape = () if count is None else (count,)
        self.shape = batch_shape + market.shape
        self._openings = market.opening(batch_shape), self._forecast.opening(batch_shape)
        self.start(np.zeros(batch_shape))

    @property
    def stock(self) -> Values:
        return self.actual["stock"]

    @property
    def last_price(self) -> Values:
        return self.actual["last_price"]

    @property
    def counters(self) -> Counters | None:
        return counters_in(self.actual)

    def start(self, level_shock: Values | None, start: Start | None = None) -> None:
        """Begin every season. `level_shock` draws the hidden levels, where the problem has them."""
        self.period, self.level = 0, None
        self.actual, self.seen = self._openings
        if start:
            self.period = start.period
            self.actual, self.seen = (
                {name: start.values.get(name, value) for name, value in opening.items()}
                for opening in self._openings
            )
        if self.market.level and level_shock is not None:
            self.level = self.market.draw_level(level_shock, self.actual if start else None)

    def restart(self, mask: Mask, level_shock: Values | None, start: Start | None = None) -> None:
        """Begin anew only the seasons in `mask`."""
        period, level, actual, seen = self.period, self.level, self.actual, self.seen
        self.start(level_shock, start)
        if mask.all():
            return
        self.period = np.where(mask, self.period, period)
        self.actual, self.seen = _merged(mask, self.actual, actual), _merged(mask, self.seen, seen)
        if level is not None and self.level is not None:
            self.level = np.where(mask, self.level, level)

    def step(self, price: Values, shock: Values) -> tuple[Values, Values]:
        """Sell for one period at the nearest allowed price, and return the sales and the reward."""
        market, forecast = self.market, self._forecast
        sale, self.actual = market.transition(self.period, self.actual, price, shock, self.level)
        self.seen = self.actual if forecast is market else forecast.after(self.seen, sale)
        self.period = self.period + 1
        return sale.sales, sale.reward

    def recorded(self) -> "RecordedSeasons":
        """Return a new batch like this one, which keeps its history."""
        return RecordedSeasons(self.market, self.shape[0], self._forecast)

    def state(self) -> State:
        """Return the actual state without its history. All seasons must be in the same period."""
        assert isinstance(self.period, int)
        return state_of(self.period, self.actual)


class RecordedSeasons(Seasons):
    """A batch of seasons that begin together, and keep their `prices` and `sales`.

    Both are (episodes, periods, products if several), and are 0 in the periods still to come.
    """

    period: int

    def start(self, level_shock: Values | None, start: Start | None = None) -> None:
        super().start(level_shock, start)
        by_period = (self.market.horizon, *self.shape)  # so that one period's entries are contiguous
        self.prices = np.zeros(by_period).swapaxes(0, 1)
        self.sales = np.zeros(by_period).swapaxes(0, 1)

    def step(self, price: Values, shock: Values) -> tuple[Values, Values]:
        period = self.period
        sales, reward = super().step(price, shock)
        self.prices[:, period], self.sales[:, period] = self.last_price, sales
        return sales, reward

    def solvers_state(self) -> State:
        """Return the actual state with its history. It is not copied, so is not for agents."""
        return state_of(self.period, self.actual, *self._history())

    def agents_state(self) -> State:
        """Return the state that is safe to show an agent, with its history.

        The arrays that drive the season are copied, since torch ignores NumPy's read-only flag.
        """
        values = self.seen | features_of(self.market, self.shape[0])
        copies: Snapshot = {name: read_only(np.copy(value)) for name, value in values.items()}
        return state_of(self.period, copies, *map(read_only, self._history()))

    def _history(self) -> tuple[Array, Array]:
        return self.prices[:, : self.period], self.sales[:, : self.period]


def _merged(mask: Mask, new: Snapshot, old: Snapshot) -> Snapshot:
    """Return the new values for the seasons in `mask`, and the old ones for the rest."""
    return {name: np.where(mask, np.transpose(new[name]), np.transpose(old[name])).T for name in new}
