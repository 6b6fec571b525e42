import brute_force
import numpy as np
import pytest
from cases import POISSON, RAO, problems
from hypothesis import given
from hypothesis import strategies as st

from agents import BellmanAgent, RandomAgent
from agents.solvers.one_product.batched import BatchSolution
from evaluation import evaluate
from pricing_env import Family, Problem, UnsupportedError
from pricing_env.problem import market_of
from pricing_env.tasks import OPEN_TASKS


def solved(batch):
    return BatchSolution(market_of(batch[0]), np.array([problem.demand.means for problem in batch]))


@pytest.mark.parametrize("name", OPEN_TASKS)
def test_the_optima_are_those_of_the_one_product_solver(name):
    batch = [Family.load(name).sample(seed) for seed in range(55)]  # more than it takes at once
    assert solved(batch).optima() == pytest.approx([BellmanAgent(p).value(0, 60) for p in batch], rel=1e-10)


def test_it_gives_a_published_value_and_that_of_brute_force():
    rules = {"ladder": RAO.prices.ladder, "max_changes": 2, "min_hold": 2, "change_cost": 0.01}
    means = np.tile(RAO.demand.means, (1, 8, 1))
    assert BatchSolution(market_of(RAO), means).optima() == pytest.approx(brute_force.whole_value(RAO))
    assert BatchSolution(market_of(RAO.replace(prices=rules)), means).optima() == pytest.approx(5.5472750)


LIMITS = [{}, {"max_changes": 1}, {"min_hold": 2, "change_cost": 0.05}]


@given(problems(whole=True, ladder=True), st.sampled_from(LIMITS), st.integers(0, 99))
def test_it_agrees_in_every_state_that_a_random_seller_meets(problem, limits, seed):
    tables = np.random.default_rng(seed).exponential(2, (3, problem.horizon, len(problem.prices.ladder)))
    tables[0, 0] = 0
    batch = [
        problem.replace(
            prices=problem.prices.model_copy(update=limits),
            demand={"kind": "table", "means": table.tolist(), "low_stock": problem.demand.low_stock},
            noise=POISSON if problem.noise.varies else problem.noise,
        )
        for table in tables
    ]
    together, singly = solved(batch), [BellmanAgent(each)._solution for each in batch]
    random = RandomAgent(batch[0])

    def seller(state):
        price = random.price(state)
        for ours, theirs in ((price, [price] * 3), (together.price(state), [s.price(state) for s in singly])):
            expected = [each.q_value(state, theirs[i])[i] for i, each in enumerate(singly)]
            assert together.q_value(state, ours) == pytest.approx(expected, abs=1e-7)
        return price

    assert not evaluate(batch[1], {"it": seller}, 3, seed).failures


def test_it_refuses_other_kinds_of_problem_and_too_many():
    with pytest.raises(UnsupportedError, match="ladders with whole units"):
        BatchSolution(market_of(Problem.load("coats")), np.ones((1, 15, 4)))
    with pytest.raises(UnsupportedError, match="too large"):
        BatchSolution(market_of(RAO), np.broadcast_to(1.0, (10**6, 8, 4)))
