import json
from pathlib import Path

import numpy as np
import pytest
from cases import PAIR, RAO, remembering, with_demand
from stable_baselines3 import A2C

from agents import BellmanAgent, FixedPriceAgent
from agents.sb3 import PricingVecEnv
from evaluation import evaluate, evaluate_learner
from evaluation.sb3 import RegretCallback
from pricing_env import Family, InputError, MarkdownPricingEnv, MarkdownPricingVectorEnv, Problem


def anything(rng):
    """Draws that differ in the kind of curve, the noise, the costs, the patience and the features."""
    size = rng.uniform(100, 300)
    curves = [
        {"function": lambda price: size / price},
        {"kind": "linear", "intercept": size / 30, "slope": 0.02},
    ]
    return remembering(12, 4).replace(
        demand=curves[rng.integers(2)] | {"patience": rng.uniform(0, 1)},
        noise=[{"kind": "poisson"}, {"kind": "negative_binomial", "dispersion": 2}][rng.integers(2)],
        leftover_cost=rng.uniform(0, 9),
        features=[size / 300],
    )


def with_level(rng):
    return RAO.replace(level={"kind": "gamma", "std": rng.uniform(0.2, 1)})


@pytest.mark.parametrize(
    "function", [anything, with_level, lambda rng: with_demand(PAIR, market=rng.uniform(2, 8))]
)
def test_a_vector_environment_plays_each_draw_as_a_single_one_does(function):
    family = Family.of(function)
    envs, singles = (
        MarkdownPricingVectorEnv(4, family, None, "SameStep"),
        [MarkdownPricingEnv(family) for _ in range(4)],
    )
    observations, _ = envs.reset(seed=[0, 1, 2, 3])
    assert np.array_equal(observations, [env.reset(seed=i)[0] for i, env in enumerate(singles)])
    assert len({json.dumps(problem.to_dict()) for problem in envs.problems}) == 4
    envs.action_space.seed(0)
    for _ in range(20):
        actions = envs.action_space.sample()
        observations, rewards, *_ = envs.step(actions)
        for i, env in enumerate(singles):
            observation, reward, ended, *_ = env.step(actions[i])
            observation = env.reset()[0] if ended else observation
            assert observations[i] == pytest.approx(observation) and rewards[i] == pytest.approx(reward)


def test_a_learner_can_meet_one_exact_problem():
    problem = remembering(12, 4).replace(demand=lambda price, last_price: 3 * last_price / price)
    found = evaluate_learner(Family.of(lambda rng: problem), lambda task, seed: FixedPriceAgent(problem), 5)
    direct = evaluate(problem, {"it": FixedPriceAgent(problem)}, 20_000)
    assert evaluate_learner(Family.of(lambda rng: problem), "model-based", 3, offline=True, episodes=9).regret
    assert found.result.actual is problem and found.upper_bound == direct.optimum and not found.uses_recipe
    assert found.regret == pytest.approx(direct["it"].regret, rel=0.05)


def test_a_learner_knows_its_draws_costs_and_sees_nothing_of_its_demand():
    seen = []

    def learn(task, seed):
        log = task.play(lambda state: 100, 2)
        seen.append((task.leftover_cost, log.observations[0, 1, 2:6].tolist()))
        return lambda state: 60

    runs = [evaluate_learner(Family.of(anything), learn, 2, seed, episodes=50) for seed in range(2)]
    assert [cost for cost, _ in seen] == [run.result.actual.leftover_cost for run in runs]
    assert seen[0][0] != seen[1][0] and seen[0][1] == seen[1][1] and any(seen[0][1])


def test_the_learning_curve_takes_a_family():
    family = Family.of(lambda rng: with_demand(RAO, season=[rng.uniform(0.5, 2)] * 8))
    callback = RegretCallback(family, every=10**6, episodes=640)
    A2C("MlpPolicy", PricingVecEnv(4, family), seed=0).learn(20, callback=callback)
    optima = [BellmanAgent(family.sample(seed)).value(0, 12) for seed in range(100)]
    point = callback.curve[-1]
    assert callback.optimum == pytest.approx(np.mean(optima), abs=4 * np.std(optima) / 32**0.5)
    assert point["regret_low"] < point["regret"] < point["regret_high"]
    assert callback.optimum - point["mean"] == pytest.approx(point["regret"], abs=0.25)


MINE = """
from pricing_env import Family, Problem

def draw(rng):
    size = rng.uniform(1, 3)
    return Problem(stock=6, horizon=3, prices={"ladder": [1, 2]}, demand=lambda price: size / price,
                   noise={"kind": "poisson"})

family, number = Family.of(draw), 3
problem = family.sample(0)
learn = lambda task, seed: lambda state: 1
"""


def test_the_suite_takes_a_family_a_function_or_a_problem_from_a_file(command):
    Path("mine.py").write_text(MINE)
    flags = "--learners", "mine.py:learn", "--seasons", 2, "--seeds", 2, "--episodes", 50, "--workers", 2
    assert command("suite", "--tasks", "mine.py:family,mine.py:draw", *flags, "--json", "s.json").code == 0
    by_task = json.loads(Path("s.json").read_text())["learners"]["mine.py:learn"]["tasks"]
    names = {}
    exec(MINE, names)
    direct = [
        evaluate_learner(names["family"], names["learn"], 2, seed, episodes=50).regret for seed in range(2)
    ]
    assert [task["2"]["regret"] for task in by_task.values()] == [direct, direct] and direct[0] != direct[1]
    assert command("suite", "--tasks", "mine.py:problem", "--agents", "cec", "--workers", 1).code == 0
    for task, words in (
        ("mine.py:number", "must be a Problem, a Family"),
        ("mine.py", "as in mine.py:family"),
    ):
        done = command("suite", "--tasks", task, *flags)
        assert done.code == 2 and words in done.said


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (RAO, "takes a function"),
        (lambda: RAO, "takes a function"),
        (lambda rng: RAO.to_dict(), "must return a Problem"),
        (lambda rng: RAO.replace(stock=int(rng.integers(1, 99))), "differ in 'stock'"),
        (
            lambda rng: RAO.replace(prices={"ladder": rng.permutation(RAO.prices.ladder).tolist()}),
            "in 'prices'",
        ),
        (lambda rng: RAO.replace(leftover_cost=np.random.random()), "two problems for the same generator"),
        (lambda rng: RAO.replace(demand=lambda p, k=np.random.random(): k / p), "two problems"),  # noqa: B008
    ],
)
def test_a_function_that_is_no_family_is_refused(function, words):
    with pytest.raises(InputError, match=words):
        Family.of(function)


def test_a_draw_that_differs_later_is_refused_then():
    family = Family.of(lambda rng: with_demand(RAO, patience=0.5 if rng.random() < 0.02 else None))
    with pytest.raises(InputError, match="what the seller observes"):
        MarkdownPricingVectorEnv(500, family).reset(seed=0)
    assert isinstance(family.sample(0), Problem)
