"""What each markdown takes from the rest of its shelf, which is a category within a store.

A product's demand is multiplied by `C ** -s`, where `C` is the shelf's sales over what they would be at full
price, with the product's own lift counted as 1. So each unit that a markdown adds costs the others some
profit. That is charged to its plan as a toll. Plans and tolls are worked out in turn, until they nearly
agree.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from agents.solvers.markdowns.batches import Batch
from evaluation.retail.advice.choice import Choice
from evaluation.retail.advice.demand import Clock, Forecast, markdown_lifts
from evaluation.retail.advice.groups import Group, Lot
from evaluation.retail.advice.posing import Posed
from pricing_env.arrays import NEGLIGIBLE, Array, Indices


class Pressure(NamedTuple):
    """Arrays are (periods, lots)."""

    factor: Array
    """On demand, from the others' markdowns."""
    toll: Array
    rebate: Array
    """The others lose `toll - rebate / lift` for each unit that this lot sells at a price with that lift."""

    def tolls(self, posed: Posed) -> Array:
        """(periods, rungs, problems): on each unit sold. Lots are weighted by what they could sell."""
        demand = posed.demand
        weight = np.minimum(demand.means.sum(axis=0), demand.stock)
        return demand.total(
            weight * (self.toll[:, None] - self.rebate[:, None] / posed.lifts)
        ) / demand.total(weight)


class Share(NamedTuple):
    """One group's part in its shelves."""

    figures: Array
    """(3, periods, lots): the units that full price would sell, the extra units, and the profit at stake.

    The last is the slope of its profit in the log of that period's demand.
    """
    first: int
    profit: float
    spend: float
    holding: float
    """The profit of keeping the current price to the end."""


def share_of(batch: Batch, sales: Array, lifts: Array, by_level: Array, choice: Choice) -> list[Share]:
    """`by_level` is all that a problem has at stake. It is spread over the sales by their price."""
    demand, terms = batch.demand, batch.induction.terms
    sales, prices = sales.clip(0), terms.prices[:, demand.problem]
    base, revenue = np.sum(sales / lifts, axis=1), np.sum(sales * prices, axis=1)
    at_stake = (
        np.clip(by_level / (demand.total(revenue.sum(axis=0)) + NEGLIGIBLE), 0, 1)[demand.problem] * revenue
    )
    figures = np.split(np.array([base, sales.sum(axis=1) - base, at_stake]), demand.starts[1:], axis=-1)
    profit, _, spend, _ = np.array(choice.outcomes)[:, choice.first, np.arange(len(figures))].tolist()
    return list(map(Share, figures, choice.first.tolist(), profit, spend, batch.induction.holding().tolist()))


class Shelves:
    """`others` are on sale but not being priced. They keep their last prices, as `(lot, price)`."""

    def __init__(self, groups: Mapping[int, Group], others: list[tuple[Lot, float]], clock: Clock) -> None:
        self._horizons = {key: group.line.limits.horizon for key, group in groups.items()}
        priced = [(lot, group.line.price) for group in groups.values() for lot in group.lots]
        ends = np.cumsum([len(group.lots) for group in groups.values()]).tolist()
        self._places = {
            key: slice(end - len(group.lots), end) for (key, group), end in zip(groups.items(), ends)
        }
        lots = [lot for lot, _ in priced + others]
        self._shelf = _numbered([(lot.demand.curves.category, lot.store) for lot in lots])
        self._product = _numbered([(lot.product, lot.store) for lot in lots])
        self._substitution = np.array([lot.demand.curves.substitution for lot in lots])
        self._figures = _at_present_prices(priced + others, clock, max(self._horizons.values()))
        for key, places in self._places.items():
            self._figures[:, self._horizons[key] :, places] = 0

    def update(self, shares: Mapping[int, Share], weight: float) -> None:
        """Move the figures this part of the way to those of the latest plans."""
        for key in shares.keys() & self._places.keys():
            own = self._figures[:, : self._horizons[key], self._places[key]]
            own += weight * (shares[key].figures - own)

    def pressures(self) -> dict[int, Pressure]:
        base, extra, at_stake = self._figures
        whole = _summed(base, self._shelf) + NEGLIGIBLE
        lift = 1 + np.maximum(_summed(extra, self._shelf) - _summed(extra, self._product), 0) / whole
        toll, rebate = (
            np.maximum(_summed(each, self._shelf) - _summed(each, self._product), 0) / whole
            for each in (self._substitution * at_stake / lift, self._substitution * at_stake)
        )
        figures = np.array([lift**-self._substitution, toll, rebate])
        return {
            key: Pressure(*figures[:, : self._horizons[key], places]) for key, places in self._places.items()
        }


def _numbered(names: list[tuple[str, str]]) -> Indices:
    numbers: dict[tuple[str, str], int] = {}
    return np.array([numbers.setdefault(name, len(numbers)) for name in names])


def _summed(figures: Array, owner: Indices) -> Array:
    """For each period and lot, the sum over the lots that have the same owner."""
    return np.array([np.bincount(owner, each)[owner] for each in figures])


def _at_present_prices(lots: list[tuple[Lot, float]], clock: Clock, horizon: int) -> Array:
    """The figures of a `Share`, with no chance. A lot that sells out has nothing at stake."""
    demands = [lot.demand for lot, _ in lots]
    (stock, prices) = np.array([(lot.stock, p) for lot, p in lots]).T
    with np.errstate(all="ignore"):  # a lot whose figures are nonsense is refused when it is priced
        sold = np.minimum(np.cumsum(Forecast(demands, clock, horizon).means(prices), axis=0), stock)
        sales = np.diff(sold, axis=0, prepend=0)
        base = sales / markdown_lifts(demands, prices)
        return np.nan_to_num([base, sales - base, sales * prices * (sold[-1] < stock)])
