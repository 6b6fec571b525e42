"""The seller whose seasons make the offline logs. It is part of the family of demands, and never changes."""

import numpy as np

from agents.baselines import sell_through_lag
from agents.protocol import RandomController
from pricing_env.arrays import Array
from pricing_env.model.feature import EVERY_FEATURE
from pricing_env.model.state import State, allowed_in

# Both are shares of the price range. Without them a log would show one price in each state, and no slope.
DEEPEST_HABIT, WHIM = 0.5, 0.1


class Manager(RandomController):
    """A seller who marks down when sales lag the calendar, and knows nothing of demand.

    The discount, as a share of the price range, is the lag in sell-through, plus a habit that is drawn evenly
    for each season, plus a normal whim for each period.
    """

    _supports = EVERY_FEATURE

    _habit: Array

    def price(self, state: State) -> Array:
        market, shape = self._market, state.stock.shape
        if state.period == 0:
            self._habit = self._generator.uniform(0, DEEPEST_HABIT, shape)
        discount = sell_through_lag(market, state) + self._habit + self._generator.normal(0, WHIM, shape)
        return allowed_in(market, state, np.asarray(market.highest - discount * market.price_span))
