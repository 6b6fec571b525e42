"""What else moves a product's demand: time, the user's own columns, and the rest of its category."""

import numpy as np
import pandas as pd

from agents.estimation.history import History
from agents.estimation.priors import WIDE
from agents.estimation.shrinkage import Penalty, Prior
from agents.estimation.terms.price import USUAL_ELASTICITY, Elasticity
from agents.estimation.terms.term import Term
from agents.estimation.time_effects import TimeEffects
from pricing_env.arrays import NEGLIGIBLE, Array

_CATEGORY_SHARE = 0.7  # a category's curves depart from the shop's by about this share of a curve's own size
_SUBSTITUTION = Prior(std=0.3, confidence=np.inf, tail=4)
_CATEGORY_SUBSTITUTION = Prior(std=0.15, confidence=1, tail=4)
SUBSTITUTION_VARIANCE = _SUBSTITUTION.std**2 + _CATEGORY_SUBSTITUTION.std**2
"""The prior variance of one category's substitution."""
_STEEPEST, _DEEPEST = 5.0, 1.5  # an elasticity and a depth, beyond which a rival's lift is not believed


class Time(Term):
    """The curves for age, the time of year and the day of the week."""

    name = "time"

    def __init__(self, history: History) -> None:
        self.effects = TimeEffects.of(history)
        self.size = self.effects.size

    def columns(self, history: History, rows: slice) -> Array:
        return self.effects.design(history.time[rows], history.age[rows])

    def priors(self) -> dict[str, Penalty]:
        return self.effects.penalties()

    def category_priors(self) -> dict[str, Penalty]:
        """Return priors whose sizes are all learnt, so that categories which are alike stay so."""
        penalties = self.priors()
        for name, penalty in penalties.items():
            if name != "calendar mean":  # which stays pinned at zero
                prior = penalty.prior._replace(std=_CATEGORY_SHARE * penalty.prior.std, confidence=0.5)
                penalties[name] = penalty._replace(prior=prior)
        return penalties


class Controls(Term):
    """The user's own columns, each centred on its mean."""

    name = "controls"

    def __init__(self, history: History, prior: Prior | None) -> None:
        self.size = history.controls.shape[1]
        self.means = history.controls.mean(axis=0)
        if prior:
            self._penalty = self.each(prior)
        else:  # wide beside each column's own spread, so that its units do not matter
            variances = np.maximum(history.controls.var(axis=0), NEGLIGIBLE)
            self._penalty = Penalty(np.eye(self.size), 1 / variances, WIDE)

    def columns(self, history: History, rows: slice) -> Array:
        return history.controls[rows] - self.means

    def priors(self) -> dict[str, Penalty]:
        return {self.name: self._penalty}


class Substitution(Term):
    """The loss of demand to markdowns on the rest of the category.

    Demand is multiplied by `C ** -s`, where `s` is the coefficient. `C` is the mean lift from markdowns in
    the product's category, store and period, weighted by sales at full price. The product's own lift counts
    as 1, so that its elasticity stays the whole effect of its own price.
    """

    name, size = "substitution", 1

    def __init__(self, history: History, elasticity: Elasticity) -> None:
        self._history = history
        self._depth = np.minimum(elasticity.depth(history), _DEEPEST)
        places = {
            "category": history.category,
            "store": pd.factorize(np.array(history.stores))[0][history.series],
            "time": np.rint(history.time),
        }
        # Observations compete if they are on one shelf: the same category, store and period.
        self._shelf = pd.DataFrame(places).groupby(list(places)).ngroup().to_numpy()
        self.set_elasticities(np.full(len(history.categories), USUAL_ELASTICITY))

    def set_elasticities(self, by_category: Array) -> None:
        """Work out the rivals' lift again, with these elasticities."""
        history, shelf = self._history, self._shelf
        lift = np.exp(by_category.clip(0, _STEEPEST)[history.category] * self._depth)
        at_full_price = history.series_mean(history.units / history.exposure) / history.series_mean(lift)
        weight = at_full_price * history.exposure
        extra = weight * (lift - 1)
        rivals_extra = np.bincount(shelf, extra)[shelf] - extra
        share = rivals_extra / np.maximum(np.bincount(shelf, weight)[shelf], NEGLIGIBLE)
        is_named = np.array([bool(name) for name in history.categories])[history.category]
        self.log_lift: Array = np.log1p(share.clip(0)) * is_named
        """The log of `C`, at each observation of the whole history."""
        self.at_launch = -float(self.log_lift[history.is_first].mean())
        """The column's usual value in a series' first period."""

    def columns(self, history: History, rows: slice) -> Array:
        """Return minus the log of `C`. If `history` is a sample, the products outside it count too."""
        return -self.log_lift[self._history.places.searchsorted(history.places[rows]), None]

    def priors(self) -> dict[str, Penalty]:
        return {self.name: self.each(_SUBSTITUTION)}

    def category_priors(self) -> dict[str, Penalty]:
        return {self.name: self.each(_CATEGORY_SUBSTITUTION)}
