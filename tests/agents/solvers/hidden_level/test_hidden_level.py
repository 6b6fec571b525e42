import numpy as np
import pytest
from cases import RAO
from scipy import stats

from agents import BellmanAgent, CECAgent, OLFCAgent, PosteriorMeanAgent, ThompsonAgent
from agents.solvers.hidden_level import bayes
from evaluation import evaluate
from pricing_env import Problem, UnsupportedError


def hidden(problem, std):
    return problem.replace(level={"kind": "gamma", "std": std})


def test_the_bayes_optimal_value():
    assert BellmanAgent(hidden(RAO, 0.5)).value(0, 12) == pytest.approx(5.2531788, abs=1e-5)


@pytest.mark.parametrize("rules", [{"ladder": [1, 0.7, 0.3], "markdown_only": True}, {"min": 0.2, "max": 2}])
def test_a_tiny_spread_gives_the_known_demand_optimum(rules):
    demand = {"kind": "exponential", "scale": 5, "sensitivity": 2}
    known = RAO.replace(prices=rules, demand=demand, holding_cost=0.01, leftover_cost=0.1)
    assert BellmanAgent(hidden(known, 1e-4)).value(0, 12) == pytest.approx(
        BellmanAgent(known).value(0, 12), abs=1e-4
    )


def test_simulated_profit_agrees_with_the_value_and_learning_pays():
    problem = Problem.load("unknown-demand")
    kinds = {
        "bellman": BellmanAgent,
        "mean": PosteriorMeanAgent,
        "thompson": ThompsonAgent,
        "cec": CECAgent,
        "olfc": OLFCAgent,
    }
    result = evaluate(problem, {name: kind(problem) for name, kind in kinds.items()}, 8000)
    for agent in result.agents.values():
        assert agent.mean == pytest.approx(result.optimum - agent.regret, abs=4 * agent.std / 8000**0.5)
    assert 0 < result["mean"].regret < 0.2 * min(result[name].regret for name in ("cec", "olfc", "thompson"))


def test_other_noise_is_bounded_by_a_seller_who_knows_the_level():
    problem = hidden(Problem.paper(C=0, gamma=0, T=1).replace(noise={"kind": "gamma", "std": 0}), 0.4)
    with pytest.raises(UnsupportedError, match="only for poisson"):
        BellmanAgent(problem)
    scale = problem.demand.scale * stats.gamma(6.25, scale=0.16).ppf((np.arange(20_000) + 0.5) / 20_000)
    price = np.clip(np.log(scale) / 3, 1 / 3, 1)
    result = evaluate(problem, {"cec": CECAgent(problem)}, 20_000)
    assert result.optimum is None
    assert result.upper_bound == pytest.approx(
        np.mean(price * np.minimum(1, scale * np.exp(-3 * price))), abs=2e-5
    )
    assert result["cec"].regret == pytest.approx(result.upper_bound - result["cec"].mean, abs=3e-3)


def test_past_its_size_the_bayes_solver_gives_way_to_the_bound(monkeypatch):
    monkeypatch.setattr(bayes, "MAX_WORK", 10)
    result = evaluate(hidden(RAO, 0.5), {"half": lambda state: 0.5}, 10)
    assert result.optimum is None and 5.2531788 < result.upper_bound < 5.64
