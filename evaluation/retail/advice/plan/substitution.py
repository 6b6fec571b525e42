"""What each markdown takes from the rest of its shelf, which is a category within a store.

A product's demand is multiplied by `C ** -s`, where `C` is the shelf's sales over what they would be at full
price, with the product's own lift counted as 1. So each unit that a markdown adds costs the others some
profit. That is charged to its plan as an externality. Plans and externalities are worked out in turn, until
they nearly agree.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from agents.solvers.markdowns.batches import Batch
from evaluation.retail.advice.demand.forecast import Clock, Forecast, markdown_lifts
from evaluation.retail.advice.demand.lots import Lot
from evaluation.retail.advice.plan.first_price import Choice
from evaluation.retail.advice.plan.groups import Group
from evaluation.retail.advice.plan.solver_input import SolverInput
from pricing_env.arrays import NEGLIGIBLE, Array, Indices


class CrossEffects(NamedTuple):
    """What the rest of the shelf does to a group's lots. Arrays have shape (periods, lots)."""

    factor: Array
    """The factor on demand from the others' markdowns."""
    externality: Array
    rebate: Array
    """The others lose `externality - rebate / lift` for each unit that the lot sells at such a lift."""

    def externalities(self, inputs: SolverInput) -> Array:
        """Return the externality on each unit sold, with shape (periods, rungs, problems).

        A problem's lots are weighted by what they could sell.
        """
        demand = inputs.demand
        weight = np.minimum(demand.means.sum(axis=0), demand.stock)
        by_lot = self.externality[:, None] - self.rebate[:, None] / inputs.lifts
        return demand.total(weight * by_lot) / demand.total(weight)


class ShelfSales(NamedTuple):
    """One group's part in the sales of its shelves, under its latest plan."""

    figures: Array
    """The units that full price would sell, the extra units and the profit at stake, as (3, periods, lots).

    The profit at stake is the slope of the group's profit in the log of that period's demand.
    """
    first: int
    profit: float
    spend: float
    holding: float
    """The profit of keeping the current price to the end."""


def shelf_sales_of(
    batch: Batch, sales: Array, lifts: Array, by_level: Array, choice: Choice
) -> list[ShelfSales]:
    """Return each problem's part in its shelves, from its expected `sales`.

    `by_level` is all the profit that a problem has at stake. It is spread over periods and lots by revenue.
    """
    demand, terms = batch.demand, batch.induction.terms
    sales, prices = sales.clip(0), terms.prices[:, demand.problem]
    base, revenue = np.sum(sales / lifts, axis=1), np.sum(sales * prices, axis=1)
    share_at_stake = np.clip(by_level / (demand.total(revenue.sum(axis=0)) + NEGLIGIBLE), 0, 1)
    at_stake = share_at_stake[demand.problem] * revenue
    figures = np.split(np.array([base, sales.sum(axis=1) - base, at_stake]), demand.starts[1:], axis=-1)
    profit, _, spend, _ = np.array(choice.outcomes)[:, choice.first, np.arange(len(figures))].tolist()
    return list(
        map(ShelfSales, figures, choice.first.tolist(), profit, spend, batch.induction.holding().tolist())
    )


class Shelves:
    """The expected sales on every shelf, from which the cross effects on each group follow.

    `others` are the lots that are on sale but are not being priced, each with the last price, which it keeps.
    """

    def __init__(self, groups: Mapping[int, Group], others: list[tuple[Lot, float]], clock: Clock) -> None:
        self._horizons = {key: group.terms.limits.horizon for key, group in groups.items()}
        priced = [(lot, group.terms.price) for group in groups.values() for lot in group.lots]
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

    def update(self, sales: Mapping[int, ShelfSales], weight: float) -> None:
        """Move the figures the fraction `weight` of the way to those of the latest plans."""
        for key in sales.keys() & self._places.keys():
            own = self._figures[:, : self._horizons[key], self._places[key]]
            own += weight * (sales[key].figures - own)

    def cross_effects(self) -> dict[int, CrossEffects]:
        """Return the cross effects on each group from the other products on its shelves."""
        base, extra, at_stake = self._figures
        whole = _summed(base, self._shelf) + NEGLIGIBLE

        def of_others(figures: Array) -> Array:
            return np.maximum(_summed(figures, self._shelf) - _summed(figures, self._product), 0) / whole

        lift = 1 + of_others(extra)
        externality = of_others(self._substitution * at_stake / lift)
        rebate = of_others(self._substitution * at_stake)
        figures = np.array([lift**-self._substitution, externality, rebate])
        return {
            key: CrossEffects(*figures[:, : self._horizons[key], places])
            for key, places in self._places.items()
        }


def _numbered(names: list[tuple[str, str]]) -> Indices:
    numbers: dict[tuple[str, str], int] = {}
    return np.array([numbers.setdefault(name, len(numbers)) for name in names])


def _summed(figures: Array, owner: Indices) -> Array:
    """Return, for each period and lot, the sum over the lots that have the same owner."""
    return np.array([np.bincount(owner, each)[owner] for each in figures])


def _at_present_prices(lots: list[tuple[Lot, float]], clock: Clock, horizon: int) -> Array:
    """Return the `figures` of a `ShelfSales` for lots that keep their prices and sell just their mean demand.

    A lot that sells out has nothing at stake.
    """
    demands = [lot.demand for lot, _ in lots]
    stock, prices = np.array([(lot.stock, price) for lot, price in lots]).T
    with np.errstate(all="ignore"):  # a lot whose figures are nonsense is refused when it is priced
        sold = np.minimum(np.cumsum(Forecast(demands, clock, horizon).means(prices), axis=0), stock)
        sales = np.diff(sold, axis=0, prepend=0)
        base = sales / markdown_lifts(demands, prices)
        return np.nan_to_num([base, sales - base, np.where(sold[-1] < stock, sales * prices, 0.0)])
