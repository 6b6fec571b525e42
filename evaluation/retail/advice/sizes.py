"""How the rows of one product in one place divide its demand."""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from evaluation.retail.model.parts import ProductFit
from evaluation.retail.model.records import SteadyModel
from evaluation.retail.reading.tidying.values import matched

_USUAL_MIX_WEIGHT = 10.0  # in units sold: a product's own mix counts for half once it has sold this many
_UNKNOWN_MIX_DOUBT = 0.1  # the relative variance of a small share, if only the stock hints at it
_MOST_DOUBT = 2.0


class SizeShare(NamedTuple):
    share: float
    doubt: float
    """Its variance, relative to its square."""
    is_from_sales: bool
    flag: str | None


class SizeMixes:
    """A product's mix is its own past sales by size, shrunk toward its category's usual mix."""

    def __init__(self, model: SteadyModel) -> None:
        totals: dict[tuple[str | None, str], list[float]] = defaultdict(lambda: [0.0, 0.0])
        for fit in model.products.values():
            if isinstance(fit, ProductFit) and len(fit.sizes) > 1 and (sold := sum(fit.sizes.values())):
                weight = sold / (sold + _USUAL_MIX_WEIGHT)
                for size, units in fit.sizes.items():
                    for category in (fit.category, None):
                        total = totals[category, size.casefold()]
                        total[0] += weight * units / sold * len(fit.sizes)
                        total[1] += weight
        self._totals = dict(totals)

    def _usual(self, category: str, size: str) -> float | None:
        """Its sales over those of an average size of the same product, in the category or else the shop."""
        if (None, size := size.casefold()) not in self._totals:
            return None
        usual = 1.0
        for key in ((None, size), (category, size)):
            total, weight = self._totals.get(key, (0.0, 0.0))
            usual = (total + usual / 2) / (weight + 1 / 2)
        return usual

    def shares(
        self, sold: Mapping[str, float], category: str, stock: Mapping[str, float]
    ) -> dict[str, SizeShare]:
        """For each size in `stock`.

        Sizes that were `sold` and are not listed keep their share of the demand.
        """
        names = dict(zip(stock, matched(stock, sold)))
        if sold.keys().isdisjoint(names.values()):  # as when the list has other names for them
            sold = {}
        usual = {size: self._usual(category, size) for size in sorted({*sold, *names.values()})}
        if "" in stock or not (sold or any(usual.values())):
            return self._by_stock(stock)
        count, mean = sum(sold.values()) + _USUAL_MIX_WEIGHT, sum(each or 1.0 for each in usual.values())
        found = {}
        for size, name in names.items():
            share = (sold.get(name, 0) + _USUAL_MIX_WEIGHT * (usual[name] or 1.0) / mean) / count
            flag = None if name in sold else "Its size has no sales in the history."
            if not sold:
                flag = (
                    "It has no sales by size, so its sizes share demand in the usual mix."
                    if len(stock) > 1
                    else None
                )
            doubt = min(max(1 - share, 0) / (share * (count + 1)), _MOST_DOUBT)
            found[size] = SizeShare(share, doubt, len(usual) > 1, flag)
        return found

    @staticmethod
    def _by_stock(stock: Mapping[str, float]) -> dict[str, SizeShare]:
        total = sum(stock.values())
        flag = "The history does not show its sizes, so they share demand in proportion to their stock."
        return {
            size: SizeShare(
                units / total,
                _UNKNOWN_MIX_DOUBT * (1 - units / total),
                False,
                flag if units < total else None,
            )
            for size, units in stock.items()
        }
