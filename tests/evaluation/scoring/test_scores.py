from functools import cache
from pathlib import Path

import numpy as np
import pytest

from agents import FixedPriceAgent, cec
from evaluation import evaluate, evaluate_suite
from evaluation.engine.baseline import fixed_price_regret
from evaluation.engine.bounds import tightest_bound
from pricing_env import Problem


def suite(tasks, agents, episodes=200, seed=0):
    return evaluate_suite(agents=agents, tasks=tasks, seeds=1, episodes=episodes, seed=seed).to_dict()


@pytest.mark.parametrize(
    "task", ["paper", "coats", "broken-sizes", "unknown-demand", "unknown-fashion", "two-products"]
)
def test_the_fixed_prices_regret_is_what_simulation_finds(task):
    problem = Problem.load(task)
    bound = tightest_bound(problem)  # while it is held, `evaluate` shares its solution
    baseline = fixed_price_regret(problem, bound)
    simulated = evaluate(problem, {"fixed": FixedPriceAgent(problem)}, 40_000)["fixed"]
    assert baseline.regret == pytest.approx(simulated.regret, abs=np.ptp(simulated.regret_ci))
    assert (baseline.margin > 0) == task.startswith(("two", "unknown"))


def test_the_seed_moves_no_denominator_and_intervals_cover_the_true_score(monkeypatch):
    solved_once = cache(cec.certainty_equivalent_policy)  # it depends on no seed
    monkeypatch.setattr(cec, "certainty_equivalent_policy", solved_once)
    true = suite("whole-units", "cec", 50_000)["agents"]["cec"]["tasks"]["whole-units-v0"]["scores"][0]
    runs = [suite("whole-units", "cec,fixed", seed=seed) for seed in range(1, 41)]
    assert len({each["tasks"]["whole-units-v0"]["fixed_price_regret"] for each in runs}) == 1
    assert {each["agents"]["fixed"]["iqm"] for each in runs} == {0}
    low, high = np.transpose([each["agents"]["cec"]["tasks"]["whole-units-v0"]["score_ci"] for each in runs])
    assert np.mean((low < true) & (true < high)) >= 0.85 and np.mean(high - low) < 0.2


def test_a_disaster_on_one_task_shows_beside_the_iqm():
    Path("giveaway.py").write_text(
        "from agents import BellmanAgent\n"
        "class Giveaway:\n"
        "    def __init__(self, problem):\n"
        "        self.price = (lambda state: 0) if problem.name == 'paper' else BellmanAgent(problem).price\n"
    )
    found = evaluate_suite(
        agents="giveaway.py:Giveaway", tasks="paper,coats,whole-units,seasonal", seeds=1, episodes=200
    )
    result = found.to_dict()
    [agent] = result["agents"].values()
    assert (agent["iqm"], agent["worst_task"]) == (1, "paper-v0")
    assert agent["mean"] == pytest.approx((3 + agent["worst"]) / 4) and agent["worst"] < -50
    assert "| paper | 4 of 4 |" in found.to_markdown()
    assert {task["measured_against"] for task in result["tasks"].values()} == {"optimum"}


def test_grid_error_is_not_scored_as_skill():
    noise = {"kind": "gamma", "std": 0.01}
    Problem.load("unknown-fashion").replace(horizon=1, stock=90, noise=noise).save("one.toml")
    assert suite("one.toml", "bellman")["agents"]["bellman"]["tasks_scored"] == 0
