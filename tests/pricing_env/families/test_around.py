import numpy as np
import pytest
from cases import problems
from hypothesis import given
from hypothesis import strategies as st

from pricing_env import TASKS, Problem, UnsupportedError
from pricing_env.families.around import Around
from pricing_env.problem import market_of
from pricing_env.tasks import MEMORY_TASKS

places = st.lists(st.floats(-1, 1), min_size=4, max_size=4).map(np.array)


def member(problem, place):
    return Around(problem).problem(place, np.empty(0))


def means(problem):
    """(periods, prices, products if several), over the whole of the ladder or range."""
    market = market_of(problem)
    prices = np.linspace(market.lowest, market.highest, 7)
    if problem.prices and problem.prices.ladder:
        prices = np.sort(problem.prices.ladder)
    return np.array([problem.mean_demand(period, prices) for period in range(problem.horizon)])


@pytest.mark.parametrize("task", [*TASKS, *MEMORY_TASKS])
def test_the_centre_is_the_task_and_the_ends_are_as_stated(task):
    problem = Problem.load(task)
    usual = means(problem)
    assert means(member(problem, np.zeros(4))) == pytest.approx(usual)
    assert means(member(problem, np.array([-1.0, 0, 0, 0]))) == pytest.approx(usual / 1.5)
    steeper = means(member(problem, np.array([0, 1.0, 0, 0])))
    assert np.all(steeper[:, 0] > usual[:, 0]) and np.all(steeper[:, -1] < usual[:, -1])
    seasonal = np.log(means(member(problem, np.array([0, 0, 1.0, 0]))) / usual).reshape(problem.horizon, -1)
    assert seasonal.mean() == pytest.approx(0, abs=1e-12) and 0.21 < seasonal[0, 0] <= 0.25


@pytest.mark.parametrize(("task", "middle"), [("paper", 0.5), ("clearance", 56), ("seasonal", 43.75)])
def test_a_curve_turns_about_one_price(task, middle):
    problem = Problem.load(task)
    steeper = member(problem, np.array([0, 1.0, 0, 0]))
    before, after = (each.mean_demand(0, [middle, middle * (1 + 1e-7)]) for each in (problem, steeper))
    assert after[0] == pytest.approx(before[0])
    assert np.diff(after) == pytest.approx(1.3 * np.diff(before), rel=1e-5)


@given(problems(), places)
def test_only_mean_demand_moves(problem, place):
    drawn = member(problem, place)
    assert drawn.replace(demand=problem.demand) == problem
    assert drawn.demand.low_stock == problem.demand.low_stock and np.isfinite(means(drawn)).all()


def test_a_table_keeps_its_zeros_and_a_function_is_refused():
    coats = Problem.load("coats")
    table = coats.replace(horizon=2, demand={"kind": "table", "means": [[0, 1, 4, 16], [0, 0, 0, 0]]})
    turned = member(table, np.array([0, 1.0, 0, 0])).demand.means
    assert np.array(turned) == pytest.approx(np.array([[0, 4 / 4**1.3, 4, 4 * 4**1.3], [0, 0, 0, 0]]))
    with pytest.raises(UnsupportedError, match="no family"):
        member(coats.replace(demand=lambda price: 100 - price), np.zeros(4))
