import csv
import random
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cases import PAIR, RAO
from stable_baselines3 import PPO
from stable_baselines3.common.logger import configure

from agents import PPOAgent, load_policy
from agents.rl import training
from agents.rl.policy import Policy
from evaluation import evaluate
from evaluation.engine.evaluator import Evaluator
from evaluation.sb3 import RegretCallback
from pricing_env import InputError, MarkdownPricingEnv, Problem


def test_ppo_learns_and_its_cache_is_used_checked_and_keyed(monkeypatch):
    problem, before = Problem.paper(), (np.random.get_state()[1].tolist(), random.getstate())
    trained = evaluate(problem, {"ppo": PPOAgent(problem, steps=150_000)}, 500)["ppo"]
    assert trained.relative_regret < 0.02
    assert before == (np.random.get_state()[1].tolist(), random.getstate())

    (entry,) = Path("cache/policies").iterdir()
    policy, calls = Policy.load(entry), []
    monkeypatch.setattr(training, "train", lambda *arguments: calls.append(arguments) or policy)
    assert evaluate(problem, {"ppo": PPOAgent(problem, steps=150_000)}, 500)["ppo"].mean == trained.mean
    assert not calls
    entry.write_bytes(entry.read_bytes()[:5000])
    for other, steps, seed in [
        (problem, 150_000, 0),
        (problem, 150_000, 1),
        (problem, 9, 0),
        (Problem.paper(C=2), 150_000, 0),
    ]:
        PPOAgent(other, steps=steps, seed=seed)
    assert len(calls) == 4 and Policy.load(entry).about["algorithm"] == "ppo"


@pytest.mark.parametrize(
    ("algorithm", "problem"),
    [("ppo", PAIR), ("a2c", RAO), ("sac", Problem.paper()), ("td3", Problem.paper()), ("dqn", RAO)],
)
def test_a_saved_policy_has_the_regret_that_ends_its_curve(command, algorithm, problem):
    problem.save("s.toml")
    assert (
        command(
            "train",
            "--scenario",
            "s.toml",
            "--algorithm",
            algorithm,
            "--steps",
            600,
            "--episodes",
            50,
            "--out",
            "run",
        ).code
        == 0
    )
    curve = list(csv.DictReader(Path("run/curve.csv").read_text().splitlines()))
    validation = Evaluator(problem, 50, 0, validation=True)
    validation.add("saved", load_policy("run/policy.npz", problem))
    regret = validation.comparison()["saved"].regret
    assert curve[0]["steps"] == "0" and float(curve[-1]["regret"]) == pytest.approx(regret, rel=1e-3)
    refusal = command("compare", "--scenario", "coats", "--agents", "run/policy.npz")
    assert refusal.code == 2 and "Train one on this scenario" in refusal.said


@pytest.mark.parametrize(
    ("algorithm", "task"), [("sac", "coats"), ("dqn", "paper"), ("dqn", "two-products"), ("pop", "paper")]
)
def test_an_algorithm_that_does_not_suit_is_refused(command, algorithm, task):
    done = command("train", "--algorithm", algorithm, "--scenario", task, "--out", "run")
    assert done.code == 2 and algorithm in done.err and not Path("run").exists()


def test_an_sb3_zip_needs_and_uses_its_normalisation(command):
    from stable_baselines3 import A2C
    from stable_baselines3.common.vec_env import VecNormalize

    from agents.sb3 import PricingVecEnv

    problem, env = Problem.paper(), VecNormalize(PricingVecEnv(8))
    model = A2C("MlpPolicy", env, seed=0).learn(400)
    model.save("mine.zip")
    assert "VecNormalize" in command("compare", "--agents", "mine.zip").said
    env.save("mine.pkl")
    first = (model.predict(env.normalize_obs(np.ones(2)), deterministic=True)[0][0] + 1) / 2
    assert evaluate(problem, {"zip": load_policy("mine.zip", problem)}, 5)[
        "zip"
    ].first_price == pytest.approx(first)
    assert command("compare", "--agents", "mine.zip", "--episodes", 5).code == 0


def test_a_policy_is_refused_on_its_ladder_in_another_order():
    training.train(RAO, "a2c", 0, 10).save("p.npz")
    with pytest.raises(InputError, match="another order"):
        load_policy("p.npz", RAO.replace(prices={"ladder": RAO.prices.ladder[::-1]}))


def test_a_policy_file_is_never_unpickled():
    np.savez("pickled.npz", about=np.array([{"format": 1}], object))
    with pytest.raises(InputError, match="not a saved policy"):
        load_policy("pickled.npz", RAO)


def test_without_the_extra_the_rest_runs_and_one_line_says_how_to_add_it(command, monkeypatch):
    monkeypatch.setitem(sys.modules, "stable_baselines3", None)
    done = command("compare", "--episodes", 200)
    assert done.code == 0 and "olfc" in done.out and done.said.count("pip install") == 1
    assert "[rl]" in command("train", "--out", "run").err


def test_each_point_of_the_curve_is_logged_at_its_own_step():
    model = PPO("MlpPolicy", MarkdownPricingEnv(), n_steps=48, batch_size=48, n_epochs=1, seed=0)
    model.set_logger(configure("log", ["csv"]))
    callback = RegretCallback(Problem.paper(), every=48, episodes=20)
    model.learn(96, callback)
    logged = pd.read_csv("log/progress.csv").dropna(subset="eval/regret")
    assert list(logged["time/total_timesteps"]) == [point["steps"] for point in callback.curve] == [0, 48, 96]
    assert list(logged["eval/regret"]) == pytest.approx([point["regret"] for point in callback.curve])
