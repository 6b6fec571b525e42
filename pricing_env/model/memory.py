"""What customers remember of past prices, and what that does to demand.

Each memory follows from the prices alone, whatever was sold. So a seller can know it, and one solver takes
them all.
"""

from abc import abstractmethod

import numpy as np

from pricing_env.arrays import Values
from pricing_env.model.feature import Feature
from pricing_env.model.parts import Part, Rules, Sale
from pricing_env.model.prices import Prices
from pricing_env.model.variables import Price, Snapshot
from pricing_env.schema import LARGEST, NonNegative, Share, Table


class Memory(Part):
    feature, follows_prices = Feature.MEMORY, True

    @abstractmethod
    def applied(self, mean: Values, past: Snapshot, price: Values) -> Values:
        """Return mean demand at `price` with this memory, given the mean without it."""


class Reference(Table):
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

    def after(self, before: Snapshot, sale: Sale, market: Rules) -> Snapshot:
        memory = self._reference.memory
        return {"reference_price": memory * before["reference_price"] + (1 - memory) * sale.price}
