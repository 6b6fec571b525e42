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
from stable_baselines3.common.callbacks import CheckpointCallback
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize

from agents import BellmanAgent, TrainedAgent, load_policy
from agents.sb3 import PricingVecEnv
from evaluation import evaluate
from evaluation.sb3 import RegretCallback
from pricing_env import InputError, MarkdownPricingEnv, Problem

RANGE, LADDER = Problem.paper(gamma=0.2), Problem.load("coats")
ON_POLICY = {"n_steps": 16, "batch_size": 16, "n_epochs": 1, "learning_rate": 0.01}
OFF_POLICY = {"learning_starts": 40, "buffer_size": 200, "batch_size": 8, "train_freq": 8}
ALGORITHMS = {
    sb3.PPO: (RANGE, ON_POLICY),
    sb3.A2C: (LADDER, {}),
    sb3.DQN: (LADDER, OFF_POLICY),
    sb3.SAC: (RANGE, OFF_POLICY),
    sb3.TD3: (RANGE, OFF_POLICY),
    sb3.DDPG: (RANGE, OFF_POLICY),
    sb3_contrib.MaskablePPO: (LADDER, ON_POLICY),
    sb3_contrib.RecurrentPPO: (RANGE, ON_POLICY),
    sb3_contrib.TRPO: (RANGE, {"n_steps": 16, "batch_size": 16}),
    sb3_contrib.QRDQN: (LADDER, OFF_POLICY),
    sb3_contrib.TQC: (RANGE, OFF_POLICY),
    sb3_contrib.CrossQ: (RANGE, OFF_POLICY),
}


def trained(kind, env, seed=0, steps=64, **learning):
    policy = "MlpLstmPolicy" if kind is sb3_contrib.RecurrentPPO else "MlpPolicy"
    model = kind(policy, env, seed=seed, policy_kwargs={"net_arch": [16]}, **ALGORITHMS[kind][1])
    return model.learn(steps, **learning)


def still(problem):
    return problem.replace(noise={"kind": "gamma", "std": 0})


def under(env, wrapping):
    for wrapper in wrapping:
        env = wrapper(env)
    return env


def rollout(model, env, prepare=lambda observation: observation, seed=0, deterministic=True):
    observation, memory, profit, ended = env.reset(seed=seed)[0], None, 0, False
    while not ended:
        masks = {"action_masks": env.action_masks()} if isinstance(model, sb3_contrib.MaskablePPO) else {}
        action, memory = model.predict(prepare(observation), memory, deterministic=deterministic, **masks)
        observation, reward, ended, _, _ = env.step(action)
        profit += reward
    return profit


def score(agent, problem, episodes=3):
    result = evaluate(problem, {"it": agent}, episodes, actual=still(problem))
    assert not result.failures and not result.cautions
    return pytest.approx(result["it"].mean, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("kind", ALGORITHMS, ids=lambda kind: kind.__name__)
def test_a_zip_is_scored_with_its_own_statistics_and_no_others(kind):
    problem = ALGORITHMS[kind][0]
    plain_env = MarkdownPricingEnv(still(problem))
    envs = [VecNormalize(PricingVecEnv(2, problem)) for _ in range(2)]
    plain, normalised, _ = map(trained, [kind] * 3, [PricingVecEnv(2, problem), *envs], range(3))
    plain.save("plain.zip")
    normalised.save("normalised.zip")
    envs[1].save("vecnormalize.pkl")
    assert type(load_policy("plain.zip", problem)) is (sb3.TD3 if kind is sb3.DDPG else kind)
    assert rollout(plain, plain_env) == score(load_policy("plain.zip", problem), problem)
    with pytest.raises(InputError, match=r"vecnormalize\.pkl was not saved with"):
        load_policy("normalised.zip", problem)
    with pytest.raises(InputError, match="another run"):
        load_policy("plain.zip", problem, statistics="vecnormalize.pkl")
    assert "VecNormalize" in evaluate(problem, {"bare": kind.load("normalised.zip")}, 2).failures["bare"]
    envs[0].save("vecnormalize.pkl")
    expected, loaded = (
        rollout(normalised, plain_env, envs[0].normalize_obs),
        load_policy("normalised.zip", problem),
    )
    assert expected == score(loaded, problem)
    assert expected == score(normalised, problem)
    assert kind is sb3_contrib.MaskablePPO or rollout(loaded, plain_env) == pytest.approx(expected)


@pytest.mark.parametrize("kind", [sb3.PPO, sb3.SAC])
def test_each_checkpoint_finds_its_statistics(kind, command):
    trained(
        kind,
        VecNormalize(PricingVecEnv(2, RANGE)),
        steps=300,
        callback=CheckpointCallback(25, ".", save_vecnormalize=True),
    )
    for steps in range(50, 301, 50):
        statistics = VecNormalize.load(f"rl_model_vecnormalize_{steps}_steps.pkl", PricingVecEnv(2, RANGE))
        name = f"rl_model_{steps}_steps.zip"
        expected = rollout(kind.load(name), MarkdownPricingEnv(still(RANGE)), statistics.normalize_obs)
        result = evaluate(RANGE, {"it": load_policy(name, RANGE)}, 2, actual=still(RANGE))
        assert result["it"].mean == pytest.approx(expected, abs=1e-5) and not result.cautions
    assert command("compare", "--agents", name, "--episodes", 5).code == 0


def test_statistics_from_a_later_step_get_a_caution_and_those_of_rewards_alone_are_not_needed(command):
    env = VecNormalize(PricingVecEnv(2))
    model = trained(sb3.PPO, env)
    model.save("early.zip")
    model.learn(200, reset_num_timesteps=False)
    env.save("early.pkl")
    assert (
        "Caution for early.zip: early.pkl was not saved at"
        in command("compare", "--agents", "early.zip").said
    )
    model = trained(sb3.PPO, VecNormalize(PricingVecEnv(2, RANGE), norm_obs=False))
    model.save("rewards.zip")
    assert rollout(model, MarkdownPricingEnv(still(RANGE))) == score(load_policy("rewards.zip", RANGE), RANGE)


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


def test_normalize_observation_needs_its_statistics_and_leaves_them_as_they_are():
    wrapping = [wrappers.NormalizeObservation]
    env = under(MarkdownPricingEnv(RANGE), wrapping)
    callback = RegretCallback(RANGE, 32, 5, wrappers=wrapping, statistics=env.obs_rms)
    model = trained(sb3.PPO, env, callback=callback)
    with pytest.raises(InputError, match="obs_rms"):
        TrainedAgent(model, RANGE, wrappers=wrapping)
    frozen, count = under(MarkdownPricingEnv(still(RANGE)), wrapping), env.obs_rms.count
    frozen.obs_rms, frozen.update_running_mean = env.obs_rms, False
    assert rollout(model, frozen) == score(
        TrainedAgent(model, RANGE, wrappers=wrapping, statistics=env.obs_rms), RANGE
    )
    assert env.obs_rms.count == count and len(callback.curve) == 3


@pytest.mark.parametrize("kind", [sb3.PPO, sb3.SAC])
def test_sb3s_own_frame_stack_under_vec_normalize(kind):
    env = VecNormalize(VecFrameStack(DummyVecEnv([lambda: MarkdownPricingEnv(RANGE)]), 2))
    model = trained(kind, env)
    model.save("m.zip")
    wrapping = [
        lambda env: wrappers.FrameStackObservation(env, 2, padding_type="zero"),
        wrappers.FlattenObservation,
    ]
    with pytest.raises(InputError, match="VecNormalize"):
        load_policy("m.zip", RANGE, wrappers=wrapping)
    env.save("m.pkl")
    expected = rollout(model, under(MarkdownPricingEnv(still(RANGE)), wrapping), env.normalize_obs)
    assert expected == score(load_policy("m.zip", RANGE, wrappers=wrapping), RANGE)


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
    model.exploration_rate = 1.0
    agent = TrainedAgent(model, problem, deterministic=False)
    result = evaluate(problem, {"first": agent, "again": agent, "greedy": model}, 500)
    plain = [rollout(model, env, seed=seed, deterministic=False) for seed in range(150)]
    assert result["first"].mean == result["again"].mean != result["greedy"].mean
    assert np.mean(plain) == pytest.approx(result["first"].mean, abs=4 * np.std(plain) / 150**0.5)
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


def test_statistics_that_are_new_or_of_another_run_are_refused_however_they_arrive():
    trained(sb3.PPO, VecNormalize(PricingVecEnv(2)), steps=320).save("m.zip")
    for steps, name in ((32, "shorter.pkl"), (640, "longer.pkl")):
        trained(sb3.PPO, env := VecNormalize(PricingVecEnv(2)), 1, steps)
        env.save(name)
    new = VecNormalize(PricingVecEnv(2))
    new.reset()
    for env in (new, VecNormalize.load("shorter.pkl", PricingVecEnv(2))):
        assert "another run" in evaluate(RANGE, {"it": sb3.PPO.load("m.zip", env=env)}, 2).failures["it"]
    with pytest.raises(InputError, match="another run"):
        load_policy("m.zip", RANGE, statistics="shorter.pkl")
    assert evaluate(RANGE, {"it": load_policy("m.zip", RANGE, statistics="longer.pkl")}, 2).cautions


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


def test_vec_normalize_inside_a_frame_stack_or_on_some_keys_alone():
    inner = VecNormalize(DummyVecEnv([lambda: MarkdownPricingEnv(RANGE)]))
    stack = [
        lambda env: wrappers.FrameStackObservation(env, 2, padding_type="zero"),
        wrappers.FlattenObservation,
    ]
    model = trained(sb3.PPO, VecFrameStack(inner, 2))
    model.save("m.zip")
    inner.save("m.pkl")
    env = MarkdownPricingEnv(still(RANGE))
    expected = rollout(
        model, under(wrappers.TransformObservation(env, inner.normalize_obs, env.observation_space), stack)
    )
    assert expected == score(load_policy("m.zip", RANGE, wrappers=stack), RANGE)
    assert expected == score(TrainedAgent(model.predict, RANGE, wrappers=stack), RANGE)

    space = gym.spaces.Dict(dict.fromkeys("st", gym.spaces.Box(0, 1, (1,))))
    split = [lambda env: wrappers.TransformObservation(env, lambda o: {"s": o[:1], "t": o[1:]}, space)]
    outer = VecNormalize(DummyVecEnv([lambda: under(MarkdownPricingEnv(RANGE), split)]), norm_obs_keys=["s"])
    model = sb3.PPO("MultiInputPolicy", outer, seed=0, **ON_POLICY).learn(64)
    model.save("d.zip")
    outer.save("d.pkl")
    assert rollout(model, under(env, split), outer.normalize_obs) == score(
        load_policy("d.zip", RANGE, wrappers=split), RANGE
    )
