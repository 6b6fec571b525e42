"""What customers remember of past prices, and what that does to demand.

Each memory follows from the prices alone, whatever was sold. So a seller can know it, and one solver takes
them all.
"""

from abc import abstractmethod

import numpy as np

from pricing_env.arrays import Array, Values
from pricing_env.model.feature import Feature
from pricing_env.model.parts import Part, Rules, Sale
from pricing_env.model.prices import Prices
from pricing_env.model.variables import Price, Snapshot, Variable
from pricing_env.schema import LARGEST, NonNegative, ScenarioTable, Share


class Memory(Part):
    feature, follows_prices = Feature.MEMORY, True

    @abstractmethod
    def applied(self, mean: Values, past: Snapshot, price: Values) -> Values:
        """Return mean demand at `price` with this memory, given the mean without it."""


class Reference(ScenarioTable):
    """The `demand.reference` table of a scenario.

    Attributes:
        memory: The share of the reference price that outlasts a period. The period's price makes the rest.
        gain: The elasticity of demand to a price below the reference.
        loss: The elasticity of demand to a price above it.
    """

    memory: Share
    gain: NonNegative
    loss: NonNegative


class ReferencePrice(Memory):
    """Customers compare the price with an exponentially smoothed mean of past prices."""

    words = "a reference price"

    def __init__(self, reference: Reference, prices: Prices) -> None:
        if prices.lowest == 0:
            raise ValueError("demand.reference needs prices above 0. Raise the lowest price.")
        if reference.gain * np.log(prices.highest / prices.lowest) > np.log(LARGEST):
            raise ValueError(f"demand.reference.gain could multiply demand by over {LARGEST:.0e}. Lower it.")
        self._reference = reference
        self.variables = (Price("reference_price", prices.lowest, prices.highest),)

    def applied(self, mean: Values, past: Snapshot, price: Values) -> Values:
        gap = np.log(past["reference_price"] / price)
        return mean * np.exp(np.where(gap > 0, self._reference.gain, self._reference.loss) * gap)

    def update(self, after: Snapshot, before: Snapshot, sale: Sale, market: Rules) -> None:
        gap = before["reference_price"] - sale.price
        after["reference_price"] = sale.price + self._reference.memory * gap


class WaitingCustomers(Memory):
    """Of the customers who find the price too high, the share `patience` come back in the next period.

    `waiting` is the mean number of them who would pay each rung, in the ladder's order. `curves` has each
    period's new customers at each rung, as (periods, any last prices, rungs).
    """

    words = "patient customers"

    def __init__(self, patience: float, prices: Prices, curves: Array) -> None:
        self._patience, self._prices, self._rungs = patience, prices, np.array(prices.ladder)
        turned_away = curves - curves.min(axis=-1, keepdims=True)  # the most that can be, at each rung
        most = float(self._most_gathered(turned_away).max())
        variable = Variable("waiting", np.zeros(len(self._rungs)), 0.0, most)
        variable.directions = self._segments(turned_away) / variable.span
        self.variables = (variable,)

    def _at(self, by_rung: Values, price: Values) -> Array:
        is_charged = self._prices.rung(price)[..., None] == np.arange(len(self._rungs))
        return np.sum(by_rung * is_charged, axis=-1)

    def applied(self, mean: Values, past: Snapshot, price: Values) -> Values:
        return mean + self._at(past["waiting"], price)

    def update(self, after: Snapshot, before: Snapshot, sale: Sale, market: Rules) -> None:
        rungs = self._rungs.reshape(-1, *[1] * np.ndim(sale.price))  # to broadcast against the seasons
        arriving = np.asarray(market.curve(sale.period, rungs, before["stock"], before))
        willing = np.moveaxis(arriving, 0, -1) + before["waiting"]
        turned_away = np.maximum(willing - self._at(willing, sale.price)[..., None], 0.0)
        after["waiting"] = self._patience * turned_away

    def _most_gathered(self, arrivals: Array) -> Array:
        """Return the most customers that these arrivals can add up to in any period, if none is served."""
        gathered = most = np.zeros(arrivals.shape[-1])
        for new in arrivals.max(axis=1):
            gathered = self._patience * (gathered + new)
            most = np.maximum(most, gathered)
        return most

    def _segments(self, turned_away: Array) -> Array:
        """Return the most that each segment of customers, who stop at the same rung, adds to `waiting`.

        Along these rows, segments that were last served together have about the same coordinate. A grid on
        the rungs' own numbers would gather customers at its lines, and charge them more than they would pay.
        """
        order = np.argsort(turned_away.sum(axis=(0, 1)))
        sizes = self._most_gathered(np.abs(np.diff(turned_away[..., order], prepend=0.0)))
        return sizes[:, None] * (np.argsort(order) >= np.arange(len(order))[:, None])
