"""From the posterior to the policy that is optimal for its mode, or for samples from it."""

from collections.abc import Callable

import numpy as np

from agents.estimation.noise import most_whole_units, noise_table
from agents.learners.gaussian_process.posterior import Posterior
from agents.learners.planner import planner_for, with_level
from agents.protocol import Controller
from agents.solvers.numerics.price_rules import RuleStates
from agents.solvers.one_product.batched import BatchSolution
from pricing_env.arrays import Array
from pricing_env.model.feature import EVERY_FEATURE
from pricing_env.model.prices import Prices
from pricing_env.model.state import State
from pricing_env.problem import Problem, one_product_market
from pricing_env.schema import LARGEST
from pricing_env.terms import Terms, problem_to_play

# For the batched solver, which is for small problems: prices × stock levels × states of the limits on
# changes, in one period and in all.
_MOST_PERIOD_CELLS, _MOST_CELLS = 10_000, 100_000


LogMeans = Callable[[Array], Array]
"""A function from products' features to log mean demand at full stock, as (products, periods, knots)."""


def planner(terms: Terms, posterior: Posterior, sampled: LogMeans | None = None) -> Controller:
    """Return the optimal policy for the `sampled` demand, or else for the posterior's mode.

    On a small ladder every season has its own plan. Otherwise all of them share the plan for one sample.
    """
    at_the_mode = problem_at_the_mode(terms, posterior)
    if (sampled or terms.feature_count) and suits_a_batch(at_the_mode):
        return _PlanForEach(at_the_mode, posterior, sampled)
    return planner_for(_problem(terms, posterior, sampled) if sampled else at_the_mode)


def problem_at_the_mode(terms: Terms, posterior: Posterior) -> Problem:
    return _problem(terms, posterior, posterior.log_means)


def suits_a_batch(problem: Problem) -> bool:
    market = one_product_market(problem)
    if not market.prices.ladder or not market.noise.whole or market.level:
        return False
    cells = RuleStates(market).count * len(market.prices.ladder) * market.stock
    return cells <= _MOST_PERIOD_CELLS and cells * market.horizon <= _MOST_CELLS


def _problem(terms: Terms, posterior: Posterior, log_means_of: LogMeans) -> Problem:
    """Return the problem of the product that the terms describe, with its demand from `log_means_of`."""
    features = np.array([problem_to_play(terms).features])
    log_means = log_means_of(features)[0]
    knots = posterior.prior.knots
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
    stock = float(terms.stock)
    most_whole = most_whole_units(bool(low_stock))
    noise = noise_table(posterior.noise_std, posterior.whole_units, stock, most_whole, stock / terms.horizon)
    if terms.has_hidden_level:
        return with_level(terms, demand, noise, posterior.noise_std, posterior.own_std**2)
    return terms.assuming(demand | {"low_stock": low_stock}, noise)


class _PlanForEach(Controller):
    """A policy that plans as each batch of seasons begins, for each product's features or own sample."""

    _supports = EVERY_FEATURE

    def __init__(self, at_the_mode: Problem, posterior: Posterior, sampled: LogMeans | None) -> None:
        super().__init__(at_the_mode)
        self._posterior, self._sampled = posterior, sampled
        self._on_knots = posterior.prior.weights_on_knots(np.array(self._market.rules[0].ladder, float))
        self._planned_for: Array = np.empty((0, 0))

    def price(self, state: State) -> Array:
        features = np.empty((len(state.stock), 0)) if state.features is None else state.features
        if not np.array_equal(features, self._planned_for):
            self._solution, self._planned_for = self._solved(features), features.copy()
        return self._solution.price(state)

    def _solved(self, features: Array) -> BatchSolution:
        if self._sampled:
            log_means, problem_of = self._sampled(features), None
        else:
            distinct, problem_of = np.unique(features, axis=0, return_inverse=True)
            log_means, problem_of = self._posterior.log_means(distinct), problem_of.ravel()
        return BatchSolution(
            one_product_market(self.problem), np.exp(log_means @ self._on_knots.T), problem_of
        )
