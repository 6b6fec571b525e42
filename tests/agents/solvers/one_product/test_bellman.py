import math

import brute_force
import numpy as np
import pytest
from cases import EXAMPLES, PAPER_ROWS, POISSON, RAO, problems
from hypothesis import given, settings
from scipy import stats

from agents import BellmanAgent, RiskAverseAgent
from agents.solvers.one_product.bellman import OneProductSolution
from agents.solvers.one_product.grids import Grids
from agents.solvers.solution import opening_value
from evaluation import evaluate
from pricing_env import InputError, Problem, UnsupportedError
from pricing_env.model.state import state_at
from pricing_env.problem import market_of


def optimum(problem):
    return BellmanAgent(problem).value(0, problem.stock)


@pytest.mark.parametrize("row", PAPER_ROWS)
def test_the_papers_systems(row):
    problem = Problem.paper(*row[0])
    assert optimum(problem) == pytest.approx(row[1], abs=2e-6)
    assert BellmanAgent(problem).price(state_at(market_of(problem), 0, 1.0)) == pytest.approx(
        row[2], abs=1e-4
    )


def test_other_peoples_problems():
    table = [[50 * math.exp(-(p + t) / 5) for p in range(1, 10)] for t in range(1, 11)]
    episodic = RAO.replace(
        stock=50, horizon=10, prices={"ladder": range(1, 10)}, demand={"kind": "table", "means": table}
    )
    demand = {"kind": "exponential", "scale": 10 * math.e / 400, "sensitivity": 1}
    gallego = RAO.replace(stock=10, horizon=400, prices={"min": 0, "max": 8}, demand=demand)
    assert optimum(RAO) == pytest.approx(5.6394474, abs=1e-7)
    assert optimum(episodic) == pytest.approx(330.0886315, abs=1e-7)
    assert optimum(Problem.load("whole-units")) == pytest.approx(25.872174, abs=1e-6)
    assert optimum(gallego) == pytest.approx(9.459678, abs=1e-6)
    assert optimum(gallego) == pytest.approx(
        math.log(sum(10**i / math.factorial(i) for i in range(11))), abs=1e-3
    )
    assert optimum(Problem.load(EXAMPLES / "coats.toml")) == pytest.approx(100051.9, abs=0.2)


@pytest.mark.parametrize(
    ("q1", "q2", "T"), [(2.463, 3, 3), (0.1, 3, 3), (50, 3, 2), (900, 40, 5), (0.4, 2, 12), (3, 3, 1)]
)
def test_without_noise_it_is_the_closed_form(q1, q2, T):
    price = np.clip(max(math.log(q1 * T) / q2, 1 / q2 - 1), 0, 1)
    exact = (price + 1) * min(1, T * q1 * math.exp(-q2 * price)) - 1
    assert optimum(Problem.paper(1, 0, q1, q2, T)) == pytest.approx(exact, abs=1e-7)


@settings(max_examples=40)
@given(problems(whole=True, ladder=True))
def test_whole_units_on_a_ladder_equal_brute_force(problem):
    assert optimum(problem) == pytest.approx(brute_force.whole_value(problem), abs=1e-9)


@settings(max_examples=10)
@given(problems(whole=False))
def test_continuous_stock_agrees_with_quadrature(problem):
    rules = problem.prices
    prices = rules.ladder or [*np.linspace(rules.min, rules.max, 150), rules.opening or rules.max]
    gap = (optimum(problem) - brute_force.continuous_value(problem, prices)) / market_of(problem).scale
    assert -2e-5 < gap < (2e-5 if rules.ladder else 1e-4)  # the list of prices can only lose


@pytest.mark.parametrize(
    ("gamma", "total", "q2", "T"),
    [
        (0.01, 7.4, 3, 3),
        (0.288, 7.4, 3, 3),
        (0.01, 20.09, 3, 12),
        (0.05, 20.09, 3, 3),
        (0.1, 3000, 40, 4),
        (0.05, 0.9, 3, 6),
        (0.05, 7.4, 3, 52),
    ],
)
def test_the_chosen_grids_agree_with_much_finer_ones(gamma, total, q2, T):
    problem = Problem.paper(1, gamma, total / T, q2, T)
    finer = OneProductSolution(market_of(problem), Grids(market_of(problem), fineness=2.3, coarseness=0.4))
    assert optimum(problem) == pytest.approx(opening_value(finer), abs=5e-6)


def test_a_function_and_a_scipy_distribution_equal_the_named_kinds():
    own = Problem.paper().replace(
        demand=lambda p: math.exp(2 - 3 * p) / 3, noise=stats.beta(49.5, 49.5, loc=0.5)
    )
    assert optimum(own) == pytest.approx(0.6586130, abs=2e-6)
    with pytest.raises(InputError, match="no scenario file"):
        own.save("own.toml")


def test_a_demand_curve_with_two_peaks_under_markdowns():
    def curve(price):
        return 3 * np.exp(-(((price - 1.5) / 0.4) ** 2)) + 1.4 * np.exp(-(((price - 4) / 0.4) ** 2))

    rules = {"min": 1, "max": 5, "markdown_only": True, "opening": 3}
    problem = Problem(stock=30, horizon=2, prices=rules, demand=curve, noise=POISSON)
    prices = np.linspace(1, 3, 4001)
    assert optimum(problem) == pytest.approx(3 * curve(3) + (prices * curve(prices)).max(), abs=2e-5 * 150)


@pytest.mark.parametrize(
    "curve", [lambda p: np.where(p < 5, 30, 8), lambda p: 19 - 11 * np.tanh(25 * (p - 5))]
)
def test_a_demand_function_with_a_sharp_drop(curve):
    problem = Problem(
        stock=100, horizon=6, prices={"min": 1, "max": 10}, demand=curve, noise={"kind": "gamma", "std": 0.3}
    )
    ladder = problem.replace(prices={"ladder": [*np.linspace(4.7, 5 - 1e-9, 150), 10]})
    result = evaluate(problem, {"bellman": BellmanAgent(problem)}, 20_000)
    assert result.optimum == pytest.approx(optimum(ladder), abs=2e-5 * 1000)
    assert result["bellman"].mean == pytest.approx(
        result.optimum, abs=4 * result["bellman"].std / 20_000**0.5
    )


def test_the_policy_is_right_between_stock_levels_and_at_its_corner():
    market, stock = market_of(Problem.paper()), np.linspace(0, 1, 1001)
    chosen, finer = (
        OneProductSolution(market),
        OneProductSolution(market, Grids(market, fineness=20, coarseness=0.3)),
    )
    for period in range(3):
        state = state_at(market, period, stock)
        assert chosen.price(state) == pytest.approx(finer.price(state), abs=1e-3)


def test_the_value_function_takes_arrays_and_checks_its_range():
    agent = BellmanAgent(Problem.paper())
    assert agent.value(1, [[0, 0.02]]) == pytest.approx(np.array([[0, 0.02]]))
    assert agent.value(3, 0.4) == -0.4
    for period, stock in ((4, 1), (0, 1.1), (0, np.nan)):
        with pytest.raises(InputError):
            agent.value(period, stock)


def test_more_samples_come_closer_to_the_optimum():
    problem = Problem.paper()
    agents = {str(n): BellmanAgent(problem, samples=n) for n in (5, 2000)}
    result = evaluate(problem, agents, 1000)
    assert 0 < result["2000"].regret < 1e-5 < result["5"].regret


def test_a_problem_too_large_is_refused_with_what_to_change():
    with pytest.raises(UnsupportedError, match=r"too large.*gamma noise"):
        BellmanAgent(RAO.replace(stock=10**9))


@given(problems(whole=True, ladder=True))
def test_risk_aversion_maximises_exponential_utility(problem):
    agent, market = RiskAverseAgent(problem, aversion=20), market_of(problem)

    def policy(t, stocks, last):
        return (float(agent.price(state_at(market, t, stocks[0], min(last[0], market.highest)))[0]),)

    best, attained = (brute_force.whole_value(problem, p, 20 / market.scale) for p in (None, policy))
    assert attained == pytest.approx(best, abs=1e-7)


def test_the_default_aversion_lifts_cvar_and_agrees_with_quadrature():
    problem = Problem.paper()
    agent = RiskAverseAgent(problem)
    result = evaluate(problem, {"bellman": BellmanAgent(problem), "averse": agent}, 20_000)
    assert (
        result["averse"].cvar > result["bellman"].cvar + 0.005
        and result["averse"].mean < result["bellman"].mean
    )
    expected = brute_force.continuous_value(problem, np.linspace(0.35, 0.9, 221), theta=50)
    assert opening_value(agent._solution) == pytest.approx(expected, abs=2e-5)
