"""SBX is slow to install and to compile, so a package of its name and layout stands in for it."""

import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from trained_models import ON_POLICY, RANGE, rollout, score, still

from agents import TrainedAgent, load_policy
from agents.sb3 import PricingVecEnv
from evaluation import evaluate
from pricing_env import InputError, MarkdownPricingEnv

STAND_IN = """
import stable_baselines3
from stable_baselines3.common.policies import ActorCriticPolicy

class PPOPolicy(ActorCriticPolicy): ...
class PPO(stable_baselines3.PPO): ...
"""


def test_its_zip_is_loaded_by_its_own_algorithm_or_names_the_package(monkeypatch):
    Path("library").mkdir()
    Path("library/sbx.py").write_text(STAND_IN)
    with monkeypatch.context() as patch:
        patch.syspath_prepend("library")
        patch.delitem(sys.modules, "sbx", raising=False)
        sbx = import_module("sbx")
        model = sbx.PPO(sbx.PPOPolicy, PricingVecEnv(2, RANGE), **ON_POLICY).learn(32)
        model.save("m.zip")
        loaded = load_policy("m.zip", RANGE)
        del sys.modules["sbx"]
    assert type(loaded) is sbx.PPO
    assert rollout(model, MarkdownPricingEnv(still(RANGE))) == score(loaded, RANGE)
    monkeypatch.setitem(sys.modules, "sbx", None)
    with pytest.raises(InputError, match="pip install sbx-rl"):
        load_policy("m.zip", RANGE)


def test_actions_that_are_sampled_with_its_jax_keys_repeat_with_a_seed():
    jax = pytest.importorskip("jax")

    class Policy:
        key = noise_key = jax.random.PRNGKey(0)

        def predict(self, observation, deterministic):
            self.key, self.noise_key = jax.random.split(self.key)
            generator = np.random.default_rng(np.asarray(self.noise_key))
            return generator.uniform(-1, 1, (*observation.shape[:-1], 1)), None

    agent = TrainedAgent(Policy(), RANGE, deterministic=False)
    first, again, other = (evaluate(RANGE, {"it": agent}, 5, seed)["it"].prices for seed in (0, 0, 1))
    assert np.array_equal(first, again) and not np.array_equal(first[:, 0], other[:, 0])
