import json
import pickle
from pathlib import Path

import numpy as np
import price_paths
import pytest
from cases import PAIR, RAO, assortments, problems
from hypothesis import given
from scipy import stats

from agents import BellmanAgent, CECAgent, CVaRAgent, PPOAgent, RandomAgent, RiskAverseAgent
from agents.objective import Objective
from agents.risk_averse import solve_for_aversion
from agents.solvers.tail.solution import TailSolution
from evaluation import evaluate, evaluate_learner
from evaluation.engine import statistics
from pricing_env import MarkdownPricingEnv, Problem, UnsupportedError
from pricing_env.model.state import state_at
from pricing_env.problem import market_of
from pricing_env.tasks import TAIL_TASKS

RARE = Problem.load("rare-buyers")


@given(problems() | assortments())
def test_the_profit_so_far_is_the_sum_of_the_rewards(problem):
    env, total = MarkdownPricingEnv(problem.replace(observe_profit=True)), 0.0
    least, most = market_of(problem).profit_limits()
    env.reset(seed=0)
    env.action_space.seed(0)
    for _ in range(problem.horizon):
        observation, reward, *_ = env.step(env.action_space.sample())
        total += reward
        assert least + float(observation[-1]) * (most - least) == pytest.approx(total, abs=1e-4)


def test_agents_see_the_profit_so_far():
    def watching(state):
        assert state.profit == pytest.approx((state.prices * state.sales).sum(axis=1))
        return 0.7

    assert not evaluate(RAO, {"it": watching}, 20).failures


@pytest.mark.parametrize(
    ("law", "truth"),
    [
        (stats.norm(), -stats.norm.pdf(stats.norm.ppf(0.05)) / 0.05),
        (stats.rv_discrete(values=([-30, 0, 9], [0.005, 0.5, 0.495])), -3.0),
    ],
)
def test_the_interval_of_a_cvar_covers_it(law, truth):
    samples = np.sort(law.rvs(size=(1000, 2000), random_state=0), axis=1).astype(float)
    ends = np.array([statistics.cvar_interval(sample, -30) for sample in samples])
    assert 0.93 < np.mean((ends[:, 0] <= truth) & (truth <= ends[:, 1])) < 0.985
    assert statistics.cvar_interval(samples[0, :199], -30) is None
    low, high = statistics.cvar_interval(np.full(4000, 40.0), 0)
    assert low < 39.5 and high == 40


def test_the_interval_of_a_chance_is_wilsons():
    for successes in (0, 3, 40, 50):
        expected = stats.binomtest(successes, 50).proportion_ci(method="wilson")
        assert statistics.share_interval(successes, 50) == pytest.approx(tuple(expected))


@pytest.mark.parametrize("task", TAIL_TASKS)
def test_on_the_tail_tasks_bellman_is_a_fifth_below_the_best(task):
    problem = Problem.load(task)
    result = evaluate(problem, {"bellman": BellmanAgent(problem)}, objective="cvar")
    assert result["bellman"].objective.ci[1] < 0.8 * result.objective.optimum


@pytest.mark.usefixtures("pages_without_images")
def test_compare_scores_the_objective_and_keeps_the_meaning_of_the_rest(command):
    agents = "--agents", "bellman,cvar,cvar:level=0.5,target:profit=700", "--scenario", "rare-buyers"
    done = command("compare", *agents, "--objective", "cvar:0.1", "--out", "out")
    assert done.code == command("compare", *agents, "--json", "mean.json").code == 0
    tail, mean = (json.loads(Path(name).read_text()) for name in ("out/result.json", "mean.json"))
    assert (
        tail["objective"]["name"] == "cvar:0.1"
        and mean["objective"]["optimum"] == mean["optimum"] == tail["optimum"]
    )
    own, usual = tail["agents"]["bellman"].pop("objective"), mean["agents"]["bellman"].pop("objective")
    assert (
        tail["agents"]["bellman"] == mean["agents"]["bellman"]
        and usual["value"] == mean["agents"]["bellman"]["mean"]
    )
    assert own["ci"][0] < own["value"] == pytest.approx(tail["objective"]["optimum"] - own["regret"])
    assert max(tail["agents"], key=lambda name: tail["agents"][name].get("objective", own)["value"]) == "cvar"
    page = Path("out/report.html").read_text()
    assert (
        page.index("is the riskiest") < page.index("The agent with the best mean here")
        and "Implied aversion" in page
    )
    assert "compared on the scenario ‘rare-buyers’" in page
    assert "name the target" in command("compare", "--agents", "target").said


def test_the_riskiest_agent_is_named_with_its_price():
    agents = {"bellman": BellmanAgent(RARE), "cvar": CVaRAgent(RARE)}
    said = " ".join(repr(result := evaluate(RARE, agents)).split())
    assert (
        "bellman is the riskiest" in said and f"in return it earns {result['cvar'].regret:.0f} more" in said
    )
    said = " ".join(repr(evaluate(RARE, agents | {"dear": lambda state: 200})).split())
    assert "dear is the riskiest" in said and "gains nothing by that, since bellman earns" in said
    assert "No agent is clearly" in repr(evaluate(RARE, {"a": agents["cvar"], "b": agents["cvar"]}))


def test_maps_of_losses_share_a_scale():
    figure = evaluate(RAO, {"cec": CECAgent(RAO), "random": RandomAgent(RAO)}, 300).plot("losses")
    first, second = (image.get_clim() for axes in figure.axes for image in axes.images)
    assert first == second


def test_a_false_optimum_of_the_tail_is_caught(monkeypatch):
    monkeypatch.setattr(TailSolution, "optimum", lambda self, mean: (0.35, None))
    with pytest.warns(UserWarning, match="is given as 0.35"):
        result = evaluate(RAO, {"it": BellmanAgent(RAO)}, 20_000, objective="target:6.2")
    assert result["it"].objective.regret is None


@given(problems(whole=True, ladder=True))
def test_a_negative_aversion_has_the_policy_of_brute_force(problem):
    market, stock = market_of(problem), int(problem.stock)
    q = price_paths.q_function(problem, theta=-8 / market.scale)
    price = solve_for_aversion(market, -8).price(state_at(market, 0, stock))[0]
    assert q((), stock, price) == pytest.approx(max(q((), stock, rung) for rung in problem.prices.ladder))


@pytest.mark.parametrize("problem", [Problem.paper(), Problem.load("whole-units")])
def test_the_implied_aversion_recovers_a_known_one(problem):
    agents = {str(each): RiskAverseAgent(problem, aversion=each) for each in (0, 6, 50)}
    agents["-12"] = solve_for_aversion(market_of(problem), -12).price
    for name, agent in evaluate(problem, agents, 500).agents.items():
        assert agent.implied_aversion == pytest.approx(float(name), rel=0.05)
        assert agent.implied_price_gap < 1e-4


def test_cec_seeks_risk_as_the_paper_says_and_a_random_agent_has_no_attitude():
    problem = Problem.paper()
    result = evaluate(problem, {"cec": CECAgent(problem), "random": RandomAgent(problem)}, 500)
    assert result["cec"].implied_aversion < -50 and result["cec"].implied_price_gap < 0.003
    assert result["random"].implied_price_gap > 0.2
    with pytest.raises(UnsupportedError, match="several products"):
        _ = evaluate(PAIR, {"it": BellmanAgent(PAIR)}, 5)["it"].implied_aversion


def test_a_learner_is_told_the_objective_and_sees_the_profit():
    def learn(task, seed):
        assert pickle.loads(pickle.dumps(task.objective)).level == 0.1 and task.objective == "cvar:0.1"
        assert task.make_env().reset()[0].shape == task.observation_space.shape == (3,)
        return lambda state: 200

    careless = evaluate_learner(RARE, learn, 1, objective="cvar:0.10")
    assert careless.objective_regret == careless.result.objective.optimum - careless.objective_value
    assert careless.upper_bound == evaluate_learner(RARE, lambda task, seed: lambda state: 200, 1).upper_bound
    for name, offline in (("model-based", True), ("thompson", False)):
        aiming, usual = (
            evaluate_learner(RARE, name, 60, objective=each, offline=offline, episodes=4000)
            for each in ("cvar", "mean")
        )
        assert aiming.objective_value > usual.result["learner"].cvar_ci[1]


def test_the_suite_scores_from_bellman_to_the_best(command):
    flags = (
        "--tasks",
        "rare-buyers,unknown-demand",
        "--objective",
        "cvar:0.05",
        "--workers",
        1,
        "--json",
        "s.json",
    )
    done = command("suite", "--agents", "bellman,cvar,risk-averse", "--episodes", 4000, *flags)
    scores = {
        name: each["tasks"]["rare-buyers-v0"]
        for name, each in json.loads(Path("s.json").read_text())["agents"].items()
    }
    assert done.code == 0 and "0: bellman" in done.said and "on unknown-demand-v0 is unknown" in done.said
    assert scores["bellman"]["scores"] == [0] and scores["cvar"]["scores"][0] == pytest.approx(1, abs=0.15)
    done = command(
        "suite", "--learners", "ppo", "--seasons", 10, "--seeds", 1, "--tasks", "rare-buyers", *flags[2:]
    )
    runs = json.loads(Path("s.json").read_text())["learners"]["ppo"]["tasks"]["rare-buyers-v0"]["10"]
    assert (
        done.code == 0
        and "Distance below the best CVaR at 5%" in done.said
        and runs["objective_regret"][0] > 0
    )


def test_ppo_learns_the_tail_and_its_policy_is_scored_on_the_plain_scenario(command):
    done = command(
        "train", "--scenario", "rare-buyers", "--objective", "cvar", "--steps", 150_000, "--out", "out"
    )
    assert (
        done.code == 0
        and "below the best" in done.said
        and "objective_regret" in Path("out/curve.csv").read_text()
    )
    assert (
        command(
            "compare", "--scenario", "rare-buyers", "--agents", "bellman,out/policy.npz", "--json", "r.json"
        ).code
        == 0
    )
    bellman, policy = json.loads(Path("r.json").read_text())["agents"].values()
    assert policy["cvar_ci"][0] > bellman["cvar_ci"][1]
    assert PPOAgent(RARE, steps=1, objective=Objective("target:600")).problem.observe_profit


def test_a_plug_in_is_offered_the_objective_and_otherwise_keeps_its_default(command):
    Path("mine.py").write_text(
        "def make(problem, objective='own'):\n    raise ValueError(f'given {objective}')\n"
    )
    assert "given own" in command("compare", "--agents", "mine.py:make").said
    flags = "--scenario", "rare-buyers", "--objective", "target:600"
    assert "given target:600" in command("compare", "--agents", "mine.py:make", *flags).said
