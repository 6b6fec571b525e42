import itertools
from functools import cache

import brute_force
import numpy as np
import pytest
from cases import RAO, problems
from hypothesis import given
from hypothesis import strategies as st
from markdown_problems import induction_of
from scipy import stats

from agents import BellmanAgent
from agents.solvers.markdowns.problems import Limits
from evaluation import evaluate
from pricing_env import Problem

LADDER = np.array([10.0, 8, 6])


def from_scenario(problem, variance=0.0, **options):
    """Return the solver for a problem whose season stands at the top price, and can only go down."""
    ladder, low_stock = sorted(problem.prices.ladder, reverse=True), problem.demand.low_stock
    means = [[brute_force.means(problem, t, [p], [np.inf]) for p in ladder] for t in range(problem.horizon)]
    is_whole = hasattr(problem.noise, "dispersion") or problem.noise.kind == "poisson"
    noise = getattr(problem.noise, "dispersion", np.inf) ** -0.5 if is_whole else problem.noise.std
    low_stock = low_stock and (low_stock.threshold, low_stock.power)
    salvage = -problem.leftover_cost
    return induction_of(
        ladder, means, [problem.stock], salvage, noise, is_whole, variance, low_stock, **options
    )


@given(
    problems(whole=True, ladder=True).filter(
        lambda problem: not problem.noise.varies and 0 not in problem.prices.ladder
    ),
    st.sampled_from([None, 0, 1]),
    st.integers(1, 2),
    st.sampled_from([0, 0.1]),
)
def test_with_no_doubt_whole_units_have_the_exact_optimum_under_the_rules(problem, changes, hold, cost):
    ladder, limits = problem.prices.ladder, {"max_changes": changes, "min_hold": hold, "change_cost": cost}
    rules = {"ladder": ladder, "markdown_only": True, "opening": max(ladder), **limits}
    problem = problem.replace(prices=rules, holding_cost=0)
    still_to_hold = hold if hold > 1 else 0  # as the scenario holds its opening price
    induction = from_scenario(
        problem, limits=Limits(problem.horizon, changes, hold, still_to_hold), change_cost=cost
    )
    exact = BellmanAgent(problem).value(0, problem.stock)
    assert induction.solve().outcomes.profit[0, 0] == pytest.approx(exact, abs=1e-4)


@pytest.mark.parametrize(
    ("problem", "variance", "optimum", "tolerance"),
    [
        (Problem.load("coats"), 0, 100051.9, 5e-4),
        (Problem.load("unknown-fashion").replace(level=None), 0.25, 52330, 0.005),
    ],
)
def test_it_is_near_the_bayes_optimum(problem, variance, optimum, tolerance):
    outcomes = from_scenario(problem, variance).solve().outcomes
    assert outcomes.profit[: 1 if problem.prices.opening else None].max() == pytest.approx(
        optimum, rel=tolerance
    )


def test_with_a_few_units_and_much_doubt_it_is_still_near():
    problem = RAO.replace(prices={"ladder": RAO.prices.ladder, "markdown_only": True})
    optimum = evaluate(
        problem.replace(level={"kind": "gamma", "std": 0.5}), {"held": lambda state: 1.0}, 10
    ).upper_bound
    assert from_scenario(problem, 0.25).solve().outcomes.profit.max() == pytest.approx(optimum, rel=0.02)


def test_a_seller_in_doubt_waits_before_a_markdown():
    problem = Problem.load("unknown-fashion").replace(level=None)
    unsure, sure = (
        from_scenario(problem, variance).solve().outcomes.profit.argmax() for variance in (0.25, 0)
    )
    assert unsure < sure


def poisson_sales(mean, stock):
    return list(enumerate(brute_force.sales_chances(mean, stock, 0)))


def one_price_by_brute_force(means, stocks, salvage):
    """Return the value of each first price, for a seller who sees every store's stock in every period."""

    @cache
    def q_value(period, left, rung):
        total = 0.0
        for outcome in itertools.product(*map(poisson_sales, means[period, rung], left)):
            sold, chances = zip(*outcome)
            after = tuple(a - b for a, b in zip(left, sold))
            later = salvage * sum(after)
            if period + 1 < len(means):
                later = max(q_value(period + 1, after, each) for each in range(rung, len(LADDER)))
            total += np.prod(chances) * (LADDER[rung] * sum(sold) + later)
        return total

    return np.array([q_value(0, tuple(stocks), rung) for rung in range(len(LADDER))])


@pytest.mark.parametrize("seed", range(8))
def test_one_price_for_small_stores_is_near_brute_force(seed):
    generator = np.random.default_rng(seed)
    stocks = generator.integers(1, (9, 5)[seed % 2], 2 + seed % 2).tolist()
    means = np.tile((LADDER[:, None] / 10) ** -2.5 * generator.uniform(0.1, 1.5, len(stocks)), (3, 1, 1))
    exact, found = one_price_by_brute_force(means, stocks, 1), induction_of(LADDER, means, stocks, 1).solve()
    profit = found.outcomes.profit[:, 0]
    assert exact[profit.argmax()] > 0.995 * exact.max()
    assert np.all(profit < 1.002 * exact) and profit.max() > 0.975 * exact.max()


@given(st.integers(0, 999))
def test_each_lot_sells_what_its_own_stock_and_demand_allow(seed):
    """At one fixed price, each lot's sales are those of one negative binomial season."""
    generator = np.random.default_rng(seed)
    stocks, rates = generator.integers(1, 60, 4), generator.uniform(0.1, 12, 4)
    induction = induction_of([10], np.tile(rates, (6, 1, 1)), stocks, noise=0.3)
    sold = induction.flows(induction.solve(), np.zeros(1, int), np.zeros(4, int)).sales.sum(axis=(0, 1))
    shape = 6 / 0.3**2
    exact = [
        stats.nbinom.sf(np.arange(s), shape, shape / (shape + 6 * r)).sum() for s, r in zip(stocks, rates)
    ]
    assert sold == pytest.approx(exact, rel=0.02)


@given(st.integers(0, 999), st.integers(1, 3), st.sampled_from([0, 0.5]), st.sampled_from([0, 2]))
def test_the_forward_pass_and_the_backward_one_agree(seed, lots, on_spend, on_leftovers):
    generator = np.random.default_rng(seed)
    means = (LADDER[:, None] / 10) ** -2.5 * generator.uniform(1, 30, (5, 1, lots))
    stocks = generator.integers(5, 300, lots)
    options = {"variance": 0.1, "low_stock": (40, 0.6), "limits": Limits(5, 2), "change_cost": 0.1}
    induction = induction_of(LADDER, means, stocks, 1, 0.3, **options)
    policy = induction.solve(on_spend, on_leftovers)
    for first in range(3):
        sales, repriced = induction.flows(policy, np.array([first]), np.zeros(lots, int))
        by_rung = sales.sum(axis=(0, 2))
        left, profit = stocks.sum() - by_rung.sum(), by_rung @ LADDER - 0.1 * repriced.sum()
        expected = profit + left, profit + left, by_rung @ (10 - LADDER), left
        assert np.array(policy.outcomes)[:, first, 0] == pytest.approx(expected, rel=1e-4, abs=1e-3)


def test_like_stores_with_much_stock_are_nearly_one_heap():
    means = np.tile((LADDER[:, None] / 10) ** -2.5 * 500, (10, 1, 1))
    apart = induction_of(LADDER, np.tile(means, 4), [9000] * 4, variance=0.1).solve().outcomes.profit
    assert apart == pytest.approx(
        induction_of(LADDER, 4 * means, [36000], variance=0.1).solve().outcomes.profit, rel=0.015
    )
