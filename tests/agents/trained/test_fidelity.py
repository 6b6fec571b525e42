import threading

import gymnasium as gym
import numpy as np
import pytest
from cases import RAO
from gymnasium import wrappers
from stable_baselines3 import A2C
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecEnvWrapper, VecNormalize

from agents import TrainedAgent
from agents.sb3 import PricingVecEnv
from evaluation import evaluate, evaluate_learner
from evaluation.sb3 import RegretCallback
from pricing_env import InputError, MarkdownPricingEnv


def policy(observations):
    return np.ones(len(observations), int)


class ShelfFee(gym.Wrapper):
    def step(self, action):
        observation, reward, *rest, info = self.env.step(action)
        return observation, reward - 0.01 * info["stock"], *rest, info


class RareBonus(gym.Wrapper):
    """Pays only for a policy that random trials do not find: rungs 0, 1, 2, 3, 0, 1, 2, 3."""

    def reset(self, **options):
        self.actions = []
        return self.env.reset(**options)

    def step(self, action):
        self.actions.append(int(action))
        observation, reward, *rest = self.env.step(action)
        return observation, reward + (self.actions == [0, 1, 2, 3] * 2), *rest


class LateStart(gym.Wrapper):
    def reset(self, **options):
        return self.env.reset(options={"state": {"stock": 6}})


class Restocking(gym.Wrapper):
    def step(self, action):
        seasons = self.unwrapped._seasons
        seasons.actual = seasons.actual | {"stock": 12.0}
        return self.env.step(action)


class PaidAtTheEnd(gym.Wrapper):
    owed = 0.0

    def step(self, action):
        observation, reward, ended, *rest = self.env.step(action)
        paid, self.owed = (self.owed + reward, 0.0) if ended else (0.0, self.owed + reward)
        return observation, paid, ended, *rest


@pytest.mark.parametrize(
    ("wrapper", "words"),
    [
        (ShelfFee, "ShelfFee changes the reward"),
        (lambda env: wrappers.ClipReward(env, 0, 1), "ClipReward changes the reward"),
        (lambda env: wrappers.TransformReward(env, lambda r: -r), "TransformReward changes the reward"),
        (LateStart, "dynamics are changed by .*LateStart"),
        (Restocking, "dynamics are changed by .*Restocking"),
    ],
)
def test_a_wrapper_that_changes_the_problem_is_refused_by_name(wrapper, words):
    with pytest.raises(InputError, match=words):
        TrainedAgent(policy, RAO, wrappers=[wrappers.RecordEpisodeStatistics, wrapper])


def test_a_change_that_only_the_policy_sets_off_is_caught_in_the_scored_seasons():
    agent = TrainedAgent(lambda o: np.rint((1 - o[:, 1]) * 8) % 4, RAO, wrappers=[RareBonus])
    assert "RareBonus changes the reward" in evaluate(RAO, {"it": agent}, 5).failures["it"]


def test_a_wrapper_that_keeps_the_seasons_total_or_its_unit_alone_is_scored():
    halved = [lambda env: wrappers.TransformReward(env, lambda r: r / 2)]
    chains = {"plain": [], "late": [PaidAtTheEnd], "normal": [wrappers.NormalizeReward], "halved": halved}
    result = evaluate(RAO, {name: TrainedAgent(policy, RAO, wrappers=chains[name]) for name in chains}, 40)
    assert len({agent.mean for agent in result.agents.values()}) == 1 and not result.failures
    assert result.cautions == {
        "halved": "TransformReward multiplies the reward by 0.5. The score is in the problem's money."
    }


class Taxed(MarkdownPricingEnv):
    def step(self, action):
        observation, reward, *rest = super().step(action)
        return observation, reward - 0.1, *rest


class Booming(MarkdownPricingEnv):
    def _sell(self, price):
        return self._seasons.step(price, self.np_random.standard_normal() + 1)


class Counting(MarkdownPricingEnv):
    steps = 0

    def step(self, action):
        self.steps += 1
        return super().step(action)


class Flipped(gym.Wrapper):
    def step(self, action):
        return self.env.step(3 - action)


class EndsAtSellOut(gym.Wrapper):
    def step(self, action):
        observation, reward, ended, truncated, info = self.env.step(action)
        return observation, reward, ended or not info["stock"], truncated, info


class VecTaxed(PricingVecEnv):
    def step_wait(self):
        observation, reward, *rest = super().step_wait()
        return observation, reward - 0.1, *rest


class VecFee(VecEnvWrapper):
    def reset(self):
        return self.venv.reset()

    def step_wait(self):
        observation, reward, *rest = self.venv.step_wait()
        return observation, reward - 0.1, *rest


@pytest.mark.parametrize(
    ("make", "kind"),
    [
        (lambda: Taxed(RAO), Taxed),
        (lambda: Booming(RAO), Booming),
        (lambda: ShelfFee(MarkdownPricingEnv(RAO)), ShelfFee),
        (lambda: Flipped(MarkdownPricingEnv(RAO)), Flipped),
        (lambda: DummyVecEnv([lambda: MarkdownPricingEnv(RAO), lambda: Taxed(RAO)]), Taxed),
        (lambda: VecTaxed(2, RAO), VecTaxed),
        (lambda: VecNormalize(VecFee(PricingVecEnv(2, RAO))), VecFee),
    ],
)
def test_a_model_in_an_environment_that_changes_the_problem_is_refused_by_name(make, kind):
    model = A2C("MlpPolicy", make(), seed=0)
    assert kind.__name__ in evaluate(RAO, {"it": model}, 5).failures["it"]
    with pytest.raises(InputError, match=f"{kind.__name__}.*training_only="):
        model.learn(5, callback=RegretCallback(RAO, episodes=5))
    callback = RegretCallback(RAO, episodes=5, training_only=[kind])
    assert model.learn(5, callback=callback) and len(callback.curve) == 2


def test_an_environment_that_only_keeps_records_is_scored_and_left_as_it_was():
    env = Counting(RAO)
    model = A2C("MlpPolicy", PaidAtTheEnd(EndsAtSellOut(env)), seed=0).learn(5)
    result = evaluate(RAO, {"it": model}, 5)
    assert not result.failures and not result.cautions and env.steps == 5
    flipped = A2C("MlpPolicy", Flipped(MarkdownPricingEnv(RAO)))
    assert not evaluate(RAO, {"it": TrainedAgent(flipped, RAO, wrappers=[Flipped])}, 5).failures
    env.lock = threading.Lock()
    assert "Counting, which could not be tried" in evaluate(RAO, {"it": model}, 5).cautions["it"]


def test_an_environment_in_another_process_is_named():
    def make():
        return gym.wrappers.ClipReward(gym.make("pricing_env:MarkdownPricing-v0", problem=RAO), 0, 1)

    model = A2C("MlpPolicy", envs := SubprocVecEnv([make], "fork"), seed=0)
    caution = evaluate(RAO, {"it": model}, 5).cautions["it"]
    envs.close()
    assert "trained under ClipReward, which could not be tried" in caution


def test_a_learner_may_shape_its_rewards_and_an_environment_is_no_problem():
    found = evaluate_learner(
        RAO, lambda task, seed: A2C("MlpPolicy", ShelfFee(task.make_env())).learn(15), 2, episodes=5
    )
    assert found.regret > 0
    with pytest.raises(InputError, match="not the environment <ShelfFee<Taxed"):
        evaluate(ShelfFee(Taxed(RAO)), {"it": lambda state: 1})
