"""A learner's two regrets, against the evaluator and plain profits."""

import numpy as np
import pytest

from agents import BellmanAgent, RandomAgent
from evaluation import evaluate, evaluate_learner
from evaluation.engine.trial import Trial
from pricing_env import InputError, MarkdownPricingEnv, Problem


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
    with pytest.warns(UserWarning, match="left 7 of its 7 seasons unfinished"):
        found = evaluate_learner(Problem.paper(), holder(0.9, [], periods=1), 7)
    assert found.seasons_used == 7
    assert found.regret_while_learning == pytest.approx(
        7 * found.result["learner"].regret_map[0].sum(), rel=1e-5
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("problem", [Problem.paper(), hidden_level_on_a_range().replace(stock=0.05)])
def test_stopping_at_a_sell_out_is_the_same_as_playing_on(problem):
    stopped, whole = (evaluate_learner(problem, holder(0, [], periods), 5) for periods in (1, 3))
    assert stopped.relative_regret_while_learning == pytest.approx(whole.relative_regret_while_learning)


@pytest.mark.parametrize(
    ("task", "agent"), [("coats", lambda anything: 2), ("paper", lambda observation: 0.3)]
)
def test_an_action_that_is_taken_for_a_price_gets_a_caution(task, agent):
    with pytest.warns(UserWarning, match=r"TrainedAgent\(function, task\)"):
        evaluate_learner(Problem.load(task), lambda task, seed: agent, 1)


def test_an_agent_that_learns_as_it_is_scored_gets_a_caution_and_a_random_one_does_not():
    class Restless:
        seen = 0

        def price(self, state):
            self.seen += state.sales.size
            return 0.6 + 0.1 / (1 + self.seen)

    with pytest.warns(UserWarning, match="went on learning"):
        evaluate_learner(Problem.paper(), lambda task, seed: Restless(), 1)
    for agent in (RandomAgent(Problem.paper()), lambda state: np.random.random()):
        assert not evaluate_learner(Problem.paper(), lambda task, seed, agent=agent: agent, 1).result.cautions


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
    assert evaluate_learner(problem, lambda task, seed: BellmanAgent(told.result.actual).price, 1).regret == 0
    memorised = BellmanAgent(problem)
    losses = [
        evaluate_learner(problem, lambda task, seed: memorised, 1, seed, episodes=200).relative_regret
        for seed in range(8)
    ]
    assert np.mean(losses) > 0.01 and len(set(losses)) == 8


def test_global_generators_and_spaces_follow_the_learners_seed():
    def learn(task, seed):
        price = np.random.random() + task.action_space.sample() + task.make_env().action_space.sample()
        price = 0.5 + (price + task.make_sb3(2).action_space.sample()).item() / 10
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
        (lambda task, seed: lambda x: x[0], 1, r"not subscriptable.*TrainedAgent"),
        (lambda task, seed: MarkdownPricingEnv(task), 1, "task.assuming"),
        ("modelbased", 1, "Did you mean 'model-based'"),
        ("ppo", 0, "from 1 to"),
    ],
)
def test_a_mistake_is_named(learner, seasons, message):
    with pytest.raises(InputError, match=message):
        evaluate_learner(Problem.paper(), learner, seasons)
