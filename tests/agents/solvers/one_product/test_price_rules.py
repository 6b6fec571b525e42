"""max_changes, min_hold and change_cost, against a solver that remembers every past price."""

import itertools
from functools import cache

import brute_force
import numpy as np
import pytest
from cases import PAIR, RAO, problems
from hypothesis import given, settings
from hypothesis import strategies as st

from agents import BellmanAgent, CECAgent, FixedPriceAgent, OLFCAgent, RiskAverseAgent
from agents.registry import parse_agents
from agents.solvers.solution import opening_value
from evaluation import evaluate
from pricing_env import InputError, MarkdownPricingEnv, MarkdownPricingVectorEnv, Problem, UnsupportedError

LIMITS = st.fixed_dictionaries(
    {
        "max_changes": st.sampled_from([None, 0, 1, 2, 9]),
        "min_hold": st.integers(1, 3),
        "change_cost": st.sampled_from([0, 0.15]),
    }
)


def limited(problem, **limits):
    return problem.replace(prices=problem.to_dict()["prices"] | limits)


def limited_problems(whole=True):
    return st.builds(
        lambda problem, limits: limited(problem, **limits), problems(whole=whole, ladder=True), LIMITS
    )


def keeps_rules(problem, path):
    rules, runs = problem.prices, [len(list(run)) for _, run in itertools.groupby(path)]
    return (
        (rules.max_changes is None or len(runs) - 1 <= rules.max_changes)
        and all(run >= rules.min_hold for run in runs[:-1])
        and (not rules.markdown_only or list(path) == sorted(path, reverse=True))
        and rules.opening in (None, path[0])
    )


def best_value(problem, plan=None, theta=0.0):
    @cache
    def value(path, stock):
        t = len(path)
        if t == problem.horizon:
            return 0.0
        values = []
        for price in (
            [plan[t]] if plan else [p for p in problem.prices.ladder if keeps_rules(problem, (*path, p))]
        ):
            cost = problem.prices.change_cost * stock * (t > 0 and price != path[-1])
            outcomes = brute_force.outcomes(problem, t, (stock,), (price,))
            chances, totals = np.transpose(
                [(c, r - cost + value((*path, price), left)) for c, r, (left,) in outcomes]
            )
            values.append(-np.log(chances @ np.exp(-theta * totals)) / theta if theta else chances @ totals)
        return max(values)

    return value((), int(problem.stock))


def first_price(agent):
    return evaluate(agent.problem, {"it": agent}, 1)["it"].first_price


@pytest.mark.parametrize(
    ("problem", "optimum", "tolerance"),
    [
        (limited(Problem.load("coats"), max_changes=1), 98812.3, 0.2),
        (limited(Problem.load("coats"), max_changes=2, min_hold=3, change_cost=0.5), 98259.8, 0.2),
        (limited(RAO, max_changes=2, min_hold=2, change_cost=0.01), 5.5472750, 1e-7),
    ],
)
def test_optima_from_an_independent_solver(problem, optimum, tolerance):
    assert BellmanAgent(problem).value(0, problem.stock) == pytest.approx(optimum, abs=tolerance)


@settings(max_examples=60)
@given(limited_problems())
def test_bellman_equals_brute_force(problem):
    assert BellmanAgent(problem).value(0, problem.stock) == pytest.approx(best_value(problem), abs=1e-9)
    theta = 10 / (problem.stock * max(problem.prices.ladder))
    assert opening_value(RiskAverseAgent(problem, aversion=10)._solution) == pytest.approx(
        best_value(problem, theta=theta), abs=1e-6
    )


@settings(max_examples=40)
@given(limited_problems())
def test_olfc_and_the_fixed_price_equal_enumeration(problem):
    every = itertools.product(problem.prices.ladder, repeat=problem.horizon)
    values = {plan: best_value(problem, plan) for plan in every if keeps_rules(problem, plan)}
    first = first_price(OLFCAgent(problem))
    assert max(v for plan, v in values.items() if plan[0] == first) == pytest.approx(max(values.values()))
    after = 0 if problem.prices.opening is None else problem.prices.min_hold
    held = tuple(evaluate(problem, {"it": FixedPriceAgent(problem)}, 1)["it"].prices[0])
    assert values[held] == pytest.approx(max(v for plan, v in values.items() if len(set(plan[after:])) <= 1))


def test_a_hidden_level_equals_brute_force_over_sales_histories():
    problem = limited(RAO, max_changes=1, min_hold=2, change_cost=0.02).replace(stock=5, horizon=4)
    means = dict(zip(problem.prices.ladder, problem.demand.means))

    @cache
    def value(path, stock):
        if len(path) == 4 or not stock:
            return 0.0
        shape, rate, values = 4 + 5 - stock, 4 + sum(map(means.get, path)), []
        for price in (p for p in means if keeps_rules(problem, (*path, p))):
            chances = brute_force.sales_chances(means[price] * shape / rate, stock, shape)
            total = sum(c * (price * x + value((*path, price), stock - x)) for x, c in enumerate(chances))
            values.append(total - 0.02 * stock * bool(path and price != path[-1]))
        return max(values)

    hidden = problem.replace(level={"kind": "gamma", "std": 0.5})
    assert BellmanAgent(hidden).value(0, 5) == pytest.approx(value((), 5), abs=1e-6)


@settings(max_examples=20)
@given(limited_problems(whole=None), st.booleans())
def test_every_agent_keeps_the_rules_and_regret_explains_its_profit(problem, hidden):
    names = "cec,olfc,fixed,random,sell-through,posterior-mean,thompson,independent,olfc:samples=5"
    if hidden and problem.noise.kind == "poisson" and not problem.demand.low_stock:
        problem = problem.replace(level={"kind": "gamma", "std": 0.4})
    agents = {spec.name: spec.build(problem, 0) for spec in parse_agents(names)}
    result = evaluate(problem, agents, 2000)
    assert not result.failures
    for agent in result.agents.values():
        assert not agent.prices_moved and all(
            keeps_rules(problem, path) for path in set(map(tuple, agent.prices))
        )
        assert agent.mean + agent.regret == pytest.approx(
            result.optimum, abs=5 * agent.std / 2000**0.5 + 0.01
        )
        assert agent.regret_map.sum() == pytest.approx(agent.regret)


@given(limited_problems(), st.integers(0, 99))
def test_masks_rewards_and_observations_follow_the_rules(problem, seed):
    env, vector, ladder = (
        MarkdownPricingEnv(problem),
        MarkdownPricingVectorEnv(1, problem),
        problem.prices.ladder,
    )
    (observation, info), path, generator = env.reset(seed=seed), (), np.random.default_rng(seed)
    vector.reset(seed=[seed])
    for t in range(problem.horizon):
        masks = [keeps_rules(problem, (*path, price)) for price in ladder]
        assert env.action_masks().tolist() == masks == vector.action_masks()[0].tolist()
        action, stock = generator.integers(len(ladder)), info["stock"]
        observation, reward, _, _, info = env.step(action)
        changed, path = t > 0 and info["price"] != path[-1], (*path, info["price"])
        carrying = problem.holding_cost + (t == problem.horizon - 1) * problem.leftover_cost
        expected = (
            info["price"] * info["sales"]
            - carrying * info["stock"]
            - problem.prices.change_cost * stock * changed
        )
        assert (
            reward == pytest.approx(expected)
            and keeps_rules(problem, path)
            and observation in env.observation_space
        )
        assert np.array_equal(vector.step([action])[0][0], observation)


@given(limited_problems())
def test_the_observation_holds_all_that_the_optimal_policy_needs(problem):
    agents = {"bellman": BellmanAgent(problem), "cec": CECAgent(problem)}
    observing = {
        f"{name} observing": type("Observing", (), {"predict": agent.predict})()
        for name, agent in agents.items()
    }
    result = evaluate(problem, agents | observing, 200)
    for name in agents:
        assert np.array_equal(result[name].prices, result[f"{name} observing"].prices)


def test_what_is_not_supported_is_refused():
    with pytest.raises(InputError, match="need a ladder"):
        limited(Problem.paper(), min_hold=2)
    products = [
        product | {"prices": {"ladder": [2, 1], "max_changes": 1}} for product in PAIR.to_dict()["products"]
    ]
    with pytest.raises(InputError, match="several products with max_changes"):
        PAIR.replace(products=products)
    with pytest.raises(UnsupportedError, match="states of the limits on changes"):
        BellmanAgent(limited(RAO, max_changes=900, min_hold=900).replace(horizon=1000))
    with pytest.raises(InputError, match="limits on changes"):
        evaluate(limited(RAO, min_hold=2), {"it": lambda state: 1}, actual=RAO)
