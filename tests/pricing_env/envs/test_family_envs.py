"""Environments whose demand is drawn from a family, and observations with sales and features."""

import gymnasium as gym
import numpy as np
import pytest
from cases import assortments, problems
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode
from hypothesis import given
from hypothesis import strategies as st

from agents import BellmanAgent
from agents.sb3 import PricingVecEnv
from evaluation import evaluate
from pricing_env import Family, InputError, MarkdownPricingEnv, MarkdownPricingVectorEnv, Problem
from pricing_env.envs.observations import Observations
from pricing_env.problem import market_of
from pricing_env.tasks import OPEN_TASKS, gymnasium_id

ID = "pricing_env:MarkdownPricing-v0"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", OPEN_TASKS)
def test_every_form_passes_its_checker_and_has_masks(name):
    from stable_baselines3.common.env_checker import check_env as sb3_check

    made = gym.make(gymnasium_id(name), seasons_per_draw=3)
    check_env(made.unwrapped)
    sb3_check(made.unwrapped, skip_render_check=False)
    again = gym.make(gym.envs.registration.EnvSpec.from_json(made.spec.to_json()))
    assert np.array_equal(made.reset(seed=1)[0], again.reset(seed=1)[0])
    vector, sb3 = gym.make_vec(gymnasium_id(name), 2), PricingVecEnv(2, name, seasons_per_draw=2)
    assert vector.reset(seed=0)[0] in vector.observation_space and sb3.reset() in vector.observation_space
    made.step(3), vector.step([3, 3])
    assert sb3.step(np.array([3, 3]))[3][0]["season"] == 0
    allowed = np.arange(10) >= (3 if "clearance" in name else 0)
    for masks in (made.unwrapped.action_masks(), vector.action_masks()[1], sb3.env_method("action_masks")[1]):
        assert np.array_equal(masks, allowed)


def repeats_single_environments(family, mode, steps):
    """Those step through an ordinary `Problem`, and the native one through arrays of demands."""
    options = {"problem": family, "seasons_per_draw": 2}
    native = gym.make_vec(ID, 3, autoreset_mode=mode, **options)
    singles = gym.make_vec(ID, 3, "sync", {"autoreset_mode": mode}, **options)
    assert np.array_equal(native.reset(seed=[4, 5, 6])[0], singles.reset(seed=[4, 5, 6])[0])
    native.action_space.seed(0)
    for step in range(steps):
        if step == 1:
            for envs in (native, singles):
                envs.reset(options={"reset_mask": np.array([True, False, False])})
        action = native.action_space.sample()
        (*ours, info), (*theirs, expected) = native.step(action), singles.step(action)
        assert all(np.allclose(a, b) for a, b in zip(ours, theirs))
        assert np.array_equal(info["season"], expected["season"])
    for ours, theirs in zip(native.problems, singles.get_attr("problem")):
        price = market_of(ours).lowest
        assert ours.mean_demand(0, price) == pytest.approx(theirs.mean_demand(0, price))


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize("name", [*OPEN_TASKS, "unknown-demand"])
def test_the_native_vector_env_repeats_single_ones(name, mode):
    family = Family.load(name) if name in OPEN_TASKS else Family.around(Problem.load(name))
    repeats_single_environments(family, mode, 45)


@given(problems() | assortments() | assortments(whole=False, ladder=False))
def test_so_it_does_around_any_problem(problem):
    repeats_single_environments(Family.around(problem), AutoresetMode.SAME_STEP, 12)


def test_a_draw_lasts_for_its_seasons_and_a_catalogues_product_for_one():
    envs, seen = MarkdownPricingVectorEnv(2, "segments", seasons_per_draw=3), []
    for season in range(7):
        assert envs.reset(seed=None if season else 0)[1]["season"].tolist() == [season % 3] * 2
        seen += envs.problems
    assert len(set(seen)) == 6 and seen[0] == seen[4] != seen[6]
    envs.reset(seed=0)
    assert envs.problems == seen[:2]
    sb3 = PricingVecEnv(2, "segments", seasons_per_draw=3)
    sb3.seed(0), sb3.reset(), [sb3.step(np.zeros(2, int)) for _ in range(12)]
    assert sb3.reset_infos[1]["season"] == 1 and sb3.problems == seen[:2]
    env = MarkdownPricingEnv("catalogue", seasons_per_draw=5)
    features = [env.reset()[0][-4:] for _ in range(3)]
    assert len(np.unique(features)) == 12 and features[-1] == pytest.approx(env.problem.features)


def test_the_observation_has_the_last_price_and_sales():
    env = MarkdownPricingEnv("segments")
    assert env.reset(seed=0)[0].tolist() == [1, 1, 1, 0]
    observation, *_, info = env.step(8)
    assert info["sales"] and observation == pytest.approx(
        [info["stock"] / 60, 11 / 12, 1 / 9, info["sales"] / 60]
    )


@given(problems() | assortments(), st.integers(0, 3))
def test_states_and_observations_agree_on_sales_and_features(problem, feature_count):
    problem = problem.replace(observe_sales=True, features=[0.25, 1, 0][:feature_count])
    coder, best = Observations(market_of(problem)), BellmanAgent(problem)

    def agent(state):
        assert np.array_equal(state.last_sales, state.sales[:, -1:].sum(axis=1))
        observation = coder.of_state(state)
        decoded = coder.decode(state.period, observation.astype(float))
        assert decoded.last_sales == pytest.approx(state.last_sales, abs=1e-6)
        assert np.array_equal(decoded.features, state.features)
        assert (state.features is None) == (not feature_count)
        assert coder.of_state(decoded) == pytest.approx(observation, abs=1e-6)
        return best.price(state)

    assert not evaluate(problem, {"it": agent}, 5).failures


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: MarkdownPricingEnv("segments", seasons_per_draw=0), "seasons_per_draw must be"),
        (lambda: MarkdownPricingEnv("coats", seasons_per_draw=2), "is for a family"),
        (lambda: MarkdownPricingVectorEnv(10**6, "catalogue"), "from 1 to 500,000"),
        (lambda: MarkdownPricingEnv("segmnts"), "Did you mean 'segments-v0'"),
    ],
)
def test_a_mistake_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
