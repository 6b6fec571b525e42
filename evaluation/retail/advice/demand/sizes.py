"""Divide the demand for one product in one place among its sizes."""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from evaluation.retail.model.records import DemandModel
from evaluation.retail.reading.tidying.values import matched

_USUAL_MIX_WEIGHT = 10.0  # in units sold: a product's own mix counts for half once it has sold this many
_UNKNOWN_MIX_VARIANCE = 0.1  # the relative variance of a small share, if only the stock hints at it
_MOST_VARIANCE = 2.0


class SizeShare(NamedTuple):
    share: float
    variance: float
    """The variance of the share, relative to its square."""
    is_from_sales: bool
    flag: str | None


class SizeMixes:
    """The mix of sizes of each product: its own past sales, shrunk toward its category's usual mix."""

    def __init__(self, model: DemandModel) -> None:
        totals: dict[tuple[str | None, str], list[float]] = defaultdict(lambda: [0.0, 0.0])
        for fit in model.products.values():
            if len(fit.sizes) > 1 and (sold := sum(fit.sizes.values())):
                weight = sold / (sold + _USUAL_MIX_WEIGHT)
                for size, units in fit.sizes.items():
                    for category in (fit.category, None):
                        total = totals[category, size.casefold()]
                        total[0] += weight * units / sold * len(fit.sizes)
                        total[1] += weight
        self._totals = dict(totals)

    def _usual(self, category: str, size: str) -> float | None:
        """Return a size's sales over those of an average size, or None if the shop has never sold it.

        The category's figure is shrunk toward the whole shop's, and that toward 1.
        """
        size = size.casefold()
        if (None, size) not in self._totals:
            return None
        usual = 1.0
        for key in ((None, size), (category, size)):
            total, weight = self._totals.get(key, (0.0, 0.0))
            usual = (total + usual / 2) / (weight + 1 / 2)
        return usual

    def shares(
        self, sold: Mapping[str, float], category: str, stock: Mapping[str, float]
    ) -> dict[str, SizeShare]:
        """Return the share of the product's demand that falls to each size in `stock`.

        Sizes that were `sold` but are not listed keep their share of the demand.
        """
        names = dict(zip(stock, matched(stock, sold)))
        if sold.keys().isdisjoint(names.values()):  # as when the list has other names for them
            sold = {}
        usual = {size: self._usual(category, size) for size in sorted({*sold, *names.values()})}
        if "" in stock or not (sold or any(usual.values())):
            return self._by_stock(stock)
        count = sum(sold.values()) + _USUAL_MIX_WEIGHT
        usual_total = sum(each or 1.0 for each in usual.values())
        found = {}
        for size, name in names.items():
            share = (sold.get(name, 0) + _USUAL_MIX_WEIGHT * (usual[name] or 1.0) / usual_total) / count
            flag = None
            if sold and name not in sold:
                flag = "Its size has no sales in the history."
            elif not sold and len(stock) > 1:
                flag = "It has no sales by size, so its sizes share demand in the usual mix."
            variance = min(max(1 - share, 0) / (share * (count + 1)), _MOST_VARIANCE)
            found[size] = SizeShare(share, variance, len(usual) > 1, flag)
        return found

    @staticmethod
    def _by_stock(stock: Mapping[str, float]) -> dict[str, SizeShare]:
        total = sum(stock.values())
        flag = "The history does not show its sizes, so they share demand in proportion to their stock."
        return {
            size: SizeShare(
                units / total,
                _UNKNOWN_MIX_VARIANCE * (1 - units / total),
                False,
                flag if units < total else None,
            )
            for size, units in stock.items()
        }
