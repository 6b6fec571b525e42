"""A learner's two regrets, against the evaluator and plain profits."""

import numpy as np
import pytest

from agents import BellmanAgent
from evaluation import evaluate, evaluate_learner
from evaluation.engine.trial import Trial
from pricing_env import InputError, Problem


def holder(share, profits, periods=None):
    """Plays every season at one price, for `periods` of them, and returns that policy."""

    def learn(task, seed):
        rules = task.prices if isinstance(task.prices, tuple) else [task.prices]
        price = np.squeeze([each.lowest + share * (each.highest - each.lowest) for each in rules])
        envs = task.make_vec(task.seasons)
        envs.reset()
        actions = [envs.price_to_action(price)] * task.seasons
        profits.extend(sum(envs.step(actions)[1] for _ in range(periods or task.horizon)))
        return lambda state: price

    return learn


def hidden_level_on_a_range():
    return Problem.paper().replace(level={"kind": "gamma", "std": 0.3}, noise={"kind": "gamma", "std": 0.3})


@pytest.mark.parametrize(
    "problem",
    [*map(Problem.load, ["paper", "clearance", "unknown-demand", "two-products"]), hidden_level_on_a_range()],
    ids=["range", "rules", "hidden level", "products", "bound"],
)
def test_both_regrets_are_the_optimum_less_plain_profit(problem):
    profits = []
    found = evaluate_learner(problem, holder(0.4, profits), 20_000, seed=3, episodes=20_000)
    lost, error = found.upper_bound - np.mean(profits), 4 * np.std(profits) / np.sqrt(10_000)
    error += 5e-4 * found.upper_bound  # the solver's own, at a price that is far from the best
    assert lost > 2 * error and found.result.actual == Trial(problem, 3).actual != problem
    assert found.regret == pytest.approx(lost, abs=error)
    assert found.regret_while_learning / 20_000 == pytest.approx(lost, abs=error)
    assert found.relative_regret == pytest.approx(found.regret / found.upper_bound)
    assert found.relative_regret_while_learning == pytest.approx(found.relative_regret, rel=0.05)


def test_an_abandoned_season_counts_and_pays_for_its_decisions_alone():
    found = evaluate_learner(Problem.paper(), holder(0.4, [], periods=1), 7)
    assert found.seasons_used == 7
    assert found.regret_while_learning == pytest.approx(
        7 * found.result["learner"].regret_map[0].sum(), rel=1e-5
    )


def test_offline_the_regret_paid_is_the_managers():
    trial = Trial(Problem.load("coats"), 0)
    found = evaluate_learner(trial.published, lambda task, seed: lambda state: 54, 4000, offline=True)
    manager = evaluate(trial.actual, {"manager": trial.manager()}, 4000)["manager"]
    assert found.relative_regret_while_learning == pytest.approx(manager.relative_regret, rel=0.08)


@pytest.mark.parametrize("task", ["coats", "unknown-demand"])
def test_only_the_drawn_demand_gives_no_regret(task):
    """With a hidden level, that needs the agent to read its sales by the demand that it was built for."""
    problem = Problem.load(task)
    told = evaluate_learner(problem, lambda task, seed: BellmanAgent(Trial(problem, 0).actual), 1)
    assert (told.regret, told.seasons_used, told.relative_regret_while_learning) == (0, 0, None)
    memorised = BellmanAgent(problem)
    losses = [
        evaluate_learner(problem, lambda task, seed: memorised, 1, seed, episodes=200).relative_regret
        for seed in range(8)
    ]
    assert np.mean(losses) > 0.01 and len(set(losses)) == 8


def test_global_generators_follow_the_learners_seed():
    def learn(task, seed):
        price = np.random.random()
        return lambda state: price

    first, again, other = (evaluate_learner(Problem.paper(), learn, 1, seed).result for seed in (0, 0, 1))
    assert first["learner"].first_price == again["learner"].first_price != other["learner"].first_price


@pytest.mark.parametrize(
    ("learner", "seasons", "message"),
    [
        (lambda task, seed: None, 1, "returned None"),
        (lambda task, seed: 3, 1, "int is no agent"),
        (lambda task: None, 1, "two arguments"),
        (lambda task, seed: BellmanAgent(Problem.load("coats")), 1, "differs in 'horizon'"),
        (lambda task, seed: BellmanAgent(task), 1, "task.assuming"),
        ("modelbased", 1, "Did you mean 'model-based'"),
        ("ppo", 0, "from 1 to"),
    ],
)
def test_a_mistake_is_named(learner, seasons, message):
    with pytest.raises(InputError, match=message):
        evaluate_learner(Problem.paper(), learner, seasons)
