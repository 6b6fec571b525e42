import pickle
import random
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from cases import PAIR, RAO, assortments, problems
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode
from hypothesis import given
from hypothesis import strategies as st

from pricing_env import (
    TASKS,
    InputError,
    MarkdownPricingEnv,
    MarkdownPricingVectorEnv,
    Problem,
    UnsupportedError,
)
from pricing_env.envs.budgeted import BudgetedEnv, BudgetedVectorEnv, SeasonBudget
from pricing_env.tasks import MEMORY_TASKS, TAIL_TASKS, gymnasium_id

ID = "pricing_env:MarkdownPricing-v0"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "name", ["MarkdownPricing-v0", *map(gymnasium_id, (*TASKS, *MEMORY_TASKS, *TAIL_TASKS))]
)
def test_both_checkers_pass(name):
    from stable_baselines3.common.env_checker import check_env as sb3_check

    env = gym.make(f"pricing_env:{name}").unwrapped
    check_env(env)
    sb3_check(env, skip_render_check=False)
    assert gym.make_vec(name, 3).problem == env.problem


def test_a_season_without_noise_follows_the_papers_equations():
    env = MarkdownPricingEnv(Problem.paper(C=0.5, gamma=0, q1=2, q2=3, T=2))
    assert env.reset(seed=0)[0].tolist() == [1, 1]
    sold = 2 * np.exp(-2.25)
    observation, reward, ended, _, info = env.step(np.float32([0.5]))
    assert (reward, ended) == (pytest.approx(0.75 * sold), False)
    assert info == pytest.approx({"price": 0.75, "sales": sold, "stock": 1 - sold})
    assert observation == pytest.approx([1 - sold, 0.5])
    assert env.step([0.5])[1:4] == (pytest.approx(0.75 * sold - 0.5 * (1 - 2 * sold)), True, False)
    with pytest.raises(gym.error.ResetNeeded):
        env.step([0.5])


@given(problems() | assortments() | assortments(whole=False, ladder=False), st.integers(0, 99))
def test_stock_is_conserved_rewards_sum_to_profit_and_rules_hold(problem, seed):
    env, items = MarkdownPricingEnv(problem), problem.products or [problem]
    env.action_space.seed(seed)
    stock, last, profit, rewards = env.reset(seed=seed)[1]["stock"], np.full(len(items), np.inf), 0, 0
    for t in range(problem.horizon):
        observation, reward, ended, cut, info = env.step(env.action_space.sample())
        assert observation in env.observation_space and (ended, cut) == (t == problem.horizon - 1, False)
        assert (
            info["stock"] == pytest.approx(stock - info["sales"])
            and np.min([info["stock"], info["sales"]]) >= 0
        )
        for item, price, before in zip(items, np.ravel(info["price"]), last):
            rules = item.prices
            assert price in rules.ladder if rules.ladder else rules.min <= price <= rules.max
            assert price <= before or not rules.markdown_only
            assert t or rules.opening in (None, price)
        stock, last, rewards = info["stock"], np.ravel(info["price"]), rewards + reward
        profit += np.sum(info["price"] * info["sales"] - problem.holding_cost * stock)
    assert rewards == pytest.approx(profit - np.dot([item.leftover_cost for item in items], np.ravel(stock)))


def alike(ours, theirs):
    if isinstance(ours, dict):
        return ours.keys() == theirs.keys() and all(alike(ours[key], theirs[key]) for key in ours)
    if ours is None or theirs is None:
        return ours is theirs
    return all(map(alike, ours, theirs)) if ours.dtype == object else np.allclose(ours, theirs)


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("task", ["paper", "coats", "broken-sizes", "unknown-demand", "two-products"])
def test_the_native_vector_env_repeats_single_ones_through_partial_resets(task, mode):
    envs = [
        gym.make_vec(ID, 3, problem=task, autoreset_mode=mode),
        gym.make_vec(ID, 3, "sync", {"autoreset_mode": mode}, problem=task),
    ]
    assert envs[0].metadata["autoreset_mode"] == mode
    assert np.array_equal(*(env.reset(seed=[4, 5, 6])[0] for env in envs))
    envs[0].action_space.seed(0)
    for step in range(40):
        if step in (1, 17):
            options = {"reset_mask": np.array([True, False, step == 17])}
            assert np.allclose(envs[0].reset(options=options)[0], envs[1].reset(options=dict(options))[0])
            assert "reset_mask" in options
        action = envs[0].action_space.sample()
        (*ours, info), (*theirs, expected) = (env.step(action) for env in envs)
        assert all(np.allclose(a, b) for a, b in zip(ours, theirs))
        assert alike(info, expected)
        if mode == AutoresetMode.DISABLED and ours[2].any():
            with pytest.raises(gym.error.ResetNeeded):
                envs[0].step(action)
            assert np.allclose(*(env.reset(options={"reset_mask": ours[2]})[0] for env in envs))
        if task in ("coats", "two-products"):
            assert np.array_equal(envs[0].action_masks(), envs[1].call("action_masks"))


def test_it_works_under_the_async_vectoriser_and_standard_wrappers():
    wrappers = [
        gym.wrappers.RecordEpisodeStatistics,
        gym.wrappers.NormalizeObservation,
        gym.wrappers.ClipAction,
    ]
    envs = gym.make_vec(ID, 2, "async", {"context": "spawn"}, wrappers)
    native = gym.wrappers.vector.RecordEpisodeStatistics(gym.make_vec(ID, 2))
    for each in (envs, native):
        each.reset(seed=0)
        steps = [each.step(np.full((2, 1), 0.3, np.float32)) for _ in range(3)]
        assert steps[-1][4]["episode"]["r"] == pytest.approx(sum(step[1] for step in steps))
        each.close()


def test_the_sb3_vec_env_restarts_in_the_same_step():
    from agents.sb3 import PricingVecEnv

    ours, native, action = PricingVecEnv(4), MarkdownPricingVectorEnv(4), np.full((4, 1), 0.3)
    ours.seed(1)
    assert np.array_equal(ours.reset(), native.reset(seed=1)[0])
    for _ in range(3):
        observation, reward, done, infos = ours.step(action)
        last, expected, *_ = native.step(action)
        assert reward == pytest.approx(expected)
    assert done.all() and (observation == 1).all() and not infos[2]["TimeLimit.truncated"]
    assert np.array_equal(infos[2]["terminal_observation"], last[2])


def test_a_pickled_env_goes_on_alike_and_no_global_generator_is_touched():
    before = np.random.get_state()[1].tolist(), random.getstate()
    env = MarkdownPricingEnv("coats")
    env.reset(seed=3)
    env.step(0)
    copy = pickle.loads(pickle.dumps(env))
    assert copy.step(2)[4] == env.step(2)[4]
    assert before == (np.random.get_state()[1].tolist(), random.getstate())


def test_rendering_shows_the_state():
    text, picture = (MarkdownPricingEnv("coats", mode) for mode in ("ansi", "rgb_array"))
    text.reset(seed=0), picture.reset(seed=0)
    first = picture.render()
    text.step(0), picture.step(0)
    assert "period 1/15" in text.render() and "price 60" in text.render()
    assert first.dtype == np.uint8 and (first != picture.render()).any()


@pytest.mark.parametrize(
    ("problem", "action"),
    [(None, [np.nan]), (None, [0, 0]), (None, "a"), (RAO, 4), (RAO, -1), (RAO, 0.5), (PAIR, [0])],
)
def test_a_bad_action_is_refused(problem, action):
    env = MarkdownPricingEnv(problem)
    env.reset()
    with pytest.raises(InputError, match="action"):
        env.step(action)


def test_prices_and_actions_convert_both_ways():
    env = MarkdownPricingEnv(RAO.replace(prices={"ladder": [0.5, 1, 0.3, 0.7]}))
    assert [env.price_to_action(p) for p in (0.5, 9, 0, 0.65)] == [0, 1, 2, 3]
    assert env.action_to_price([3, 0]).tolist() == [0.7, 0.5]
    env = MarkdownPricingEnv("long-season")
    assert env.price_to_action(32.5).tolist() == [-0.5] and env.action_to_price([7.0]) == 100


def test_the_observation_holds_the_posterior_and_not_the_level():
    env = MarkdownPricingEnv(RAO.replace(level={"kind": "gamma", "std": 0.5}))
    assert len({env.reset(seed=seed)[0].tobytes() for seed in range(5)}) == 1
    observation, *_, info = env.step(3)
    estimate, evidence = observation[2:] / (1 - observation[2:])
    assert (estimate, 12 * evidence) == pytest.approx(((4 + info["sales"]) / (4 + 2.5), 2.5), rel=1e-5)


def test_importing_loads_nothing_heavy():
    code = "import sys, pricing_env; print({'torch', 'pandas', 'matplotlib', 'agents'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@given(problems(ladder=True) | assortments(), st.integers(0, 99))
def test_a_mask_is_true_just_for_the_rungs_that_are_charged_as_asked(problem, seed):
    env, ladders = MarkdownPricingEnv(problem), [item.prices.ladder for item in problem.products or [problem]]
    env.reset(seed=seed)
    env.action_space.seed(seed)
    for _ in range(problem.horizon):
        honoured = []
        for product, ladder in enumerate(ladders):
            for rung, price in enumerate(ladder):
                action = np.squeeze(np.eye(len(ladders), dtype=int)[product] * rung)
                honoured.append(
                    np.ravel(pickle.loads(pickle.dumps(env)).step(action)[4]["price"])[product] == price
                )
        assert env.action_masks().tolist() == honoured
        env.step(env.action_space.sample())


def test_sb3_contrib_reads_the_masks_and_a_range_has_none():
    from sb3_contrib.common.maskable.utils import get_action_masks

    from agents.sb3 import PricingVecEnv

    env = PricingVecEnv(2, "coats")
    env.reset()
    for actions in ([0, 0], [1, 3]):
        env.step(np.array(actions))
    assert get_action_masks(env).tolist() == [[False, True, True, True], [False, False, False, True]]
    with pytest.raises(UnsupportedError, match="price range"):
        MarkdownPricingEnv().action_masks()


def test_what_would_be_ignored_is_warned_of():
    from agents.sb3 import PricingVecEnv

    for env in (MarkdownPricingEnv(), MarkdownPricingVectorEnv(2), PricingVecEnv(2)):
        with pytest.warns(UserWarning, match="no effect"):
            env.problem = RAO
        assert env.problem == Problem.paper()
        with pytest.warns(UserWarning, match="ignores the options.*stock"):
            if isinstance(env, PricingVecEnv):
                env.set_options({"stock": 5})
                env.reset()
            else:
                env.reset(options={"stock": 5})
    with pytest.raises(InputError, match="SameStep"):
        MarkdownPricingVectorEnv(2, autoreset_mode="same")


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("source", [PAIR, Path("pair.toml"), "pair.toml", PAIR.to_dict(), "coats", None])
def test_minari_records_and_recovers_the_environment(source, monkeypatch, tmp_path):
    import minari

    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    PAIR.save("pair.toml")
    env = minari.DataCollector(gym.make(ID, problem=source), record_infos=True)
    vector_spec = gym.make_vec(ID, 2, problem=source, autoreset_mode=AutoresetMode.SAME_STEP).spec.to_json()
    Path("pair.toml").unlink()
    problem = env.unwrapped.problem
    env.reset(seed=1)
    rewards = [env.step(env.action_space.sample())[1] for _ in range(problem.horizon)]
    env.create_dataset("pricing/test-v0")
    dataset = minari.load_dataset("pricing/test-v0")
    again = dataset.recover_environment()
    again.reset(seed=1)
    assert [again.step(action)[1] for action in dataset[0].actions] == rewards
    assert len(dataset[0].infos["sales"]) == problem.horizon + 1
    assert (
        again.unwrapped.problem
        == problem
        == gym.make_vec(gym.envs.registration.EnvSpec.from_json(vector_spec)).problem
    )


def test_the_arguments_may_come_as_one_dict_as_rllib_passes_them():
    coats = Problem.load("coats")
    assert MarkdownPricingEnv({}).problem == Problem.paper()
    assert MarkdownPricingEnv(coats.to_dict()).problem == coats
    env = MarkdownPricingEnv({"problem": coats.to_dict(), "render_mode": "ansi"})
    assert env.problem == coats and env.render_mode == "ansi"
    assert MarkdownPricingVectorEnv({"problem": "coats", "num_envs": 3}).problems == [coats] * 3
    with pytest.raises(InputError, match="Did you mean 'seasons_per_draw'"):
        MarkdownPricingEnv({"problem": "segments", "season_per_draw": 2})
    with pytest.raises(InputError, match=r"no key 'scenario'.*problem"):
        MarkdownPricingEnv({"scenario": "coats"})
    with pytest.raises(InputError, match="given twice"):
        MarkdownPricingEnv({"problem": "coats"}, problem="paper")
    with pytest.raises(InputError, match="first and only"):
        MarkdownPricingVectorEnv(3, {"problem": "coats"})


def test_a_learners_environments_name_gymnasium_among_their_direct_bases_as_skrl_needs():
    budget = SeasonBudget(RAO, RAO, 2, 0)
    assert gym.Env in type(BudgetedEnv(budget)).__bases__
    assert gym.vector.VectorEnv in type(BudgetedVectorEnv(budget, 2, "NextStep")).__bases__
