import brute_force
import numpy as np
import pytest
from cases import PAIR, RAO, assortments
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

from agents import BellmanAgent, CECAgent, FixedPriceAgent, IndependentAgent, OLFCAgent
from agents.solvers.several_products.fluid import Fluid
from evaluation import evaluate
from pricing_env import Problem, UnsupportedError
from pricing_env.model.state import state_at
from pricing_env.problem import market_of


def optimum(problem):
    return BellmanAgent(problem).value(0, market_of(problem).stock)


def bound(problem):
    market = market_of(problem)
    return Fluid(market, 0, market.stock[None], market.highest[None]).bound()[0]


def first_prices(agent):
    market = market_of(agent.problem)
    return agent.price(state_at(market, 0, market.stock))[0]


def with_prices(problem, rules):
    return problem.replace(products=[p | {"prices": rules} for p in problem.to_dict()["products"]])


def test_the_pair():
    assert optimum(PAIR) == pytest.approx(23.282703, abs=1e-6)


@settings(max_examples=15)
@given(assortments(most=3))
def test_two_and_three_products_equal_brute_force(problem):
    assert optimum(problem) == pytest.approx(brute_force.whole_value(problem), abs=1e-9)


def test_price_ranges_beat_a_fine_ladder_by_little():
    ladder = optimum(with_prices(PAIR, {"ladder": np.linspace(0.5, 4, 141).tolist()}))
    assert 0 < optimum(with_prices(PAIR, {"min": 0.5, "max": 4})) - ladder < 2e-3


@pytest.mark.parametrize("rules", [{"ladder": [3, 2, 1], "markdown_only": True}, {"min": 0.5, "max": 4}])
def test_with_continuous_stock_simulated_profit_agrees_with_the_value(rules):
    problem = with_prices(PAIR.replace(horizon=3, noise={"kind": "gamma", "std": 0.4}), rules)
    problem = problem.replace(demand={"kind": "mnl", "market": 12, "sensitivity": 1})
    result = evaluate(problem, {"bellman": BellmanAgent(problem), "held": lambda state: [2, 1]}, 200_000)
    for agent in result.agents.values():
        assert agent.mean == pytest.approx(result.optimum - agent.regret, abs=4 * agent.std / 200_000**0.5)


@pytest.mark.parametrize("noise", [{"kind": "poisson"}, {"kind": "gamma", "std": 0.3}])
def test_one_product_under_logit_equals_its_table(noise):
    u = np.exp(2 - np.array([3, 2, 1]))
    table = {"kind": "table", "means": 5 * u / (1 + u)}
    single = RAO.replace(stock=6, horizon=5, prices={"ladder": [3, 2, 1]}, demand=table, noise=noise)
    assert optimum(PAIR.replace(products=PAIR.products[:1], noise=noise)) == pytest.approx(
        optimum(single), abs=1e-9
    )


@settings(max_examples=60)
@given(assortments(most=3) | assortments(ladder=False) | assortments(whole=False))
def test_the_bound_is_never_below_the_optimum(problem):
    assert bound(problem) >= optimum(problem) - 1e-6


@given(assortments(most=3), st.booleans())
def test_the_bound_is_the_value_of_the_fluid_linear_programme(problem, scarce):
    """The programme shares each period among all sets of products in stock and all their prices."""
    problem = with_prices(problem, {"ladder": [3, 2, 0.5]} if scarce else {"ladder": [4, 3]})
    market, count, horizon = market_of(problem), len(problem.products), problem.horizon
    gains, uses, periods = [], [], []
    for t in range(horizon):
        saved = market.leftover_cost + problem.holding_cost * (horizon - t)
        for prices in brute_force.choices(problem, t, [np.inf] * count):
            for present in np.ndindex((2,) * count):
                uses.append(brute_force.means(problem, t, prices, present))
                gains.append(np.dot(prices + saved, uses[-1]))
                periods.append(np.arange(horizon) == t)
    best = optimize.linprog(
        -np.array(gains), np.transpose(uses), market.stock, np.transpose(periods), np.ones(horizon)
    )
    idle = market.stock @ (market.leftover_cost + problem.holding_cost * horizon)
    assert bound(problem) == pytest.approx(-best.fun - idle, abs=1e-4)


def test_cec_clears_scarce_stock_at_the_closed_form_prices():
    problem = with_prices(PAIR, {"min": 0.1, "max": 9}).replace(horizon=10)
    shares = np.array([6, 8]) / 50
    assert first_prices(CECAgent(problem)) == pytest.approx(
        [2, 1] - np.log(shares / (1 - shares.sum())), abs=1e-3
    )


def test_olfc_and_the_fixed_price_are_close_to_the_best_open_loop_plans():
    problem = with_prices(PAIR, {"min": 0.5, "max": 4}).replace(
        horizon=2, demand={"kind": "mnl", "market": 12, "sensitivity": 1}
    )

    def best(plan, start):
        loss = lambda x: -brute_force.plan_value(problem, plan(x))  # noqa: E731
        return -optimize.minimize(loss, start, method="SLSQP", tol=1e-5).fun

    first = tuple(first_prices(OLFCAgent(problem)))
    free = best(lambda x: [tuple(x[:2]), tuple(x[2:])], [2.5, 1.5] * 2)
    assert best(lambda x: [first, tuple(x)], [2.5, 1.5]) == pytest.approx(free, rel=1e-3)
    held = brute_force.plan_value(problem, [tuple(first_prices(FixedPriceAgent(problem)))] * 2)
    assert held == pytest.approx(best(lambda x: [tuple(x)] * 2, [2.5, 1.5]), rel=1e-3)


def test_on_twenty_products_bellman_declines_and_the_others_come_within_3_percent():
    problem = Problem.load("twenty-products")
    with pytest.raises(UnsupportedError, match="up to 3 products"):
        BellmanAgent(problem)
    result = evaluate(problem, {k.__name__: k(problem) for k in (CECAgent, OLFCAgent, IndependentAgent)}, 40)
    assert result.optimum is None and "gap to bound" in str(result)
    assert all(0 < agent.relative_regret < 0.03 for agent in result.agents.values())
    assert result[result.reference].mean == max(agent.mean for agent in result.agents.values())


def test_a_needlessly_wide_price_range_changes_little():
    narrow, wide = (first_prices(OLFCAgent(with_prices(PAIR, {"min": 0, "max": top}))) for top in (9, 5000))
    assert wide == pytest.approx(narrow, abs=0.02)


def test_ignoring_substitution_costs_money():
    result = evaluate(PAIR, {"alone": IndependentAgent(PAIR), "olfc": OLFCAgent(PAIR)}, 500)
    assert result["alone"].regret > 0.2 > result["olfc"].regret
