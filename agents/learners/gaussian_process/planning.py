"""From the posterior to the policy that is optimal for its mode, or for samples from it."""

from collections.abc import Callable

import numpy as np

from agents.estimation.noise import most_whole_units, noise_table
from agents.learners.gaussian_process.posterior import Posterior
from agents.learners.planner import planner_for, with_level
from agents.protocol import Controller
from agents.solvers.one_product.batched import BatchSolution
from pricing_env.arrays import Array
from pricing_env.model.prices import Prices
from pricing_env.model.state import State
from pricing_env.problem import Problem, one_product_market
from pricing_env.schema import LARGEST
from pricing_env.terms import Terms, problem_to_play

_MOST_STOCK, _MOST_RUNGS = 200, 30  # for the batched solver, which is for small problems


LogMeans = Callable[[Array], Array]
"""From (products, features) to log mean demand at full stock, as (products, periods, knots)."""


def planner(terms: Terms, posterior: Posterior, sampled: LogMeans | None = None) -> Controller:
    """For the `sampled` demand, or else for the posterior's mode.

    On a small ladder every season has its own plan. Otherwise all of them share the plan for one sample.
    """
    assert isinstance(terms.prices, Prices)
    is_small = len(terms.prices.ladder or ()) in range(1, _MOST_RUNGS + 1) and terms.stock <= _MOST_STOCK
    if is_small and posterior.whole_units and not terms.has_hidden_level and (sampled or terms.feature_count):
        return _PlanForEach(terms, posterior, sampled or posterior.log_means)
    return planner_for(_problem(terms, posterior, sampled or posterior.log_means))


def _problem(terms: Terms, posterior: Posterior, log_means_of: LogMeans) -> Problem:
    """For the product that the terms describe."""
    features = np.array([problem_to_play(terms).features])
    log_means, knots = log_means_of(features)[0], posterior.prior.knots
    assert isinstance(terms.prices, Prices)
    if terms.has_hidden_level:  # the season's own part is lognormal, and a level has a mean of 1
        log_means = log_means + posterior.own_std**2 / 2
    demand: dict[str, object]
    if terms.prices.ladder:
        on_knots = posterior.prior.weights_on_knots(np.array(terms.prices.ladder, float))
        demand = {"kind": "table", "means": np.exp(log_means @ on_knots.T).clip(max=LARGEST).tolist()}
    else:  # on a range the prior has one curve for the whole season, as the solver needs
        curve = log_means.mean(axis=0)
        season = np.exp((log_means - curve).mean(axis=1)).tolist()
        demand = {"function": lambda price: np.exp(np.interp(price, knots, curve)), "season": season}
    low_stock = None if terms.has_hidden_level else posterior.low_stock
    stock, most_whole = float(terms.stock), most_whole_units(bool(low_stock))
    noise = noise_table(posterior.noise_std, posterior.whole_units, stock, most_whole, stock / terms.horizon)
    if terms.has_hidden_level:
        return with_level(terms, demand, noise, posterior.noise_std, posterior.own_std**2)
    return terms.assuming(demand | {"low_stock": low_stock}, noise)


class _PlanForEach(Controller):
    """Plans as each batch of seasons begins: for each product's features, or each season's own sample."""

    def __init__(self, terms: Terms, posterior: Posterior, log_means_of: LogMeans) -> None:
        super().__init__(_problem(terms, posterior, posterior.log_means))
        self._log_means_of = log_means_of
        self._on_knots = posterior.prior.weights_on_knots(np.array(self._market.rules[0].ladder, float))
        self._planned_for: Array = np.empty((0, 0))

    def price(self, state: State) -> Array:
        features = np.empty((len(state.stock), 0)) if state.features is None else state.features
        if not np.array_equal(features, self._planned_for):
            log_means = self._log_means_of(features)
            self._solution = BatchSolution(
                one_product_market(self.problem), np.exp(log_means @ self._on_knots.T)
            )
            self._planned_for = features.copy()
        return self._solution.price(state)
