"""The learner `adaptive`, which learns each new product during its own season, as well as across seasons.

The posterior from earlier seasons gives a normal prior for a product's weights on the leading shapes. Each
period's sales update it by assumed-density filtering, and the rest of the season is planned again.
"""

import numpy as np
from scipy import special

from agents.learners.gaussian_process.learners import batch_sizes, record_of, thompson
from agents.learners.gaussian_process.planning import problem_at_the_mode, suits_a_batch
from agents.learners.gaussian_process.posterior import LOG_MEAN_LIMIT, Posterior
from agents.learners.gaussian_process.prior import Hyperparameters
from agents.learners.gaussian_process.record import Record
from agents.learners.planner import final_policy
from agents.learners.task import Task
from agents.protocol import Controller
from agents.solvers.one_product.batched import BatchSolution
from pricing_env.arrays import Array
from pricing_env.errors import UnsupportedError
from pricing_env.model.feature import EVERY_FEATURE
from pricing_env.model.state import State
from pricing_env.problem import one_product_market

# These were chosen on validation draws of `catalogue`. The prior is wider than `thompson`'s, since a
# product's own sales soon correct it.
_HYPERPARAMETERS = Hyperparameters(
    usual_elasticity=3.0, elasticity=1.3, steps=1.3, by_features=1.0, own_shape=0.5
)
_OPTIMISM = 0.7
_EXTRA_OPTIMISM = 0.3  # while it learns, since what it finds then serves later products too

_NODES = np.linspace(-4, 4, 41)  # standard deviations of log demand, at which a period's sales are weighed
_LEAST_VARIANCE_LEFT = 0.01  # after one period, as a share. The nodes cannot resolve a narrower posterior.


def learn(task: Task, seed: int, optimism: float = _OPTIMISM) -> Controller:
    """Return a policy that goes on learning each product. Where products have no features, it is `thompson`.

    It plans on log demand that is `optimism` standard deviations above its estimate, so that it tries the
    prices that it knows least.
    """
    if not task.feature_count or isinstance(task.prices, tuple):
        return thompson(task, seed)
    posterior = Posterior(task, _HYPERPARAMETERS)
    if not suits_a_batch(problem_at_the_mode(task, posterior)):
        raise UnsupportedError("with features, it takes whole units on a small ladder and no hidden level.")
    if task.log is not None:
        posterior.fit(record_of(task.log, task))
    else:
        record = None
        for _, count in batch_sizes(task):
            seller = _LearnsEachProduct(task, posterior, optimism + _EXTRA_OPTIMISM)
            record = Record.of_log(task.play(seller, count)).after(record)
            posterior.fit(record)
    return final_policy(task, _LearnsEachProduct(task, posterior, optimism))


class _LearnsEachProduct(Controller):
    """A policy that depends on a product's features and on its own season so far, and on no other season."""

    _supports = EVERY_FEATURE

    def __init__(self, task: Task, posterior: Posterior, optimism: float) -> None:
        super().__init__(problem_at_the_mode(task, posterior))
        self._posterior, self._optimism = posterior, optimism
        self._shapes = posterior.prior.shapes[..., : posterior.prior.product_shapes]
        self._on_knots = posterior.prior.weights_on_knots(np.array(self._market.rules[0].ladder, float))
        self._features: Array = np.empty((0, 0))

    def price(self, state: State) -> Array:
        assert state.features is not None
        if not np.array_equal(state.features, self._features):
            self._features = state.features.copy()
            self._opening = (
                self._posterior.log_means(self._features),
                self._posterior.covariances(self._features),
            )
        log_means, covariance = self._opening
        for period in range(state.prices.shape[1]):
            log_means, covariance = self._updated(
                log_means, covariance, period, state.prices[:, period], state.sales[:, period]
            )
        shapes = self._shapes.reshape(-1, self._shapes.shape[-1])
        stds = np.sqrt(np.sum((shapes @ covariance) * shapes, axis=-1)).reshape(log_means.shape)
        hoped_for = np.minimum(log_means + self._optimism * stds, self._posterior.prior.mean + LOG_MEAN_LIMIT)
        means = np.exp(hoped_for @ self._on_knots.T)
        return BatchSolution(one_product_market(self.problem), means, first_period=state.period).price(state)

    def _updated(
        self, log_means: Array, covariance: Array, period: int, prices: Array, sales: Array
    ) -> tuple[Array, Array]:
        """Return each product's log demand, and its weights' covariance, after one more period's sales.

        The sales are taken for demand. They fall short of it only in a sell-out, after which no price
        matters.
        """
        on_knots = self._posterior.prior.weights_on_knots(prices)
        shapes = on_knots @ self._shapes[period]
        with_demand = (covariance @ shapes[..., None])[..., 0]
        std = np.sqrt(np.sum(with_demand * shapes, axis=1, keepdims=True))
        trials = np.sum(on_knots * log_means[:, period], axis=1, keepdims=True) + std * _NODES
        log_dispersion, units = -2 * np.log(self._posterior.noise_std), sales[:, None]
        log_likelihood = units * trials - (units + np.exp(log_dispersion)) * np.logaddexp(
            trials, log_dispersion
        )
        weights = special.softmax(log_likelihood - _NODES**2 / 2, axis=1)
        shift = weights @ _NODES
        variance_left = np.clip(weights @ _NODES**2 - shift**2, _LEAST_VARIANCE_LEFT, 1)
        gain = with_demand / std
        return (
            log_means + np.tensordot(gain * shift[:, None], self._shapes, (1, 2)),
            covariance - gain[:, :, None] * gain[:, None] * (1 - variance_left)[:, None, None],
        )
