import brute_force
import gymnasium as gym
import numpy as np
import pytest
from cases import PAPER_ROWS, RAO, problems
from hypothesis import given, settings
from scipy import optimize, stats

from agents import BellmanAgent, CECAgent, FixedPriceAgent, OLFCAgent, RandomAgent, SellThroughAgent
from agents.registry import parse_agents
from agents.solvers.one_product import plans
from evaluation import evaluate
from pricing_env import MarkdownPricingEnv, Problem
from pricing_env.model.state import state_at
from pricing_env.problem import market_of


def price(agent, period=0, stock=None, last=None):
    market = market_of(agent.problem)
    return float(agent.price(state_at(market, period, market.stock if stock is None else stock, last))[0])


def certain_profit(problem, plan, period, stock):
    profit = 0
    for t, p in enumerate(plan, period):
        sold = min(stock, brute_force.means(problem, t, [p], [stock])[0])
        stock -= sold
        profit += p * sold - problem.holding_cost * stock
    return profit - problem.leftover_cost * stock


LINEAR = {"kind": "linear", "intercept": 1, "slope": 0.9, "season": [0.6, 1.3, 1]}


@pytest.mark.parametrize(
    ("changes", "period", "stock"),
    [
        ({}, 0, 1),
        ({}, 1, 0.4),
        ({}, 2, 0.9),
        ({"leftover_cost": -0.3}, 1, 1),
        ({"holding_cost": 0.05}, 0, 1),
        ({"demand": LINEAR, "holding_cost": 0.03}, 0, 0.8),
    ],
)
def test_cec_solves_its_deterministic_problem(changes, period, stock):
    problem = Problem.paper().replace(**changes)
    bounds = [(0, 1)] * (3 - period)
    best = optimize.differential_evolution(
        lambda p: -certain_profit(problem, p, period, stock), bounds, rng=0, tol=1e-9
    )
    assert price(CECAgent(problem), period, stock) == pytest.approx(best.x[0], abs=1e-3)


@given(problems(ladder=True))
def test_cec_on_a_ladder_opens_a_best_deterministic_plan(problem):
    values = {
        plan: certain_profit(problem, [p for (p,) in plan], 0, problem.stock)
        for plan in brute_force.plans(problem)
    }
    first = price(CECAgent(problem))
    chosen = max(value for plan, value in values.items() if plan[0] == (first,))
    assert chosen == pytest.approx(max(values.values()), abs=2e-5 * market_of(problem).scale)


@pytest.mark.parametrize("row", PAPER_ROWS)
def test_cec_and_olfc_match_the_reference_values(row):
    setting, optimum, _, first, cec, olfc, wins = row
    problem = Problem.paper(*setting)
    agents = {"bellman": BellmanAgent(problem), "cec": CECAgent(problem), "olfc": OLFCAgent(problem)}
    result = evaluate(problem, agents, 100_000)
    assert result["olfc"].first_price == pytest.approx(first, abs=3e-4)
    assert optimum - result["cec"].regret == pytest.approx(cec, abs=5e-6)
    assert optimum - result["olfc"].regret == pytest.approx(olfc, abs=5e-6)
    assert result["cec"].versus_reference["win_rate"] == pytest.approx(wins, abs=0.006)


@pytest.mark.parametrize("markdown", [False, True])
@pytest.mark.parametrize("noise", [{"kind": "lognormal", "std": 0.4}, {"kind": "poisson"}])
def test_olfc_on_a_range_solves_the_open_loop_problem(noise, markdown):
    demand = {"kind": "power", "scale": 30, "elasticity": 2, "season": [0.7, 1.4]}
    rules = {"min": 1, "max": 6, "markdown_only": markdown}
    problem = Problem(
        stock=9, horizon=2, holding_cost=0.5, leftover_cost=0.2, prices=rules, demand=demand, noise=noise
    )

    def loss(plan):
        first, second = plan[0], min(plan) if markdown else plan[1]
        if noise["kind"] == "poisson":
            return -brute_force.plan_value(problem, [(first,), (second,)])
        w = brute_force.multipliers("lognormal", 0.4)
        left = np.maximum(9 - 21 / first**2 * w, 0)[:, None]
        end = np.maximum(left - 42 / second**2 * w, 0)
        profit = first * (9 - left) - 0.5 * left + second * (left - end) - 0.7 * end
        return -brute_force.WEIGHTS @ profit @ brute_force.WEIGHTS

    best = optimize.minimize(loss, [2.6, 2.5], method="Nelder-Mead", options={"xatol": 1e-4}).x
    assert price(OLFCAgent(problem)) == pytest.approx(best[0], abs=3e-3)


@settings(max_examples=15)
@given(problems(whole=True, ladder=True))
def test_olfc_and_the_fixed_price_on_a_ladder_equal_enumeration(problem):
    values = {plan: brute_force.plan_value(problem, plan) for plan in brute_force.plans(problem)}
    first, held = price(OLFCAgent(problem)), price(FixedPriceAgent(problem), problem.horizon - 1)
    assert max(v for plan, v in values.items() if plan[0] == (first,)) == pytest.approx(max(values.values()))
    steady = {
        plan[-1]: v for plan, v in values.items() if len(set(plan[problem.prices.opening is not None :])) <= 1
    }
    assert steady[(held,)] == pytest.approx(max(steady.values()))


def test_pruning_plans_loses_almost_nothing(monkeypatch):
    market, stock = market_of(RAO), np.arange(13.0)
    tables = []
    for work in (1e9, 0):
        monkeypatch.setattr(plans, "_PERIOD_WORK", work)
        monkeypatch.setattr(plans, "_TOTAL_WORK", work)
        table = plans.best_plans(market)
        state = state_at(market, 0, stock)
        tables.append(table.q_value(state, table.price(state)))
    assert tables[1] == pytest.approx(tables[0], rel=1e-4)


def test_olfc_with_few_samples_is_worse_than_with_exact_expectations():
    for problem in (Problem.paper(), RAO):
        result = evaluate(problem, {"exact": OLFCAgent(problem), "few": OLFCAgent(problem, samples=2)}, 1000)
        assert result["few"].regret > result["exact"].regret


def test_the_fixed_price_has_its_published_value_and_is_best_on_a_range():
    problem = Problem.load("whole-units")
    assert price(FixedPriceAgent(problem)) == 3.5
    assert brute_force.plan_value(problem, [(3.5,)] * 20) == pytest.approx(24.037, abs=1e-3)
    prices = np.linspace(3, 4, 10_001)[:, None]
    sales = stats.poisson.sf(np.arange(8), 20 * problem.mean_demand(0, 0.0) * np.exp(-prices)).sum(axis=1)
    best = prices[np.argmax(prices[:, 0] * sales), 0]
    assert price(FixedPriceAgent(problem.replace(prices={"min": 0, "max": 9}))) == pytest.approx(
        best, abs=1e-3
    )


def test_the_rule_of_thumb_marks_down_only_when_it_lags():
    agent = SellThroughAgent(Problem.load("coats"))
    assert [price(agent, 6, stock) for stock in (900, 1200, 1250, 1650)] == [60, 60, 54, 48]
    assert price(agent, 6, 900, last=48) == 48


def test_the_random_agent_is_even_over_the_allowed_rungs():
    problem = Problem.load("coats")
    prices = RandomAgent(problem).price(state_at(market_of(problem), 3, np.full(9000, 500.0), 54))
    assert np.unique(prices).tolist() == [36, 48, 54] and np.mean(prices == 48) == pytest.approx(
        1 / 3, abs=0.02
    )


@pytest.mark.parametrize("task", ["paper", "coats", "unknown-demand", "two-products"])
def test_predict_gives_the_same_prices_as_price(task):
    problem = Problem.load(task)
    for spec in parse_agents("bellman,cec,fixed,sell-through"):
        agent = spec.build(problem, 0)
        observer = type("Observer", (), {"predict": staticmethod(agent.predict)})()
        result = evaluate(problem, {"state": agent, "observation": observer}, 50)
        assert result["observation"].prices == pytest.approx(result["state"].prices, abs=1e-5)


def test_built_in_agents_run_in_a_plain_loop_and_in_evaluate_policy():
    from stable_baselines3.common.evaluation import evaluate_policy
    from stable_baselines3.common.monitor import Monitor

    env = gym.make("pricing_env:MarkdownPricing-v0")
    agent = BellmanAgent(env.unwrapped.problem)
    action, _ = agent.predict(env.reset(seed=0)[0])
    assert action in env.action_space and env.step(action)[4]["price"] == pytest.approx(0.65968, abs=1e-4)
    monitored = Monitor(MarkdownPricingEnv())
    monitored.reset(seed=0)
    assert evaluate_policy(agent, monitored, 200)[0] == pytest.approx(0.6586, abs=0.003)


def test_olfc_loses_to_cec_under_markdown_only_although_its_plan_is_the_best_open_loop_one():
    """It insures against leftovers with a low price, which it may then never raise."""
    stock, horizon, dispersion, leftover_cost = 200, 8, 24, 14
    free = Problem(
        stock=stock,
        horizon=horizon,
        leftover_cost=leftover_cost,
        prices={"min": 30, "max": 100},
        demand={"kind": "linear", "intercept": 128, "slope": 1.26},
        noise={"kind": "negative_binomial", "dispersion": dispersion},
    )
    falling = free.replace(prices={"min": 30, "max": 100, "markdown_only": True})

    def open_loop_loss(prices):
        units, total_demand, sold, revenue = np.arange(stock + 1), [1.0], 0.0, 0.0
        for price in prices:
            demand = stats.nbinom.pmf(units, dispersion, dispersion / (dispersion + 128 - 1.26 * price))
            total_demand = np.convolve(total_demand, demand)[: stock + 1]
            before, sold = sold, stock - (stock - units) @ total_demand
            revenue += price * (sold - before)
        return leftover_cost * (stock - sold) - revenue

    never_rises = {"type": "ineq", "fun": lambda prices: -np.diff(prices)}
    best_plan = optimize.minimize(open_loop_loss, np.full(horizon, 80.0), constraints=never_rises).x
    with_rule, without = (
        evaluate(problem, {"cec": CECAgent(problem), "olfc": OLFCAgent(problem)}, 500)
        for problem in (falling, free)
    )
    assert with_rule["olfc"].first_price == pytest.approx(best_plan[0], abs=0.15)
    assert with_rule["olfc"].regret > 1.5 * with_rule["cec"].regret
    assert without["olfc"].regret < without["cec"].regret / 10
