import itertools
import math

import numpy as np
import price_paths
import pytest
from cases import PAIR, RAO, hundredths, problems, problems_with_memory
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from agents import BellmanAgent, CVaRAgent, TargetAgent
from agents.objective import Objective
from evaluation import evaluate
from evaluation.engine.frontier import risk_frontier
from pricing_env import InputError, MarkdownPricingEnv, Problem, State, UnsupportedError
from pricing_env.model.parts import Sale
from pricing_env.problem import market_of

WHOLE, LATE = Problem.load("whole-units"), Problem.load("late-peak")


@pytest.mark.parametrize(
    ("problem", "objective", "optimum", "bellmans"),
    [
        (WHOLE, "cvar:0.05", 21.259681, 18.688609),
        (WHOLE, "cvar:0.1", 22.073301, 20.046978),
        (WHOLE, "cvar:0.25", 23.223145, 21.969480),
        (WHOLE, "target:28.5", 0.454589, 0.226049),
        (RAO, "cvar:0.05", 3.357555, 2.572844),
        (RAO, "cvar:0.1", 3.539639, 2.988603),
        (RAO, "cvar:0.25", 4.014285, 3.681280),
        (RAO, "target:6.2", 0.477658, 0.378592),
        (LATE, "cvar:0.05", 680.244027, 323.865746),
    ],
)
def test_the_optimum_is_that_of_an_independent_solver(problem, objective, optimum, bellmans):
    kind, setting = objective.split(":")
    best = (CVaRAgent if kind == "cvar" else TargetAgent)(problem, float(setting))
    result = evaluate(problem, {"best": best, "bellman": BellmanAgent(problem)}, 8000, objective=objective)
    assert (
        result.objective.optimum == pytest.approx(optimum, abs=2e-6)
        and result.objective.optimum_error is None
    )
    for name, expected in (("best", optimum), ("bellman", bellmans)):
        low, high = result[name].objective.ci
        assert result[name].objective.value == pytest.approx(expected, abs=high - low)


@st.composite
def tiny(draw):
    """Problems with few enough policies to list. Some have prices with no common unit."""
    problem = draw(problems(whole=True, ladder=True) | problems_with_memory())
    stock, horizon = draw(st.sampled_from([(2, 3), (3, 2), (1, 3)]))
    scale = draw(st.sampled_from([1, math.pi / 3]))
    ladder = [problem.prices.ladder[0], problem.prices.ladder[1] * scale]
    demand = {"kind": "table", "means": [draw(hundredths(0.2, 3)) for _ in ladder]}
    demand |= problem.demand.model_dump(include={"reference", "patience", "low_stock"})
    opening = problem.prices.opening and ladder[0]
    prices = problem.prices.model_copy(update={"ladder": ladder, "opening": opening})
    return problem.replace(stock=stock, horizon=horizon, prices=prices, demand=demand)


def exact_distribution(problem, agent):
    market = market_of(problem)

    def policy(path, sales, profit):
        state = market.opening((1,))
        for t, (price, sold) in enumerate(zip(path, sales)):
            state = market.after(
                state, Sale(t, np.array([price]), np.array([sold]), state["stock"] - sold, 0.0)
            )
        state["profit"] = np.array([profit])
        return float(
            agent.price(State(len(path), prices=np.array([path]), sales=np.array([sales]), **state))[0]
        )

    return price_paths.distribution_under(problem, policy)


def mean_of(distribution):
    return sum(profit * chance for profit, chance in distribution)


@given(tiny(), st.sampled_from([0.02, 0.1, 0.5, 1.0]), hundredths(0, 1))
def test_no_policy_on_the_whole_history_does_better_or_ties_with_a_higher_mean(problem, level, share):
    every = price_paths.distributions(problem)
    profits = sorted({profit for each in every for profit, _ in each})
    target = profits[int(share * (len(profits) - 1))] - (0.003 if level == 0.1 else 0)
    cases = [
        (f"cvar:{level}", CVaRAgent(problem, level), lambda each: price_paths.cvar(each, level)),
        (
            f"target:{target}",
            TargetAgent(problem, target),
            lambda each: sum(p for x, p in each if x >= target - 1e-9),
        ),
    ]
    for objective, agent, worth in cases:
        best, own = max(map(worth, every)), exact_distribution(problem, agent)
        stated = evaluate(problem, {"it": agent}, 1, objective=objective).objective
        assert stated.optimum == pytest.approx(best, abs=1e-7) and stated.optimum_error is None
        assert worth(own) == pytest.approx(best, abs=1e-7)
        assert mean_of(own) >= max(mean_of(each) for each in every if worth(each) >= best - 1e-12) - 1e-4


@given(tiny())
def test_the_frontier_bounds_every_policy_and_is_met_by_mixtures_of_them(problem):
    points = np.array(
        [(price_paths.cvar(each, 0.3), mean_of(each)) for each in price_paths.distributions(problem)]
    )
    frontier = risk_frontier(evaluate(problem, {"it": BellmanAgent(problem)}, 1, objective="cvar:0.3"))
    slack = 1e-6 + 0.01 * np.ptp(points, axis=0).max()
    assert (frontier.cvars[-1], frontier.means[0]) == pytest.approx(points.max(axis=0), abs=1e-6)
    assert np.all(points[:, 1] <= np.interp(points[:, 0], frontier.cvars, frontier.means) + slack)
    for weight in (0.1, 0.7, 4):
        assert np.max(frontier.cvars + weight * frontier.means) == pytest.approx(
            np.max(points @ [1, weight]), abs=(1 + weight) * 3 * slack
        )


def test_the_papers_example_is_within_a_thousandth():
    problem = Problem.paper()
    result = evaluate(problem, {"cvar": CVaRAgent(problem)}, 100_000, objective="cvar:0.05")
    assert result.objective.optimum == pytest.approx(0.6407, abs=3e-4)
    assert result.objective.optimum_error < 1e-3 * result.objective.optimum
    assert result["cvar"].cvar == pytest.approx(0.6407, abs=6e-4)
    assert result["cvar"].first_price == pytest.approx(0.641, abs=0.004)


def test_one_period_on_a_range_has_the_optimum_of_quadrature():
    problem = Problem.paper(C=0.3, q1=6, T=1).replace(noise={"kind": "gamma", "std": 0.3})
    shocks = stats.gamma(1 / 0.09, scale=0.09).ppf((np.arange(40_000) + 0.5) / 40_000)

    def profits(price):
        return (price + 0.3) * np.minimum(6 * np.exp(-3 * price) * shocks, 1) - 0.3

    worths = {
        "cvar:0.2": lambda p: profits(p)[:8000].mean(),
        "target:0.5": lambda p: np.mean(profits(p) >= 0.5 - 1e-12),
    }
    for objective, worth in worths.items():
        best = max(
            worth(0.5), worth(optimize.brute(lambda p, w=worth: -w(p[0]), [(0.2, 1)], Ns=400, finish=None))
        )
        found = evaluate(problem, {"it": lambda state: 0.5}, 1, objective=objective).objective
        assert (
            found.optimum == pytest.approx(best, abs=found.optimum_error + 1e-4)
            and found.optimum_error < 5e-3
        )


@pytest.mark.parametrize("kind", [CVaRAgent, lambda problem: TargetAgent(problem, 6.2)])
def test_observations_serve_only_with_the_profit_so_far(kind):
    observed = RAO.replace(observe_profit=True)
    agent = kind(observed)
    result = evaluate(
        observed, {"state": agent, "observation": type("", (), {"predict": agent.predict})()}, 500
    )
    assert np.array_equal(result["state"].prices, result["observation"].prices)
    with pytest.raises(InputError, match="set observe_profit"):
        kind(RAO).predict(MarkdownPricingEnv(RAO).reset()[0])


def test_a_target_that_is_sure_or_out_of_reach_leaves_the_bellman_policy():
    agents = {"sure": TargetAgent(RAO, -1), "hopeless": TargetAgent(RAO, 99), "all": CVaRAgent(RAO, 1)}
    assert [agent.regret for agent in evaluate(RAO, agents, 500).agents.values()] == [0, 0, 0]


def test_what_cannot_be_solved_is_declined_with_the_reason():
    hidden = RAO.replace(level={"kind": "gamma", "std": 0.5})
    for problem, words in (
        (PAIR, "several products"),
        (hidden, "a hidden level"),
        (RAO.replace(stock=5000), "2,000 whole"),
    ):
        with pytest.raises(UnsupportedError, match=words):
            CVaRAgent(problem)
    result = evaluate(hidden, {"it": BellmanAgent(hidden)}, 400, objective="cvar:0.1")
    assert result.objective.optimum is result["it"].objective.regret is None and result["it"].objective.ci
    assert "The best CVaR at 10% is unknown" in repr(result)
    for make, setting in itertools.product((CVaRAgent, TargetAgent), ("0.1", math.nan, True)):
        with pytest.raises(InputError):
            make(RAO, setting)


@pytest.mark.parametrize(
    "text", ["cvar:5", "cvar:0", "cvar:x", "target", "target:inf", "mean:1", "median", None]
)
def test_an_objective_that_makes_no_sense_is_refused(text):
    with pytest.raises(InputError, match=r"0\.05"):
        Objective(text)


@pytest.mark.parametrize(
    ("ladder", "target", "most_error"),
    [([60, 50, 40], 5000, 0.004), ([60, 50, 40], 5000.01, 0.01), ([59.99, 49.99, 39.99], 4999, 0.2)],
)
def test_a_target_at_a_sell_out_on_one_rung_is_right_or_states_its_error(ladder, target, most_error):
    problem = RAO.replace(
        stock=100,
        horizon=3,
        prices={"ladder": ladder},
        demand={"kind": "table", "means": [27, 40, 60]},
        noise={"kind": "gamma", "std": 0.3},
    )
    result = evaluate(problem, {"it": TargetAgent(problem, target)}, 40_000, objective=f"target:{target}")
    low, high = result["it"].objective.ci
    assert abs(result["it"].objective.regret) < result.objective.optimum_error + high - low
    assert result.objective.optimum_error < most_error


def test_without_noise_the_best_mean_is_best_for_every_objective():
    problem = Problem.paper(gamma=0)
    agents = {"cvar": CVaRAgent(problem), "target": TargetAgent(problem, 0.6)}
    for objective, optimum in (("cvar", 2 / 3), ("target:0.666", 1), ("target:0.667", 0)):
        result = evaluate(problem, agents, 200, objective=objective)
        assert result.objective.optimum == pytest.approx(optimum, abs=1e-4)
        assert [agent.objective.regret for agent in result.agents.values()] == pytest.approx([0, 0], abs=1e-4)
