"""Learners on the open tasks: new products, the splits and the rule on recipes."""

import json
from pathlib import Path

import gymnasium as gym
import minari
import numpy as np
import pytest
from sb3_contrib import RecurrentPPO
from scipy import stats
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

from agents import BellmanAgent, Task, TrainedAgent
from agents.sb3 import PricingVecEnv
from evaluation import evaluate_learner
from evaluation.engine import new_products, paid, simulation
from evaluation.engine.trial import Trial
from pricing_env import Family, InputError, MarkdownPricingVectorEnv, Problem
from pricing_env.tasks import OPEN_TASKS

SEGMENTS, CATALOGUE = Family.load("segments"), Family.load("catalogue")
GUESS = {"kind": "linear", "intercept": 10, "slope": 0.08}


def hold(task, seed):
    return lambda state: 60


def by_feature(features):
    return np.where(features[:, 0] > 0.5, 76, 44)


def test_on_a_catalogue_both_regrets_are_the_mean_optimum_less_plain_profit():
    profits = []

    def learn(task, seed):
        envs = task.make_vec(task.seasons)
        action = envs.price_to_action(by_feature(envs.reset()[0][:, -task.feature_count :]))
        profits.extend(sum(envs.step(action)[1] for _ in range(task.horizon)))
        return lambda state: by_feature(state.features)

    found = evaluate_learner(CATALOGUE, learn, 3000, episodes=3000)
    error = 6 * stats.sem(profits)
    assert found.regret > 3 * error and found.result.optimum == found.upper_bound
    assert found.regret == pytest.approx(found.upper_bound - found.result["learner"].mean, abs=error / 2)
    assert found.regret_while_learning / 3000 == pytest.approx(
        found.upper_bound - np.mean(profits), abs=error
    )


def test_each_new_product_is_measured_against_its_own_optimum(monkeypatch):
    for module in (new_products, paid, simulation):
        monkeypatch.setattr(module, "PRODUCTS_A_BATCH", 16)
    bound, best = Trial(CATALOGUE, 2).bound_over(40), {}
    for demands in (bound.batch(number).demands for number in range(3)):
        for row, features in enumerate(demands.features):
            best[tuple(features)] = BellmanAgent(demands.problem(row))

    def told(state):
        agents = [best.get(tuple(features)) for features in state.features]
        return [agent.price(state)[i] if agent else 60 for i, agent in enumerate(agents)]

    found = evaluate_learner(CATALOGUE, lambda task, seed: told, 1, 2, episodes=40)
    assert len(best) == 40 and found.regret == pytest.approx(0, abs=1e-8)
    assert found.upper_bound == pytest.approx(np.mean([agent.value(0, 60) for agent in best.values()]))


def test_a_policy_on_observations_meets_the_same_products_with_or_without_wrappers():
    def policy(observation):
        return np.where(observation[..., -4] > 0.5, 3, 7) - (observation[..., 3] > 0.1)

    def plain(state):
        return by_feature(state.features) + 8 * (state.last_sales / 60 > 0.1001)

    wrappers = [gym.wrappers.RecordEpisodeStatistics]
    learners = (
        lambda task, seed: plain,
        lambda task, seed: TrainedAgent(lambda observation: policy(observation - 1e-4), task),
        lambda task, seed: TrainedAgent(lambda x: policy(x - 1e-4), CATALOGUE, wrappers=wrappers),
    )
    first, *others = (evaluate_learner(CATALOGUE, learn, 1, episodes=30).regret for learn in learners)
    assert others == [pytest.approx(first)] * 2


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("name", OPEN_TASKS)
def test_models_from_a_learners_or_the_public_environments_are_accepted(name):
    def recurrent(task, seed):
        envs = PricingVecEnv(2, task.family, seasons_per_draw=2)
        return RecurrentPPO("MlpLstmPolicy", envs, n_steps=7, batch_size=14, n_epochs=1).learn(14)

    def normalised(task, seed):
        model = PPO("MlpPolicy", VecNormalize(task.make_sb3(2)), n_steps=12, batch_size=24, n_epochs=1)
        return model.learn(task.sb3_steps(model))

    found = [evaluate_learner(Family.load(name), learn, 2, episodes=5) for learn in (recurrent, normalised)]
    assert [(each.uses_recipe, each.seasons_used) for each in found] == [(True, 0), (False, 2)]


def test_all_forms_meet_the_same_products_and_a_reset_cannot_skip_one():
    single, vector = (Task(Trial(CATALOGUE, 0).budget(3)) for _ in range(2))
    env, envs, seasons = single.make_env(), vector.make_vec(3), []
    for _ in range(3):
        assert np.array_equal(env.reset()[0], env.reset(seed=5)[0])
        seasons.append([env.step(6)[0] for _ in range(12)])
    envs.reset()
    assert np.array_equal(np.stack([envs.step([6] * 3)[0] for _ in range(12)], axis=1), seasons)
    assert not any(hasattr(each, name) for each in (env, envs) for name in ("problem", "problems"))


def test_a_learner_that_picks_its_products_gets_a_caution():
    def picky(task, seed):
        envs = [task.make_env() for _ in range(5)]
        best = max(envs, key=lambda env: env.reset()[0][-1])
        for _ in range(task.horizon):
            best.step(0)
        return lambda state: 60

    with pytest.warns(UserWarning, match="saw the features of 5 products and sold only 1"):
        evaluate_learner(CATALOGUE, picky, 1, episodes=5)


@pytest.mark.parametrize("name", OPEN_TASKS)
def test_training_validation_and_test_draws_are_apart(name):
    family, envs = Family.load(name), MarkdownPricingVectorEnv(5, name)
    trials = [Trial(family, seed, split) for seed in range(5) for split in ("validation", "test")]
    training = [family.sample(seed) for seed in [*range(5), *(trial.learner_seed for trial in trials)]]
    for seed in (0, list(range(5))):
        envs.reset(seed=seed)
        training += envs.problems
    held_out = {trial.actual.demand for trial in trials}
    assert len(held_out) == 10 and held_out.isdisjoint(problem.demand for problem in training)
    assert len({trial.learner_seed for trial in trials}) == 10


def test_a_result_names_its_split_and_any_use_of_the_recipe():
    def declares(task, seed):
        return hold(task, seed)

    declares.uses_recipe = True
    learners = (
        hold,
        declares,
        lambda task, seed: BellmanAgent(task.family.sample(seed)),
        lambda task, seed: gym.make("MarkdownPricing-Segments-v0") and hold(task, seed),
        lambda task, seed: BellmanAgent(Family.around(task.assuming(GUESS, {"kind": "poisson"})).sample(0)),
    )
    found = [evaluate_learner(SEGMENTS, learn, 1, episodes=5) for learn in learners]
    assert [each.uses_recipe for each in found] == [False, True, True, True, False]
    test = evaluate_learner(SEGMENTS, hold, 1, episodes=5, split="test")
    assert (found[0].split, test.split) == ("validation", "test") and test.upper_bound != found[0].upper_bound
    coats = Problem.load("coats")
    plain, around = (evaluate_learner(each, hold, 1, episodes=5) for each in (coats, Family.around(coats)))
    assert plain.split is None and plain.regret == around.regret
    with pytest.raises(InputError, match="Only the open tasks"):
        evaluate_learner(coats, hold, 1, split="test")


@pytest.mark.parametrize("extra", [[], ["--offline", "--split", "test"]])
def test_the_suite_runs_the_open_tasks_and_marks_the_recipe(command, extra):
    Path("mine.py").write_text(
        "from pricing_env import Family\nUSUAL = Family.load('segments').sample(0)\n"
        "def learn(task, seed): return lambda state: 60"
    )
    arguments = "--tasks", "open,coats", "--seasons", 3, "--seeds", 1, "--episodes", 50, "--workers", 1
    done = command("suite", "--learners", "model-based,mine.py:learn", *arguments, "--json", "s.json", *extra)
    found, split = json.loads(Path("s.json").read_text()), "test" if extra else "validation"
    assert done.code == 0 and list(found["tasks"]) == [*OPEN_TASKS, "coats-v0"]
    assert [learner["uses_recipe"] for learner in found["learners"].values()] == [False, True]
    runs = found["learners"]["model-based"]["tasks"]
    assert [runs[task]["3"]["split"] for task in runs] == [[split]] * 3 + [[None]]
    assert Problem(**found["learning"]["draws"]["segments-v0"][0]) == Trial(SEGMENTS, 0, split).actual
    assert f"({split} draws)" in done.said and " † " in done.said and "no separate test draws" in done.said


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--tasks", "open"], "is for learners"),
        (["--tasks", "segments", "--learners", "--agents", "cec"], "is for learners"),
        (["--tasks", "catalog", "--learners"], "Did you mean 'catalogue-v0'"),
        (["--tasks", "open", "--split", "tset"], "Did you mean 'test'"),
        (["--tasks", "open", "--split", "train"], "Nothing is scored on training draws"),
        (["--tasks", "coats", "--split", "test"], "Only the open tasks"),
        (["--tasks", "open", "--seasons", "2000000"], "from 1 to 1,000,000"),
    ],
)
def test_bad_input_is_refused_before_any_work(command, arguments, message):
    done = command("suite", *arguments)
    assert done.code == 2 and message in done.said and "Scoring" not in done.said


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("name", ["segments-v0", "catalogue-v0"])
def test_an_open_tasks_log_exports_under_its_split(command, monkeypatch, name):
    monkeypatch.setattr("evaluation.scoring.datasets._MANAGER_EPISODES", 500)
    export = "--export-logs", "logs", "--tasks", name, "--seasons", 4, "--seeds", 1, "--split", "test"
    assert command("suite", *export).code == 0
    monkeypatch.setenv("MINARI_DATASETS_PATH", "logs")
    dataset, trial = (
        minari.load_dataset(f"{name}-manager-4-test-seed0-v0"),
        Trial(Family.load(name), 0, "test"),
    )
    assert np.array_equal([each.observations for each in dataset], trial.log(trial.budget(4)).observations)
