"""The rows of a stock list that divide one demand among them, such as a product's sizes in one store."""

from collections import Counter, defaultdict
from functools import cache

from evaluation.retail.advice.demand.forecast import LotDemand
from evaluation.retail.advice.demand.names import Names
from evaluation.retail.advice.demand.sizes import SizeMixes, SizeShare
from evaluation.retail.reading.stock_list import Item
from pricing_env.errors import InputError


class SharedDemand:
    """The pools of a stock list: sets of rows that divide one demand, keyed by product and store."""

    def __init__(self, items: list[Item], names: Names, mixes: SizeMixes) -> None:
        self._names = names
        self._mixes = mixes
        self._shares = cache(self._shares_of)
        items = [item for item in items if not item.is_total]
        self._listed = Counter((item.product, item.store) for item in items)
        self._has_stores = {item.product for item in items if item.store}
        self._has_sizes = {(item.product, item.store) for item in items if item.size}
        self._units: dict[tuple[str, str], dict[str, float]] = defaultdict(lambda: defaultdict(float))
        for item in items:
            if (pool := self._pool(item)) and not self._lacks_its_size(item):
                self._units[pool][item.size] += max(item.units or 0, 0)

    def _pool(self, item: Item) -> tuple[str, str] | None:
        """Return the key of the row's pool, or None if the row meets a demand of its own."""
        fit = self._names.fit(item.product)
        if fit and item.store and not fit.stores:
            return item.product, ""
        return (item.product, item.store) if item.size or item.price_group else None

    def _lacks_its_size(self, item: Item) -> bool:
        return not item.size and (item.product, item.store) in self._has_sizes

    def check(self, item: Item, flags: list[str]) -> None:
        """Refuse or flag a row that would meet the same demand as others do."""
        if self._lacks_its_size(item):
            raise InputError("Its size is blank, though the product's other rows have one. Give its size.")
        if self._pool(item) and not item.store and item.product in self._has_stores:
            raise InputError(
                "Its store is blank, though the product's other rows have one. Add its units to the stores "
                "that will sell them."
            )
        if not self._pool(item) and self._listed[item.product, item.store] > 1:
            flags.append("It is listed more than once, and each row is priced as if it met all the demand.")

    def units(self, item: Item) -> float:
        """Return the units of the row's whole pool, or its own units if it is in no pool."""
        return sum(self._units[pool].values()) if (pool := self._pool(item)) else item.units or 0.0

    def _shares_of(self, pool: tuple[str, str], category: str) -> dict[str, SizeShare]:
        if fit := self._names.fit(pool[0]):
            return self._mixes.shares(fit.sizes, fit.category, self._units[pool])
        return self._mixes.shares({}, self._names.category[category], self._units[pool])

    def parts(self, item: Item, demands: list[LotDemand], flags: list[str]) -> list[LotDemand]:
        """Return the row's part of each of its pool's demands, and add to its `flags`.

        Sizes divide a demand by their mix. Rows of the same size divide their part in proportion to stock.
        """
        if not (pool := self._pool(item)):
            return demands
        size = self._shares(pool, item.category)[item.size]
        own = (item.units or 0) / self._units[pool][item.size]
        if size.flag:
            flags.append(size.flag)
        if own < 1:
            cause = "The history has no stores" if item.store != pool[1] else "It is listed more than once"
            flags.append(f"{cause}, so demand is shared in proportion to stock.")
        return [
            each._replace(
                share=each.share * size.share * own,
                share_variance=each.share_variance + size.variance,
                has_low_stock=not size.is_from_sales,
            )
            for each in demands
        ]
