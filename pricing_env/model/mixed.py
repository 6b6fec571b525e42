"""A batch of seasons in which each has a market of its own, of any kind."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from pricing_env.arrays import Array, Indices, Mask, Periods, Values
from pricing_env.model.market import Market
from pricing_env.model.parts import Sale
from pricing_env.model.prices import Counters
from pricing_env.model.variables import Snapshot


class MixedMarket(Market):
    """Steps each season by its own market, and has the terms that they all share. It cannot be solved."""

    def __init__(self, markets: Sequence[Market], features: Array) -> None:
        self._terms = markets[0]
        vars(self).update(vars(self._terms), features=features, shape=self._terms.shape)
        self._rows: dict[Market, list[int]] = {}
        for row, market in enumerate(markets):
            self._rows.setdefault(market, []).append(row)

    def _groups(self) -> Iterator[tuple[Market, int | Indices]]:
        for market, rows in self._rows.items():  # a single season is quickest without its axis
            yield market, rows[0] if len(rows) == 1 else np.array(rows)

    def draw_level(self, shock: Values, belief: Snapshot | None = None) -> Array:
        level = np.empty(np.shape(shock))
        for market, rows in self._groups():
            level[rows] = market.draw_level(np.asarray(shock)[rows], belief and _taken(belief, rows))
        return level

    def transition(
        self, period: Periods, before: Snapshot, price: Values, shock: Values, level: Values | None = None
    ) -> tuple[Sale, Snapshot]:
        after = {name: np.empty_like(values) for name, values in before.items()}
        reward = np.empty(len(self.features))
        for market, rows in self._groups():
            sale, own = market.transition(
                period if isinstance(period, int) else period[rows],
                _taken(before, rows),
                np.asarray(price)[rows],
                np.asarray(shock)[rows],
                None if level is None else np.asarray(level)[rows],
            )
            reward[rows] = sale.reward
            for name, values in own.items():
                after[name][rows] = values
        return Sale(period, after["last_price"], after["last_sales"], after["stock"], reward), dict(after)

    def _gathered(self, values: Iterable[float]) -> Values:
        return self._terms._gathered(values)

    def total(self, values: Values) -> Values:
        return self._terms.total(values)

    def for_each_product(self, flags: bool | Mask) -> bool | Mask:
        return self._terms.for_each_product(flags)

    def allowed(
        self, period: Periods, last_price: Values, price: Values, counters: Counters | None = None
    ) -> Values:
        return self._terms.allowed(period, last_price, price, counters)

    def mean(self, period: Periods, price: Values, stock: Values, past: Snapshot | None = None) -> Values:
        raise NotImplementedError("Each season's mean is its own market's.")


def _taken(snapshot: Snapshot, rows: int | Indices) -> Snapshot:
    return {name: np.asarray(values)[rows] for name, values in snapshot.items()}
