"""Each score is checked against a plain rollout. Without noise, the two must agree to rounding."""

import json
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
import sb3_contrib
import stable_baselines3 as sb3
from cases import PAIR
from gymnasium import wrappers
from sb3_contrib.common.wrappers import ActionMasker
from trained_models import (
    ALGORITHMS,
    LADDER,
    OFF_POLICY,
    RANGE,
    rollout,
    score,
    still,
    trained,
    under,
)

from agents import BellmanAgent, TrainedAgent, load_policy
from agents.sb3 import PricingVecEnv
from evaluation import evaluate
from evaluation.sb3 import RegretCallback
from pricing_env import InputError, MarkdownPricingEnv, Problem


class Doubled(gym.Wrapper):
    """Repeats each action, and is neither an action wrapper nor an observation wrapper."""

    def step(self, action):
        first = self.env.step(action)
        if first[2]:
            return first
        observation, reward, *rest = self.env.step(action)
        return observation, first[1] + reward, *rest


WRAPPINGS = {
    "stack": [lambda env: wrappers.FrameStackObservation(env, 2), wrappers.FlattenObservation],
    "rescaled observations": [lambda env: wrappers.RescaleObservation(env, np.float32(-1), np.float32(1))],
    "rescaled actions": [lambda env: wrappers.RescaleAction(env, np.float32(0), np.float32(1))],
    "same space": [lambda env: wrappers.TransformObservation(env, np.sqrt, env.observation_space)],
    "time": [wrappers.TimeAwareObservation],
    "repeated actions": [Doubled, lambda env: wrappers.FrameStackObservation(env, 2)],
}


@pytest.mark.parametrize("name", WRAPPINGS)
def test_a_wrapped_policy_is_refused_until_its_wrappers_are_named(name):
    wrapping = WRAPPINGS[name]
    if name == "time":
        wrapping = [lambda env: wrappers.TimeLimit(env, 9), *wrapping]
    model = trained(sb3.PPO, under(MarkdownPricingEnv(RANGE), wrapping))
    model.save("m.zip")
    assert "wrappers=" in evaluate(RANGE, {"live": model}, 2).failures["live"]
    with pytest.raises(InputError, match="wrappers="):
        load_policy("m.zip", RANGE)
    expected = rollout(model, under(MarkdownPricingEnv(still(RANGE)), wrapping))
    assert expected == score(load_policy("m.zip", RANGE, wrappers=wrapping), RANGE, 300)
    assert expected == score(TrainedAgent(model, RANGE, wrappers=wrapping), RANGE)


@pytest.mark.parametrize("problem", [RANGE, Problem.load("unknown-demand"), PAIR], ids=lambda p: p.name)
def test_wrapped_seasons_are_the_other_agents_seasons_even_under_a_wrong_forecast(problem):
    bellman = BellmanAgent(problem)
    stacked = TrainedAgent(
        lambda frames: bellman.predict(frames[:, -1]), problem, wrappers=WRAPPINGS["stack"][:1]
    )
    actual = problem.replace(demand=problem.to_dict()["demand"] | {"season": [0.8] * problem.horizon})
    result = evaluate(problem, {"bellman": bellman, "stacked": stacked}, 300, actual=actual)
    assert result["stacked"].profits == pytest.approx(result["bellman"].profits, abs=1e-5)


class PassesMemory:
    """Prices by the stock of the period before."""

    def predict(self, observation, state=None, episode_start=None):
        stock = float(np.ravel(observation)[0])
        return np.array([0.6 - 0.4 * (1 if state is None else state)]), stock


class HoldsMemory:
    def predict(self, observation):
        stock, time_left = observation
        before, self.stock = 1 if time_left == 1 else self.stock, stock
        return np.array([0.6 - 0.4 * before]), None


@pytest.mark.parametrize("kind", [PassesMemory, HoldsMemory])
def test_a_predict_for_one_observation_has_its_own_seasons_memory(kind):
    mine = evaluate(RANGE, {"mine": kind()}, 50)["mine"]
    assert (
        mine.prices[:, 1:] == pytest.approx(0.8 - 0.2 * mine.stock[:, :2])
        and np.ptp(mine.prices[:, 2]) > 0.01
    )


@pytest.mark.parametrize("kind", [sb3.PPO, sb3.DQN, sb3_contrib.MaskablePPO])
def test_sampled_actions_repeat_and_agree_with_a_plain_rollout(kind):
    problem = ALGORITHMS[kind][0]
    model, env = trained(kind, PricingVecEnv(2, problem)), MarkdownPricingEnv(problem)
    if kind is sb3.DQN:
        model.exploration_rate = 1.0
    agent = TrainedAgent(model, problem, deterministic=False)
    result = evaluate(problem, {"first": agent, "again": agent, "greedy": model}, 500)
    plain = [rollout(model, env, seed=seed, deterministic=False) for seed in range(100)]
    assert result["first"].mean == result["again"].mean != result["greedy"].mean
    assert np.mean(plain) == pytest.approx(result["first"].mean, abs=4 * np.std(plain) / 100**0.5)
    assert kind is not sb3_contrib.MaskablePPO or not result["first"].prices_moved


def test_keywords_that_are_handed_on_get_masks_only_if_the_model_takes_them():
    class Forwards:
        def __init__(self, model):
            self.model = model

        def predict(self, observation, **options):
            return self.model.predict(observation, **options)

    for kind in (sb3.A2C, sb3_contrib.MaskablePPO):
        model = trained(kind, PricingVecEnv(2, LADDER))
        assert rollout(model, MarkdownPricingEnv(still(LADDER))) == score(Forwards(model), LADDER)


def test_a_subclassed_policy_loads_in_another_process_and_a_plug_in_names_wrappers(monkeypatch):
    Path("run").mkdir()
    Path("run/my_policy.py").write_text(
        "from stable_baselines3.sac.policies import SACPolicy\nclass Mine(SACPolicy): ..."
    )
    monkeypatch.syspath_prepend("run")
    from my_policy import Mine

    wrapping = WRAPPINGS["rescaled actions"]
    model = sb3.SAC(Mine, under(MarkdownPricingEnv(), wrapping), **OFF_POLICY).learn(50)
    model.save("run/m.zip")
    shutil.copy("run/m.zip", "alone.zip")
    Path("plug.py").write_text(
        "from gymnasium.wrappers import RescaleAction\nfrom agents import load_policy\n"
        "def alone(problem): return load_policy('alone.zip', problem)\n"
        "def make(problem):\n"
        "    return load_policy('run/m.zip', problem, wrappers=[lambda e: RescaleAction(e, 0, 1)])"
    )
    suite = (
        "-m",
        "evaluation.suite",
        "--tasks",
        "still.toml",
        "--seeds",
        "1",
        "--episodes",
        "9",
        "--workers",
        "1",
    )
    still(RANGE).save("still.toml")
    subprocess.run([sys.executable, *suite, "--agents", "plug.py:alone,plug.py:make", "--json", "s.json"])
    found = json.loads(Path("s.json").read_text())
    assert "'my_policy'" in found["failures"][0]["reason"]
    expected = rollout(model, under(MarkdownPricingEnv(still(RANGE)), wrapping))
    assert found["agents"]["plug.py:make"]["tasks"]["still.toml"]["mean"] == pytest.approx(
        [expected], abs=1e-5
    )


def test_a_model_from_another_horizon_is_scored_with_a_caution():
    model = trained(sb3.PPO, PricingVecEnv(2, Problem.paper(T=7)))
    result = evaluate(RANGE, {"it": model}, 2, actual=still(RANGE))
    assert result["it"].mean == pytest.approx(rollout(model, MarkdownPricingEnv(still(RANGE))), abs=1e-5)
    assert "another horizon" in result.cautions["it"] and "Caution" in str(result)


def test_wrappers_that_cut_a_season_short_are_refused():
    agent = TrainedAgent(lambda o: np.zeros(len(o)), RANGE, wrappers=[lambda env: wrappers.TimeLimit(env, 2)])
    assert "2 periods of a season of 3" in evaluate(RANGE, {"it": agent}, 5).failures["it"]


def test_the_learning_curve_uses_seasons_that_no_test_meets():
    callback = RegretCallback(RANGE, episodes=20)
    model = trained(sb3.PPO, PricingVecEnv(2, RANGE), callback=callback)
    assert callback.curve[-1]["mean"] not in [
        evaluate(RANGE, {"it": model}, 20, seed)["it"].mean for seed in range(3)
    ]


def test_a_function_that_would_mix_up_a_batch_is_asked_one_observation_at_a_time():
    def policy(observation):
        return observation / np.linalg.norm(observation) @ [[0.6], [-0.1]]

    plain = SimpleNamespace(predict=lambda observation, *_, **__: (policy(observation), None))
    assert rollout(plain, MarkdownPricingEnv(still(RANGE))) == score(TrainedAgent(policy, RANGE), RANGE)


def test_dqn_explores_in_each_season_apart():
    model = trained(sb3.DQN, PricingVecEnv(2, LADDER))
    model.exploration_rate, greedy = 0.2, model.predict([1, 1, 1], deterministic=True)[0]
    free = LADDER.replace(horizon=1, prices={"ladder": LADDER.prices.ladder, "markdown_only": True})
    prices = evaluate(free, {"it": TrainedAgent(model, free, deterministic=False)}, 1000)["it"].prices
    assert np.mean(prices != LADDER.prices.ladder[greedy]) == pytest.approx(0.2 * 3 / 4, abs=0.04)


def test_a_policys_own_masks_are_used_on_a_range_that_it_made_discrete():
    wrapping = [
        lambda env: wrappers.TransformAction(env, lambda a: np.float32([a / 4 - 1]), gym.spaces.Discrete(9)),
        lambda env: ActionMasker(env, lambda _: np.arange(9) // 2 == 3),
    ]
    model = trained(sb3_contrib.MaskablePPO, under(MarkdownPricingEnv(), wrapping))
    agent = TrainedAgent(model, RANGE, wrappers=wrapping, deterministic=False)
    assert set(evaluate(RANGE, {"it": agent}, 50)["it"].prices.ravel()) == {0.75, 0.875}
    with pytest.raises(InputError, match="ActionMasker"):
        TrainedAgent(model, RANGE, wrappers=wrapping[:1])
