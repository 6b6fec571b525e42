import numpy as np
import pytest
from cases import RAO, problems
from hypothesis import given

from agents import BellmanAgent
from agents.solvers.hidden_level.scaled import ScaledProblem
from agents.solvers.solution import opening_value
from pricing_env import Problem
from pricing_env.model.state import state_at
from pricing_env.problem import market_of


def solved(problem, variance):
    return ScaledProblem(market_of(problem), np.full((problem.horizon, problem.horizon), variance)).solve()


@given(problems(whole=True, ladder=True).filter(lambda problem: not problem.noise.varies))
def test_with_no_doubt_whole_units_have_the_exact_optimum(problem):
    exact = BellmanAgent(problem).value(0, problem.stock)
    assert opening_value(solved(problem, 0)) == pytest.approx(exact, abs=1e-4)


@pytest.mark.parametrize(
    ("problem", "variance", "optimum", "tolerance"),
    [
        (Problem.load("coats"), 0, 100051.9, 3e-4),
        (Problem.load("unknown-fashion").replace(level=None), 0.25, 52330, 0.005),
        (RAO, 0.25, 5.2531788, 0.02),
    ],
)
def test_it_is_near_the_bayes_optimum(problem, variance, optimum, tolerance):
    assert opening_value(solved(problem, variance)) == pytest.approx(optimum, rel=tolerance)


def test_a_seller_in_doubt_waits_before_a_markdown():
    problem = Problem.load("unknown-fashion").replace(level=None)
    state = state_at(market_of(problem), 0, problem.stock)
    assert solved(problem, 0.25).price(state) > solved(problem, 0).price(state)
