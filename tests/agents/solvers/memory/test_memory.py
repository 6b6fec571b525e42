import math

import numpy as np
import price_paths
import pytest
from cases import REFERENCE, problems_with_memory, remembering, with_demand
from hypothesis import given

from agents import (
    BellmanAgent,
    CECAgent,
    FixedPriceAgent,
    OLFCAgent,
    PosteriorMeanAgent,
    RiskAverseAgent,
    ThompsonAgent,
)
from agents.solvers.memory import sizing
from agents.solvers.memory.solution import MemorySolution
from agents.solvers.one_product.bellman import OneProductSolution
from agents.solvers.one_product.grids import Grids
from agents.solvers.solution import opening_value
from evaluation import evaluate
from pricing_env import MarkdownPricingEnv, Problem, UnsupportedError
from pricing_env.model.state import state_at
from pricing_env.problem import market_of

MARKDOWNS = {"markdown_only": True}


def first_price(agent):
    return float(agent.price(state_at(market_of(agent.problem), 0, agent.problem.stock))[0])


@pytest.mark.parametrize(
    ("problem", "optimum"),
    [
        (remembering(), 2002.035018),
        (remembering(patience=0.8), 2321.740134),
        (remembering(rules=MARKDOWNS, patience=0.8), 2234.163235),
        (remembering(24, 6, reference=REFERENCE), 1444.201685),
        (remembering(rules=MARKDOWNS, reference=REFERENCE), 2321.712912),
        (remembering(reference=REFERENCE | {"memory": 0}), 2336.564387),
    ],
)
def test_the_optimum_is_that_of_an_independent_solver(problem, optimum):
    result = evaluate(problem, {"bellman": BellmanAgent(problem)}, 4000)
    assert result.optimum == pytest.approx(optimum, abs=1e-6) and result.optimum_error is None
    assert result["bellman"].mean == pytest.approx(optimum, abs=4 * result["bellman"].std / 4000**0.5)


@given(problems_with_memory())
def test_q_values_are_those_of_brute_force_along_a_season(problem):
    agent, q, stock = BellmanAgent(problem), price_paths.q_function(problem), int(problem.stock)
    plans, ladder = price_paths.plans(problem), problem.prices.ladder
    plan, env = plans[len(plans) // 2], MarkdownPricingEnv(problem)
    env.reset(seed=0)
    for t, price in enumerate(plan):
        state = {name: value for name, value in env._seasons.actual.items() if name != "last_sales"}
        assert agent.q_values(t, **state) == pytest.approx(
            [q(plan[:t], stock, rung) for rung in ladder], abs=1e-9
        )
        stock = int(env.step(env.price_to_action(price))[4]["stock"])


@given(problems_with_memory())
def test_the_other_agents_plan_with_the_memory(problem):
    plans = price_paths.plans(problem)
    values = {plan: price_paths.plan_value(problem, plan) for plan in plans}
    noise_free = {plan: price_paths.noise_free_value(problem, plan) for plan in plans}
    for kind, worth, slack in (
        (OLFCAgent, values, 1e-9),
        (CECAgent, noise_free, 2e-3 * market_of(problem).scale),
    ):
        opening = first_price(kind(problem))
        assert max(worth[plan] for plan in plans if plan[0] == opening) >= max(worth.values()) - slack
    if problem.prices.opening is None:
        held = {plan[0]: values[plan] for plan in plans if len(set(plan)) == 1}
        assert held[first_price(FixedPriceAgent(problem))] == pytest.approx(max(held.values()))
    averse = price_paths.q_function(problem, theta=5 / market_of(problem).scale)
    worths = {rung: averse((), int(problem.stock), rung) for rung in problem.prices.ladder}
    assert worths[first_price(RiskAverseAgent(problem, aversion=5))] == pytest.approx(max(worths.values()))


def test_olfc_still_finds_the_best_plan_once_plans_are_pruned():
    problem = remembering(14, 6, patience=0.7).replace(prices={"ladder": [100, 80, 60, 40], "opening": 80})
    second = {}
    for plan in price_paths.plans(problem)[::7]:
        second[plan[1]] = max(second.get(plan[1], 0), price_paths.plan_value(problem, plan))
    plans = OLFCAgent(problem)._policy.__self__
    found = plans.q_value(state_at(market_of(problem), 0, 14), np.array([80.0]))[0]
    assert max(second.values()) - 1e-9 <= found < BellmanAgent(problem).value(0, 14)


SHIFTING = (np.array([1, 1.3, 1.8, 2.5]) ** np.linspace(1.5, 2.5, 8)[:, None]).tolist()


@pytest.mark.parametrize(
    ("problem", "steps", "share"),
    [
        (remembering(30, 7, reference=REFERENCE), 128, 1e-4),
        (remembering(patience=0.8), 6, 5e-3),
        (with_demand(remembering(30, 8, patience=0.8), means=SHIFTING), 6, 5e-3),
        (remembering(24, 6, patience=0.5, reference=REFERENCE), 12, 5e-3),
    ],
)
def test_a_grid_states_an_error_that_covers_the_true_one(problem, steps, share):
    market = market_of(problem)
    layout = sizing.layout_of(market, Grids(market).prices, steps, int(problem.stock), math.inf)
    gridded, exact = MemorySolution(market, layout), BellmanAgent(problem).value(0, problem.stock)
    assert 0 < abs(opening_value(gridded) - exact) <= min(gridded.error, share * exact)


def test_on_a_range_a_memory_with_no_effect_gives_the_papers_optimum():
    problem = Problem.paper().replace(demand=lambda price, last_price: math.e**2 / 3 * np.exp(-3 * price))
    result = evaluate(problem, {"cec": CECAgent(problem)}, 2000)
    assert abs(result.optimum - 0.6586130) <= result.optimum_error < 5e-4
    assert result["cec"].regret == pytest.approx(0.6586130 - 0.6553522, rel=0.3)
    assert "from a grid, with a measured error of" in " ".join(repr(result).split())


@pytest.mark.parametrize("markdown_only", [False, True])
def test_on_a_range_no_fine_ladder_beats_the_optimum(markdown_only):
    base = remembering(10, 3).replace(
        demand={"kind": "power", "scale": 1e4, "elasticity": 2, "reference": REFERENCE}
    )
    rules = {"markdown_only": markdown_only}
    ladder = base.replace(prices={"ladder": np.linspace(40, 100, 41).tolist(), **rules})
    problem = base.replace(prices={"min": 40, "max": 100, **rules})
    result = evaluate(problem, {"fixed": FixedPriceAgent(problem)}, 3000)
    assert 0 <= result.optimum + result.optimum_error - BellmanAgent(ladder).value(0, 10) < 0.3
    assert result.failed_check is None


def test_a_memory_that_the_season_cannot_reach_is_solved_when_asked_about():
    problem = remembering(8, 4, reference=REFERENCE)
    agent, before = BellmanAgent(problem), BellmanAgent(problem).value(0, 8)
    shorter = price_paths.q_function(
        problem.replace(horizon=3),
        mean=lambda _, path, price, stock: price_paths.mean(problem, (77.0, *path), price, stock),
    )
    found = agent.q_values(1, 5, reference_price=0.6 * 100 + 0.4 * 77)
    assert found == pytest.approx([shorter((), 5, rung) for rung in problem.prices.ladder])
    assert agent.value(0, 8) == before


@pytest.mark.parametrize("task", ["reference-price", "patient-customers"])
def test_ignoring_a_tasks_memory_costs_at_least_3_percent(task, command):
    problem = Problem.load(task)
    with_demand(problem, reference=None, patience=None).save("blind.toml")
    blind = Problem.load("blind.toml")
    agents = {"blind": BellmanAgent(blind), "aware": (aware := BellmanAgent(problem))}
    result = evaluate(blind, agents, 2000, actual=problem)
    assert result["blind"].relative_regret > 0.03 and result["aware"].regret == 0
    assert (
        evaluate(problem, {"observing": type("", (), {"predict": aware.predict})()}, 500)["observing"].regret
        == 0
    )
    done = command(
        "compare", "--scenario", "blind.toml", "--actual", task, "--agents", "bellman", "--episodes", 50
    )
    assert done.code == 0 and f"demand follows {task}" in done.said


def test_an_agent_plans_on_its_own_account_of_the_memory():
    believed, actual = remembering(20, 6, patience=0.3), remembering(20, 6, patience=0.9)
    told = evaluate(believed, {"it": BellmanAgent(believed)}, 300, actual=actual)["it"]
    untold = evaluate(actual, {"it": BellmanAgent(believed)}, 300)["it"]
    assert np.array_equal(told.prices, untold.prices) and told.regret > 0


def test_what_does_not_allow_for_memory_declines_with_the_reason():
    problem = remembering(patience=0.8)
    for make in (ThompsonAgent, PosteriorMeanAgent, lambda problem: OneProductSolution(market_of(problem))):
        with pytest.raises(UnsupportedError, match="not supported with patient customers"):
            make(problem)
    with pytest.raises(UnsupportedError, match="samples setting"):
        BellmanAgent(problem, samples=10)
    long_ladder = {"ladder": np.linspace(40, 100, 1000).tolist()}
    demand = {"kind": "linear", "intercept": 9, "slope": 0.08, "patience": 0.8}
    with pytest.raises(UnsupportedError, match="too large to solve"):
        BellmanAgent(problem.replace(prices=long_ladder, demand=demand))


def test_on_a_range_a_jump_in_demand_between_nodes_is_charged_at_its_true_cost():
    problem = remembering(20, 5).replace(
        prices={"min": 40, "max": 100},
        demand=lambda price, last_price: (100 / price) ** 2 * np.where(price < last_price, 1.5, 1),
    )
    result = evaluate(problem, {"it": lambda state: 65.03 - 0.01 * state.period}, 3000)
    by_profit = result.optimum - result["it"].mean
    assert result["it"].regret == pytest.approx(by_profit, abs=4 * result["it"].std / 3000**0.5)
