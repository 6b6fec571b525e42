"""What a learner can and cannot do with its task."""

import contextlib
import copy
import multiprocessing
import pickle

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from stable_baselines3 import A2C, DQN, PPO, SAC
from stable_baselines3.common.callbacks import EvalCallback
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecNormalize

from agents import Task, TrainedAgent, load_policy
from evaluation import evaluate_learner
from evaluation.engine.trial import Trial
from pricing_env import TASKS, InputError, MarkdownPricingEnv, Problem
from pricing_env.tasks import MEMORY_TASKS

COATS = Problem.load("coats")


def task_for(name, seasons, seed=0):
    return Task(Trial(Problem.load(name), seed).budget(seasons))


def season(env, action, seed=None):
    env.reset(seed=seed)
    sales, ended = [], False
    while not ended:
        *_, ended, _, info = env.step(action)
        sales.append(info["sales"])
    return sales


def run(learn, seasons=3, problem=COATS, **options):
    return evaluate_learner(problem, learn, seasons, episodes=50, **options)


def hold(state):
    return 54


@pytest.mark.parametrize("name", [*TASKS, *MEMORY_TASKS])
def test_nothing_that_a_learner_is_given_shows_the_demand(name):
    task, plain = task_for(name, 5), MarkdownPricingEnv(name)
    env, vector, sb3 = task.make_env(), task.make_vec(2), task.make_sb3(2)
    for item in (task, env, env.unwrapped, vector, vector.unwrapped, sb3):
        assert not any(hasattr(item, word) for word in ("problem", "demand", "noise", "products"))
    with pytest.raises(AttributeError):
        sb3.get_attr("problem")
    assert env.spec is None and vector.spec is None
    assert task.observation_space == env.observation_space == plain.observation_space
    assert task.action_space == vector.single_action_space == plain.action_space


def test_the_observed_belief_is_by_the_published_demand_and_not_by_the_draw():
    evidence = set()
    for seed in range(3):
        env = task_for("unknown-demand", 1, seed).make_env()
        env.reset()
        evidence.add(float(env.step(0)[0][-1]))
    forecast = 30 * np.exp(-0.03 * 100)
    assert [*evidence] == [pytest.approx(forecast / (40 + forecast))]


def test_no_seed_of_the_learners_moves_or_repeats_demand():
    first, second = task_for("coats", 2).make_env(), task_for("coats", 50).make_env()
    one, two = season(first, 0, seed=1), season(first, 0, seed=1)
    assert one != two and [one, two] == [season(second, 0, seed=7), season(second, 0)]
    trial = Trial(COATS, 0)
    shocks = trial.budget(1).script.shocks.ravel()
    for seed in (0, trial.learner_seed):
        assert not np.isin(shocks, np.random.default_rng(seed).standard_normal(1000)).any()
        assert Trial(COATS, seed + 1).actual != trial.actual
    assert Trial(COATS, trial.learner_seed).actual != trial.actual


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize("name", ["unknown-fashion", "two-products"])
def test_all_forms_meet_the_same_seasons(name, mode):
    single, task = task_for(name, 4).make_env(), task_for(name, 4)
    action = np.zeros_like(task.action_space.sample())
    expected = [np.sum(season(single, action)) for _ in range(4)]
    vector, sold = task.make_vec(2, mode), []
    vector.reset()
    while len(sold) < 4:
        *_, ended, _, info = vector.step([action] * 2)
        if ended.all():
            left = info.get("final_info", info)["stock"]
            sold += [np.sum(task.stock - each) for each in left]
    assert sold == pytest.approx(expected) and task.seasons_left == 0


@given(st.integers(1, 3), st.lists(st.sampled_from(["step", "reset", "reset first"]), max_size=25))
def test_a_season_counts_from_its_first_step_whatever_the_order_of_calls(horizon, calls):
    budget = Trial(Problem.paper(T=horizon), 0).budget(100)
    vector, periods, begun, steps = Task(budget).make_vec(2), np.zeros(2, int), 0, 0
    vector.reset()
    for call in calls:
        if call == "step":
            vector.step(np.zeros((2, 1)))
            begun, steps = begun + np.sum(periods == 0), steps + np.sum(periods < horizon)
            periods = (periods + 1) % (horizon + 1)
        else:
            mask = np.array([True, call == "reset"])
            vector.reset(options={"reset_mask": mask})
            periods[mask] = 0
    assert (budget.used, budget.periods_played.sum()) == (begun, steps)


def test_going_over_budget_fails_even_if_it_is_caught():
    def greedy(task, seed):
        season(task.make_env(), 0)
        vector = task.make_vec(3)
        vector.reset()
        vector.step([0, 0, 0])

    def sly(task, seed):
        with contextlib.suppress(Exception):
            greedy(task, seed)
        return hold

    def confused(task, seed):
        sly(task, seed)
        raise RuntimeError

    for learner in (greedy, sly, confused):
        with pytest.raises(InputError, match=r"budget of 3 season.*had used 1, and began 3 more"):
            run(learner)
    with pytest.warns(UserWarning, match="unfinished"):
        assert run(sly, seasons=4).seasons_used == 4


def test_no_copy_or_other_process_gets_free_seasons():
    task = task_for("coats", 2)
    season(copy.deepcopy(task).make_env(), 0)
    assert task.seasons_left == 1
    env = task.make_env()
    for attempt in (lambda: copy.deepcopy(env), lambda: pickle.dumps(env), lambda: pickle.dumps(task)):
        with pytest.raises(InputError, match="cannot be"):
            attempt()
    child = multiprocessing.get_context("fork").Process(target=season, args=(env, 0))
    child.start()
    child.join()
    assert child.exitcode == 1


def test_an_agent_cannot_go_on_learning_while_it_is_scored():
    def lazy(task, seed):
        env = task.make_env()
        return lambda state: 54 + 0 * season(env, 0)[0]

    with pytest.raises(InputError, match="closed once it has returned"):
        run(lazy)


@pytest.mark.parametrize(
    ("build", "used"),
    [
        (lambda task: PPO("MlpPolicy", task.make_sb3(2), n_steps=6, batch_size=12), 8),
        (lambda task: PPO("MlpPolicy", VecNormalize(task.make_sb3(3)), n_steps=3, batch_size=9), 9),
        (lambda task: A2C("MlpPolicy", task.make_env(), n_steps=7), 10),
        (lambda task: A2C("MlpPolicy", make_vec_env(task.make_env, 4)), 8),
        (lambda task: SAC("MlpPolicy", task.make_env(), buffer_size=50, train_freq=(4, "episode")), 8),
        (lambda task: SAC("MlpPolicy", task.make_sb3(1), buffer_size=50), 10),
    ],
)
def test_stable_baselines_stays_within_the_budget(build, used):
    def learn(task, seed):
        model = build(task)
        return model.learn(task.sb3_steps(model))

    assert run(learn, 10, Problem.paper()).seasons_used == used


def test_a_reserve_leaves_seasons_for_evaluation():
    def learn(task, seed):
        model = A2C("MlpPolicy", task.make_env(), n_steps=3)
        checks = EvalCallback(Monitor(task.make_env()), n_eval_episodes=2, eval_freq=9, verbose=0)
        return model.learn(task.sb3_steps(model, reserve=4), checks)

    assert run(learn, 10, Problem.paper()).seasons_used == 10


def test_a_rollout_that_is_longer_than_the_budget_is_explained():
    task = task_for("coats", 10)
    with pytest.raises(InputError, match="Set n_steps to at most 150"):
        task.sb3_steps(PPO("MlpPolicy", task.make_env()))
    with pytest.raises(InputError, match=r"11 environments needs more than the 10 seasons left\. Use fewer"):
        task.sb3_steps(DQN("MlpPolicy", task.make_sb3(11), buffer_size=50))
    with pytest.raises(InputError, match=r"of 1 step in 1 environment .* spent or reserved"):
        task.sb3_steps(DQN("MlpPolicy", task.make_env(), buffer_size=50, train_freq=1), reserve=10)


def test_a_task_stands_in_for_the_problem_of_a_wrapped_or_saved_policy():
    def stacked(env):
        return gym.wrappers.FrameStackObservation(env, 2)

    def trained(task, seed):
        model = A2C("MlpPolicy", stacked(task.make_env()), seed=seed)
        model.learn(task.sb3_steps(model)).save("model.zip")
        return TrainedAgent(model, task, wrappers=[stacked])

    live = run(trained)
    assert run(lambda task, seed: load_policy("model.zip", task, wrappers=[stacked])).regret == live.regret


@pytest.mark.parametrize("name", [*TASKS, *MEMORY_TASKS])
def test_the_offline_log_is_what_the_environment_would_give(name):
    trial = Trial(Problem.load(name), 0)
    log, env = trial.log(trial.budget(3)), Task(trial.budget(3)).make_env()
    assert len(log) == 3
    for i in range(3):
        observation, info = env.reset()
        for t, action in enumerate(log.actions[i]):
            assert np.allclose(observation, log.observations[i, t]) and action in env.action_space
            assert np.allclose(info["stock"], log.stock[i, t])
            observation, reward, _, _, info = env.step(action)
            assert np.allclose(info["price"], [log.prices[i, t], env.action_to_price(action)])
            assert np.allclose(info["sales"], log.sales[i, t]) and reward == pytest.approx(log.rewards[i, t])
        assert np.allclose(observation, log.observations[i, -1])


def test_the_manager_marks_down_when_sales_lag_and_offline_there_is_only_the_log():
    def learn(task, seed):
        share_left, price = task.log.stock[:, 6] / task.stock, task.log.prices[:, 6]
        same_start = np.abs(task.log.prices[:, 0] - np.median(task.log.prices[:, 0])) < 3
        assert np.corrcoef(share_left[same_start], price[same_start])[0, 1] < -0.4
        assert task.seasons == len(task.log) == 1000 and task.seasons_left == 0
        for make in (task.make_env, task.make_vec, task.make_sb3):
            with pytest.raises(InputError, match=r"task\.log"):
                make()
        return hold

    assert run(learn, 1000, Problem.load("seasonal"), offline=True).seasons_used == 1000


def test_a_tasks_environments_can_be_rendered():
    task = Task(Trial(Problem.load("coats"), 0).budget(2))
    env, envs = task.make_env(render_mode="ansi"), task.make_vec(2, render_mode="rgb_array")
    env.reset(), envs.reset()
    assert env.render().startswith("period 0") and len(envs.render()) == 2
