import numpy as np
import price_paths
import pytest
import torch
from cases import PAIR, REFERENCE, problems_with_memory, remembering, with_demand
from hypothesis import given

from agents import BellmanAgent, CECAgent, FixedPriceAgent, OLFCAgent, RandomAgent
from agents.sb3 import PricingVecEnv
from evaluation import evaluate
from pricing_env import InputError, MarkdownPricingEnv, MarkdownPricingVectorEnv, Problem
from pricing_env.differentiable import simulate_profits

BOTH = remembering(patience=0.8, reference=REFERENCE)


@given(problems_with_memory())
def test_states_and_observations_show_the_memory_of_the_formulas(problem):
    random, ladder, states = RandomAgent(problem), problem.prices.ladder, []

    def watching(state):
        states.append(state)
        return random.price(state)

    evaluate(problem, {"it": watching}, 3)
    space = MarkdownPricingEnv(problem).observation_space
    for state in states:
        observation = random._observations.of_state(state)
        decoded = random._observations.decode(state.period, observation.astype(float))
        reference, waiting = price_paths.memory_after(problem, state.prices[0].tolist())
        memory = {}
        if problem.demand.reference:
            memory["reference_price"] = reference
        if problem.demand.patience is not None:
            memory["waiting"] = [waiting[rung] for rung in ladder]
        for name, expected in memory.items():
            assert getattr(state, name)[0] == pytest.approx(expected, abs=1e-12)
            assert getattr(decoded, name)[0] == pytest.approx(expected, abs=1e-5)
        assert all(row in space for row in observation)
        means = [price_paths.mean(problem, state.prices[0].tolist(), rung, 2) for rung in ladder]
        assert problem.mean_demand(state.period, ladder, 2, **memory) == pytest.approx(means)


def test_the_three_environments_agree_and_each_season_starts_with_no_memory():
    single, vector, sb3 = (
        MarkdownPricingEnv(BOTH),
        MarkdownPricingVectorEnv(1, BOTH, None, "SameStep"),
        PricingVecEnv(1, BOTH),
    )
    sb3.seed(3)
    opening = single.reset(seed=3)[0]
    assert (
        opening.tolist()
        == vector.reset(seed=3)[0][0].tolist()
        == sb3.reset()[0].tolist()
        == [1, 1, 0, 0, 0, 0, 1]
    )
    for action in np.random.default_rng(0).integers(4, size=25):
        observation, reward, ended, *_ = single.step(action)
        if ended:
            observation = single.reset()[0]
            assert np.array_equal(observation, opening)
        for other in (vector.step([action]), sb3.step(np.array([action]))):
            assert other[0][0] == pytest.approx(observation) and other[1][0] == pytest.approx(reward)


def test_a_scenario_file_keeps_both_memories():
    BOTH.save("both.toml")
    assert Problem.load("both.toml") == BOTH != remembering(patience=0.8)


def test_the_gradient_passes_through_the_reference_price():
    problem = with_demand(Problem.paper().replace(prices={"min": 0.2, "max": 1}), reference=REFERENCE)

    def profit(weight):
        return simulate_profits(problem, lambda state: 0.5 + weight * state.reference_price, 50).mean()

    weight = torch.tensor(0.25, dtype=torch.float64, requires_grad=True)
    profit(weight).backward()
    assert weight.grad.item() == pytest.approx(
        (profit(0.25 + 1e-7) - profit(0.25 - 1e-7)).item() / 2e-7, rel=1e-4
    )
    assert simulate_profits(
        Problem.paper(), lambda state: 0.6 + len(state) * (state.waiting or 0), 2
    ).shape == (2,)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: with_demand(Problem.paper(), patience=0.5), "patience needs a ladder"),
        (lambda: with_demand(Problem.paper(), reference=REFERENCE), "needs prices above 0"),
        (lambda: remembering(patience=1.2), "demand.patience: must be less than or equal to 1"),
        (lambda: remembering(reference={"memory": 0.5, "gain": 1}), "'demand.reference.loss' is missing"),
        (lambda: remembering(reference=REFERENCE | {"gain": 99}), "could multiply demand"),
        (lambda: BOTH.replace(level={"kind": "gamma", "std": 0.3}), "hidden level is not supported with"),
        (lambda: with_demand(PAIR, patience=0), "several products with demand.patience"),
        (lambda: BOTH.replace(demand={"function": lambda price, stock: 1, "patience": 0.5}), "of the stock"),
        (lambda: BOTH.replace(demand=lambda price, week: 1), "takes 'week'"),
        (lambda: BOTH.replace(demand=lambda price, stock: np.ones(41)[stock]), "raised IndexError"),
        (lambda: BOTH.replace(demand=lambda period, p: 1), "must take the price first"),
        (lambda: remembering().mean_demand(0, 80, waiting=[0] * 4), "does not depend on 'waiting'"),
    ],
)
def test_what_cannot_be_modelled_is_refused(make, words):
    with pytest.raises(InputError, match=words):
        make()


def on_arrays(price, period, stock, last_price):
    return [1, 2, 0.5, 3][period] * 150 / price * np.where(price < last_price, 1.6, 1) * (1 + 1 / stock)


def on_numbers(last_price, stock, *, price, period):
    return [1, 2, 0.5, 3][period] * 150 / price * (1.6 if price < last_price else 1) * (1 + 1 / stock)


@pytest.mark.parametrize("function", [on_arrays, on_numbers, np.vectorize(on_arrays)])
def test_a_function_of_the_state_keeps_an_exact_optimum(function):
    problem = remembering(9, 4).replace(demand=function)

    def mean(_, path, price, stock):
        return float(on_arrays(price, len(path), max(stock, 1), path[-1] if path else 100))

    optimum = max(price_paths.q_function(problem, mean=mean)((), 9, rung) for rung in problem.prices.ladder)
    result = evaluate(problem, {"bellman": BellmanAgent(problem)}, 3000)
    assert result.optimum == pytest.approx(optimum, abs=1e-9) and result.optimum_error is None
    assert result["bellman"].mean == pytest.approx(optimum, abs=4 * result["bellman"].std / 3000**0.5)
    env = MarkdownPricingEnv(problem)
    assert env.reset()[0][2] == 1 and env.step(2)[0][2] == pytest.approx(1 / 3)


@pytest.mark.parametrize("prices", [{"min": 0.2, "max": 1}, {"ladder": [0.4, 0.6, 0.8]}])
def test_a_function_of_the_period_and_stock_equals_the_keys_that_say_the_same(prices):
    season, paper = [1, 1.4, 0.7], Problem.paper(gamma=0.2).replace(prices=prices)
    keys = with_demand(paper, season=season, low_stock={"threshold": 0.4})
    own = paper.replace(
        demand=lambda price, period, stock: (
            season[period] * paper.mean_demand(0, price) * np.minimum(stock / 0.4, 1)
        )
    )
    found = [
        evaluate(p, {k.__name__: k(p) for k in (CECAgent, OLFCAgent, FixedPriceAgent)}, 300)
        for p in (keys, own)
    ]
    assert found[1].optimum == pytest.approx(found[0].optimum, abs=2e-5)
    assert found[1].to_frame().regret.tolist() == pytest.approx(found[0].to_frame().regret.tolist(), abs=3e-4)


def stateful(answer):
    seen = []

    def demand(price):
        seen.append(np.mean(price))
        return answer(price, seen)

    return demand


@pytest.mark.parametrize(
    "function",
    [
        lambda price: 200 / price * np.random.gamma(10, 0.1, np.shape(price)),
        lambda price: np.random.poisson(20 / price),
        lambda price: 200 / np.mean(price),
        stateful(lambda price, seen: 200 / price * (1 + (len(seen) > 1 and seen[-1] < seen[-2]))),
        stateful(lambda price, seen: 200 / price * min(seen) / 100),
        stateful(lambda price, seen: 200 / price * 0.999 ** len(seen)),
    ],
)
def test_a_function_with_two_answers_is_refused_and_told_how_to_declare_them(function):
    np.random.seed(0)
    with pytest.raises(InputError, match=r"two answers.*noise=\{.*lambda price, last_price"):
        remembering().replace(demand=function)


def test_an_argument_with_a_default_keeps_it_and_says_so():
    with pytest.warns(UserWarning, match="'stock' keeps its default of 5"):
        problem = remembering().replace(demand=lambda p, stock=5, scale=2: scale * stock + 0 * p)
    assert problem.mean_demand(0, 80) == 10
    assert remembering().replace(demand=lambda p, stock=None: stock + 0 * p).mean_demand(0, 80) == 40
