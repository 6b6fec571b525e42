"""The three forms of a game's environment."""

import pickle

import numpy as np
import pytest
from cases import PAIR, assortments
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env
from hypothesis import given
from hypothesis import strategies as st
from pettingzoo.test import parallel_api_test, parallel_seed_test
from pettingzoo.utils import parallel_to_aec

from agents import SellerEnv
from pricing_env import TASKS, InputError, MarkdownPricingEnv, Problem
from pricing_env.multiagent import BatchedSellersEnv, parallel_env


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("task", ["duopoly", "two-products", "twenty-products"])
def test_pettingzoos_tests_pass(task):
    parallel_api_test(parallel_env(task))
    parallel_seed_test(lambda: parallel_env(task))
    env = parallel_to_aec(parallel_env(task, "ansi"))
    env.reset(seed=0)
    assert env.state() in env.state_space and "period 0" in env.render() and "duopoly-v0" not in TASKS


@given(assortments(most=3) | assortments(whole=False, ladder=False), st.integers(0, 99))
def test_it_is_the_one_sellers_environment_with_the_reward_split(problem, seed):
    game, whole = parallel_env(problem), MarkdownPricingEnv(problem)
    infos, _ = game.reset(seed=seed)[1], whole.reset(seed=seed)
    whole.action_space.seed(seed)
    for period in range(problem.horizon):
        if problem.products[0].prices.ladder:
            assert np.array_equal(
                np.hstack([each["action_mask"] for each in infos.values()]), whole.action_masks()
            )
        action = whole.action_space.sample()
        observations, rewards, ended, _, infos = game.step(dict(zip(game.agents, action)))
        _, total, is_over, _, info = whole.step(action)
        assert sum(rewards.values()) == pytest.approx(total) and set(ended.values()) == {is_over}
        shares = info["stock"] / [product.stock for product in problem.products]
        rules = [product.prices for product in problem.products]
        heights = np.array([(p - r.lowest) / (r.highest - r.lowest) for p, r in zip(info["price"], rules)])
        for i, product in enumerate(problem.products):
            own = [shares[i], 1 - (period + 1) / problem.horizon, heights[i]]
            expected = [*own, *np.delete(shares, i), *np.delete(heights, i)]
            assert observations[product.name] == pytest.approx(expected, abs=1e-6)
            assert observations[product.name] in game.observation_space(product.name)
            cost = (problem.holding_cost + is_over * product.leftover_cost) * info["stock"][i]
            assert rewards[product.name] == pytest.approx(info["price"][i] * info["sales"][i] - cost)
    assert game.agents == []


def test_the_batched_form_earns_the_exact_profits():
    env = BatchedSellersEnv(20_000, "duopoly")
    assert env.reset(seed=0)[0]["b"].shape == (20_000, 5)
    actions = dict.fromkeys("ab", np.full(20_000, 5))
    steps = [env.step(actions) for _ in range(12)]
    assert sum(step[1]["b"] for step in steps).mean() == pytest.approx(39.460126, abs=0.08)
    assert steps[-1][2]["a"].all() and not steps[-2][2]["a"].any()
    with pytest.raises(ResetNeeded):
        env.step(actions)


@pytest.mark.filterwarnings("error", "ignore:.*not having a spec")
def test_the_gymnasium_form_passes_both_checkers_and_plays_its_rivals():
    from stable_baselines3.common.env_checker import check_env as sb3_check

    for rival in ("equilibrium", lambda state: [0.2, 0.3, 0.5]):
        check_env(SellerEnv(PAIR, "b", {"a": rival}))
    sb3_check(SellerEnv("twenty-products", Problem.load("twenty-products").products[3].name, others(3)))
    env, game = (
        SellerEnv("duopoly", "a", {"b": lambda state: state.prices[:, -1, 0] if state.period else 2.3}),
        parallel_env(),
    )
    env.reset(seed=3), game.reset(seed=3)
    for mine, last in zip([4, 2, 7], [0, 4, 2]):
        ours, theirs = env.step(mine), game.step({"a": mine, "b": last})
        assert np.array_equal(ours[0], theirs[0]["a"]) and ours[1] == theirs[1]["a"]
    assert env.action_masks().all()


def others(index):
    products = Problem.load("twenty-products").products
    return {product.name: "undercut" for i, product in enumerate(products) if i != index}


def stepped(actions):
    env = parallel_env()
    env.reset()
    env.step(actions)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: parallel_env("coats"), "at least two products"),
        (lambda: parallel_env("duopoly", "human"), "Unknown render_mode"),
        (lambda: BatchedSellersEnv(10**8), "num_envs must be"),
        (lambda: stepped({"a": 1}), "no entry for 'b'"),
        (lambda: stepped({"a": 1, "b": 10}), "place of a rung"),
        (lambda: stepped([1, 1]), "must be a dict"),
        (lambda: SellerEnv("duopoly", "c", {"b": "match"}), "no seller 'c'"),
        (lambda: SellerEnv("duopoly", "a", {"a": "match", "b": "match"}), "'a' has no place"),
        (lambda: SellerEnv("duopoly", "a", {"b": "best-response"}), "needs a rival with another policy"),
    ],
)
def test_a_mistake_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_one_sellers_environment_takes_its_arguments_as_one_dict():
    env = SellerEnv({"problem": "duopoly", "seller": "b", "rivals": {"a": "match"}})
    assert env.reset(seed=0)[0].shape == (5,)


@pytest.mark.parametrize("is_seeded", [False, True])
def test_pickled_copies_share_their_noise_only_if_given_one_seed(is_seeded):
    def sales(env, seed=None):
        found = []
        for season in range(5):
            env.reset(seed=None if season else seed)
            while env.agents:
                found.append(env.step(dict.fromkeys(env.agents, 1))[1])
        return found

    original = parallel_env("duopoly")
    if is_seeded:
        original.reset(seed=0)
    first, second = (pickle.loads(pickle.dumps(original)) for _ in range(2))  # as SuperSuit copies it
    assert sales(first) != sales(second) and sales(first, 3) == sales(second, 3) == sales(original, 3)
