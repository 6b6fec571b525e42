"""The terms of one model side by side: their columns as one design, and their priors as one precision."""

from collections.abc import Collection, Mapping

import numpy as np

from agents.estimation.history import History
from agents.estimation.priors import Priors
from agents.estimation.shrinkage import Penalty, Variances
from agents.estimation.terms.others import Controls, Substitution, Time
from agents.estimation.terms.price import Bends, Elasticity
from agents.estimation.terms.stock import Intercept, LowStock, StockBought
from agents.estimation.terms.term import Term
from pricing_env.arrays import Array, Indices


class Formula:
    """The terms of a model. Log mean demand is their sum, plus a level and a product's slope and peaks.

    The elasticity comes first, since a product's own slope shares its column. `whole` is the history of every
    product, which substitution needs even if `history` is only a sample.
    """

    def __init__(self, history: History, priors: Priors, whole: History) -> None:
        self.priors = priors
        self.elasticity = Elasticity(history, priors.elasticity)
        self.bends = Bends(history, self.elasticity)
        self.time = Time(history)
        self.stock_bought = StockBought(history)
        self.low_stock = LowStock()
        self.controls = Controls(history, priors.controls)
        self.substitution = (
            Substitution(whole, Elasticity(whole, priors.elasticity)) if any(history.categories) else None
        )
        self.terms: list[Term] = [self.elasticity, Intercept(), self.stock_bought, self.controls]
        if priors.low_stock and LowStock.could_show(history):
            self.terms.append(self.low_stock)
        if priors.is_a_shop and self.bends.size > 0:
            self.terms.append(self.bends)
        if self.substitution:
            self.terms.append(self.substitution)
        self.terms.append(self.time)
        self._shop = _Families({term.name: term.priors() for term in self.terms}, 1)
        categories = len(history.categories)
        by_category = {term.name: term.category_priors() for term in self.terms} if categories > 1 else {}
        self._category = _Families(by_category, categories)

    def keep_only(self, names: Collection[str]) -> None:
        self.terms = [term for term in self.terms if term.name in names]

    @property
    def places(self) -> dict[str, slice]:
        """The slice of the coefficients that belongs to each term, by its name."""
        ends = np.cumsum([term.size for term in self.terms]).tolist()
        return {term.name: slice(end - term.size, end) for term, end in zip(self.terms, ends)}

    def design(self, history: History, rows: slice = slice(None)) -> Array:
        return np.asfortranarray(np.hstack([term.columns(history, rows) for term in self.terms]))

    def offset(self, design: Array) -> Array:
        """Return the part of log demand that no coefficient multiplies. Only low stock has one."""
        place = self.places.get(self.low_stock.name)
        return self.low_stock.offset(design[:, place]) if place else np.zeros(len(design))

    @property
    def prior_mean(self) -> Array:
        return np.concatenate([term.prior_mean for term in self.terms])

    def precision(self, least_variance: Mapping[str, float] | None = None) -> Array:
        """Return the prior precision of the shop's coefficients.

        `least_variance` widens the prior of the families that it names.
        """
        return self._shop.precision(self.places, least_variance or {})[0]

    def category_prior(self) -> tuple[Indices, Array]:
        """Return the coefficients in which categories may deviate, and each category's precision there."""
        precision = self._category.precision(self.places, {})
        free = np.flatnonzero(np.diagonal(precision[0]))
        return free, precision[:, free][:, :, free]

    def learn(self, shop: Array, covariance: Array, deviations: Array, deviation_covariance: Array) -> None:
        """Update the priors' variances from the posterior of the shop and of the categories' deviations."""
        self._shop.learn(self.places, (shop - self.prior_mean)[None], covariance[None])
        self._category.learn(self.places, deviations, deviation_covariance)


class _Families:
    """The priors on `count` vectors of coefficients, which learn each family's usual size together."""

    def __init__(self, by_term: dict[str, dict[str, Penalty]], count: int) -> None:
        self._by_term, self._count = by_term, count
        self._variances = {
            name: Variances(each.prior, np.tile(each.exposure, count))
            for penalties in by_term.values()
            for name, each in penalties.items()
        }

    def _block(self, term: str, least_variance: Mapping[str, float]) -> Array | float:
        """Return one term's block of each vector's precision, or 0 if it has no prior here."""
        total: Array | float = 0.0
        for name, (rows, exposure, _) in self._by_term.get(term, {}).items():
            variance = np.maximum(
                self._variances[name].each.reshape(self._count, -1), least_variance.get(name, 0) * exposure
            )
            total = total + (rows.T / variance[:, None]) @ rows
        return total

    def precision(self, places: Mapping[str, slice], least_variance: Mapping[str, float]) -> Array:
        size = max(place.stop for place in places.values())
        total = np.zeros((self._count, size, size))
        for term, place in places.items():
            total[:, place, place] = self._block(term, least_variance)
        return total

    def learn(self, places: Mapping[str, slice], estimates: Array, covariance: Array) -> None:
        for term, place in places.items():
            if penalties := self._by_term.get(term):
                explained = np.linalg.inv(self._block(term, {})) - covariance[:, place, place]
                for name, (rows, _, _) in penalties.items():
                    variance_explained = ((rows @ explained) * rows).sum(axis=-1)
                    self._variances[name].learn(
                        (estimates[:, place] @ rows.T).ravel(), variance_explained.ravel()
                    )
