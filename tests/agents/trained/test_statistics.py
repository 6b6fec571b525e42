"""A model that was trained under a normaliser is scored with its own statistics, or not at all."""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import sb3_contrib
import stable_baselines3 as sb3
from cases import PAIR
from gymnasium import wrappers
from stable_baselines3.common.callbacks import CheckpointCallback
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize
from trained_models import (
    ALGORITHMS,
    ON_POLICY,
    RANGE,
    rollout,
    score,
    still,
    trained,
    under,
)

from agents import SellerEnv, TrainedAgent, load_policy
from agents.sb3 import PricingVecEnv
from evaluation import evaluate, evaluate_game
from evaluation.sb3 import RegretCallback
from pricing_env import InputError, MarkdownPricingEnv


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


def scored(agent):
    """The mean profit without noise, and any caution."""
    result = evaluate(RANGE, {"it": agent}, 2, actual=still(RANGE))
    assert not result.failures
    return pytest.approx(result["it"].mean, abs=1e-5), result.cautions.get("it")


@pytest.mark.filterwarnings("ignore:Evaluation environment")
@pytest.mark.parametrize("kind", [sb3.PPO, sb3.SAC])
@pytest.mark.parametrize("is_frozen", [False, True])
@pytest.mark.parametrize("episodes", [2, 20])
def test_a_model_that_was_evaluated_before_it_was_saved_is_scored(kind, is_frozen, episodes):
    env = VecNormalize(PricingVecEnv(2, RANGE))
    model = trained(kind, env, steps=160)
    env.training = not is_frozen
    evaluate_policy(model, env, episodes)
    model.save("m.zip")
    expected = rollout(model, MarkdownPricingEnv(still(RANGE)), env.normalize_obs)
    for name in ("vecnormalize.pkl", "m.pkl"):
        env.save(name)
        assert expected == scored(load_policy("m.zip", RANGE))[0]
        assert expected == scored(load_policy("m.zip", RANGE, statistics=name))[0]
        Path(name).unlink()


def test_a_longer_runs_statistics_are_not_taken_from_a_shared_name():
    trained(sb3.PPO, VecNormalize(PricingVecEnv(2, RANGE))).save("m.zip")
    trained(sb3.PPO, other := VecNormalize(PricingVecEnv(2, RANGE)), 1, 160)
    other.save("vecnormalize.pkl")
    with pytest.raises(InputError, match=r"Nothing shows that vecnormalize\.pkl is this model's"):
        load_policy("m.zip", RANGE)


def test_named_statistics_that_nothing_confirms_get_a_caution():
    model = trained(sb3.PPO, VecNormalize(PricingVecEnv(2, RANGE)))
    model.save("whole.zip")
    model.save("bare.zip", exclude=["_last_obs"])
    trained(sb3.PPO, other := VecNormalize(PricingVecEnv(2, RANGE)), seed=1)
    assert "cannot be checked" in scored(load_policy("bare.zip", RANGE, statistics=other))[1]
    other.reset()
    assert "cannot be checked" in scored(load_policy("whole.zip", RANGE, statistics=other))[1]


@pytest.mark.parametrize("clip", [0.3, 1, 1.2])
def test_a_models_own_statistics_are_taken_although_they_clipped_its_last_observation(clip):
    env = VecNormalize(PricingVecEnv(16, RANGE), clip_obs=clip)
    model = trained(sb3.PPO, env, steps=512)
    assert np.abs(model._last_obs).max() == pytest.approx(clip)
    model.save("m.zip")
    env.save("m.pkl")
    expected = rollout(model, MarkdownPricingEnv(still(RANGE)), env.normalize_obs)
    assert expected == scored(load_policy("m.zip", RANGE))[0]


def test_a_normalised_model_from_another_horizon_gets_a_caution():
    env = VecNormalize(PricingVecEnv(2, RANGE.replace(horizon=7)))
    model = trained(sb3.PPO, env)
    model.save("m.zip")
    env.save("m.pkl")
    assert "another horizon" in scored(model)[1] and "another horizon" in scored(load_policy("m", RANGE))[1]


def test_a_seller_that_cannot_show_its_training_is_scored_by_following_the_advice():
    env = SellerEnv(PAIR, "a", {"b": "match"})
    model = trained(sb3.PPO, env)
    model.save("m.zip", exclude=["_last_obs"])
    with pytest.raises(InputError, match=r"PPO\.load\(path, env="):
        evaluate_game(PAIR, {"a": "m", "b": "match"}, 2)
    loaded, live = (
        evaluate_game(PAIR, {"a": each, "b": "match"}, 2) for each in (sb3.PPO.load("m", env=env), model)
    )
    assert loaded.profits == live.profits


def test_a_run_of_rl_zoo_opens_by_its_folder_or_by_any_model_in_it(command):
    run, name = Path("logs/ppo/MarkdownPricing-v0_1"), "MarkdownPricing-v0"
    (run / name).mkdir(parents=True)
    env = VecNormalize(PricingVecEnv(2, RANGE))
    model = trained(sb3.PPO, env)
    model.save(run / "best_model")
    model.learn(200, reset_num_timesteps=False).save(run / name)
    env.save(run / name / "vecnormalize.pkl")
    expected = rollout(model, MarkdownPricingEnv(still(RANGE)), env.normalize_obs)
    for path in (run, run / name, run / f"{name}.zip"):
        assert (expected, None) == scored(load_policy(path, RANGE))
    assert f"{name}/vecnormalize.pkl was not saved at" in scored(load_policy(run / "best_model", RANGE))[1]
    still(RANGE).save("still.toml")
    done = command(
        "compare", "--scenario", "still.toml", "--agents", run, "--episodes", 2, "--json", "r.json"
    )
    assert json.loads(Path("r.json").read_text())["agents"][str(run)]["mean"] == pytest.approx(expected)
    assert done.code == 0
    (run / f"{name}.zip").rename(run / "other.zip")
    with pytest.raises(InputError, match=r"several policies, such as best_model\.zip, other\.zip"):
        load_policy(run, RANGE)


def test_a_zip_opens_under_the_name_that_it_was_saved_by(command):
    model = trained(sb3.PPO, PricingVecEnv(2, RANGE))
    expected = rollout(model, MarkdownPricingEnv(still(RANGE)))
    for name in ("model", "rate_0.01"):  # Stable-Baselines3 adds .zip to the first alone
        model.save(name)
        assert (expected, None) == scored(load_policy(name, RANGE))
        assert command("compare", "--agents", name, "--episodes", 2).code == 0
    assert "no saved policy at run/model" in command("compare", "--agents", "run/model").said


@pytest.mark.parametrize("kind", [sb3.PPO, sb3.SAC])
@pytest.mark.parametrize(
    "exclude", [["_last_obs", "_last_original_obs"], ["_last_obs"], ["_last_original_obs"]], ids="+".join
)
def test_a_zip_that_cannot_show_its_training_is_never_scored_on_a_guess(kind, exclude):
    env, plain_env = VecNormalize(PricingVecEnv(2, RANGE)), MarkdownPricingEnv(still(RANGE))
    model = trained(kind, env)
    model.save("m.zip", exclude=exclude)
    with pytest.raises(InputError, match="VecNormalize"):
        load_policy("m.zip", RANGE)
    assert evaluate(RANGE, {"it": kind.load("m.zip")}, 2).failures
    env.save("elsewhere.pkl")
    expected = rollout(model, plain_env, env.normalize_obs)
    assert expected == scored(load_policy("m.zip", RANGE, statistics="elsewhere.pkl"))[0]
    env.save("m.pkl")
    assert expected == scored(load_policy("m.zip", RANGE))[0]

    plain = trained(kind, PricingVecEnv(2, RANGE))
    plain.save("plain.zip", exclude=exclude)
    if "_last_obs" in exclude:
        with pytest.raises(InputError, match="statistics=False"):
            load_policy("plain.zip", RANGE)
    assert (rollout(plain, plain_env), None) == scored(load_policy("plain.zip", RANGE, statistics=False))


def test_a_plain_model_that_was_given_a_new_environment_and_saved_again_needs_no_answer():
    model = trained(sb3.PPO, PricingVecEnv(2, RANGE))
    model.set_env(PricingVecEnv(2, RANGE))
    model.save("m.zip")
    assert (rollout(model, MarkdownPricingEnv(still(RANGE))), None) == scored(load_policy("m.zip", RANGE))
