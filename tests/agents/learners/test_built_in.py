import numpy as np
import pytest
from cases import problems
from hypothesis import given
from hypothesis import strategies as st

from agents import Task
from agents.learners import model_based, ppo
from agents.learners.fitted_problem import fitted_problem
from evaluation import evaluate_learner
from evaluation.engine.trial import Trial
from pricing_env import TASKS, Problem, UnsupportedError

ONE_PRODUCT = [task for task in TASKS if "products" not in task]


def loss(task, learner, seasons, seed=0, **options):
    problem = Problem.load(task) if isinstance(task, str) else task
    return evaluate_learner(problem, learner, seasons, seed, episodes=300, **options).relative_regret


@pytest.mark.parametrize(("seasons", "seeds", "target"), [(10, 2, 0.01), (100, 1, 0.003)])
def test_model_based_meets_its_targets(seasons, seeds, target):
    losses = [loss(task, "model-based", seasons, seed) for task in ONE_PRODUCT for seed in range(seeds)]
    assert np.mean(losses) < target


@pytest.mark.parametrize("task", ["paper", "coats", "unknown-demand", "broken-sizes"])
def test_the_fit_recovers_the_drawn_demand_from_a_long_log(task):
    trial = Trial(Problem.load(task), 0)
    budget = trial.budget(1000)
    log = trial.log(budget)
    fitted, actual = fitted_problem(Task(budget), log), trial.actual
    seen = np.arange(actual.horizon), log.prices, log.stock[:, :-1]
    in_stock = log.stock[:, :-1] > 0.02 * actual.stock
    errors = np.log(fitted.mean_demand(*seen)[in_stock] / actual.mean_demand(*seen)[in_stock])
    assert np.abs(errors).mean() < 0.04 and bool(fitted.demand.low_stock) == (task == "broken-sizes")
    assert actual.level is None or fitted.level.std == pytest.approx(actual.level.std, abs=0.1)


def test_model_based_uses_nothing_of_the_published_demand():
    trial = Trial(Problem.load("unknown-demand"), 0)
    other = Trial(trial.published.replace(demand={"kind": "power", "scale": 5, "elasticity": 0.1}), 0)
    vars(other)["actual"] = trial.actual
    first, second = (
        each.score("a", *each.learn(model_based.learn, 6, False), 100) for each in (trial, other)
    )
    assert first["a"].regret == second["a"].regret


@given(problems(), st.sampled_from([1, 2, 9]), st.booleans())
def test_model_based_takes_any_small_problem(problem, seasons, offline):
    found = evaluate_learner(problem, "model-based", seasons, offline=offline, episodes=20)
    assert found.seasons_used == seasons and np.isfinite(found.regret)
    assert not found.result["learner"].prices_moved


@pytest.mark.parametrize(("scale", "best"), [(1e-9, None), (1e9, 1.0)])
def test_model_based_copes_when_nothing_sells_or_all_sells_at_once(scale, best):
    problem = Problem.paper(q1=scale).replace(stock=3, noise={"kind": "poisson"})
    found = evaluate_learner(problem, "model-based", 10, episodes=20)
    assert found.regret < 1e-3 and best in (None, found.result["learner"].first_price)


def test_model_based_is_the_same_in_any_currency_and_unit():
    coats = Problem.load("coats")
    rescaled = coats.replace(
        stock=2.0,
        prices={"ladder": [60e3, 54e3, 48e3, 36e3], "markdown_only": True, "opening": 60e3},
        demand={"kind": "table", "means": [mean / 1000 for mean in coats.demand.means]},
    )
    assert loss(rescaled, "model-based", 10) == pytest.approx(loss(coats, "model-based", 10), abs=1e-4)


@pytest.mark.parametrize(("learner", "offline"), [("ppo", False), ("dqn", False), ("dqn", True)])
def test_the_model_free_learners_learn(learner, offline):
    assert loss("coats", learner, 300, offline=offline) < 0.03


@pytest.mark.parametrize(("task", "seasons"), [("two-products", 7), (Problem.paper(T=1), 1), ("paper", 101)])
def test_ppo_fits_any_budget(task, seasons, monkeypatch):
    one_epoch = {budget: tuning._replace(epochs=1) for budget, tuning in ppo._TUNINGS.items()}
    monkeypatch.setattr(ppo, "_TUNINGS", one_epoch)  # the epochs take nearly all the time, and use no seasons
    problem = Problem.load(task) if isinstance(task, str) else task
    assert 0.8 * seasons <= evaluate_learner(problem, "ppo", seasons, episodes=20).seasons_used <= seasons


@pytest.mark.parametrize("learner", ["model-based", "dqn"])
def test_several_products_are_declined(learner):
    with pytest.raises(UnsupportedError, match="one product"):
        loss("two-products", learner, 1)
