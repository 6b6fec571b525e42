import json
from pathlib import Path

import numpy as np
import pytest
from cases import POISSON, RAO, assortments, problems, problems_with_memory, remembering
from hypothesis import given
from hypothesis import strategies as st

from agents import BellmanAgent, CECAgent, FixedPriceAgent, RandomAgent
from agents.solvers.one_product.expectation import ExactExpectation
from evaluation import evaluate, evaluate_learner
from evaluation.engine.bounds import UpperBound
from evaluation.engine.evaluator import Evaluator
from pricing_env import InputError, Problem
from pricing_env.model.memory import WaitingCustomers


@pytest.fixture(params=[0.99, 1.01])
def wrong_solver(request, monkeypatch):
    right = ExactExpectation.q_values
    monkeypatch.setattr(ExactExpectation, "q_values", lambda *given: request.param * right(*given))


@pytest.mark.usefixtures("wrong_solver", "pages_without_images")
def test_a_wrong_solver_is_caught_first_and_the_regret_withheld(command):
    done = command("compare", "--agents", "bellman,cec", "--out", "out")
    assert done.code == 1 and done.said.startswith("The evaluator's check failed")
    assert "Optimal expected" not in done.said and "comes closest" not in done.said and "Profit" in done.said
    stored = json.loads(Path("out/result.json").read_text())
    for agent in stored["agents"].values():
        assert agent["regret"] is agent["regret_ci"] is agent["relative_regret"] is None and agent["mean"] > 0
    assert "Chance cannot" in stored["failed_check"] and "check failed" in Path("out/report.html").read_text()


@pytest.mark.usefixtures("wrong_solver")
def test_nothing_else_scores_against_a_wrong_solver(command):
    done = command("suite", "--agents", "cec", "--tasks", "paper", "--workers", 1)
    assert done.code == 1 and "check failed" in done.said
    with pytest.raises(InputError, match="check failed"):
        evaluate_learner(Problem.paper(), lambda task, seed: lambda state: 0.7, 1)


def test_a_solver_that_forgets_the_memory_is_caught(monkeypatch):
    problem = remembering(patience=0.8)
    with monkeypatch.context() as patch:
        patch.setattr(WaitingCustomers, "applied", lambda self, mean, past, price: mean)
        agent = BellmanAgent(problem)
    with pytest.warns(UserWarning, match="check failed"):
        result = evaluate(problem, {"bellman": agent}, 2000)
    assert result["bellman"].regret is None and np.isnan(result["bellman"].regret_map).all()


def test_a_demand_function_that_changes_after_it_is_solved_is_caught():
    size = [1.0]
    problem = RAO.replace(demand=lambda price: size[0] / price)
    agent, size[0] = BellmanAgent(problem), 0.85
    with pytest.warns(UserWarning, match="demand function is random or changes"):
        assert evaluate(problem, {"bellman": agent})["bellman"].regret is None


def test_a_bound_that_an_agent_beats_is_caught():
    for value, fails in ((5.3, True), (9.0, False)):
        evaluator = Evaluator(RAO, 5000, 0, bound=UpperBound(value))
        evaluator.add("bellman", BellmanAgent(RAO))
        assert ("no agent can beat a bound" in (evaluator.comparison().failed_check or "")) == fails


@given(problems() | problems_with_memory() | assortments(), st.sampled_from([1, 2, 10, 3000]))
def test_sound_results_raise_no_alarm(problem, episodes):
    agents = {kind.__name__: kind(problem) for kind in (BellmanAgent, RandomAgent, FixedPriceAgent)}
    assert evaluate(problem, agents, episodes).failed_check is None


def test_a_sample_that_misses_every_rare_sale_raises_no_alarm():
    rare = Problem(
        stock=1, horizon=1, prices={"ladder": [1]}, demand={"kind": "table", "means": [0.005]}, noise=POISSON
    )
    results = [evaluate(rare, {"cec": CECAgent(rare)}, 200, seed) for seed in range(12)]
    assert any(result["cec"].std == 0 for result in results)
    assert not any(result.failed_check for result in results)


@pytest.mark.parametrize(("mean", "episodes"), [(0.1, 1), (0.2, 2), (2.2, 1), (0.45, 5)])
def test_a_few_seasons_that_all_had_the_same_luck_raise_no_alarm(mean, episodes):
    coin = RAO.replace(stock=1, horizon=1, prices={"ladder": [1]}, demand={"kind": "table", "means": [mean]})
    agents = {"it": BellmanAgent(coin)}
    assert not any(evaluate(coin, agents, episodes, seed).failed_check for seed in range(150))
