"""`greedy` and `thompson`, and the model that they share."""

from dataclasses import replace

import numpy as np
import pytest
from cases import problems
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from agents import RandomAgent, Task
from agents.learners.gaussian_process import adaptive
from agents.learners.gaussian_process import posterior as laplace
from agents.learners.gaussian_process.posterior import Posterior
from agents.learners.gaussian_process.record import Record
from evaluation import evaluate_learner
from evaluation.engine.trial import Trial
from pricing_env import TASKS, Family, Problem, UnsupportedError
from pricing_env.model.state import state_at


def fitted(source, seasons, seed=0):
    trial = Trial(source, seed)
    task = Task(trial.budget(seasons))
    log, posterior = task.play(RandomAgent(trial.published), seasons), Posterior(task)
    posterior.fit(Record.of_log(log))
    return posterior, log, trial.actual


@pytest.mark.parametrize("name", ["segments", "catalogue"])
def test_the_mode_is_that_of_the_plain_censored_posterior(name, monkeypatch):
    monkeypatch.setattr(laplace, "_SETTLED", 1e-6)
    monkeypatch.setattr(laplace, "_MOST_ROUNDS", 300)
    posterior, log, _ = fitted(Family.load(name), 4, seed=1)
    design, stock, size = posterior._design(Record.of_log(log)), log.stock[:, :-1], len(posterior._weights)
    assert np.any(log.stock[:, -1] == 0) and posterior.low_stock is None

    def cost(x):
        weights, own = x[:size], x[size:].reshape(4, -1)
        mean = np.exp(design.offset + posterior._effect(design, weights, own))
        shape = posterior.noise_std**-2
        law = stats.nbinom(shape, shape / (shape + mean))
        fit = np.where(log.sales == stock, law.logsf(log.sales - 1), law.logpmf(log.sales)).sum()
        return (weights @ weights + np.sum(own**2) / posterior.own_std**2) / 2 - fit

    mode = np.append(posterior._weights, posterior._own_weights)
    directions = np.random.default_rng(0).normal(size=(8, len(mode)))
    directions[:, posterior._powers] = 0
    slopes = optimize.approx_fprime(np.zeros(8), lambda steps: cost(mode + steps @ directions), 1e-6)
    assert np.abs(slopes).max() < 0.02 < cost(0.8 * mode) - cost(mode)


def test_samples_have_the_spread_of_the_errors():
    scores = []
    for seed in range(12):
        posterior, _, actual = fitted(Problem.load("whole-units").replace(stock=60), 5, seed)
        samples = posterior.sample(np.empty((300, 0)), 1, np.random.default_rng(0))
        truth = np.log([actual.mean_demand(t, posterior.prior.knots) for t in range(actual.horizon)])
        scores.append((truth - samples.mean(axis=0)) / samples.std(axis=0))
    assert 0.5 < np.std(scores) < 1.2


@pytest.mark.parametrize(
    "name", ["segments", "segments-clearance", "broken-sizes", "paper", "unknown-demand"]
)
def test_a_long_log_gives_back_the_demand_its_noise_and_any_low_stock(name):
    source = Family.load(name) if "segments" in name else Problem.load(name)
    posterior, log, actual = fitted(source, 600)
    means = np.exp(posterior.log_means(np.empty((1, 0)))[0])
    truth = np.array([actual.mean_demand(t, posterior.prior.knots) for t in range(actual.horizon)])
    if actual.level:
        assert posterior.own_std == pytest.approx(actual.level.std, abs=0.12)
        means *= np.exp(posterior.own_std**2 / 2)
    tried = np.arange(actual.horizon), np.abs(log.prices[..., None] - posterior.prior.knots).argmin(axis=-1)
    assert np.median(np.abs(means / truth - 1)[tried][log.stock[:, :-1] > 0]) < 0.1
    assert bool(posterior.low_stock) == bool(actual.demand.low_stock)
    assert name != "paper" or posterior.noise_std == pytest.approx(0.05, abs=0.015)


def test_thompson_learns_segments_and_exploring_pays():
    def runs(learner, seasons):
        family = Family.load("segments")
        return [evaluate_learner(family, learner, seasons, seed, episodes=200) for seed in range(5)]

    thompson, greedy = runs("thompson", 30), runs("greedy", 10)
    by_season = np.mean([run.regret_by_season for run in thompson], axis=0)
    assert np.mean([run.relative_regret for run in thompson]) < 0.025
    assert by_season[20:].mean() < by_season[:10].mean() / 2
    assert np.mean([run.regret_by_season for run in greedy]) < by_season[:10].mean()


def test_on_a_catalogue_it_uses_the_features():
    found = evaluate_learner(Family.load("catalogue"), "greedy", 300, offline=True, episodes=200)
    blind = evaluate_learner(Family.load("catalogue"), "model-based", 300, offline=True, episodes=200)
    assert found.relative_regret < 0.6 * blind.relative_regret and not found.uses_recipe


@pytest.mark.parametrize("task", [task for task in TASKS if "products" not in task])
def test_it_takes_every_one_product_task(task):
    found = evaluate_learner(Problem.load(task), "thompson", 5, episodes=100)
    assert found.relative_regret < 0.15 and not found.result.cautions


@given(problems(), st.sampled_from(["greedy", "thompson"]), st.sampled_from([1, 4]), st.booleans())
def test_they_take_any_small_problem(problem, learner, seasons, offline):
    found = evaluate_learner(problem, learner, seasons, offline=offline, episodes=20)
    assert np.isfinite(found.regret) and not found.result["learner"].prices_moved


@pytest.mark.parametrize("noise", [{"kind": "poisson"}, {"kind": "gamma", "std": 0}])
@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_it_copes_when_nothing_sells_or_all_sells_at_once(scale, noise):
    problem = Problem.paper(q1=scale).replace(stock=3, noise=noise)
    assert evaluate_learner(problem, "thompson", 10, episodes=20).regret < 0.05


@pytest.mark.parametrize("stock", [60, 3000])
def test_one_products_features_need_one_plan_however_many_seasons_are_scored(stock):
    problem = Family.load("catalogue").sample(0).replace(stock=stock)
    assert evaluate_learner(problem, "thompson", 1, episodes=17_000).relative_regret < 0.6


def test_several_products_are_declined():
    with pytest.raises(UnsupportedError, match="one product"):
        evaluate_learner(Problem.load("two-products"), "thompson", 1)


def test_a_products_covariance_is_that_of_the_posteriors_samples():
    posterior, log, _ = fitted(Family.load("catalogue"), 20)
    features = np.repeat(log.features[:1], 4000, axis=0)
    samples = posterior.sample(features, 1.0, np.random.default_rng(0)).reshape(len(features), -1)
    shapes = posterior.prior.shapes.reshape(samples.shape[1], -1)[:, : posterior.prior.product_shapes]
    weights = np.linalg.lstsq(shapes, samples.T)[0]  # the shapes are orthogonal, so the others drop out
    explained = posterior.covariances(features[:1])[0] - posterior.own_std**2 * np.eye(len(weights))
    assert np.cov(weights) == pytest.approx(explained, abs=0.08 * explained.max())


def test_adaptive_answers_a_products_own_sales_and_no_other_products():
    agents = []
    found = evaluate_learner(
        Family.load("catalogue"),
        lambda task, seed: agents.append(adaptive.learn(task, seed)) or agents[0],
        5,
        episodes=20,
    )
    assert not found.result.cautions

    def prices(sales):
        sales, count = np.array(sales, float), len(sales)
        history = {"sales": sales, "prices": np.full(sales.shape, 60.0), "features": np.full((count, 4), 0.5)}
        return agents[0].price(replace(state_at(agents[0]._market, 3, np.full(count, 45.0)), **history))

    weak, strong = prices([[0, 0, 0], [9, 11, 10]])
    assert weak < strong == prices([[9, 11, 10]])[0]
