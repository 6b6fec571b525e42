import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agents import FixedPriceAgent, RandomAgent
from agents.solvers import optimal
from agents.solvers.several_products.decomposition import Decomposition
from agents.solvers.several_products.fluid import opening_fluid
from agents.solvers.solution import opening_value
from evaluation import evaluate
from evaluation.engine.bounds import tightest_bound
from pricing_env import Problem
from pricing_env.problem import market_of

NOISES = [{"kind": "poisson"}, {"kind": "negative_binomial", "dispersion": 3}, {"kind": "gamma", "std": 0.4}]


def small_problem(seed, count, noise, on_ladder):
    generator = np.random.default_rng(seed)
    horizon = int(generator.integers(1, 5))

    def prices():
        low, high = generator.uniform(0.2, 2), generator.uniform(2.5, 8)
        ladder = {"ladder": np.linspace(high, low, 4).tolist(), "markdown_only": bool(generator.integers(2))}
        return ladder if on_ladder else {"min": low, "max": high}

    products = [
        {"name": str(i), "stock": int(generator.integers(1, 6)), "appeal": generator.uniform(-1, 4)}
        | {"prices": prices(), "leftover_cost": generator.uniform(-0.2, 1), "holding_cost": 0.1 * (seed % 2)}
        for i in range(count)
    ]
    season = generator.choice([0, 0.5, 1, 2], horizon, p=[0.1, 0.3, 0.3, 0.3]).tolist()
    demand = {"kind": "mnl", "market": generator.uniform(0.5, 8), "sensitivity": generator.uniform(0.5, 1.5)}
    return Problem(horizon=horizon, products=products, demand=demand | {"season": season}, noise=noise)


@settings(max_examples=80)
@given(st.integers(0, 10**6), st.integers(1, 3), st.sampled_from(NOISES), st.booleans())
def test_the_bound_is_never_below_the_exact_optimum(seed, count, noise, on_ladder):
    is_quick = on_ladder and noise["kind"] != "gamma"
    market = market_of(small_problem(seed, count if is_quick else min(count, 2), noise, on_ladder))
    if market.season.any():
        assert Decomposition(market).value >= opening_value(optimal.solve(market))


def test_it_is_nearly_the_optimum_for_a_product_with_a_small_share():
    product = {"name": "a", "stock": 20, "appeal": -2, "prices": {"min": 0.1, "max": 9}}
    demand = {"kind": "mnl", "market": 400, "sensitivity": 1}
    market = market_of(
        Problem(horizon=5, products=[product], demand=demand, noise={"kind": "gamma", "std": 0.5})
    )
    assert 1 <= Decomposition(market).value / opening_value(optimal.solve(market)) < 1.001


@pytest.mark.parametrize("seed", range(6))
def test_the_bound_in_use_is_never_looser_than_the_fluid_one(seed):
    problem = small_problem(seed, 5, NOISES[seed % 3], seed % 2)
    assert tightest_bound(problem).value <= opening_fluid(market_of(problem)).bound()[0]


def test_twenty_products_have_a_tight_bound_a_quiet_gap_and_a_map():
    problem = Problem.load("twenty-products")
    result = evaluate(problem, {"fixed": FixedPriceAgent(problem), "random": RandomAgent(problem)}, 3000)
    assert result.optimum is None and result.measured_against == "decomposition bound"
    # The limits are OLFC's simulated profit, and an independent solver's bound.
    assert 163_340 < result.upper_bound < 163_700
    for agent in result.agents.values():
        assert agent.mean + agent.regret == pytest.approx(result.upper_bound, abs=4 * agent.std / 3000**0.5)
        assert agent.regret_map.sum() == pytest.approx(agent.regret)
    assert np.ptp(result["fixed"].regret_ci) < 0.6 * np.ptp(result["fixed"].mean_ci)
    result.plot("losses")
